"""Goes on from a checkpoint: by playing its tape again, or else from its best point."""

import zlib
from collections import deque
from dataclasses import dataclass, field

import numpy as np

import hdeoo._kernels as kernels
from hdeoo._driver.checkpoint import journal
from hdeoo._driver.checkpoint.snapshot import Saved
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.run.confirming import ConfirmingRun
from hdeoo._driver.run.flowing import FlowingRun, new_run
from hdeoo._driver.run.ranking import ByValue, ranking_for
from hdeoo._driver.run.replay_buffer import Event, Kind
from hdeoo._driver.run.run import Run
from hdeoo._driver.run.statistics import Statistics
from hdeoo._guards import tracebacks
from hdeoo._types import Floats, Tree
from hdeoo.methods import METHODS

# A run that goes on from its best point skips this many keys, so as not to draw the same again,
# and tickets, so that no old one is taken for a new one.
_SKIPPED_KEYS = 2**32


@dataclass
class _Past:
    """All that a checkpoint and its journal say, none of which needs the method."""

    statistics: Statistics
    lengths: list[int] | None
    pieces: list[Floats]  # the values told since the snapshot
    best_checksum: int
    asked: Floats | None = None
    events: list[Event] = field(default_factory=list)
    rows_asked: int = 0  # where the points that are out end in their batch, if only that is known


def _checksum(x: Floats | None) -> int:
    return 0 if x is None else zlib.crc32(x.astype("<f8", copy=False).data)


def _best_x(statistics: Statistics) -> Floats | None:
    return statistics.best.x if statistics.best else None


def _enter(statistics: Statistics, ranking: ByValue, values: Floats, best_x: Floats | None) -> None:
    """Counts values. The best of them becomes the run's best only if its point is known."""
    if len(values):
        outputs, index, lowest, has_finite, failed = ranking.rank(values)
        if best_x is not None and (statistics.best is None or lowest <= statistics.best.score):
            statistics.best = ranking.best(values, outputs, index, best_x)
            statistics.saw_finite |= has_finite
        statistics.nfev += len(values)
        statistics.nfail += failed
        statistics.end_batch()


def _version_1_ledger(tree: Tree, ranking: ByValue) -> Statistics:
    """That version left the history since the snapshot to the replay.

    Its rows were at the ends of batches, which are not known. So every gain gets a row.
    """
    statistics, values = Statistics.from_tree(tree["snapshot"]["ledger"]), tree["values"]
    if len(values):
        lowest = np.fmin.accumulate(np.concatenate([[statistics.fun], values]))
        for count in np.flatnonzero((lowest[1:] != lowest[:-1]) & ~np.isnan(lowest[1:])) + 1:
            statistics.mark(statistics.nfev + int(count), float(lowest[count]))
        _enter(statistics, ranking, values, tree["best"]["x"])
    return statistics


def _events(numbers: Floats) -> list[Event]:
    return [Event(*row) for row in np.reshape(numbers, (-1, 3)).astype(np.int64).tolist()]


def _past(saved: Saved, backend: str) -> _Past:
    tree, dim = saved.tree, len(saved.setup.lower)
    lengths = tree.get("lengths")
    layout, ranking = ranking_for(saved.setup, kernels.get(backend), lengths)
    if tree["version"] == 1:
        statistics, asked = _version_1_ledger(tree, ranking), None
        rows_asked = tree["asked"][1] if tree["asked"] else 0
    else:
        statistics, asked = Statistics.from_tree(tree["ledger"]), tree["asked"]
        rows_asked = tree["lost_points"]
    checksum, events = _checksum(_best_x(statistics)), _events(tree.get("events", []))
    past = _Past(statistics, lengths, [tree["values"]], checksum, asked, events, rows_asked)
    for record in journal.read(journal.path_beside(saved.path), tree["token"]):
        if record.first_evaluation != statistics.nfev:
            break
        past.asked, past.rows_asked = None, 0
        if record.asked.size:
            past.asked = record.asked.reshape(-1, dim)
            break
        if layout and layout.lengths is None and record.lengths.size:
            past.lengths = record.lengths.astype(int).tolist()
            layout.learn(past.lengths)
        past.events += _events(record.events)
        past.pieces.append(record.values.reshape(-1, layout.width) if layout else record.values)
        _enter(statistics, ranking, past.pieces[-1], record.best_x if record.best_x.size else None)
        statistics.nit = max(statistics.nit, record.nit)
        past.best_checksum = record.best_checksum or _checksum(_best_x(statistics))
    return past


def _play(run: Run, pieces: list[Floats], events: list[Event]) -> Run:
    waiting, run.is_replaying = deque(events), True
    for values in (*pieces, np.empty(0)):
        while True:
            until_event = waiting[0].evaluations - run.statistics.nfev if waiting else len(values)
            if waiting and until_event == 0 and waiting[0].kind == Kind.CONFIRMATION:
                assert isinstance(run, ConfirmingRun)
                run.confirm(waiting.popleft().number)
            elif waiting and until_event == 0 and waiting[0].kind == Kind.WORKERS:
                assert isinstance(run, FlowingRun)
                run.set_workers(waiting.popleft().number)
            elif not len(values):
                break
            elif until_event == 0:
                run.tell_one(waiting.popleft().number, values[:1])
                values = values[1:]
            else:
                count = min(run.pending.end_of_gap(len(values)) - run.pending.told, until_event)
                if count < 1:
                    raise ValueError("the checkpoint has values for points that were never given")
                run.tell(values[:count])
                values = values[count:]
    run.is_replaying = False
    return run


def rebuilt(run: Run) -> Run:
    """A sound copy, from its tape, of a run that an exception left half way through a step."""
    assert run.tape is not None
    copy = new_run(run.setup, run.limits, run.backend, True, run.tape.snapshot, run.lengths)
    _play(copy, [values for values, _ in run.tape.told], run.tape.events).check_limits()
    return copy


def _replayed(saved: Saved, past: _Past, limits: Limits, backend: str) -> Run | None:
    """None where the steps come out otherwise here, as they may with another LAPACK."""
    method = METHODS[saved.setup.method]
    if saved.tree.get("revision", 1) != method.revision:
        return None
    try:
        run = new_run(saved.setup, limits, backend, True, saved.tree["snapshot"], past.lengths)
        _play(run, past.pieces, past.events)
    except Exception:  # the very values that ended the run would end it again
        if not method.can_carry_over():
            raise
        return None
    if _checksum(_best_x(run.statistics)) != past.best_checksum:
        return None
    pending, end = run.pending, past.rows_asked if saved.tree["version"] == 1 else 0
    if past.asked is not None:
        end = pending.told + len(past.asked)
        if end > pending.rows or not np.array_equal(
            pending.batch.rows(pending.told, end), past.asked
        ):
            return None
    run.rows_asked = end if pending.told < end <= run.rows_allowed else None
    run.lost_points = 0 if saved.tree["version"] == 1 else past.rows_asked
    return run


def _carried_over(saved: Saved, past: _Past, limits: Limits, backend: str) -> Run:
    old = saved.tree["snapshot"]
    snapshot = {
        "ledger": past.statistics.to_tree(),
        "random": old["random"] + _SKIPPED_KEYS,
        "method": old["method"],
        "carried": {"points": past.asked},
        "ticket": (old.get("ticket", 0) // _SKIPPED_KEYS + 1) * _SKIPPED_KEYS,
    }
    run = new_run(saved.setup, limits, backend, True, snapshot, past.lengths)
    if past.asked is not None and len(past.asked) <= run.rows_allowed:
        run.rows_asked = len(past.asked)
    run.lost_points = past.rows_asked
    cause = ""
    if saved.tree.get("revision", 1) != run.method.revision:
        cause = f", since {saved.setup.method} has changed after the release that wrote it"
    message = (
        f"{saved.path} does not replay exactly here{cause}. The run goes on from its best point, "
        "with its count and history, but will differ from an unbroken one"
    )
    if past.asked is None:
        message += ". ask() gives new points: do not answer it with values of earlier ones"
    if past.best_checksum != _checksum(_best_x(past.statistics)):
        message += ". Its journal has a better value, but not the point that gave it"
    tracebacks.warn(message, RuntimeWarning)
    return run


def with_lost_values(run: Run, values: Floats) -> Run:
    """A run that has just been carried over, once told the values of points that nobody knows."""
    assert run.tape is not None and not run.tape.told
    statistics = Statistics.from_tree(run.tape.snapshot["ledger"])
    _enter(statistics, run.ranking, values, None)
    snapshot = {**run.tape.snapshot, "ledger": statistics.to_tree()}
    counted = new_run(run.setup, run.limits, run.backend, True, snapshot, run.lengths)
    counted.check_limits()
    return counted


def resume(saved: Saved, limits: Limits, backend: str) -> Run:
    past = _past(saved, backend)
    if past.statistics.nfev > limits.max_evals:
        raise ValueError(
            f"the checkpoint {saved.path} has used {past.statistics.nfev} evaluations, "
            f"more than max_evals = {limits.max_evals}"
        )
    run = _replayed(saved, past, limits, backend) or _carried_over(saved, past, limits, backend)
    run.stop_reason = None
    run.check_limits()
    return run
