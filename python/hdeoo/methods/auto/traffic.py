"""Keeps every worker busy when answers come one at a time.

A free worker gets a point of the most urgent job. A call that holds that job up goes to a second
worker too, and in the end the job goes on without it. Time is counted in answers.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import STEP_DOUBLES, UNPAID_JOBS, Controller, Job, find_scales
from hdeoo.methods.auto.lanes import Lane, Lanes
from hdeoo.methods.auto.numerics.fields import no_indices
from hdeoo.methods.auto.probes import sampling
from hdeoo.methods.base import ROUNDS_TO_GIVE_UP, Arrival, Flow
from hdeoo.methods.outputs import Outputs

# A step's jobs must all end before a checkpoint can be taken, and meanwhile workers do little good.
_ROUNDS_IN_A_STEP = 1000
_LEAST_ROUNDS = 10  # in a step, however many residuals a checkpoint must then hold
# The rounds after which a call goes to another worker too: where half of its batch is back and its
# job is urgent, where the job is urgent, and otherwise.
_STRAGGLER, _URGENT, _OTHER = 0.4, 1.0, 4.0
_MOST_COPIES = 3
_FEW_WORKERS = 4  # so many get a point when they turn up, even if it is a random one


@dataclass
class Calls:
    """What outlasts a step."""

    workers: int = 1
    given: int = 0
    answers: int = 0
    has_started: bool = False
    # Of those that are out and still expected: their numbers, and the answers before each.
    numbers: Indices = no_indices()
    since: Indices = no_indices()


@dataclass
class _Wait:
    """For the answers to one batch."""

    lane: Lane
    answers: dict[int, Outputs] = field(default_factory=dict)
    copies: dict[int, list[int]] = field(default_factory=dict)  # when each open row went out


class Traffic:
    def __init__(self, context: Context, controller: Controller, calls: Calls) -> None:
        self._context, self._controller, self._calls = context, controller, calls
        self._lanes = Lanes(context, controller)
        self._out = dict(zip(calls.numbers.tolist(), calls.since.tolist(), strict=True))
        self._rows: dict[int, tuple[_Wait, int]] = {}  # for each number that a job waits for
        self._waits: dict[Lane, _Wait] = {}
        self._fillers: list[Lane] = []
        self._may_start = True
        self._blank: Outputs | None = None

    def run(self) -> Flow:
        context, calls, lanes = self._context, self._calls, self._lanes
        first, may_fill = calls.answers, True
        if not calls.has_started:
            lanes.start(Job(self._controller.start))
        while self._may_start or lanes.are_at_work:
            points = self._new_points(may_fill)
            if not self._out:  # there is no point left to try
                break
            arrival = yield context.space.kernels.given_points(points)
            may_fill = arrival.workers != calls.workers + 1 or arrival.workers <= _FEW_WORKERS
            calls.workers = context.batch = arrival.workers
            if arrival.outputs is not None:
                self._take(arrival)
            is_over = calls.answers - first > self._answers_in_a_step()
            if is_over and self._may_start and not lanes.is_probing:
                self._may_start = False
                lanes.cut_turns_short()
        for lane in self._fillers:
            lane.search.close()
        calls.numbers = np.array([*self._out], np.int64)
        calls.since = np.array([*self._out.values()], np.int64)

    def _answers_in_a_step(self) -> int:
        workers, most = self._calls.workers, STEP_DOUBLES // self._context.evaluator.full_width
        return max(min(_ROUNDS_IN_A_STEP * workers, most), _LEAST_ROUNDS * workers)

    # Giving out

    def _new_points(self, may_fill: bool) -> Floats:
        context, lanes, points = self._context, self._lanes, []
        self._give_up_on_the_oldest()
        for lane in [lanes.joining(), *lanes.running, *self._fillers]:
            if lane.batch is not None and lane.batch.size == 0:
                self._advance(lane, None)
        lanes.settle()
        if self._can_search():
            find_scales(context)
            if self._may_start:
                lanes.replace_those_that_ended()
        while len(self._out) < self._calls.workers:
            if (x := self._next_point(may_fill)) is None:
                break
            points.append(x)
        return np.reshape(points, (-1, len(context.x)))

    def _can_search(self) -> bool:
        self._calls.has_started |= not self._lanes.are_at_work
        return self._calls.has_started and self._controller.can_search(self._context)

    def _next_point(self, may_fill: bool) -> Floats | None:
        lanes = self._lanes
        for _ in range(UNPAID_JOBS):
            in_turn = [lanes.joining(), *lanes.by_urgency()]
            leader = next(
                (lane for lane in in_turn if lane.job.purpose in ("exploit", "average")), None
            )
            for lane in in_turn:
                is_urgent = lane.job.purpose is None or lane is leader
                if (row := self._next_row(lane, is_urgent)) is not None:
                    # Those that only fill gaps must not use up the leader's share.
                    if lane is leader or lane.job.purpose != "exploit":
                        lanes.charge(lane, 1)
                    return self._give(lane, row)
            if not (self._may_start and self._can_search() and lanes.start()):
                break
            lanes.settle()
        return self._filler() if may_fill or not self._out else None

    def _next_row(self, lane: Lane, is_urgent: bool) -> int | None:
        if lane.batch is None or lane.batch.size == 0:
            return None
        if lane.waiting:
            lane.waiting -= 1
            return lane.batch.size - lane.waiting - 1
        wait, calls = self._waits[lane], self._calls
        if lane.job.solver and lane.job.solver.shares_its_turns:
            return None
        is_urgent &= lane.enough == 1 or lane.batch.size == 1
        is_straggling = 2 * len(wait.answers) >= lane.batch.size
        rounds = (_STRAGGLER if is_straggling else _URGENT) if is_urgent else _OTHER
        latest = calls.answers - rounds * calls.workers
        late = (
            row for row, at in wait.copies.items() if len(at) < _MOST_COPIES and at[-1] < latest
        )
        return next(late, None)

    def _give(self, lane: Lane, row: int) -> Floats:
        assert lane.batch
        calls = self._calls
        if lane not in self._waits:
            self._waits[lane] = _Wait(lane)
        wait = self._waits[lane]
        if row in wait.copies:
            self._context.count(1)
        wait.copies.setdefault(row, []).append(calls.answers)
        self._out[calls.given], self._rows[calls.given] = calls.answers, (wait, row)
        calls.given += 1
        return lane.batch.point(row)

    def _filler(self) -> Floats | None:
        """A point of no search's. It may be lucky, and its answer moves the clock."""
        search = partial(sampling.try_one_more, has_value=self._can_search())
        lane = Lane.of(Job(search), self._context)
        if not lane.waiting:
            lane.search.close()
            return None
        self._fillers.append(lane)
        lane.waiting = 0
        return self._give(lane, 0)

    # Taking in

    def _take(self, arrival: Arrival) -> None:
        assert arrival.outputs is not None
        self._calls.answers += 1
        self._out.pop(arrival.number, None)
        self._blank = arrival.outputs
        if arrival.number in self._rows:
            self._answer(*self._rows.pop(arrival.number), arrival.outputs)

    def _answer(self, wait: _Wait, row: int, outputs: Outputs) -> None:
        lane = wait.lane
        if self._waits.get(lane) is not wait or wait.copies.pop(row, None) is None:
            return
        assert lane.batch
        wait.answers[row] = outputs
        if len(wait.answers) >= lane.enough * lane.batch.size and not lane.waiting:
            del self._waits[lane]
            missing = outputs.blank(math.nan) if wait.copies else outputs
            answers = [wait.answers.get(row, missing) for row in range(lane.batch.size)]
            self._advance(lane, Outputs.joined(answers))

    def _advance(self, lane: Lane, answers: Outputs | None) -> None:
        self._lanes.advance(lane, answers)
        if lane.batch is None and lane in self._fillers:
            self._fillers.remove(lane)

    def _give_up_on_the_oldest(self) -> None:
        latest = self._calls.answers - ROUNDS_TO_GIVE_UP * self._calls.workers
        while self._out and self._blank and self._out[number := next(iter(self._out))] < latest:
            del self._out[number]
            if number in self._rows:
                self._answer(*self._rows.pop(number), self._blank.blank(math.inf))
