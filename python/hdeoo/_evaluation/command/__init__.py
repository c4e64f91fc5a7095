"""A program in any language as an objective: files with the point in, printed numbers out."""

import itertools
import math
import os
import shlex
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

from hdeoo._evaluation.command import line, printed
from hdeoo._evaluation.command.processes import Process, ending
from hdeoo._evaluation.command.readout import Answer, Readout
from hdeoo._evaluation.command.templates import Templates
from hdeoo._evaluation.failed import Failed
from hdeoo._guards import checks, tracebacks
from hdeoo._reading import points
from hdeoo._system import signals
from hdeoo._types import Floats
from hdeoo._variables.flat import Variables

# How a shell says that it could not run a program.
_NOT_RUNNABLE = (9009,) if os.name == "nt" else (126, 127)


class Failure(NamedTuple):
    x: Floats
    reason: str  # with the last output
    is_hopeless: bool  # whether it seems to have nothing to do with the point


class Command:
    """Takes one point at a time, from any number of threads.

    A call that fails gives NaN, and `on_failure` is told, by one thread at a time.
    """

    def __init__(
        self,
        command: str,
        variables: Variables,
        readout: Readout,
        on_failure: Callable[["Command", Failure], object],
        *,
        templates: Templates | None = None,
        timeout: float | None = None,
        keep_failed: Path | None = None,
    ) -> None:
        self.variables, self.readout, self.has_worked = variables, readout, False
        self._on_failure, self._templates, self._keep_failed = on_failure, templates, keep_failed
        self._words = words = line.split(command)
        # A checkpoint warns if this name has changed.
        self.__name__ = shlex.join(words) + f" for {readout.objective}" * bool(readout.objective)
        if templates:
            self.__name__ += f" with the templates {templates.checksum:08x}"
            self._words = [words[0], *map(templates.adapted, words[1:])]
        self._words[0], self._program = self._located(words[0])
        sources = (templates and templates.source_of(word) for word in self._words)
        self._hint = line.line_ending_hint(
            [str(source or word) for source, word in zip(sources, self._words, strict=True)]
        )
        if timeout is not None:
            checks.real_number("timeout", timeout, 0, threading.TIMEOUT_MAX, above=True)
        self._timeout = timeout
        self._lock = threading.Lock()
        self._running: set[Process] = set()
        self._is_closed = False
        self._kept_numbers = itertools.count(1)

    def _located(self, word: str) -> tuple[str, str]:
        """The command's first word as a call needs it, and the program's file."""
        source, word = None, line.in_full(word)
        if self._templates and (os.path.dirname(word) or not shutil.which(word)):
            word = self._templates.adapted(word, is_program=True)
            source = self._templates.source_of(word)
        program = line.program(str(source or word))
        if fault := line.script_fault(program):
            raise ValueError(f"cannot run {program}: {fault}")
        # Windows would try the name only with .exe, and not .bat or .cmd.
        if source is None and (self._templates or os.name == "nt"):
            word = os.path.abspath(program)
        return word, program

    def __call__(self, x: Floats) -> Any:
        with (
            tempfile.TemporaryDirectory(prefix="hdeoo-", ignore_cleanup_errors=True) as name,
            tempfile.TemporaryFile() as out,
            tempfile.TemporaryFile() as err,
        ):
            folder = Path(name)
            status, fault = self._run(self._prepared(folder, x), folder, out, err)
            answer = Answer(math.nan, (), fault, False) if fault else self.readout.read(out, err)
            self.has_worked |= answer.is_complete
            own = answer.own
            if answer.fault:
                own = Failed(reason := self._reason(answer.fault, x, folder, out, err))
                with self._lock:
                    if not self._is_closed:
                        self._on_failure(self, Failure(x, reason, status in _NOT_RUNNABLE))
        return (own, *answer.constraints) if answer.constraints else own

    def _prepared(self, folder: Path, x: Floats) -> list[str]:
        """Writes the call's input, and returns its words."""
        texts, (program, *others) = self.variables.texts(x), self._words
        if self._templates:
            self._templates.fill(folder, texts)
            return [str(folder / program), *others]
        for j in self.variables.choices_at:
            texts[j] = f'"{texts[j]}"' if " " in texts[j] else texts[j]
        (point := folder / "point.txt").write_text(" ".join(texts) + "\n", "utf-8")
        return [*self._words, str(point)]

    def _start(self, words: list[str], folder: Path, out: IO[bytes], err: IO[bytes]) -> Process:
        try:
            return Process(words, folder if self._templates else None, out, err)
        except OSError as error:
            cause = line.why_not_started(self._program, error)
            raise ValueError(f"cannot run {self._program}: {cause}") from None

    def _run(
        self, words: list[str], folder: Path, out: IO[bytes], err: IO[bytes]
    ) -> tuple[int, str]:
        """Returns the status, and what went wrong, if anything."""
        process, timer, is_late = None, None, threading.Event()

        def end_late(process: Process) -> None:
            with self._lock:
                if process in self._running:
                    is_late.set()
                    process.kill()

        try:
            with signals.postponed(), self._lock:
                if self._is_closed:
                    return 0, "was not started"
                self._running.add(process := self._start(words, folder, out, err))
                if self._timeout:  # `wait` with a timeout polls, which slows a quick program
                    timer = threading.Timer(self._timeout, end_late, [process])
                    timer.start()
            status = process.wait()
        finally:
            with signals.postponed(), self._lock:
                if timer:
                    timer.cancel()
                if process:
                    self._running.remove(process)
                    process.close()
        if is_late.is_set():  # a script may end well because the solver under it was killed
            return status, f"was stopped at the timeout of {self._timeout:g} s"
        return status, ending(status) if status else ""

    def _reason(self, fault: str, x: Floats, folder: Path, out: IO[bytes], err: IO[bytes]) -> str:
        output, complaint = printed.tail(out), printed.tail(err)
        reason = (
            fault
            + (f"; last output: {output!r}" if output else "; no output")
            + (f"; last error output: {complaint!r}" if complaint else "")
            + self._hint * (not self.has_worked)
        )
        if self._keep_failed is None or self._is_closed:
            return reason
        try:
            return f"{reason}; kept in {self._kept(self._keep_failed, reason, x, folder, out, err)}"
        except OSError as error:
            tracebacks.warn(f"cannot keep failed calls in {self._keep_failed}: {error.strerror}")
            return reason

    def _kept(
        self, home: Path, reason: str, x: Floats, folder: Path, out: IO[bytes], err: IO[bytes]
    ) -> Path:
        """Copies the call's folder to a new one, with all that is needed to repeat the call."""
        home.mkdir(parents=True, exist_ok=True)
        while True:  # an earlier run's folders stay
            try:
                (kept := home / f"failed-{next(self._kept_numbers):04}").mkdir()
                break
            except FileExistsError:
                continue
        for entry in folder.iterdir():
            shutil.move(entry, kept)
        for name, file in (("stdout", out), ("stderr", err)):
            with (kept / f"hdeoo-{name}.txt").open("wb") as copy:
                file.seek(0)
                shutil.copyfileobj(file, copy)
        names, choices = self.variables.names, self.variables.choices_at
        words = {j: each.texts for j, each in choices.items() if not each.are_numbers}
        (kept / "hdeoo-point.csv").write_bytes(points.encoded(x, names, ".csv", words))
        place, point = (
            (kept, []) if self._templates else (Path(), [str(kept.absolute() / "point.txt")])
        )
        (kept / "hdeoo-call.txt").write_text(
            f"The call {reason}\n\nTo repeat it:\n"
            + line.for_the_shell(place.absolute(), [*self._words, *point]),
            "utf-8",
            "backslashreplace",
        )
        return kept

    def close(self) -> None:
        """Ends the calls on other threads."""
        with signals.postponed(), self._lock:
            self._is_closed = True
            for process in self._running:
                process.kill()
