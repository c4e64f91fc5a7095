"""Upgrades the checkpoints of earlier releases, and counts the points that they did not store.

Version 1 stored how many points were out, and not the points. Where such a run cannot be replayed,
they are *unknown points*: their values can still be counted, but none can become the result.
"""

import numpy as np

from hdeoo._driver.checkpoint import stored_values
from hdeoo._driver.run.ranking import ByValue
from hdeoo._driver.run.run import Run
from hdeoo._driver.run.statistics import Statistics
from hdeoo._evaluation.base import Evaluations
from hdeoo._types import Floats, Tree


def upgraded(tree: Tree, ranking: ByValue) -> Tree:
    """Returns the tree of any version in today's form. `rows_out` is new for version 1."""
    if tree["version"] == 1:
        rows_out = tree["asked"][1] if tree["asked"] else 0
        counts = {"ledger": _version_1_statistics(tree, ranking).to_tree(), "rows_out": rows_out}
        tree = tree | counts | {"asked": None, "lost_points": rows_out}
    if tree["version"] < 4:
        for statistics in tree["ledger"], tree["snapshot"]["ledger"]:
            if found := statistics.get("recommendation"):
                row = stored_values.decoded(found["row"][None])
                found["violation"] = row.column("violations")[0]
    return {"revision": 1, "lengths": None, "events": np.empty(0), "rows_out": 0} | tree


def _version_1_statistics(tree: Tree, ranking: ByValue) -> Statistics:
    """Rebuilds the history since the snapshot, which that version left to the replay.

    Its rows were at the ends of batches, which are not known. So every gain gets a row.
    """
    statistics, values = Statistics.from_tree(tree["snapshot"]["ledger"]), tree["values"]
    if len(values):
        lowest = np.fmin.accumulate(np.concatenate([[statistics.fun], values]))
        for count in np.flatnonzero((lowest[1:] != lowest[:-1]) & ~np.isnan(lowest[1:])) + 1:
            statistics.mark(statistics.nfev + int(count), float(lowest[count]))
        statistics.record_stored(values, ranking.rank(Evaluations(values)), tree["best"]["x"])
    return statistics


def unknown_points(run: Run) -> int:
    """Returns how many of them may still be told: until the run is asked or told anything else."""
    if run.buffer is None or run.buffer.told or run.pending.current.asked:
        return 0
    return int(run.buffer.snapshot.get("carried", {}).get("unknown", 0))


def with_unknown_points_counted(run: Run, values: Floats) -> Run:
    assert run.buffer is not None and run.layout is None
    snapshot, limits = run.buffer.snapshot, run.stopping.limits
    statistics = Statistics.from_tree(snapshot["ledger"])
    ranking = ByValue(run.method.space.kernels, run.setup.maximize)
    statistics.record_stored(values, ranking.rank(Evaluations(values)), None)
    snapshot = snapshot | {"ledger": statistics.to_tree(), "carried": {"points": None}}
    counted = Run(run.setup, limits, run.backend, True, snapshot)
    counted.check_limits()
    return counted
