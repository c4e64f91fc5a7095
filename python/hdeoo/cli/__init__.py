"""The `hdeoo` command: argument parsing and printing only."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hdeoo._version import __version__
from hdeoo._workers.executors import ClusterLost
from hdeoo.cli import listing, report, reproduce, run, study
from hdeoo.cli.arguments import Parser

__all__: list[str] = []


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Prints each of our warnings once, without the line of our source that raised it."""
    show_usually, shown = warnings.showwarning, set[str]()

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is not UserWarning:
            show_usually(message, category, *place)
        elif str(message) not in shown:  # Python forgets what it has shown when a filter changes
            shown.add(str(message))
            print(f"hdeoo: warning: {message}", file=sys.stderr)

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show_usually


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="hdeoo", description="Large-scale black-box minimisation.")
    parser.add_argument("--version", action="version", version=f"hdeoo {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, command in (
        ("run", run),
        ("list", listing),
        ("study", study),
        ("report", report),
        ("reproduce", reproduce),
    ):
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(subparser)
        subparser.set_defaults(execute=command.execute)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels that the locale lacks
    try:
        with _plain_warnings():
            return int(arguments.execute(arguments))
    except KeyboardInterrupt:
        print("hdeoo: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ClusterLost as error:
        print(f"hdeoo: error: {error}", file=sys.stderr)
        return 1
    except (ValueError, OSError, MemoryError) as error:
        print(f"hdeoo: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
