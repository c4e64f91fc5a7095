"""Worker processes and executors, for batches and for studies."""

from hdeoo._guards import checks


def worker_count(workers: object) -> int:
    """Checks a number of workers. -1 means every core that this process may use."""
    if workers == -1:
        from loky import cpu_count

        return int(cpu_count())
    try:
        return checks.whole_number("workers", workers, 1, 4096)
    except ValueError:
        raise ValueError(
            f"workers must be a count from 1 to 4096, -1, an executor or a Dask client, "
            f"not {workers!r}"
        ) from None


def is_executor(workers: object) -> bool:
    return hasattr(workers, "submit")
