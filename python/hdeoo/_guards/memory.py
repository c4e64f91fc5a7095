"""How much memory this process may use."""

import sys
from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:  # most systems lack some of these files
        return ""


def _cgroup_limits() -> Iterator[int]:
    """Yields the limits of our cgroup and those above. A container may show only the topmost."""
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            top, name = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            top, name = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        ours = Path(group.lstrip("/"))
        for folder in (ours, *ours.parents):
            if (text := _text(top / folder / name)).isdigit():
                yield int(text)


def tightest_limit() -> tuple[int, str]:
    """Returns the bytes, and the words that go before them in a message."""
    import psutil

    limits = [(psutil.virtual_memory().total, "this machine has")]
    limits += [(limit, "this container or job may use") for limit in _cgroup_limits()]
    if sys.platform == "linux":
        import resource

        in_use = psutil.Process().memory_info()
        for kind, used in ((resource.RLIMIT_AS, in_use.vms), (resource.RLIMIT_DATA, in_use.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append((max(limit - used, 0), "ulimit leaves"))
    return min(limits)
