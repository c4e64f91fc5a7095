"""Keeps a checkpoint up to date while a run goes on."""

import glob
from pathlib import Path
from time import perf_counter

import numpy as np

from hdeoo._driver.checkpoint import archive, journal, stored_values
from hdeoo._driver.run.replay_buffer import ReplayBuffer
from hdeoo._driver.run.run import Run

_SECONDS_BETWEEN_APPENDS = 0.02
# Values that come faster than this are cheaper to make again than to write.
_SECONDS_PER_VALUE = 1e-5
# The same for a number among constraint values or a best point: some fifty times its cost.
_SECONDS_PER_NUMBER = 3e-7


class Autosave:
    """Writes the whole file at each new snapshot, and in between appends to the journal."""

    def __init__(self, path: Path, run: Run) -> None:
        self._path, self._run = path, run
        self._saved_buffer: ReplayBuffer | None = None
        for abandoned_draft in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 8}.tmp"):
            abandoned_draft.unlink(missing_ok=True)
        self._save_and_continue()

    def _save_and_continue(self) -> None:
        token = archive.write(self._path, self._run)
        self._journal = journal.Writer(journal.path_beside(self._path), token)
        self._saved_buffer = self._run.buffer
        self._note_written(0)

    def _note_written(self, numbers: int) -> None:
        assert self._saved_buffer
        self._pieces_written = len(self._saved_buffer.told)
        self._events_written = len(self._saved_buffer.events)
        self._evaluations_written = self._run.statistics.nfev
        self._best_written = self._run.statistics.best
        pause = max(_SECONDS_BETWEEN_APPENDS, numbers * _SECONDS_PER_NUMBER)
        self._next_append = perf_counter() + pause

    def note_other_save(self) -> None:
        """Notes that the file may be replaced, which would orphan the journal."""
        self._saved_buffer = None

    def update(self, at_once: bool = False) -> None:
        run = self._run
        buffer, unwritten = run.buffer, run.statistics.nfev - self._evaluations_written
        if buffer is not self._saved_buffer:
            began = perf_counter()
            self._save_and_continue()
            run.snapshot_timer.delay(perf_counter() - began)
        elif at_once or perf_counter() >= self._next_append + unwritten * _SECONDS_PER_VALUE:
            assert buffer
            pieces = buffer.told[self._pieces_written :]
            events = buffer.events[self._events_written :]
            if pieces or events:
                best = run.statistics.best
                self._append(
                    journal.Record(
                        self._evaluations_written,
                        run.statistics.nit,
                        np.array(run.layout.lengths or () if run.layout else (), float),
                        stored_values.encoded([piece for piece, _ in pieces], run.layout),
                        best.x if best and best is not self._best_written else np.empty(0),
                        events=np.array(events, float),
                    )
                )

    def note_asked(self) -> None:
        """Keeps the points that are out, if a later release might not make them again."""
        if self._run.method.can_carry_over():
            self.update(at_once=True)
            if (points := self._run.asked_points()) is not None:
                self._append(journal.Record(self._evaluations_written, asked=points))

    def _append(self, record: journal.Record) -> None:
        try:
            self._journal.append(record)
        except FileNotFoundError:  # someone has tidied the journal away
            self._save_and_continue()
        else:
            self._note_written(record.values.size + record.best_x.size)

    def close(self) -> None:
        """Leaves everything in the one file."""
        archive.write(self._path, self._run)
        journal.path_beside(self._path).unlink(missing_ok=True)
