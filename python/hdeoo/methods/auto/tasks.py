"""Runs jobs side by side. Each has its own copy of the best point, and their gains are merged."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats
from hdeoo.methods.auto.cached_evaluator import PartialRequest
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import Controller, Job
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.base import Search
from hdeoo.methods.outputs import Outputs


@dataclass(eq=False)
class Task:
    """A job that is under way, and the batch for whose outputs it waits."""

    job: Job
    context: Context
    start: tuple[Floats, float]
    search: Search[object]
    batch: Batch | None = None  # None when the job is done, and empty while it waits for another
    unsent: int = 0  # the batch's last rows, which have not been given out
    needed: float = 0  # the rows that must still be answered before the job goes on
    needs_all_rows: bool = True
    answers: dict[int, Outputs] = field(default_factory=dict)  # by their first row
    tickets: dict[int, list[int]] = field(default_factory=dict)  # of the rows that are out
    has_evaluated: bool = False  # the cache alone may answer a whole job
    cost: float | None = None  # of one of these points, on the allocation's clock

    @classmethod
    def of(cls, job: Job, context: Context) -> "Task":
        task = cls(job, context, (context.x.copy(), context.score), job.search(context))
        task.advance(None)
        return task

    def advance(self, outputs: Outputs | None) -> None:
        """Sends the job its outputs, and holds its next batch."""
        try:
            batch = next(self.search) if outputs is None else self.search.send(outputs)
        except StopIteration:
            batch = None
        enough = batch.enough if isinstance(batch, PartialRequest) else 1.0
        self.batch = batch.batch if isinstance(batch, PartialRequest) else batch
        self.unsent = self.batch.size if self.batch else 0
        self.needed, self.needs_all_rows = enough * self.unsent, enough == 1 or self.unsent == 1
        self.answers, self.tickets, self.cost = {}, {}, None
        self.has_evaluated |= outputs is not None


class Tasks:
    """Starts tasks, and merges the results of those that have ended into the best point."""

    def __init__(self, context: Context, controller: Controller) -> None:
        self._context, self._controller = context, controller
        self.running: list[Task] = []
        self.ended: list[Task] = []  # and not yet merged
        self.merger: Task | None = None  # evaluates the changes of several tasks together
        self._being_merged: list[Task] = []
        self._vacancies = 0  # tasks that have been merged, and not yet replaced

    @property
    def are_at_work(self) -> bool:
        return bool(self.running or self.ended or self._being_merged)

    def start(self, job: Job | None = None) -> bool:
        """Starts that job, or the controller's next. Returns whether there was one."""
        jobs = [task.job for task in self.running + self.ended + self._being_merged]
        if job := job or self._controller.next_job(self._context, jobs):
            task = Task.of(job, self._context.fork())
            (self.running if task.batch else self.ended).append(task)
        return job is not None

    def replace_those_that_ended(self) -> None:
        """Does so even if the others fill all workers, as the allocation may prefer a new job."""
        vacancies, self._vacancies = self._vacancies, 0
        for _ in range(vacancies):
            self.start()

    def advance(self, task: Task, outputs: Outputs | None) -> None:
        task.advance(outputs)
        if task.batch is None and task is self.merger:
            self.merger = None
        elif task.batch is None and task in self.running:
            self.running.remove(task)
            self.ended.append(task)

    def merge(self) -> None:
        """Takes or drops the results that need no evaluation, and starts a merger for the rest."""
        ended, self.ended = self.ended, []
        for task in ended:
            if self._merge_at_once(task):
                self._vacancies += task.has_evaluated
            else:
                self.ended.append(task)
        if self.ended and self.merger is None:
            merger = Task.of(Job(self._evaluate_together), self._context)
            self.merger = merger if merger.batch else None

    def _merge_at_once(self, task: Task) -> bool:
        """Returns False if the task changed some variables while another task changed others."""
        context, fork, (x, score) = self._context, task.context, task.start
        if context.score == score and np.array_equal(context.x, x):
            context.x, context.score = fork.x, fork.score
            return True
        if task.job.solver and len(task.job.solver.columns) < len(self._controller.free):
            return np.array_equal(fork.x, x)
        is_measured_again = context.is_random and np.array_equal(context.x, fork.x)
        if fork.score < context.score or is_measured_again:
            context.x, context.score = fork.x, fork.score
        return True

    def _joint_points(self, tasks: list[Task]) -> Floats:
        """Returns the best point with the changes of ever more tasks, the largest gain first."""
        tasks = sorted(tasks, key=lambda task: task.context.score - task.start[1])
        points = np.tile(self._context.x, (len(tasks), 1))
        for row, task in enumerate(tasks):
            is_changed = task.context.x != task.start[0]
            points[row:, is_changed] = task.context.x[is_changed]
        return points[-self._context.batch :]

    def _evaluate_together(self, context: Context) -> Search[None]:
        tasks, self._being_merged, self.ended = self.ended, self.ended, []
        columns, points = np.arange(len(context.x)), self._joint_points(tasks)
        table = yield from context.raw_answers(columns, points)
        context.offer_best(columns, points, table[:, SCORE])
        for task in tasks:
            context.offer(columns, task.context.x, task.context.score)
        self._being_merged, self._vacancies = [], self._vacancies + len(tasks)
