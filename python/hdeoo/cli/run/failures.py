"""Tells the user of a program's failed calls, and stops a program that never works."""

import itertools
import sys
from pathlib import Path

from hdeoo._driver.checkpoint import replay
from hdeoo._driver.checkpoint.archive import Saved
from hdeoo._evaluation.command import Command, Failure
from hdeoo._log.description import Description, path_beside
from hdeoo._log.reading import chunks, is_log

_ALL_SHOWN = 4
_CALLS_TO_DOUBT = 10
# Where a program works in a tenth of the box, `auto` may take over a hundred calls to get there.
_CALLS_TO_GIVE_UP = 200


class NeverWorked(RuntimeError):
    """The program's first calls have all failed."""


def _say(text: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"hdeoo: {text}", sys.stderr)


def _has_a_value(checkpoint: Path) -> bool:
    saved = Saved.read(checkpoint)
    statistics = replay.resume(saved, saved.limits, "cpp").statistics
    return statistics.nfev > statistics.nfail


class Reporter:
    def __init__(self, resumed: Path | None) -> None:
        """`resumed` is the checkpoint from which the run goes on."""
        self._resumed, self._count, self._are_hopeless = resumed, 0, True

    def __call__(self, command: Command, failure: Failure) -> None:
        self._count += 1
        self._are_hopeless &= failure.is_hopeless
        count, where = self._count, f"at {command.variables.described(failure.x)}"
        if count == _CALLS_TO_DOUBT and self._resumed and not command.has_worked:
            command.has_worked |= _has_a_value(self._resumed)
        limit = _CALLS_TO_DOUBT if self._are_hopeless else _CALLS_TO_GIVE_UP
        if count >= limit and not command.has_worked:
            raise NeverWorked(
                f"the first {limit} calls all failed. The last, {where}, {failure.reason}"
                + ". If the program works only in places, give a start there"
                * (not self._are_hopeless)
            )
        if count <= _ALL_SHOWN or count.bit_count() == 1:
            _say(f"failed call {count}, {where}, {failure.reason}")
        if count == _ALL_SHOWN:
            _say("later failures are shown ever more rarely; --log and --keep-failed keep them all")
        if count == _CALLS_TO_DOUBT and not command.has_worked:
            _say(f"no call has worked yet; the run stops if none of the first {limit} does")


def set_aside_if_all_failed(log: Path) -> None:
    """Renames a log that holds only failed calls, so that the mended program can start anew."""
    if not is_log(log):
        return
    count = 0
    for _, reasons in chunks(log, Description.read(log)):
        if not all(reasons):
            return
        count += len(reasons)
    if count:
        names = (log.with_stem(f"{log.stem}-failed-{number}") for number in itertools.count(1))
        aside = next(name for name in names if not (name.exists() or path_beside(name).exists()))
        log.rename(aside)
        path_beside(log).rename(path_beside(aside))
        _say(f"{log.name} held only the failed calls of an earlier run; it is now {aside.name}")
