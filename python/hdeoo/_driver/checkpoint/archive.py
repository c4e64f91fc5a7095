"""Writes and reads the checkpoint file, and checks that it belongs to a run."""

import dataclasses
import secrets
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdeoo._driver.checkpoint import legacy, stored_values
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.run import Run
from hdeoo._evaluation.blocks import Block, extra_of, has_constraints
from hdeoo._system import files
from hdeoo._types import Tree
from hdeoo._version import __version__

FORMAT, VERSION = "hdeoo checkpoint", 4


def write(path: Path, run: Run) -> str:
    """Returns the token that a journal needs to continue this file."""
    buffer, token = run.buffer, secrets.token_hex(16)
    assert buffer is not None
    values = stored_values.encoded([piece for piece, _ in buffer.told], run.layout)
    # An exception may have left the statistics a piece ahead of the buffer.
    nfev = buffer.snapshot["ledger"]["nfev"] + len(values)
    statistics = dataclasses.replace(run.statistics, nfev=nfev, best=buffer.best)
    tree = {
        "library": __version__,
        "revision": run.method.revision,
        "token": token,
        "setup": run.setup.to_tree(),
        "limits": dataclasses.asdict(run.stopping.limits),
        "lengths": run.layout and run.layout.lengths and list(run.layout.lengths),
        "snapshot": buffer.snapshot,
        "values": values,
        "events": np.array(buffer.events, np.int64).reshape(-1, 3),
        "ledger": statistics.to_tree(),
        "asked": run.asked_points(),
        "lost_points": legacy.unknown_points(run),
    }
    files.write_archive(path, FORMAT, VERSION, tree)
    return token


def _choices(setup: Setup) -> Tree:
    aim = "to maximize" if setup.maximize else "to minimize"
    if extra := extra_of(setup.blocks):
        loss = extra.loss
        aim = (
            f"to fit with the {loss.name} loss at scale {loss.scale:g}"
            if loss
            else f"{aim} with a {extra.kind}"
        )
    return {"method": setup.method, "seed": setup.seed, "aim": aim, "noisy": setup.noisy}


def _differences(saved: Setup, wanted: Setup) -> list[str]:
    if len(saved.lower) != len(wanted.lower):
        return [f"its bounds have {len(saved.lower)} variables, not {len(wanted.lower)}"]
    found = saved.variables.differences(wanted.variables)
    ours, theirs = _choices(wanted), _choices(saved)
    if saved.method == wanted.method:
        ours["asynchronous"], theirs["asynchronous"] = wanted.is_asynchronous, saved.is_asynchronous
        ours |= dataclasses.asdict(wanted.settings)
        theirs |= dataclasses.asdict(saved.settings)
    if saved.problem and wanted.problem:
        ours["problem"], theirs["problem"] = wanted.problem, saved.problem
    if has_constraints(saved.blocks):
        ours["constraint_tolerance"] = wanted.tolerance
        theirs["constraint_tolerance"] = saved.tolerance
    found += [f"its {k} is {theirs[k]!r}, not {ours[k]!r}" for k in ours if ours[k] != theirs[k]]
    if len(wanted.x0) and not np.array_equal(saved.x0, wanted.x0):
        found.append("its x0 differs")
    if wanted.known and not (saved.known and saved.known.is_like(wanted.known)):
        found.append("its known rows differ (a run keeps them, so known may be left out)")
    old, new = (
        [block for block in setup.blocks if not block.is_extra] for setup in (saved, wanted)
    )
    if len(old) != len(new) or not all(map(Block.is_like, old, new)):
        found.append("its constraints differ" if old else "it has no constraints")
    return found


@dataclass(frozen=True)
class Saved:
    path: Path
    setup: Setup
    limits: Limits
    tree: Tree

    @classmethod
    def read(cls, path: Path) -> "Saved":
        tree = files.read_archive(path, FORMAT, VERSION)
        try:
            setup = Setup.from_tree({"identity": tree["token"], **tree["setup"]})
            return cls(path, setup, Limits(**tree["limits"]), tree)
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
