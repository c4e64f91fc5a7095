"""A run's tape as a file: saving it, and going on from it."""

import dataclasses
import secrets
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdeoo import _files
from hdeoo._types import Floats, Tree
from hdeoo._version import __version__
from hdeoo.driver import journal
from hdeoo.driver.ledger import Best
from hdeoo.driver.run import Run
from hdeoo.driver.setup import Limits, Setup

FORMAT, VERSION = "hdeoo checkpoint", 1


def checksum(best: Best | None) -> int:
    return zlib.crc32(best.x.astype("<f8", copy=False).data) if best else 0


def write(path: Path, run: Run) -> str:
    """Returns the token that a journal needs to continue this file."""
    tape, token = run.tape, secrets.token_hex(16)
    assert tape is not None
    best = tape.told[-1][1] if tape.told else None
    tree = {
        "library": __version__,
        "token": token,
        "setup": run.setup.to_tree(),
        "limits": dataclasses.asdict(run.limits),
        "snapshot": tape.snapshot,
        "values": np.concatenate([np.empty(0), *(values for values, _ in tape.told)]),
        "best": best._asdict() if best else None,
        "asked": [run.ledger.nfev, run.rows_asked] if run.rows_asked else None,
    }
    _files.write_archive(path, FORMAT, VERSION, tree)
    return token


def _differences(saved: Setup, wanted: Setup) -> list[str]:
    if len(saved.lower) != len(wanted.lower):
        return [f"its bounds have {len(saved.lower)} variables, not {len(wanted.lower)}"]
    found = [
        f"its bounds differ for variable {j}"
        for j in np.flatnonzero((saved.lower != wanted.lower) | (saved.upper != wanted.upper))[:1]
    ]
    ours, theirs = ({"method": s.method, "seed": s.seed} for s in (wanted, saved))
    if saved.method == wanted.method:
        ours |= dataclasses.asdict(wanted.settings)
        theirs |= dataclasses.asdict(saved.settings)
    if saved.problem and wanted.problem:
        ours["problem"], theirs["problem"] = wanted.problem, saved.problem
    found += [f"its {k} is {theirs[k]!r}, not {ours[k]!r}" for k in ours if ours[k] != theirs[k]]
    if len(wanted.x0) and not np.array_equal(saved.x0, wanted.x0):
        found.append("its x0 differs")
    return found


def _play(run: Run, values: Floats) -> None:
    while len(values):
        count = run.rows - run.rows_told
        run.tell(values[:count])
        values = values[count:]


def rebuilt(run: Run) -> Run:
    """A sound copy, from its tape, of a run that an exception left half way through a step."""
    assert run.tape is not None
    copy = Run(run.setup, run.limits, run.backend, True, run.tape.snapshot)
    for values, _ in run.tape.told:
        _play(copy, values)
    return copy


@dataclass(frozen=True)
class Saved:
    path: Path
    setup: Setup
    limits: Limits
    tree: Tree

    @classmethod
    def read(cls, path: Path) -> "Saved":
        tree = _files.read_archive(path, FORMAT, VERSION)
        try:
            return cls(path, Setup.from_tree(tree["setup"]), Limits(**tree["limits"]), tree)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None

    @property
    def evaluations(self) -> int:
        return int(self.tree["snapshot"]["ledger"]["nfev"]) + len(self.tree["values"])

    def require_same(self, wanted: Setup) -> None:
        if differences := _differences(self.setup, wanted):
            raise ValueError(
                f"the checkpoint {self.path} belongs to another run: {'; '.join(differences)}. "
                "Use another path, or the same settings"
            )

    def resume(self, limits: Limits, backend: str) -> Run:
        run = self._replayed(limits, backend)
        if run.ledger.nfev > limits.max_evals:
            raise ValueError(
                f"the checkpoint {self.path} has used {run.ledger.nfev} evaluations, "
                f"more than max_evals = {limits.max_evals}"
            )
        if (asked := self.tree["asked"]) and asked[0] == run.ledger.nfev:
            run.rows_asked = asked[1] if asked[1] <= run.rows_allowed else None
        run.stop_reason = None
        run.check_limits()
        return run

    def _replayed(self, limits: Limits, backend: str) -> Run:
        tree = self.tree
        best = Best(**tree["best"]) if tree["best"] else None
        run = Run(self.setup, limits, backend, True, tree["snapshot"])
        _play(run, tree["values"])
        if best is None or checksum(run.ledger.best) == checksum(best):
            for record in journal.read(journal.path_beside(self.path), tree["token"]):
                if record.first_evaluation != run.ledger.nfev:
                    break
                _play(run, record.values)
                if checksum(run.ledger.best) != record.best_checksum:
                    return self._from_snapshot(limits, backend, best)
            return run
        return self._from_snapshot(limits, backend, best)

    def _from_snapshot(self, limits: Limits, backend: str, best: Best | None) -> Run:
        """Where the steps came out otherwise here, as they may with another LAPACK."""
        warnings.warn(
            f"{self.path} does not replay exactly here. The run goes on from its last snapshot, "
            "with its best point, but will differ from an unbroken one",
            RuntimeWarning,
            stacklevel=2,
        )
        snapshot = self.tree["snapshot"]
        ledger = {**snapshot["ledger"], "nfev": self.evaluations}
        if best:
            ledger |= {"best": best._asdict(), "saw_finite": bool(np.isfinite(best.fun))}
        return Run(self.setup, limits, backend, True, {**snapshot, "ledger": ledger})
