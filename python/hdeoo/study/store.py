"""A folder with one file for each finished run, and one that says in which order to show them."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hdeoo._system import files, signals
from hdeoo._types import Tree
from hdeoo.methods import METHODS
from hdeoo.study import record as record_files
from hdeoo.study.planning.plan import Job, Plan
from hdeoo.study.record import Record

INDEX_FORMAT, VERSION = "hdeoo study", 3
_INDEX = "study.json"
# Too long to show, or stored as a fingerprint.
_UNSHOWN = ("source", "bounds", "x0", "integrality", "constraints")

Cell = tuple[str, str, int]


def _cell_of(fields: Tree) -> Cell:
    return fields["method"], fields["problem"], fields["dim"]


def _labels(fields: Tree) -> Tree:
    return {key: fields[key] for key in ("method", "problem", "dim")}


def _stem(path: Path) -> str:
    """Returns the part of a file's name that all runs of its cell share."""
    return path.name.rsplit("_", 2)[0]


def _changes(stored: Tree, planned: Tree) -> Iterator[str]:
    def differences(old: Tree, new: Tree, owner: str = "") -> Iterator[str]:
        for key in new | old:
            was, now = old.get(key), new.get(key)
            if was != now and repr(was) != repr(now):  # an option may be NaN
                shown = f"{key} was {was!r} and is now {now!r}"
                yield f"the {owner}'s {key} changed" if owner and key in _UNSHOWN else shown

    old, new = stored["options"], planned["options"]
    if "source" not in planned:  # an option that a later release added was at its default
        defaults = dataclasses.asdict(METHODS[planned["method"]].settings_type())
        old = {key: old.get(key, default) for key, default in defaults.items()}
    parts = {"options": None, "problem": None}
    yield from differences(stored | parts, planned | parts, "method")
    yield from differences(old, new)
    yield from differences(stored["problem"], planned["problem"], "problem")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()  # an objective may change the directory
        self._runs = self.folder / "runs"
        self._claims: dict[Cell, Tree] = {}
        self._claims_stamp: object = None

    def path_of(self, job: Job) -> Path:
        return self._path(job.identity)

    def _path(self, identity: Tree) -> Path:
        """Names a run's file readably, yet safely and distinctly whatever the labels hold."""
        digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:12]
        words = (
            re.sub(r"[^a-z0-9]+", "-", str(v).lower())[:32].strip("-") for v in identity.values()
        )
        return self._runs / f"{'_'.join(words)}_{digest}.npz"

    def index(self) -> Tree:
        path = self.folder / _INDEX
        try:
            index: Tree = json.loads(path.read_bytes())
            is_ours, version = index["format"] == INDEX_FORMAT, int(index["version"])
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise ValueError(self._why_no_study()) from None
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged or is not a study's index: {error}") from None
        if not is_ours or version > VERSION:
            raise ValueError(f"{path} is not from this version of hdeoo or an earlier one")
        return index

    def _why_no_study(self) -> str:
        folder = self.folder
        if not folder.exists():
            return f"{folder} holds no study: there is no such folder"
        around = (parent for parent in folder.parents[:2] if (parent / _INDEX).is_file())
        if store := next(around, None):
            return f"{folder} is only a part of a study's results. Give the whole folder, {store}"
        if folder.is_dir():
            return f"{folder} holds no study: it has no {_INDEX}"
        wanted = f"{folder} is a file, and a study's folder of results is needed"
        if folder.suffix.lower() == ".toml":
            return f"{wanted}. `hdeoo study {folder.name}` runs a plan and names that folder"
        return wanted

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Locks the store. Signals are handled between attempts, or the lock would drop them."""
        path = self.folder / ".lock"
        while True:
            with signals.postponed(), suppress(Timeout), FileLock(path, signals.SECONDS_TO_WAIT):
                yield
                return

    def enrol(self, plan: Plan) -> None:
        """Claims the plan's labels for its settings, or refuses if other settings hold them.

        This happens under a lock before any run, so two processes cannot mix settings either.
        """
        if self.folder.is_file():
            raise ValueError(f"{self.folder} is a file, and a study's results need a folder")
        self._runs.mkdir(parents=True, exist_ok=True)
        with self._locked():
            known = self.index()["cells"] if (self.folder / _INDEX).exists() else []
            cells = {_cell_of(cell): cell for cell in known}
            by_stem: dict[str, list[Path]] = {}
            for path in self._runs.glob("*.npz"):
                by_stem.setdefault(_stem(path), []).append(path)

            def has_runs(cell: Tree) -> bool:
                paths = by_stem.get(_stem(self._path({**_labels(cell), "run": 1})), [])
                return any(_cell_of(vars(record_files.read(p))) == _cell_of(cell) for p in paths)

            directions: dict[tuple[str, int], bool] = {}
            for job in plan.jobs():
                if job.run > 1:
                    break
                directions[job.problem.label, job.dim] = job.problem.maximize
                cell = {**job.identity, "settings": job.settings}
                del cell["run"]
                held = cells.setdefault(_cell_of(cell), cell)
                if held["settings"] != job.settings and has_runs(cell):
                    self._require_same(job, held["settings"])
                held.update(cell)
            for cell in cells.values():
                was = cell["settings"]["problem"].get("maximize", False)
                if directions.get((cell["problem"], cell["dim"]), was) != was and has_runs(cell):
                    raise ValueError(
                        f"{self.folder} holds runs of {cell['method']} that "
                        f"{'maximise' if was else 'minimise'} {cell['problem']}, and this plan "
                        "does the opposite. Give the problem a new label, or use another store"
                    )
            index = {"format": INDEX_FORMAT, "version": VERSION, "name": plan.name}
            with files.replacing(self.folder / _INDEX) as file:
                file.write(json.dumps({**index, "cells": list(cells.values())}, indent=1).encode())

    def _claimed(self, job: Job) -> Tree | None:
        """Returns the settings that the index holds for the job, rereading it if it changed."""
        status = (self.folder / _INDEX).stat()
        if (stamp := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._claims_stamp:
            self._claims = {_cell_of(cell): cell["settings"] for cell in self.index()["cells"]}
            self._claims_stamp = stamp
        return self._claims.get(_cell_of(job.identity))

    def _require_same(self, job: Job, stored: Tree) -> None:
        if changes := list(_changes(stored, job.settings)):
            raise ValueError(
                f"{self.folder} holds {job.method.label} on {job.problem.label} with other "
                f"settings: {'; '.join(changes)}. Use a new label or another store"
            )

    def stored(self, job: Job) -> Record | None:
        if not (path := self.path_of(job)).exists():
            return None
        record = self._read(path)
        self._require_same(job, record.settings)
        return record

    def add(self, job: Job, record: Record) -> None:
        with self._locked():
            if claimed := self._claimed(job):
                self._require_same(job, claimed)
            record_files.write(record, self.path_of(job))

    @staticmethod
    def _read(path: Path) -> Record:
        try:
            return record_files.read(path)
        except ValueError as error:
            raise ValueError(f"{error}. Remove that file to have its run done again") from None

    def records(self, jobs: Iterable[Job] | None = None) -> list[Record]:
        """Reads the finished runs of `jobs`, or else all runs in the order of the index."""
        cells = self.index()["cells"] if jobs is None else []
        paths = sorted(self._runs.glob("*.npz")) if jobs is None else map(self.path_of, jobs)
        records = [self._read(path) for path in paths if path.exists()]
        places = {_cell_of(cell): place for place, cell in enumerate(cells)}
        if places:
            records.sort(
                key=lambda r: (places.get((r.method, r.problem, r.dim), len(places)), r.run)
            )
        return records
