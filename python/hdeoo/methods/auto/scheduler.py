"""Decides which task's points the workers get next, and hands each task its outputs.

When answers come one at a time, a call that holds up an urgent task may go to a second worker too.
That second call is a *copy*. Time is counted in answers, so that a replay makes the same choices.
A *filler* is a random point for a worker that no task can use.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import UNPAID_JOBS, Controller, Job, find_scales
from hdeoo.methods.auto.numerics.fields import no_indices
from hdeoo.methods.auto.probes import sampling
from hdeoo.methods.auto.tasks import Task, Tasks
from hdeoo.methods.outputs import Outputs

# The answers for each worker after which a call is late: where half of its batch is back and its
# task is urgent, where the task is urgent, and otherwise.
_STRAGGLER, _URGENT, _OTHER = 0.4, 1.0, 4.0
# A point that hangs the model takes each worker that it is sent to.
_MOST_CALLS_OF_A_POINT, _WORKERS_FOR_EACH_COPY = 3, 4
# Each copy uses up one credit. A copy that is answered first earns some, and so does every answer.
_CREDIT_OF_A_WIN, _CREDIT_OF_AN_ANSWER, _MOST_CREDIT = 5.0, 0.02, 50.0


@dataclass
class SchedulerState:
    """What outlasts a step."""

    workers: int = 1
    has_started: bool = False  # whether the first points have been tried
    copy_credit: float = 2.0
    lost_keys: Indices = no_indices()  # the fingerprints of points whose calls never returned


class _Sent(NamedTuple):
    task: Task
    row: int
    points: Floats
    answers_before: int


class Scheduler:
    """Serves for one step. `next_points` gives out points, and `take` is told their outputs."""

    def __init__(self, context: Context, controller: Controller, state: SchedulerState) -> None:
        self._context, self._controller, self._state = context, controller, state
        self._tasks = Tasks(context, controller)
        self._sent: dict[int, _Sent] = {}  # by ticket, until the point has an answer
        self._fillers: list[Task] = []
        self._latest_ticket = -1  # that has been answered
        self._last_outputs: Outputs | None = None
        self._may_start = self._has_news = True
        self.answers = 0
        if not state.has_started:
            self._tasks.start(Job(controller.start))

    @property
    def is_at_work(self) -> bool:
        return self._may_start or self._tasks.are_at_work

    def wind_down(self) -> None:
        """Starts no more tasks, and cuts the solvers' turns short. A probe must end first."""
        running = self._tasks.running
        if self._may_start and all(task.job.solver for task in running):
            self._may_start = False
            for task in running:
                task.context.allow(0)

    def close(self) -> None:
        for task in self._fillers:
            task.search.close()

    # Giving out

    def next_points(self, most: int, ticket: int) -> Floats | None:
        """Returns up to so many points of the most urgent task. `take` gets that ticket back."""
        tasks = self._tasks
        if self._has_news:
            self._update_tasks()
        for _ in range(UNPAID_JOBS):
            has_leader, in_turn = False, tasks.running
            in_turn = sorted(in_turn, key=self._urgency) if len(in_turn) > 1 else in_turn
            for task in [tasks.merger, *in_turn] if tasks.merger else in_turn:
                purpose = task.job.purpose
                is_leader = not has_leader and purpose in ("exploit", "average")
                has_leader |= is_leader
                row = self._next_row(task, is_leader or purpose is None)
                if row is None:
                    continue
                points = self._send(task, row, most, ticket)
                # A task that only fills gaps must not use up the leader's share.
                if purpose and (is_leader or purpose != "exploit"):
                    self._charge(task, purpose, len(points))
                if self._latest_ticket >= 0 and self._seems_to_hang(points):
                    return self._instead_of_hanging(ticket)
                return points
            if not (self._may_start and self._can_search() and tasks.start()):
                break
            # A job that the cache has answered is merged later, so that others are tried first.
            self._has_news |= bool(tasks.ended)
        return None

    def filler(self, ticket: int) -> Floats | None:
        """Returns a random point for an idle worker, so that the count of answers keeps rising."""
        search = partial(sampling.try_one_more, has_value=self._can_search())
        task = Task.of(Job(search), self._context)
        if not task.unsent:
            task.search.close()
            return None
        self._fillers.append(task)
        return self._send(task, 0, 1, ticket)

    def _update_tasks(self) -> None:
        tasks, self._has_news = self._tasks, False
        for task in [tasks.merger, *tasks.running, *self._fillers]:
            if task and task.batch is not None and task.batch.size == 0:
                self._advance(task, None)
        tasks.merge()
        if self._can_search():
            find_scales(self._context)
            if self._may_start:
                tasks.replace_those_that_ended()
        self._has_news = bool(tasks.ended)

    def _can_search(self) -> bool:
        self._state.has_started |= not self._tasks.are_at_work
        return self._state.has_started and self._controller.can_search(self._context)

    def _urgency(self, task: Task) -> tuple[float, float]:
        job = task.job
        clock = self._controller.allocation.clocks[job.purpose] if job.purpose else -math.inf
        return clock, -job.solver.rate if job.solver else -math.inf

    def _next_row(self, task: Task, is_urgent: bool) -> int | None:
        """Returns the first row that has not been sent, or else one that is late."""
        if task.batch is None:
            return None
        if task.unsent:
            return task.batch.size - task.unsent
        state, solver = self._state, task.job.solver
        if self._latest_ticket < 0 or state.copy_credit < 1 or (solver and solver.shares_its_turns):
            return None
        rounds = _STRAGGLER if 2 * len(task.answers) >= task.batch.size else _URGENT
        rounds = rounds if is_urgent and task.needs_all_rows else _OTHER
        for row, tickets in task.tickets.items():
            # While answers keep the order in which the points went out, no copy can come first.
            if len(tickets) < self._most_calls() and tickets[-1] < self._latest_ticket:
                waited = self.answers - self._sent[tickets[-1]].answers_before
                if waited > rounds * state.workers:
                    return row
        return None

    def _send(self, task: Task, row: int, most: int, ticket: int) -> Floats:
        assert task.batch
        count = min(most, task.unsent)
        task.unsent -= count
        if row in task.tickets:
            self._context.add_evaluations(1)
            self._state.copy_credit -= 1
        task.tickets.setdefault(row, []).append(ticket)
        points = task.batch.rows(row, row + max(count, 1))
        self._sent[ticket] = _Sent(task, row, points, self.answers)
        return points

    def _most_calls(self) -> int:
        return min(_MOST_CALLS_OF_A_POINT, 1 + self._state.workers // _WORKERS_FOR_EACH_COPY)

    def _charge(self, task: Task, purpose: str, points: int) -> None:
        controller = self._controller
        if task.cost is None:
            task.cost = controller.allocation.cost(purpose, controller.solvers, self._context)
        controller.allocation.clocks[purpose] += points * task.cost

    def _keys(self, points: Floats) -> Indices:
        return self._context.evaluator.keys(self._context.space.kernels.given_points(points))

    def _seems_to_hang(self, points: Floats) -> bool:
        """Whether an earlier call at this point was lost, or all that it may have are very late."""
        state, late = self._state, 0
        for sent in self._sent.values():  # the oldest first
            if self.answers - sent.answers_before <= _OTHER * state.workers:
                break
            late += np.array_equal(sent.points, points)
        is_lost = len(state.lost_keys) > 0 and self._keys(points)[0] in state.lost_keys
        if not (is_lost or (late and late >= self._most_calls())):
            return False
        # The best point has had a value, so there it was the worker that hung.
        return not np.array_equal(points[0], self._context.x)

    def _instead_of_hanging(self, ticket: int) -> Floats | None:
        """Answers the point with a failure at once, and returns a random one."""
        assert self._last_outputs is not None
        self._context.knowledge.cache.spared += 1
        self._answer(ticket, self._last_outputs.blank(math.inf))
        return self.filler(ticket)

    # Taking in

    def take(self, ticket: int, outputs: Outputs, is_lost: bool = False) -> None:
        """Takes the outputs of the points that went out under that ticket."""
        state, sent = self._state, self._sent.get(ticket)
        self._last_outputs = outputs
        is_wanted = sent is not None and ticket in sent.task.tickets.get(sent.row, ())
        if is_lost and sent:
            state.lost_keys = np.append(state.lost_keys, self._keys(sent.points))
        elif not is_lost and self._context.space.is_asynchronous:
            self.answers, self._latest_ticket = self.answers + 1, max(self._latest_ticket, ticket)
            has_won = sent and is_wanted and sent.task.tickets[sent.row][0] != ticket
            earned = _CREDIT_OF_A_WIN if has_won else _CREDIT_OF_AN_ANSWER
            state.copy_credit = min(state.copy_credit + earned, _MOST_CREDIT)
        if is_wanted:
            self._answer(ticket, outputs)
        elif sent:
            del self._sent[ticket]

    def _answer(self, ticket: int, outputs: Outputs) -> None:
        task, row, _, _ = self._sent[ticket]
        for same_point in task.tickets.pop(row):
            del self._sent[same_point]
        task.answers[row] = outputs
        task.needed -= len(outputs.scores)
        if task.needed > 0 or task.unsent:
            return
        for row in task.tickets:  # the task goes on without these
            task.answers[row] = outputs.blank(math.nan)
        self._advance(task, Outputs.joined([*map(task.answers.pop, sorted(task.answers))]))

    def _advance(self, task: Task, outputs: Outputs | None) -> None:
        self._tasks.advance(task, outputs)
        self._has_news = True
        if task.batch is None and task in self._fillers:
            self._fillers.remove(task)
