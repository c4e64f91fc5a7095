"""Keeps a log's file: never another run's, and in whole lines."""

import codecs
import csv
import dataclasses
import errno
import os
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from hdeoo._guards import tracebacks
from hdeoo._log.description import Description, path_beside
from hdeoo._log.reading import is_log
from hdeoo._reading.table import escaped
from hdeoo._system import files, signals

_FLAGS = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)
_AFTER_CONSTRAINTS = b",violation,seconds,failure"
_USE_ANOTHER = "Use another path, or remove it"


def _quoted(text: str) -> str:
    is_plain = not any(mark in text for mark in ',";\t')  # some spreadsheets split at those too
    return text if is_plain else '"' + text.replace('"', '""') + '"'


def cell(text: str) -> str:
    """A line of text as a cell that spreadsheets keep as text."""
    return _quoted(escaped(text))


def _header(about: Description) -> bytes:
    line = ",".join(cell(column.heading) for column in about.columns) + "\n"
    texts = (text for column in about.columns if column.has_texts for text in column.choices or ())
    # Without the mark, spreadsheets read other text than ASCII in their local code page.
    is_ascii = line.isascii() and all(map(str.isascii, texts))
    return codecs.BOM_UTF8 * (not is_ascii) + line.encode(errors="replace")


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.readline() and file.read(1))


def require_own(path: Path, run: str) -> None:
    """Refuses a path at which the log of this run would destroy something."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the log's folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write the log {path}: it is not a file")
    is_empty = not path.exists() or not path.stat().st_size
    if not is_log(path):
        for other in [path] * (not is_empty) + [p for p in [path_beside(path)] if p.exists()]:
            raise ValueError(f"{other} exists, and belongs to no log of hdeoo. {_USE_ANOTHER}")
    elif not is_empty and Description.read(path).run != run and _has_rows(path):
        raise ValueError(
            f"the log {path} belongs to another run. {_USE_ANOTHER}. "
            "Only a run that goes on from its checkpoint adds to a log"
        )


class Writer:
    """Rows reach the system before `append` returns, so they outlive a killed process."""

    def __init__(self, path: Path, about: Description, evaluations: int) -> None:
        """Rows beyond `evaluations` are dropped: the checkpoint lacks them, so they come again."""
        self._path, self._about, self._file = path, about, -1
        self._close: Callable[[], object] = lambda: None
        require_own(path, about.run)
        has_rows = path.exists() and _has_rows(path)
        try:
            if has_rows:
                self._go_on(evaluations)
            else:
                self._open()
                about.write(path)
                os.ftruncate(self._file, 0)
                self._size = 0
                self._write(_header(about))
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self.close()
        with files.naming(self._path):
            self._file = os.open(self._path, _FLAGS, 0o666)
        self._close = weakref.finalize(self, os.close, self._file)
        self._size = os.fstat(self._file).st_size
        if sys.platform != "win32":
            try:
                os.lockf(self._file, os.F_TLOCK, 0)
            except OSError as error:  # other errors mean that the file system has no locks
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise ValueError(f"another process is writing the log {self._path}") from None

    def _lines(self) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            yield from (line for line in file if line.endswith(b"\n"))

    def _number(self, line: bytes) -> int:
        try:
            return int(line[: line.index(b",")])
        except ValueError:
            raise self._changed() from None

    def _changed(self) -> ValueError:
        return ValueError(
            f"the log {self._path} has been changed since its run wrote it, or its columns have "
            f"other names. So the run cannot add to it. {_USE_ANOTHER}"
        )

    def _differ_in_constraints(self, ours: bytes, theirs: bytes) -> bool:
        """Whether one header is from before the constraints' number was known."""
        others = [column for column in self._about.columns if column.role != "constraint"]
        narrow = _header(dataclasses.replace(self._about, columns=others))
        narrow = narrow.removeprefix(codecs.BOM_UTF8).rstrip()
        head, tail = narrow.removesuffix(_AFTER_CONSTRAINTS), _AFTER_CONSTRAINTS
        is_wider = head != narrow and theirs.startswith(head) and theirs.endswith(tail)
        return theirs == narrow or (ours == narrow and is_wider)

    def _go_on(self, evaluations: int) -> None:
        self._open()
        lines = self._lines()
        header, wanted = next(lines), _header(self._about)
        ours, theirs = (h.removeprefix(codecs.BOM_UTF8).rstrip() for h in (wanted, header))
        if ours != theirs and not self._differ_in_constraints(ours, theirs):
            raise self._changed()
        size, last = len(header), 0
        for line in lines:
            if (number := self._number(line)) <= evaluations:
                size, last = size + len(line), max(last, number)
        if last < evaluations:
            tracebacks.warn(
                f"the log {self._path} ends at evaluation {last:,}, and its run has made "
                f"{evaluations:,}. The rows between are missing"
            )
        if size != self._size or header != wanted:
            self._rewrite(lambda line: self._number(line) <= evaluations, ours != theirs)
        else:
            self._open()  # reading the file has released its lock

    def _rewrite(self, keeps: Callable[[bytes], bool], has_other_columns: bool) -> None:
        """Rows from before the constraints' number was known get empty cells for them."""
        about, lines = self._about, self._lines()
        with signals.postponed():
            self.close()  # Windows cannot replace an open file
            with files.replacing(self._path) as file:
                next(lines)
                file.write(_header(about))
                for line in filter(keeps, lines):
                    file.write(_refitted(line, about) if has_other_columns else line)
                about.write(self._path)
            self._open()

    def change_columns(self, about: Description) -> None:
        self._about = about
        self._rewrite(lambda _: True, has_other_columns=True)

    def append(self, lines: str) -> None:
        if self._file < 0:
            self._open()
        self._write(lines.encode(errors="replace"))

    def _write(self, data: bytes) -> None:
        try:
            written = os.write(self._file, data)
            while written < len(data):
                written += os.write(self._file, data[written:])
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._file, self._size)
            with files.naming(self._path):
                raise
        self._size += written

    def close(self) -> None:
        self._file = -1
        self._close()


def _refitted(line: bytes, about: Description) -> bytes:
    """With an empty cell for each constraint. After those come violation, seconds and failure."""
    cells, first = next(csv.reader([line.decode(errors="replace")])), about.places("objective")[0]
    cells = [*cells[: first + 1], *[""] * len(about.places("constraint")), *cells[-3:]]
    return (",".join(map(_quoted, cells)) + "\n").encode()
