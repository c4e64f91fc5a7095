"""`Run` steps a method: it gives out the method's points, and is told their evaluations."""

import copy
import math
from collections.abc import Callable, Generator, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import hdeoo._kernels as kernels
from hdeoo._driver.problem import known_rows
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.confirmation import Confirmation
from hdeoo._driver.run.confirmation_plan import ConfirmationPlan, evaluations_for
from hdeoo._driver.run.log_writer import LogWriter
from hdeoo._driver.run.mapping import PointMapping
from hdeoo._driver.run.pending import PendingBatch, PendingPoints
from hdeoo._driver.run.ranking import ranking_for
from hdeoo._driver.run.replay_buffer import Event, Kind, ReplayBuffer, SnapshotTimer
from hdeoo._driver.run.statistics import Best, Statistics
from hdeoo._driver.run.stopping import Stopping
from hdeoo._evaluation import screening
from hdeoo._evaluation.base import Evaluations
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Tree
from hdeoo.methods import METHODS
from hdeoo.methods.base import Completion
from hdeoo.methods.outputs import Outputs


class Hooks(NamedTuple):
    """What an entry point adds to a run. None of it is stored, or repeated in a replay."""

    log: LogWriter | None = None
    # Is given the evaluations before some outputs, those outputs, and the new best value.
    on_gain: Callable[[int, Outputs, float], None] | None = None
    vectorized: bool = False  # whether the constraints take rows of points
    adds_noise: bool = False  # to a built-in problem, from the run's seed


def _search_budget(setup: Setup, budget: float) -> float:
    return budget - evaluations_for(budget, len(setup.lower)) if setup.noisy else budget


class Run:
    """One optimisation: a method, its pending points, its statistics and its limits.

    There are two ways to drive it: `next_rows` with `tell`, and `next_point` with `tell_one`.
    Others may read its parts, and change them only through methods.
    """

    def __init__(
        self,
        setup: Setup,
        limits: Limits,
        backend: str,
        is_recorded: bool,
        snapshot: Tree | None = None,
        lengths: Sequence[int] | None = None,
    ) -> None:
        """`is_recorded` keeps a replay buffer. `lengths` are those of each block's values."""
        snapshot = snapshot or {"ledger": Statistics().to_tree(), "random": 0, "method": None}
        self.setup, self.backend, dim = setup, backend, len(setup.lower)
        chosen = kernels.get(backend)
        keys = np.random.SeedSequence(setup.seed).generate_state(2, np.uint64).tolist()
        random, self._noise_key = chosen.random_stream(keys[0]), keys[1]
        self.layout, self._ranking = ranking_for(setup, chosen, lengths)
        self._lowest = chosen.lowest
        self._mapping = mapping = PointMapping(setup, chosen)
        first_budget = _search_budget(setup, setup.first_budget)
        space = mapping.space(random, first_budget, self._ranking.constraints)
        self.method = METHODS[setup.method](setup.settings, space)
        random.position = snapshot["random"]

        self.statistics = Statistics.from_tree(snapshot["ledger"])
        self.pending = PendingPoints(chosen, mapping if mapping.changes_points else None, snapshot)
        self.stopping = Stopping(setup, limits, self.method)
        self.buffer = ReplayBuffer(snapshot) if is_recorded else None
        self.snapshot_timer = SnapshotTimer(limits.max_evals, dim)
        self._plan = ConfirmationPlan(self.stopping, self.statistics, dim) if setup.noisy else None
        self._confirmation: Confirmation | None = None
        self._is_draining = False  # whether a confirmation waits for the points that are out

        self.stop_reason: str | None = None
        self.workers: int = snapshot.get("workers", getattr(setup.settings, "batch", 1))
        self._budget = _search_budget(setup, limits.max_evals)  # of the search or a confirmation
        self._is_screened = screening.is_needed(setup.blocks)
        self.attach(Hooks())
        self._is_starting = snapshot["method"] is None
        self._step = self._first_step(snapshot["method"], snapshot.get("carried"))
        self._advance(None)

    def attach(self, hooks: Hooks) -> None:
        self._hooks = hooks
        has_hooks = hooks.log or hooks.on_gain or hooks.adds_noise
        self._is_plain = not (has_hooks or self.layout or self.setup.noisy or self.setup.known)

    def population(self) -> Floats:
        return self._mapping.in_users_units(self.method.points())

    def reported(self) -> tuple[Best | None, Floats | None]:
        """Returns the point to report, and the standard errors of its row if that is a mean."""
        found = self.statistics.recommendation
        if self._confirmation is not None:
            x = self.pending.current.batch.point(0)
            found = self._confirmation.recommendation(x, self.statistics.nfev) or found
        if found is None:
            return self.statistics.best, None
        table = found.row[None] if self.layout else found.row
        outputs = self._ranking.rank(Evaluations(table, violations=[found.violation]))[0]
        return Best.of(table, outputs, 0, found.x), found.errors

    # Batches

    def next_rows(self) -> tuple[Batch, int, int]:
        """Returns points in the user's units, and the range of those to be told next, in order.

        Under `keep_feasible` the range may be empty. `tell` then goes on past the skipped points.
        """
        batch, left = self.pending.current, self._budget - self.statistics.nfev
        stop = batch.rows if batch.rows <= left and not batch.early else batch.end_of_gap(left)
        stop = batch.asked or stop
        if not self._is_screened:
            return batch.points, batch.told, stop
        screen = self._screen(batch)
        return screen.passed, screen.passed_before(batch.told), screen.passed_before(stop)

    def note_asked(self, count: int | None = None) -> None:
        """Notes that the next rows are out with `Optimizer.ask`: so many, or all that may be."""
        batch = self.pending.current
        end = batch.end_of_gap(self._budget - self.statistics.nfev)
        wanted = end if count is None else batch.told + count
        batch.asked = wanted if batch.told < wanted <= end else 0

    def asked_points(self) -> Floats | None:
        batch = self.pending.current
        return batch.batch.rows(batch.told, batch.asked) if batch.asked else None

    def tell(self, evaluations: Evaluations) -> BaseException | None:
        """Takes the evaluations of the next rows. Returns the error that cut them short, if any."""
        batch, statistics = self.pending.current, self.statistics
        if self._is_plain and len(evaluations.table) == batch.rows:  # speed depends on this path
            values = evaluations.table
            index, lowest, are_finite = self._lowest(values)
            if are_finite and not self.setup.maximize:
                ranked = Outputs(values, values), index, lowest, True, 0
            else:
                ranked = self._ranking.rank(evaluations)
            statistics.record(values, ranked, batch.batch.point, 0, batch.first_ticket)
            if self.buffer is not None:
                self.buffer.told.append((evaluations, statistics.best))
            batch.told, batch.asked = batch.rows, 0
            self._advance(ranked[0])
        else:
            evaluations = self._conformed(evaluations, batch, None)
            if len(evaluations.table):
                self._accept(batch, batch.told, evaluations)
        if self.stopping.needs_checks or statistics.nfev >= self._budget or self._confirmation:
            self.check_limits()
        return evaluations.error

    # Single points

    def next_point(self) -> tuple[int, Floats] | None:
        """Gives out a ticket and its point in the user's units, if there is one."""
        pending = self.pending
        while self.stop_reason is None and not self._is_draining:
            if pending.out or pending.lost:
                self.review_calls()
            ticket = pending.give_out(self._budget - self.statistics.nfev)
            if self.stop_reason or ticket is None or (batch := pending.find(ticket)) is None:
                return None
            row = ticket - batch.first_ticket
            if not self._is_screened or self._screen(batch).passes(row):
                return ticket, batch.points.point(row)
            self.tell_one(ticket, Evaluations(np.empty(0)), has_returned=False)
        return None

    def tell_one(
        self, ticket: int, evaluations: Evaluations, has_returned: bool = True
    ) -> BaseException | None:
        """Takes the evaluation of any one point that waits. Returns its error, as `tell` does."""
        batch = self.pending.find(ticket)
        assert batch is not None
        evaluations = self._conformed(evaluations, batch, ticket)
        if len(evaluations.table):
            seconds = evaluations.seconds[0] if evaluations.seconds else math.nan
            self._accept_one(batch, ticket, evaluations, seconds if has_returned else None)
            is_spent = self.statistics.nfev >= self._budget
            if self.stopping.needs_checks or is_spent or self._confirmation:
                self.check_limits()
        return evaluations.error

    def set_workers(self, workers: int) -> None:
        """Tells an asynchronous method how many calls can run at once from now on."""
        if workers != self.workers:
            self.apply(Kind.WORKERS, workers)
            self.check_limits()

    def open_tickets(self) -> list[int]:
        """Lists the points that wait for a value, as far as the budget reaches."""
        return [*self.pending.open_tickets(self._budget - self.statistics.nfev)]

    def review_calls(self, silence: float = 0.0) -> None:
        """Declares overdue calls lost, and counts them as failed once the run waits only for them.

        `silence` is the seconds since the last answer. Only an asynchronous method loses calls.
        """
        pending, left = self.pending, self._budget - self.statistics.nfev
        if not self.setup.is_asynchronous:
            return
        can_only_wait = self._confirmation is not None or len(pending.singles) >= left
        while pending.out:
            if (ticket := pending.overdue(self.workers, silence * can_only_wait)) is None:
                break
            self.apply(Kind.LOST, ticket)
            self.check_limits()
        while self.stop_reason is None and pending.lost:
            tickets = self.open_tickets()
            if not (tickets and pending.lost.issuperset(tickets)):
                break
            batch = pending.find(tickets[0])
            assert batch is not None
            self._accept_one(batch, tickets[0], self._no_answer(), None)
            pending.failed.add(tickets[0])
            self.check_limits()

    def _no_answer(self) -> Evaluations:
        table = np.full((1, 1) if self.layout else 1, math.nan)
        return Evaluations(table, reasons=["the call did not return"])

    # What both ways share

    def _screen(self, batch: PendingBatch) -> screening.Screen:
        """Evaluates the constraints with `keep_feasible` once, as far as the budget reaches."""
        if batch.screen is None:
            most = max(self.stopping.limits.max_evals - self.statistics.nfev, 1) + len(batch.early)
            rows = range(batch.told, int(min(batch.rows, batch.told + most)))
            blocks, chosen = self.setup.blocks, self.method.space.kernels
            batch.screen = screening.Screen(
                blocks, batch.points, rows, self._hooks.vectorized, chosen
            )
        return batch.screen

    def refusal(self, evaluations: Evaluations, ticket: int | None) -> BaseException | None:
        """Returns the error that `tell` or `tell_one` would, and changes nothing."""
        trial = copy.copy(self)
        trial.layout = copy.copy(self.layout)
        batch = self.pending.current if ticket is None else self.pending.find(ticket)
        assert batch is not None
        return trial._conformed(evaluations, batch, ticket).error

    def _conformed(self, raw: Evaluations, batch: PendingBatch, ticket: int | None) -> Evaluations:
        """Adds the skipped points and a built-in problem's noise, and checks the lengths."""
        row = batch.told if ticket is None else ticket - batch.first_ticket
        if self._is_screened:
            stop = row + 1
            if ticket is None:
                stop = batch.asked or batch.end_of_gap(self._budget - self.statistics.nfev)
            raw = self._screen(batch).completed(range(row, stop), raw)
        if self.layout is not None:
            raw = self.layout.conformed(raw)
        elif raw.table.ndim == 2:
            raw.table = raw.table.ravel()
        if self._hooks.adds_noise:
            values = raw.table if raw.table.ndim == 1 else raw.table[:, 0]
            uniforms = self.method.space.kernels.uniforms
            values += uniforms(self._noise_key, batch.first_ticket + row, len(values))
        return raw

    def _record(
        self, batch: PendingBatch, row: int, evaluations: Evaluations, is_search: bool
    ) -> Outputs:
        """Writes some rows into the log, the statistics and the replay buffer."""
        statistics, (log, on_gain, _, _) = self.statistics, self._hooks
        earlier, stop = statistics.nfev, row + len(evaluations.table)
        ranked = self._ranking.rank(evaluations)
        outputs, point_at = ranked[0], batch.batch.point if is_search else None
        if log is not None:  # first, so that no checkpoint is ever ahead of the log
            log.add(earlier, batch.points.rows(row, stop), evaluations, outputs.violations)
        if self._mapping.changes_gradients:
            self._mapping.apply_chain_rule(outputs, batch.batch.rows(row, stop))
        is_gain = statistics.record(
            evaluations.table, ranked, point_at, row, batch.first_ticket + row
        )
        if is_gain and on_gain is not None:
            on_gain(earlier, outputs, statistics.fun)
        if self._plan is not None and is_search:
            statistics.note_depths(outputs, batch.batch, row)
        if self.buffer is not None:
            self.buffer.told.append((evaluations, statistics.best))
        if self.setup.known and batch.first_ticket + row == 0:
            known_rows.warn_if_outdated(self.setup.known, outputs, self.setup.maximize)
        return outputs

    def _accept(self, batch: PendingBatch, row: int, evaluations: Evaluations) -> None:
        """Takes some rows of the current batch, and goes on once it is complete."""
        confirmation = self._confirmation
        whole = batch.add(row, self._record(batch, row, evaluations, confirmation is None))
        if confirmation is not None:
            self._go_on_confirming(confirmation, evaluations, whole)
        elif whole is not None:
            self._advance(whole)

    def _accept_one(
        self, batch: PendingBatch, ticket: int, evaluations: Evaluations, seconds: float | None
    ) -> None:
        if self.buffer is not None:
            self.buffer.events.append(Event(self.statistics.nfev, Kind.TICKET, ticket))
        if batch is self.pending.current:
            self._accept(batch, ticket - batch.first_ticket, evaluations)
            self.pending.close(ticket, seconds)
        else:
            outputs = self._record(batch, 0, evaluations, True)
            self.pending.close(ticket, seconds)
            self._advance(self._completion(ticket, outputs))

    def replay(self, evaluations: Evaluations, ticket: int | None) -> None:
        """Takes evaluations from a replay buffer. Its events decide what the limits once did."""
        if ticket is None:
            self._accept(self.pending.current, self.pending.current.told, evaluations)
        elif (batch := self.pending.find(ticket)) is None:
            raise ValueError(f"the checkpoint answers ticket {ticket}, which was never given")
        else:
            self._accept_one(batch, ticket, evaluations, None)

    def apply(self, kind: int, number: int) -> None:
        """Records an event other than an answer, and acts on it."""
        if self.buffer is not None:
            self.buffer.events.append(Event(self.statistics.nfev, kind, number))
        if kind == Kind.CONFIRMATION:
            self._start_confirming(number)
        elif kind == Kind.WORKERS:
            self.workers = number
            self._advance(self._completion())
        else:
            self.pending.declare_lost(number)
            if number in self.pending.singles:
                failure = self._ranking.rank(self._no_answer())[0]
                self._advance(self._completion(number, failure, is_lost=True))

    # Stepping the method

    def _completion(
        self, ticket: int = -1, outputs: Outputs | None = None, is_lost: bool = False
    ) -> Completion:
        pending = self.pending
        awaited = len(pending.singles) - len(pending.lost & pending.singles.keys())
        return Completion(self.workers, awaited, pending.next_ticket, ticket, outputs, is_lost)

    def _first_step(self, state: Tree | None, carried: Tree | None) -> Generator[Batch, Any, None]:
        """`carried` marks a run that could not be replayed, and has the points that were out."""
        method, statistics = self.method, self.statistics
        carries = carried is not None and method.can_carry_over()
        self._is_starting |= carries
        if state is not None and not carries:
            method.restore(state)
        if carried is not None and carried["points"] is not None:
            yield method.space.kernels.given_points(carried["points"])
        if carries and (best := statistics.best):
            method.carry_over(state, best.x.copy(), best.score, statistics.nfev)
            self._is_starting = False
        yield from self._next_step()

    def _next_step(self) -> Generator[Batch, Any, None]:
        if self.setup.is_asynchronous:
            self._is_starting = False
            return self.method.asynchronous_step(self._completion())
        return self.method.start() if self._is_starting else self.method.step()

    def _advance(self, answer: Outputs | Completion | None) -> None:
        """Sends the method its answer, or None to begin a step, and holds its next points."""
        statistics = self.statistics
        if answer is not None:
            statistics.end_batch()
        try:
            batch = self._step.send(answer)
        except StopIteration:
            pass
        else:
            if self.method.batches_are_iterations and answer is not None and not self._is_starting:
                statistics.nit += 1
            if self.setup.is_asynchronous:
                return self.pending.add_singles(batch)
            return self.pending.replace_batch(batch)
        if answer is None:
            return self.stopping.note_end_of_method()
        statistics.nit += not self._is_starting
        self._is_starting = False
        if self.buffer is not None and self._confirmation is None:
            width = self.layout.width if self.layout else 1
            if self.snapshot_timer.is_due(self.buffer, statistics.nfev, width):
                self._take_snapshot()
        self._step = self._next_step()
        self._advance(None)

    def _take_snapshot(self) -> None:
        began = perf_counter()
        snapshot = {
            "ledger": self.statistics.to_tree(),
            "random": self.method.space.random.position,
            "method": self.method.state(),
            "workers": self.workers,
        }
        self.buffer = ReplayBuffer(snapshot | self.pending.to_tree())
        self.statistics.best_ticket = -1  # as in a run that is restored from the snapshot
        self.snapshot_timer.restart()
        self.snapshot_timer.delay(perf_counter() - began)

    # Stopping and confirming

    @property
    def is_confirming(self) -> bool:
        return self._confirmation is not None

    def request_stop(self, reason: str) -> None:
        self.stopping.request(reason)
        self.check_limits()

    def check_limits(self) -> None:
        """Sets `stop_reason` if the run should stop. A noisy run may start to confirm instead."""
        if self.stop_reason is not None:
            return
        statistics, plan, batch = self.statistics, self._plan, self.pending.current
        is_between_batches = not (batch.told or batch.early)
        if plan is None:
            self.stop_reason = self.stopping.reason(statistics, statistics.best, is_between_batches)
            return
        confirmed = self.reported()[0] if plan.is_up_to_date else None
        reason = self.stopping.reason(statistics, confirmed, is_between_batches)
        if reason is None and plan.is_time_short():
            reason = self.stopping.out_of_time
        if reason and plan.may_stop():
            self.stop_reason = reason
        elif self._confirmation is None and statistics.nfev:
            left = self._budget - statistics.nfev
            is_due = bool(reason) or left <= 0 or (is_between_batches and plan.may_be_at_target())
            # A batch that is set aside can take no answers.
            self._is_draining = is_due and self.pending.has_rows_out()
            if is_due and not self._is_draining:
                reserved = int(min(len(self.pending.singles), max(left, 0)))
                self.apply(Kind.CONFIRMATION, plan.size(reserved))

    def _start_confirming(self, evaluations: int) -> None:
        """Sets the method's batch aside until so many have been spent on its candidates."""
        setup, statistics = self.setup, self.statistics
        assert statistics.best is not None
        own = [] if self._is_starting else list(self.method.candidates())
        candidates = np.clip([*own, statistics.best.x], setup.lower, setup.upper)
        candidates = self._mapping.rounded(candidates[np.isfinite(candidates).all(axis=1)])
        self._confirmation = Confirmation(
            candidates, statistics.inside, evaluations, setup.tolerance
        )
        self._budget = self.stopping.limits.max_evals
        self.pending.set_batch_aside()
        self._hold(self._confirmation.points())

    def _hold(self, points: Floats) -> None:
        points = np.clip(points, self.setup.lower, self.setup.upper)
        self.pending.replace_batch(self.method.space.kernels.given_points(points))

    def _go_on_confirming(
        self, confirmation: Confirmation, evaluations: Evaluations, whole: Outputs | None
    ) -> None:
        if confirmation.winner is not None:
            confirmation.add_fresh(evaluations)
            if whole is not None:
                x, nfev = self.pending.current.batch.point(0), self.statistics.nfev
                self.statistics.recommendation = confirmation.recommendation(x, nfev)
                self._confirmation = None
                self._budget = _search_budget(self.setup, self.stopping.limits.max_evals)
                self.pending.take_batch_back()
        elif whole is not None:
            confirmation.choose(whole)
            self._hold(confirmation.points())
