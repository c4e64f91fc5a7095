"""A folder with one file for each finished run, and one that says in which order to show them."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hdeoo import _files, _signals
from hdeoo._types import Floats, Tree
from hdeoo.study.plan import Job, Plan

RUN_FORMAT, INDEX_FORMAT, VERSION = "hdeoo study run", "hdeoo study", 1
_INDEX = "study.json"


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """One finished run of a study.

    Attributes:
        method, problem: The labels from the plan.
        dim, run: The dimension, and the run's number from 1.
        seed: Repeats this run in `minimize`.
        settings: The method and its options, the problem, the budget and the study's seed.
        library: The version of hdeoo that made it.
        fun, x, nfev, history: As in `Result`.
        seconds: The time it took.
    """

    method: str
    problem: str
    dim: int
    run: int
    seed: int
    settings: Tree
    library: str
    fun: float
    x: Floats
    nfev: int
    history: Floats
    seconds: float


def _changes(stored: Any, planned: Any, name: str = "") -> list[str]:
    if isinstance(stored, dict) and isinstance(planned, dict):
        # A setting that only one side has is one that a later release added.
        keys = planned | stored if name == "problem" else [k for k in planned if k in stored]
        return [found for k in keys for found in _changes(stored.get(k), planned.get(k), k)]
    if stored == planned:
        return []
    if name in ("source", "bounds"):
        return [f"the problem's {name} changed"]
    return [f"{name} was {stored!r} and is now {planned!r}"]


def read_record(path: Path) -> Record:
    tree = _files.read_archive(path, RUN_FORMAT, VERSION)
    try:
        return Record(**{key: tree[key] for key in Record.__dataclass_fields__})
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()  # an objective may change the directory
        self._runs = self.folder / "runs"

    def path_of(self, job: Job) -> Path:
        """Readable, yet safe and distinct whatever the labels hold."""
        digest = hashlib.sha256(json.dumps(job.identity).encode()).hexdigest()[:12]
        words = (
            re.sub(r"[^a-z0-9]+", "-", str(v).lower())[:32].strip("-")
            for v in job.identity.values()
        )
        return self._runs / f"{'_'.join(words)}_{digest}.npz"

    def index(self) -> Tree:
        path = self.folder / _INDEX
        try:
            index: Tree = json.loads(path.read_bytes())
            is_ours, version = index["format"] == INDEX_FORMAT, int(index["version"])
        except FileNotFoundError:
            raise ValueError(f"{self.folder} holds no study: it has no {_INDEX}") from None
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged or is not a study's index: {error}") from None
        if not is_ours or version > VERSION:
            raise ValueError(f"{path} is not from this version of hdeoo or an earlier one")
        return index

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Signals get their turn between attempts, since the lock's finaliser would drop them."""
        path = self.folder / ".lock"
        while True:
            with _signals.postponed(), suppress(Timeout), FileLock(path, _signals.SECONDS_TO_WAIT):
                yield
                return

    def enrol(self, plan: Plan) -> None:
        """Claims the plan's labels for its settings, or refuses if other settings hold them.

        This happens under a lock before any run, so two processes cannot mix settings either.
        """
        self._runs.mkdir(parents=True, exist_ok=True)
        with self._locked():
            known = self.index()["cells"] if (self.folder / _INDEX).exists() else []
            cells = {(cell["method"], cell["problem"], cell["dim"]): cell for cell in known}
            for job in plan.jobs():
                if job.run > 1:
                    break
                cell = {**job.identity, "settings": job.settings}
                del cell["run"]
                held = cells.setdefault((job.contender.label, job.subject.label, job.dim), cell)
                if held["settings"] != job.settings and self._has_runs(job):
                    self._require_same(job, held["settings"])
                held.update(cell)
            index = {"format": INDEX_FORMAT, "version": VERSION, "name": plan.name}
            with _files.replacing(self.folder / _INDEX) as file:
                file.write(json.dumps({**index, "cells": list(cells.values())}, indent=1).encode())

    def _has_runs(self, job: Job) -> bool:
        stem = self.path_of(job).name.rsplit("_", 2)[0]
        cell = (job.contender.label, job.subject.label)
        records = map(read_record, self._runs.glob(f"{stem}_*.npz"))
        return any((record.method, record.problem) == cell for record in records)

    def _require_same(self, job: Job, stored: Tree) -> None:
        if changes := _changes(stored, job.settings):
            raise ValueError(
                f"{self.folder} holds {job.contender.label} on {job.subject.label} with other "
                f"settings: {'; '.join(changes)}. Use a new label or another store"
            )

    def has(self, job: Job) -> bool:
        path = self.path_of(job)
        if path.exists():
            self._require_same(job, self._read(path).settings)
        return path.exists()

    def add(self, job: Job, record: Record) -> None:
        with self._locked():
            for cell in self.index()["cells"]:
                if all(cell[key] == job.identity[key] for key in ("method", "problem", "dim")):
                    self._require_same(job, cell["settings"])
            _files.write_archive(self.path_of(job), RUN_FORMAT, VERSION, dict(vars(record)))

    @staticmethod
    def _read(path: Path) -> Record:
        try:
            return read_record(path)
        except ValueError as error:
            raise ValueError(f"{error}. Remove that file to have its run done again") from None

    def records(self, jobs: Iterable[Job] | None = None) -> list[Record]:
        """Those of `jobs` that are done, or all; in the order in which plans first named them."""
        cells = self.index()["cells"] if jobs is None else []
        paths = sorted(self._runs.glob("*.npz")) if jobs is None else map(self.path_of, jobs)
        records = [self._read(path) for path in paths if path.exists()]
        places = {(c["method"], c["problem"], c["dim"]): n for n, c in enumerate(cells)}
        if places:
            records.sort(
                key=lambda r: (places.get((r.method, r.problem, r.dim), len(places)), r.run)
            )
        return records
