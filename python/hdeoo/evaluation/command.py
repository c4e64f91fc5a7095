"""A program in any language as an objective: a file with the point in, a line of numbers out."""

import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from hdeoo._guards import checks
from hdeoo._reading import numbers, points
from hdeoo._system import signals
from hdeoo._types import Floats

# A program that has never worked by then is more likely broken than unlucky.
FIRST_CALLS = 10
_SHOWN_CHARACTERS = 300
_BYTES_OF_BLANKS, _LONGEST_LINE = 4096, 2**28


class NeverWorked(RuntimeError):
    """The program's first calls have all failed."""


class _CallFailed(Exception):
    pass


def _words(line: str) -> list[str]:
    try:
        # On Windows a backslash parts folders.
        words = shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)
    except ValueError as error:
        raise ValueError(f"cannot split the command {line!r} into words: {error}") from None
    if not words:
        raise ValueError("the command is empty")
    words[0] = os.path.expanduser(words[0])
    if (program := shutil.which(words[0])) is None:
        if not Path(words[0]).is_file():
            cause = "there is no such program"
        elif os.access(words[0], os.X_OK):
            cause = f"it is not on the PATH; write ./{words[0]}"
        else:
            cause = "it is not executable"
        raise ValueError(f"cannot run {words[0]}: {cause}")
    if os.name == "nt":  # Windows would try the name only with .exe, and not .bat or .cmd
        words[0] = program
    for word in words:
        if word in ("|", "||", "&&", ";", "<", ">", ">>", "2>&1"):
            raise ValueError(f"no shell runs the command, so {word} has no meaning; use a script")
    return words


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With all that it has started, in its own process group or in others."""
    if process.returncode is None:
        import psutil

        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read(size).decode(errors="replace").replace("\ufeff", "").strip()


def _last_lines(file: IO[bytes]) -> str:
    """Enough of the output's end to hold the whole of its last line that is not blank."""
    size, length = _BYTES_OF_BLANKS, file.seek(0, os.SEEK_END)
    while not re.search(r"[\r\n]", text := _tail(file, size)) and size < min(length, _LONGEST_LINE):
        size *= 16
    return text


def _ending(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"ended with status {status}"


class Command:
    """May be called from several threads. A call that fails gives NaN, and `report` is told why."""

    def __init__(
        self,
        line: str,
        inequalities: int,
        equalities: int,
        timeout: float | None,
        report: Callable[[str], object],
        gives_residuals: bool = False,
    ) -> None:
        """Residuals take the place of the one value, and there may be any number of them."""
        self._gives_residuals = gives_residuals
        self._words = _words(line)
        self.__name__ = shlex.join(self._words)
        self._inequalities = checks.whole_number("inequalities", inequalities, 0, 10**6)
        self._count = 1 + inequalities + checks.whole_number("equalities", equalities, 0, 10**6)
        if timeout is not None:
            checks.real_number("timeout", timeout, 0, threading.TIMEOUT_MAX, above=True)
        self._timeout, self._report = timeout, report
        self._lock = threading.Lock()
        self._running: set[subprocess.Popen[bytes]] = set()
        self._is_closed = self.has_worked = False
        self._failures = 0

    @property
    def has_constraints(self) -> bool:
        return self._count > 1

    def __call__(self, x: Floats) -> Any:
        try:
            values = self._call(x)
            self.has_worked = True
        except _CallFailed as failure:
            self._note(str(failure))
            values = [math.nan] * self._count
        first = len(values) - self._count + 1
        own, split = (
            values[:first] if self._gives_residuals else values[0],
            first + self._inequalities,
        )
        return (own, values[first:split], values[split:]) if self.has_constraints else own

    def _note(self, failure: str) -> None:
        with self._lock:
            if self._is_closed:
                return
            self._failures += 1
            if not self.has_worked and self._failures >= FIRST_CALLS:
                raise NeverWorked(f"the first {FIRST_CALLS} calls all failed. The last {failure}")
            self._report(failure)

    def _call(self, x: Floats) -> list[float]:
        # Output goes to files, since a pipe would stay open with any child that lingers.
        with (
            tempfile.TemporaryDirectory(prefix="hdeoo-", ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryFile() as out,
            tempfile.TemporaryFile() as err,
        ):
            scratch = Path(folder, "point.txt")
            scratch.write_text(" ".join(map(points.exact, x.tolist())) + "\n")
            fault = self._run(scratch, out, err)
            printed = _last_lines(out)
            complaint = _tail(err, _BYTES_OF_BLANKS)
        words = re.findall(r"[^\s,;]+", re.split(r"[\r\n]", printed)[-1])
        values = [value for value in map(numbers.printed, words) if value is not None]
        has_enough = (
            len(words) >= self._count if self._gives_residuals else len(words) == self._count
        )
        if not fault and len(values) == len(words) and has_enough:
            return values
        wanted = "one number" if self._count == 1 else f"{self._count} numbers"
        wanted += " or more" * self._gives_residuals
        raise _CallFailed(
            (fault or f"did not print {wanted} alone on its last line")
            + (f"; last output: {printed[-_SHOWN_CHARACTERS:]!r}" if printed else "; no output")
            + (f"; last error output: {complaint[-_SHOWN_CHARACTERS:]!r}" if complaint else "")
        )

    def _run(self, scratch: Path, out: IO[bytes], err: IO[bytes]) -> str:
        """Returns what went wrong, if anything."""
        process, timer, is_late = None, None, threading.Event()

        def end_late(process: subprocess.Popen[bytes]) -> None:
            is_late.set()
            _kill(process)

        try:
            with signals.postponed(), self._lock:
                if self._is_closed:
                    return "was not started"
                process = subprocess.Popen(
                    [*self._words, scratch],
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
                self._running.add(process)
                if self._timeout:  # `wait` with a timeout polls, which slows a quick program
                    timer = threading.Timer(self._timeout, end_late, [process])
                    timer.start()
            status = process.wait()
        finally:
            with signals.postponed(), self._lock:
                if timer:
                    timer.cancel()
                if process:
                    _kill(process)
                    process.wait()
                    self._running.remove(process)
        if is_late.is_set():  # a script may end well because the solver under it was killed
            return f"was stopped at the timeout of {self._timeout:g} s"
        return _ending(status) if status else ""

    def close(self) -> None:
        """Ends the calls on other threads."""
        with signals.postponed(), self._lock:
            self._is_closed = True
            for process in self._running:
                _kill(process)
