"""The driver's core: holds a method's pending batch, and is told its values in any pieces."""

import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from time import perf_counter
from typing import Any

import numpy as np

import hdeoo._kernels as kernels
from hdeoo._driver.problem.integers import Rounding
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run import stopping
from hdeoo._driver.run.confirmation import evaluations_for
from hdeoo._driver.run.log_writer import LogWriter
from hdeoo._driver.run.pending import Pending
from hdeoo._driver.run.ranking import ranking_for
from hdeoo._driver.run.replay_buffer import Event, Kind, ReplayBuffer
from hdeoo._driver.run.statistics import Best, Statistics
from hdeoo._evaluation.blocks import extra_of
from hdeoo._evaluation.notes import Notes
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Tree
from hdeoo.methods import METHODS
from hdeoo.methods.base import Residuals, Space
from hdeoo.methods.outputs import Outputs

_LEAST_SECONDS_BETWEEN_SNAPSHOTS = 1.0
_SNAPSHOT_SHARE_OF_TIME = 0.003
_LONG_TAPE = 100_000  # values
_HEAVY_TAPE, _POINTS_IN_A_STATE = 2**22, 30  # beyond these, a snapshot takes less memory


def _without_confirmation(setup: Setup, budget: float) -> float:
    return budget - evaluations_for(budget, len(setup.lower)) if setup.noisy else budget


class Run:
    """Each point has a ticket."""

    # Python is slow to find the attributes of an object that has over 30.
    __slots__ = (
        "_allowed",
        "_best_ticket",
        "_counts_batches",
        "_evaluations_at_start",
        "_has_ended",
        "_has_other_limits",
        "_is_starting",
        "_kernels",
        "_needs_chain_rule",
        "_next_snapshot",
        "_next_ticket",
        "_noise_key",
        "_random",
        "_rounding",
        "_search_end",
        "_started",
        "_step",
        "_transform",
        "_wish",
        "backend",
        "hints",
        "is_replaying",
        "layout",
        "limits",
        "log",
        "lost_points",
        "method",
        "on_gain",
        "pending",
        "ranking",
        "rows_asked",
        "setup",
        "statistics",
        "stop_reason",
        "tape",
    )  # fmt: skip

    def __init__(
        self,
        setup: Setup,
        limits: Limits,
        backend: str,
        is_taped: bool,
        snapshot: Tree | None = None,
        lengths: Sequence[int] | None = None,
    ) -> None:
        snapshot = snapshot or {"ledger": Statistics().to_tree(), "random": 0, "method": None}
        self.setup, self.limits, self.backend = setup, limits, backend
        self._has_other_limits = setup.noisy or limits != Limits(limits.max_evals, None, None)
        self.stop_reason: str | None = None
        self._has_ended = False  # of the method's own accord
        self.on_gain: Callable[[int, Outputs, float], None] | None = None
        self.log: LogWriter | None = None
        self.hints: tuple[str, ...] = ()
        self.tape = ReplayBuffer(snapshot) if is_taped else None
        # How many points an older release may have given out without recording them.
        self.lost_points = 0
        self.rows_asked: int | None = None  # where the points that `Optimizer.ask` gave out end
        self.is_replaying = False  # the tape then decides when to confirm, and not the limits
        self._next_ticket, self._best_ticket = (
            snapshot.get("ticket", snapshot["ledger"]["nfev"]),
            -1,
        )
        self._search_end = _without_confirmation(setup, limits.max_evals)
        self._allowed = self._search_end  # evaluations, by the end of the pending batch
        self._wish: str | None = None  # a reason to stop that came from outside
        self._started = perf_counter()
        self._next_snapshot = self._started + _LEAST_SECONDS_BETWEEN_SNAPSHOTS

        self._kernels = kernels.get(backend)
        keys = np.random.SeedSequence(setup.seed).generate_state(2, np.uint64).tolist()
        self._random, self._noise_key = self._kernels.random_stream(keys[0]), keys[1]
        self.layout, self.ranking = ranking_for(setup, self._kernels, lengths)
        self._rounding, self._transform = None, setup.transform
        extra = extra_of(setup.blocks)
        self._needs_chain_rule = bool(self._transform and extra and extra.loss is None)
        if setup.integers is not None:
            self._rounding = Rounding(self._kernels, setup.integers, setup.lower, setup.upper)
        self.method = METHODS[setup.method](setup.settings, self._space())
        self._counts_batches = self.method.batches_are_iterations
        self.statistics = Statistics.from_tree(snapshot["ledger"])
        self._random.position = snapshot["random"]
        self._evaluations_at_start = self.statistics.nfev
        nothing = self._kernels.given_points(np.empty((0, len(setup.lower))))
        self.pending = Pending(nothing, nothing, 0)
        self._take_up(snapshot)
        self._begin(self._first_step(snapshot["method"], snapshot.get("carried")))

    def _take_up(self, snapshot: Tree) -> None:
        """What else a kind of run keeps there."""

    def _space(self) -> Space:
        setup, rounding, extra = self.setup, self._rounding, extra_of(self.setup.blocks)
        return Space(
            self._kernels,
            rounding.box if rounding else self._kernels.box(setup.lower, setup.upper),
            len(setup.lower),
            self._random,
            self._starts(),
            _without_confirmation(setup, setup.first_budget),
            setup.integers,
            self.ranking.constraints,
            Residuals(extra.loss, extra.pattern) if extra and extra.loss else None,
            extra is not None and extra.loss is None,
            -1 if setup.maximize else 1,
            self._transform.unordered if self._transform else None,
            setup.variables.name,
            setup.is_asynchronous,
        )

    def _starts(self) -> Floats:
        setup = self.setup
        if self._transform is None:
            return setup.x0
        return np.clip(self._transform.to_search(setup.x0), setup.lower, setup.upper)

    def _first_step(self, state: Tree | None, carried: Tree | None) -> Generator[Batch, Any, None]:
        """`carried` marks a run that could not be replayed, and has the points that were out."""
        method = self.method
        carries = carried is not None and method.can_carry_over()
        self._is_starting = state is None or carries
        if state is not None and not carries:
            method.restore(state)
        if carried is not None and carried["points"] is not None:
            yield self._kernels.given_points(carried["points"])
        if carries and (best := self.statistics.best):
            method.carry_over(state, best.x.copy(), best.score, self.statistics.nfev)
            self._is_starting = False
        yield from self._next_step()

    def _next_step(self) -> Generator[Batch, Any, None]:
        return self.method.start() if self._is_starting else self.method.step()

    def _begin(self, step: Generator[Batch, Any, None]) -> None:
        self._step = step
        try:
            self._hold(next(step))
        except StopIteration:
            self._has_ended = True

    def _hold(self, batch: Batch) -> None:
        points = batch
        if self._rounding is not None or self._transform is not None:
            batch, points = self._as_evaluated(batch)
        pending = self.pending  # a new one for each batch would slow cheap objectives by a tenth
        pending.batch, pending.points, pending.first_ticket = batch, points, self._next_ticket
        pending.rows, pending.told = batch.size, 0
        self._next_ticket += pending.rows

    def _as_evaluated(self, batch: Batch) -> tuple[Batch, Batch]:
        """Rounded, and also in the user's units."""
        batch = batch if self._rounding is None else self._rounding.batch(batch)
        if self._transform is None:
            return batch, batch
        return batch, self._kernels.given_points(self._transform.to_user(batch.rows(0, batch.size)))

    @property
    def rows_allowed(self) -> int:
        """Where the pending rows end that can be told next, in order."""
        pending, left = self.pending, self._allowed - self.statistics.nfev
        return (
            pending.rows if pending.rows <= left and not pending.early else pending.end_of_gap(left)
        )

    @property
    def lengths(self) -> tuple[int, ...] | None:
        return self.layout.lengths if self.layout else None

    @property
    def holds_old_points(self) -> bool:
        """Whether the pending batch is the points that were out when the run was carried over."""
        if not self.tape or self.tape.told or "carried" not in self.tape.snapshot:
            return False
        return self.tape.snapshot["carried"]["points"] is not None

    def asked_points(self) -> Floats | None:
        pending = self.pending
        return pending.batch.rows(pending.told, self.rows_asked) if self.rows_asked else None

    def population(self) -> Floats:
        points = self.method.points()
        points = self._rounding.points(points) if self._rounding else points
        return self._transform.to_user(points) if self._transform else points

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._started

    def noise(self, count: int, ticket: int | None = None) -> Floats:
        """Uniform numbers for evaluations from this one on, apart from the method's own."""
        first = self.pending.first_ticket + self.pending.told if ticket is None else ticket
        return self._kernels.uniforms(self._noise_key, first, count)

    def tell(self, values: Floats, notes: Notes | None = None) -> None:
        """Takes the values of the pending batch's next rows, and keeps the array.

        Under constraints, each point has a row of the layout's table.
        """
        pending, count = self.pending, len(values)
        if count == pending.rows and count and not self.setup.noisy:
            pending.told = count
            self._advance(self._enter(pending, 0, values, notes, True))
        elif count:
            self._tell_pending(pending.told, values, notes)
        if self._has_other_limits or self._has_ended or self.statistics.nfev >= self._search_end:
            self.check_limits()

    def open_tickets(self) -> Iterator[int]:
        """Of the points that wait for a value, as far as the budget reaches."""
        left = int(min(max(self._allowed - self.statistics.nfev, 0), self.pending.rows))
        return itertools.islice(self.pending.open_tickets(), left)

    def point_of(self, ticket: int) -> Floats | None:
        """In the user's units; None unless it waits for a value."""
        pending = self.pending
        return (
            pending.points.point(ticket - pending.first_ticket) if pending.holds(ticket) else None
        )

    def tell_one(self, ticket: int, values: Floats, notes: Notes | None = None) -> None:
        """As `tell`, for any one point that waits."""
        self._note(Kind.TICKET, ticket)
        self._tell_pending(ticket - self.pending.first_ticket, values, notes)
        self.check_limits()

    def _note(self, kind: Kind, number: int) -> None:
        if self.tape is not None:
            self.tape.events.append(Event(self.statistics.nfev, kind, number))

    def _tell_pending(self, row: int, values: Floats, notes: Notes | None) -> None:
        pending = self.pending
        outputs = self._enter(pending, row, values, notes, True)
        if (whole := pending.add(row, outputs)) is not None:
            self._advance(whole)

    def _enter(
        self, pending: Pending, row: int, values: Floats, notes: Notes | None, is_searching: bool
    ) -> Outputs:
        """Writes the values of some rows into the log, the statistics and the tape."""
        statistics, best, count = self.statistics, self.statistics.best, len(values)
        outputs, index, lowest, has_finite, failed = self.ranking.rank(values)
        if self.log is not None:  # first, so that no checkpoint is ever ahead of the log
            self.log.add(
                statistics.nfev,
                pending.points.rows(row, row + count),
                values,
                outputs.violations,
                notes,
            )
        if self._needs_chain_rule:
            self._apply_chain_rule(outputs, pending.batch.rows(row, row + count))
        if is_searching and (best is None or lowest <= best.score):
            ticket = pending.first_ticket + row + index
            # Of equal points the first given wins, whichever is answered first.
            if best is None or lowest < best.score or ticket < self._best_ticket:
                statistics.best = self.ranking.best(
                    values, outputs, index, pending.batch.point(row + index)
                )
                self._best_ticket = ticket
                if self.on_gain is not None:
                    self.on_gain(statistics.nfev, outputs, statistics.best.fun)
        if self.setup.noisy and is_searching:
            statistics.note_depths(outputs, pending.batch, row)
        if has_finite:
            statistics.saw_finite = True
        statistics.nfev += count
        statistics.nfail += failed
        self.rows_asked = None
        self.lost_points = 0
        if self.tape is not None:
            self.tape.told.append((values, statistics.best))
        return outputs

    def _apply_chain_rule(self, outputs: Outputs, points: Floats) -> None:
        assert self._transform and outputs.extras is not None
        if outputs.extras.shape == points.shape:  # else no call has given a gradient yet
            with np.errstate(all="ignore"):
                outputs.extras = outputs.extras * self._transform.slopes(points)

    def _advance(self, answer: object) -> None:
        self.statistics.end_batch()
        try:
            batch = self._step.send(answer)
        except StopIteration:
            pass
        else:
            if self._counts_batches and not self._is_starting:
                self.statistics.nit += 1
            return self._hold(batch)
        if not self._is_starting:
            self.statistics.nit += 1
        self._is_starting = False
        if self.tape is not None and self._is_snapshot_due(self.tape):
            self._take_snapshot()
        self._begin(self._next_step())

    def _is_snapshot_due(self, tape: ReplayBuffer) -> bool:
        """Also just before the end, so that the last file need not hold a long tape."""
        nfev = self.statistics.nfev
        taped = nfev - tape.snapshot["ledger"]["nfev"]
        width = self.layout.width if self.layout else 1
        is_ending = taped * width > _LONG_TAPE and taped > 100 * (self.limits.max_evals - nfev)
        is_heavy = taped * width > _HEAVY_TAPE + _POINTS_IN_A_STATE * len(self.setup.lower)
        return is_ending or is_heavy or perf_counter() >= self._next_snapshot

    def _state(self) -> Tree:
        return {
            "ledger": self.statistics.to_tree(),
            "random": self._random.position,
            "method": self.method.state(),
            "ticket": self._next_ticket,
        }

    def _take_snapshot(self) -> None:
        began = perf_counter()
        self.tape, self._best_ticket = ReplayBuffer(self._state()), -1
        self._next_snapshot = began + _LEAST_SECONDS_BETWEEN_SNAPSHOTS
        self.delay_snapshot(perf_counter() - began)

    def delay_snapshot(self, cost: float) -> None:
        """Puts off the next snapshot in proportion to seconds spent on the last."""
        self._next_snapshot += cost / _SNAPSHOT_SHARE_OF_TIME

    # Stopping

    def wish_to_stop(self, reason: str) -> None:
        self._wish = reason
        self.check_limits()

    @property
    def _is_between_batches(self) -> bool:
        """Target and patience count only then, so a run does not depend on a batch's pieces."""
        return not (self.pending.told or self.pending.early)

    def _has_used(self, share_of_time: float) -> bool:
        most = self.limits.max_time
        return (
            most is not None and self.statistics.nfev > 0 and self.elapsed >= share_of_time * most
        )

    def _reason_to_stop(self, best: Best | None) -> str | None:
        limits, statistics, is_between = self.limits, self.statistics, self._is_between_batches
        is_spent = statistics.nfev >= limits.max_evals
        if (is_spent or is_between) and stopping.meets_target(best, limits, self.setup):
            return stopping.at_target(limits)
        if is_spent:
            return stopping.spent(limits)
        if self._has_ended:
            return self.method.reason_to_end
        if is_between and (reason := stopping.standstill(statistics, limits, self.method)):
            return reason
        return stopping.out_of_time(limits) if self._has_used(1.0) else self._wish

    def check_limits(self) -> None:
        if not self.is_replaying and self.stop_reason is None:
            self._check_limits()

    def _check_limits(self) -> None:
        self.stop_reason = self._reason_to_stop(self.statistics.best)

    def answer(self) -> tuple[Best | None, Floats | None]:
        """The point to report, and the standard errors of its row if that is a mean."""
        return self.statistics.best, None
