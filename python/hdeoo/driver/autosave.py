"""Keeps a checkpoint up to date while a run goes on."""

import dataclasses
import glob
from pathlib import Path
from time import perf_counter

import numpy as np

from hdeoo.driver import checkpoint, journal
from hdeoo.driver.run import Run, Tape
from hdeoo.driver.setup import Limits, Setup

_SECONDS_BETWEEN_APPENDS = 0.02
# Values that come faster than this are cheaper to make again than to write.
_SECONDS_PER_VALUE = 1e-5


def open_run(path: Path, setup: Setup, limits: Limits, backend: str, any_seed: bool) -> Run:
    """The run that `path` holds, which must be this one, or a new run if there is no file."""
    if not path.exists():
        if not path.parent.is_dir():
            raise FileNotFoundError(f"the checkpoint's folder {path.parent} does not exist")
        return Run(setup, limits, backend, is_taped=True)
    saved = checkpoint.Saved.read(path)
    saved.require_same(dataclasses.replace(setup, seed=saved.setup.seed) if any_seed else setup)
    return saved.resume(limits, backend)


class Autosave:
    """Writes the whole file at each new snapshot, and in between appends to the journal."""

    def __init__(self, path: Path, run: Run) -> None:
        self._path, self._run = path, run
        self._journal = journal.path_beside(path)
        self._saved_tape: Tape | None = None
        for abandoned_draft in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 8}.tmp"):
            abandoned_draft.unlink(missing_ok=True)
        self._save_and_continue()

    def _save_and_continue(self) -> None:
        token = checkpoint.write(self._path, self._run)
        journal.create(self._journal, token)
        self._saved_tape = self._run.tape
        self._note_written()

    def _note_written(self) -> None:
        assert self._saved_tape
        self._pieces_written = len(self._saved_tape.told)
        self._evaluations_written = self._run.ledger.nfev
        self._next_append = perf_counter() + _SECONDS_BETWEEN_APPENDS

    def note_other_save(self) -> None:
        """The file may be replaced, which would orphan the journal."""
        self._saved_tape = None

    def update(self, at_once: bool = False) -> None:
        tape, unwritten = self._run.tape, self._run.ledger.nfev - self._evaluations_written
        if tape is not self._saved_tape:
            began = perf_counter()
            self._save_and_continue()
            self._run.delay_snapshot(perf_counter() - began)
        elif at_once or perf_counter() >= self._next_append + unwritten * _SECONDS_PER_VALUE:
            assert tape
            if pieces := tape.told[self._pieces_written :]:
                values = np.concatenate([piece for piece, _ in pieces])
                best = checkpoint.checksum(pieces[-1][1])
                journal.append(
                    self._journal, journal.Record(self._evaluations_written, values, best)
                )
                self._note_written()

    def close(self) -> None:
        """Leaves everything in the one file."""
        checkpoint.write(self._path, self._run)
        self._journal.unlink(missing_ok=True)
