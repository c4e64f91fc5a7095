"""Jobs side by side. Each searches from its own copy of the best point, and gains are joined."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import Controller, Job
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.base import Search
from hdeoo.methods.outputs import Outputs


@dataclass(eq=False)
class Lane:
    job: Job
    context: Context
    start: tuple[Floats, float]
    search: Search[object]
    batch: Batch | None = None  # None when the job is done, and empty while it waits for another
    waiting: int = 0  # the batch's last rows, which have not been given out
    enough: float = 1.0  # the share of their answers that the job needs

    @classmethod
    def of(cls, job: Job, context: Context) -> "Lane":
        lane = cls(job, context, (context.x.copy(), context.score), job.search(context))
        lane.advance(None)
        return lane

    def advance(self, answers: Outputs | None) -> None:
        try:
            self.batch = next(self.search) if answers is None else self.search.send(answers)
        except StopIteration:
            self.batch = None
        self.waiting, evaluator = self.batch.size if self.batch else 0, self.context.evaluator
        self.enough, evaluator.enough = evaluator.enough, 1.0

    def take(self, most: int) -> Floats:
        assert self.batch
        first = self.batch.size - self.waiting
        self.waiting = max(self.waiting - most, 0)
        return self.batch.rows(first, self.batch.size - self.waiting)


class Lanes:
    def __init__(self, context: Context, controller: Controller) -> None:
        self._context, self._controller = context, controller
        self.running: list[Lane] = []
        self.done: list[Lane] = []  # not yet joined
        self._being_joined: list[Lane] = []
        self._joining: Lane | None = None
        self._vacancies = 0

    @property
    def jobs(self) -> list[Job]:
        return [lane.job for lane in self.running + self.done + self._being_joined]

    def start(self, job: Job | None = None) -> bool:
        """That job, or the controller's next."""
        if job := job or self._controller.next_job(self._context, self.jobs):
            lane = Lane.of(job, self._context.fork())
            (self.running if lane.batch else self.done).append(lane)
        return job is not None

    def replace_those_that_ended(self) -> None:
        """Even where others could keep all workers busy: the allocation may prefer a new one."""
        vacancies, self._vacancies = self._vacancies, 0
        for _ in range(vacancies):
            self.start()

    def advance(self, lane: Lane, answers: Outputs | None) -> None:
        lane.advance(answers)
        if lane.batch is None and lane in self.running:
            self.running.remove(lane)
            self.done.append(lane)

    def by_urgency(self) -> list[Lane]:
        return sorted(self.running, key=self._urgency)

    @property
    def is_probing(self) -> bool:
        """A probe cannot be cut short."""
        return any(lane.job.solver is None for lane in self.running)

    def cut_turns_short(self) -> None:
        for lane in self.running:
            lane.context.allow(0)

    def _urgency(self, lane: Lane) -> tuple[float, float]:
        job = lane.job
        clock = self._controller.allocation.clocks[job.purpose] if job.purpose else -math.inf
        return clock, -job.solver.rate if job.solver else -math.inf

    def charge(self, lane: Lane, points: int) -> None:
        if purpose := lane.job.purpose:
            self._controller.allocation.charge(
                purpose, points, self._controller.solvers, self._context
            )

    def settle(self) -> None:
        """Takes or drops the results for which that needs no evaluation."""
        self._vacancies += len(self.done)
        self.done = [lane for lane in self.done if not self._is_settled(lane)]
        self._vacancies -= len(self.done)

    def _is_settled(self, lane: Lane) -> bool:
        context, fork, (x, score) = self._context, lane.context, lane.start
        if context.score == score and np.array_equal(context.x, x):
            context.x, context.score = fork.x, fork.score
            return True
        if lane.job.solver and len(lane.job.solver.columns) < len(self._controller.free):
            return np.array_equal(fork.x, x)
        is_measured_again = context.is_random and np.array_equal(context.x, fork.x)
        if fork.score < context.score or is_measured_again:
            context.x, context.score = fork.x, fork.score
        return True

    def joining(self) -> Lane:
        """A lane that tries the other results together. It has no batch if there are none."""
        if self._joining is None or (self._joining.batch is None and self.done):
            self._joining = Lane.of(Job(self._join), self._context)
        return self._joining

    @property
    def are_at_work(self) -> bool:
        return bool(self.running or self.done or self._being_joined)

    def _joint_points(self, lanes: list[Lane]) -> Floats:
        """The best point with the changes of ever more of these jobs, the largest gain first."""
        lanes = sorted(lanes, key=lambda lane: lane.context.score - lane.start[1])
        points = np.tile(self._context.x, (len(lanes), 1))
        for row, lane in enumerate(lanes):
            is_changed = lane.context.x != lane.start[0]
            points[row:, is_changed] = lane.context.x[is_changed]
        return points[-self._context.batch :]

    def _join(self, context: Context) -> Search[None]:
        if not self.done:
            return
        lanes, self._being_joined, self.done = self.done, self.done, []
        columns, points = np.arange(len(context.x)), self._joint_points(lanes)
        table = yield from context.raw_answers(columns, points)
        context.offer_best(columns, points, table[:, SCORE])
        for lane in lanes:
            context.offer(columns, lane.context.x, lane.context.score)
        self._being_joined, self._vacancies = [], self._vacancies + len(lanes)
