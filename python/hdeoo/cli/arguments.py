"""Argument types and options that several commands share."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with the next new flag.
        super().__init__(allow_abbrev=False, **options)
        # So that -5,5, -1e3 and -inf are values, as -5 is. argparse has no public way to say so.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def count(text: str) -> int:
    """Parses a whole number, also in the form 1e7."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")


def absolute(text: str) -> Path:
    """Makes a path absolute, since the objective may change the directory."""
    return Path(text).absolute()


def refuse(arguments: argparse.Namespace, flags: tuple[str, ...], reason: str) -> None:
    for flag in flags:
        if (value := getattr(arguments, flag)) is not None and value is not False:
            raise ValueError(f"--{flag.replace('_', '-')} {reason}")


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=count, default=-1, help="processes (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


@contextmanager
def chosen_workers(arguments: argparse.Namespace) -> Iterator[Any]:
    if arguments.scheduler is None:
        yield arguments.workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install hdeoo with its dask extra") from None
    with Client(arguments.scheduler, timeout=10, set_as_default=False) as client:
        yield client
