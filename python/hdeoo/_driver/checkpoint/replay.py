"""Goes on from a checkpoint: by replaying what it was told, or else from its best point."""

import logging
import zlib
from collections import deque
from dataclasses import dataclass

import numpy as np

import hdeoo._kernels as kernels
from hdeoo._driver.checkpoint import journal, legacy, stored_values
from hdeoo._driver.checkpoint.archive import Saved
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.run.ranking import ranking_for
from hdeoo._driver.run.replay_buffer import Event, Kind
from hdeoo._driver.run.run import Run
from hdeoo._driver.run.statistics import Statistics
from hdeoo._evaluation.base import Evaluations
from hdeoo._guards import tracebacks
from hdeoo._types import Floats, Tree
from hdeoo.methods import METHODS

# A run that goes on from its best point skips this many keys, so as not to draw the same again,
# and tickets, so that no old one is taken for a new one.
_SKIPPED_KEYS = 2**32


class _Diverged(Exception):
    """The steps come out otherwise here, as they may with another LAPACK. Its text is the cause."""


@dataclass
class _Past:
    """All that a checkpoint and its journal say, none of which needs the method."""

    tree: Tree
    statistics: Statistics
    lengths: list[int] | None
    pieces: list[Evaluations]  # told since the snapshot
    events: list[Event]
    best_checksum: int
    asked: Floats | None  # the points that are out


def _checksum(statistics: Statistics) -> int:
    best = statistics.best
    return 0 if best is None else zlib.crc32(best.x.astype("<f8", copy=False).data)


def _events(numbers: Floats) -> list[Event]:
    return [Event(*row) for row in np.reshape(numbers, (-1, 3)).astype(np.int64).tolist()]


def _past(saved: Saved, backend: str) -> _Past:
    layout, ranking = ranking_for(saved.setup, kernels.get(backend), saved.tree.get("lengths"))
    tree = legacy.upgraded(saved.tree, ranking)
    statistics = Statistics.from_tree(tree["ledger"])
    pieces = [stored_values.decoded(tree["values"])]
    events, checksum = _events(tree["events"]), _checksum(statistics)
    past = _Past(tree, statistics, tree["lengths"], pieces, events, checksum, tree["asked"])
    for record in journal.read(journal.path_beside(saved.path), tree["token"]):
        if record.first_evaluation != statistics.nfev:
            break
        past.asked, tree["rows_out"], tree["lost_points"] = None, 0, 0
        if record.asked.size:
            past.asked = record.asked.reshape(-1, len(saved.setup.lower))
            break
        if layout and layout.lengths is None and record.lengths.size:
            past.lengths = record.lengths.astype(int).tolist()
            layout.learn(past.lengths)
        past.events += _events(record.events)
        if record.values.size:
            stored = record.values.reshape(-1, layout.width) if layout else record.values
            pieces.append(piece := stored_values.decoded(stored))
            best_x = record.best_x if record.best_x.size else None
            statistics.record_stored(piece.table, ranking.rank(piece), best_x)
        statistics.nit = max(statistics.nit, record.nit)
        past.best_checksum = record.best_checksum or _checksum(statistics)
    return past


def _play(run: Run, pieces: list[Evaluations], events: list[Event]) -> None:
    """Tells the run those evaluations, with each event in its place among them."""
    waiting = deque(events)
    for piece in (*pieces, Evaluations(np.empty(0))):
        row, rows = 0, len(piece.table)
        while True:
            until_event = waiting[0].evaluations - run.statistics.nfev if waiting else rows + 1
            if until_event == 0 and waiting[0].kind != Kind.TICKET:
                run.apply(*waiting.popleft()[1:])
                continue
            if row == rows:
                break
            batch, ticket = run.pending.current, None
            if until_event == 0:
                count, ticket = 1, waiting.popleft().number
            elif (count := batch.end_of_gap(min(rows - row, until_event)) - batch.told) < 1:
                raise ValueError("the checkpoint has values for points that were never given")
            run.replay(piece.sliced(row, row + count), ticket)
            row += count


def rebuilt(run: Run) -> Run:
    """Returns a sound copy of a run that an exception left half way through a step."""
    buffer, lengths = run.buffer, run.layout.lengths if run.layout else None
    assert buffer is not None
    copy = Run(run.setup, run.stopping.limits, run.backend, True, buffer.snapshot, lengths)
    _play(copy, [piece for piece, _ in buffer.told], buffer.events)
    copy.pending.take_over(run.pending)
    copy.check_limits()
    return copy


def _replayed(saved: Saved, past: _Past, limits: Limits, backend: str) -> Run:
    method = METHODS[saved.setup.method]
    if past.tree["revision"] != method.revision:
        raise _Diverged(f", since {saved.setup.method} has changed after the release that wrote it")
    try:
        run = Run(saved.setup, limits, backend, True, past.tree["snapshot"], past.lengths)
        _play(run, past.pieces, past.events)
    except Exception as error:  # the very values that ended the run would end it again
        if not method.can_carry_over():
            raise
        logging.getLogger("hdeoo").info("a checkpoint's replay failed", exc_info=error)
        raise _Diverged(f" ({type(error).__name__}: {error})") from error
    if _checksum(run.statistics) != past.best_checksum:
        raise _Diverged
    batch = run.pending.current
    count = past.tree["rows_out"] - batch.told if past.asked is None else len(past.asked)
    if past.asked is not None:
        ours = batch.batch.rows(batch.told, min(batch.told + count, batch.rows))
        if not np.array_equal(ours, past.asked):
            raise _Diverged
    if count > 0:
        run.note_asked(count)
    return run


def _carried_over(saved: Saved, past: _Past, limits: Limits, backend: str, cause: str) -> Run:
    old = past.tree["snapshot"]
    snapshot = {
        "ledger": past.statistics.to_tree(),
        "random": old["random"] + _SKIPPED_KEYS,
        "method": old["method"],
        "carried": {"points": past.asked, "unknown": past.tree["lost_points"]},
        "ticket": (old.get("ticket", 0) // _SKIPPED_KEYS + 1) * _SKIPPED_KEYS,
    }
    run = Run(saved.setup, limits, backend, True, snapshot, past.lengths)
    message = (
        f"{saved.path} does not replay exactly here{cause}. The run goes on from its best point, "
        "with its count and history, but will differ from an unbroken one"
    )
    if past.asked is None:
        message += ". ask() gives new points: do not answer it with values of earlier ones"
    else:
        run.note_asked(len(past.asked))
    if past.best_checksum != _checksum(past.statistics):
        message += ". Its journal has a better value, but not the point that gave it"
    tracebacks.warn(message, RuntimeWarning)
    return run


def holds_carried_points(run: Run) -> bool:
    """Whether the pending batch is the points that were out when the run was carried over."""
    if run.buffer is None or run.buffer.told:
        return False
    return run.buffer.snapshot.get("carried", {}).get("points") is not None


def resume(saved: Saved, limits: Limits, backend: str) -> Run:
    past = _past(saved, backend)
    if past.statistics.nfev > limits.max_evals:
        raise ValueError(
            f"the checkpoint {saved.path} has used {past.statistics.nfev} evaluations, "
            f"more than max_evals = {limits.max_evals}"
        )
    try:
        run = _replayed(saved, past, limits, backend)
    except _Diverged as cause:
        run = _carried_over(saved, past, limits, backend, str(cause))
    run.check_limits()
    return run
