"""Runs several jobs side by side, so that each batch has as many points as there are workers.

Each job searches from its own copy of the best point. What they gain is joined afterwards.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.kernels.interface import Batch
from hdeoo.methods.auto.agenda import Agenda, Job
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import SCORE
from hdeoo.methods.base import Search
from hdeoo.methods.outputs import Outputs

# A step's jobs must all end before a checkpoint can be taken, and those last rounds are not full.
_ROUNDS_IN_A_STEP = 200
_STEP_DOUBLES = 2**22  # of residuals or gradients, since a checkpoint holds all of a step's


@dataclass(eq=False)
class Lane:
    job: Job
    context: Context
    start: tuple[Floats, float]
    search: Search[object]
    batch: Batch | None = None  # None when the job is done
    answers: list[Outputs] = field(default_factory=list)  # to the batch's first rows
    waiting: int = 0  # the batch's last rows, which have not been given out

    def advance(self) -> None:
        try:
            answered = Outputs.joined(self.answers) if self.answers else None
            self.batch = next(self.search) if answered is None else self.search.send(answered)
        except StopIteration:
            self.batch = None
        self.answers, self.waiting = [], self.batch.size if self.batch else 0

    def take(self, most: int) -> Floats:
        assert self.batch
        first = self.batch.size - self.waiting
        self.waiting = max(self.waiting - most, 0)
        return self.batch.rows(first, self.batch.size - self.waiting)


class Rounds:
    def __init__(self, context: Context, agenda: Agenda) -> None:
        self._context, self._agenda = context, agenda
        self._lanes: list[Lane] = []
        self._done: list[Lane] = []  # not yet joined
        self._vacancies = 0
        self._round_doubles = 1 + context.batch * context.knowledge.extras.count

    def run(self) -> Search[None]:
        for _ in range(min(_ROUNDS_IN_A_STEP, 1 + _STEP_DOUBLES // self._round_doubles)):
            has_evaluated = yield from self._round(may_start=True)
            if not has_evaluated or self._context.score == -math.inf:
                break
        while any(lane.job.arm is None for lane in self._lanes):  # a probe cannot be cut short
            yield from self._round(may_start=True)
        for lane in self._lanes:
            lane.context.allow(0)
        while self._lanes or self._done:
            yield from self._round(may_start=False)

    def _start(self) -> bool:
        running = [lane.job for lane in self._lanes + self._done]
        if job := self._agenda.next_job(self._context, running):
            fork = self._context.fork()
            lane = Lane(job, fork, (fork.x.copy(), fork.score), job.search(fork))
            lane.advance()
            (self._lanes if lane.batch else self._done).append(lane)
        return job is not None

    def _urgency(self, lane: Lane) -> tuple[float, float]:
        job = lane.job
        clock = self._agenda.schedule.clocks[job.purpose] if job.purpose else -math.inf
        return clock, -job.arm.rate if job.arm else -math.inf

    def _round(self, may_start: bool) -> Search[bool]:
        """Returns whether there was anything to evaluate."""
        context = self._context
        self._vacancies += len(self._done)
        self._done = [lane for lane in self._done if not self._settle(lane)]
        self._vacancies -= len(self._done)
        joining = Lane(Job(self._join), context, (context.x, context.score), self._join(context))
        joining.advance()
        if may_start:
            self._start_jobs(context.batch - joining.waiting)
        if served := self._served(joining):
            outputs = yield context.space.kernels.given_points(np.vstack([*served.values()]))
            ends = np.cumsum([0, *map(len, served.values())]).tolist()
            for lane, (start, end) in zip(served, itertools.pairwise(ends), strict=True):
                lane.answers.append(outputs.take(slice(start, end)))
        paused = [lane for lane in self._lanes if not (lane.waiting or lane in served)]
        for lane in [*served, *paused]:
            if lane.waiting == 0:
                lane.advance()
                if lane.batch is None and lane is not joining:
                    self._lanes.remove(lane)
                    self._done.append(lane)
        return bool(served)

    def _start_jobs(self, room: int) -> None:
        # A job that has ended is replaced even if others could fill the round.
        for _ in range(self._vacancies):
            self._start()
        self._vacancies = 0
        while sum(lane.waiting for lane in self._lanes) < room and self._start():
            pass

    def _served(self, joining: Lane) -> dict[Lane, Floats]:
        """The points of each lane that gets a place in this round."""
        context, agenda, served = self._context, self._agenda, {}
        room, has_exploited = context.batch, False
        for lane in [joining, *sorted(self._lanes, key=self._urgency)]:
            if room > 0 and lane.waiting:
                served[lane] = lane.take(room)
                room -= len(served[lane])
                # Those that only fill a round must not use up the leader's share.
                if (purpose := lane.job.purpose) and not (has_exploited and purpose == "exploit"):
                    agenda.schedule.charge(purpose, len(served[lane]), agenda.arms, context)
                has_exploited |= purpose == "exploit"
        return served

    def _settle(self, lane: Lane) -> bool:
        """Takes or drops a job's result, if that needs no evaluation."""
        context, fork, (x, score) = self._context, lane.context, lane.start
        if context.score == score and np.array_equal(context.x, x):
            context.x, context.score = fork.x, fork.score
            return True
        if lane.job.arm and len(lane.job.arm.columns) < len(self._agenda.free):
            return np.array_equal(fork.x, x)
        if fork.score < context.score:
            context.x, context.score = fork.x, fork.score
        return True

    def _joint_points(self, lanes: list[Lane]) -> Floats:
        """The best point with the changes of ever more of these jobs, the largest gain first."""
        lanes = sorted(lanes, key=lambda lane: lane.context.score - lane.start[1])
        points = np.tile(self._context.x, (len(lanes), 1))
        for row, lane in enumerate(lanes):
            is_changed = lane.context.x != lane.start[0]
            points[row:, is_changed] = lane.context.x[is_changed]
        return points[-self._context.batch :]

    def _join(self, context: Context) -> Search[None]:
        if not (lanes := self._done.copy()):
            return
        columns, points = np.arange(len(context.x)), self._joint_points(lanes)
        table = yield from context.raw_answers(columns, points)
        context.offer_best(columns, points, table[:, SCORE])
        for lane in lanes:
            context.offer(columns, lane.context.x, lane.context.score)
            self._done.remove(lane)
        self._vacancies += len(lanes)
