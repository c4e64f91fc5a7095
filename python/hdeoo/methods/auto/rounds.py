"""Fills each batch from several jobs, so that it has as many points as there are workers."""

import itertools
import math
from collections import defaultdict

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import STEP_DOUBLES, Controller
from hdeoo.methods.auto.lanes import Lane, Lanes
from hdeoo.methods.base import Search
from hdeoo.methods.outputs import Outputs

# A step's jobs must all end before a checkpoint can be taken, and those last rounds are not full.
_ROUNDS_IN_A_STEP = 200


class Rounds:
    def __init__(self, context: Context, controller: Controller) -> None:
        self._context, self._lanes = context, Lanes(context, controller)
        self._answers: dict[Lane, list[Outputs]] = defaultdict(list)  # to a batch's first rows
        self._round_doubles = 1 + context.batch * context.knowledge.extras.count

    def run(self) -> Search[None]:
        lanes = self._lanes
        for _ in range(min(_ROUNDS_IN_A_STEP, 1 + STEP_DOUBLES // self._round_doubles)):
            has_evaluated = yield from self._round(may_start=True)
            if not has_evaluated or self._context.score == -math.inf:
                break
        while lanes.is_probing:
            yield from self._round(may_start=True)
        lanes.cut_turns_short()
        while lanes.are_at_work:
            yield from self._round(may_start=False)

    def _round(self, may_start: bool) -> Search[bool]:
        """Returns whether there was anything to evaluate."""
        context, lanes = self._context, self._lanes
        lanes.settle()
        joining = lanes.joining()
        if may_start:
            lanes.replace_those_that_ended()
            room = context.batch - joining.waiting
            while sum(lane.waiting for lane in lanes.running) < room and lanes.start():
                pass
        if served := self._served(joining):
            outputs = yield context.space.kernels.given_points(np.vstack([*served.values()]))
            ends = np.cumsum([0, *map(len, served.values())]).tolist()
            for lane, (start, end) in zip(served, itertools.pairwise(ends), strict=True):
                self._answers[lane].append(outputs.take(slice(start, end)))
        paused = [lane for lane in [joining, *lanes.running] if lane.batch and not lane.batch.size]
        for lane in [*served, *paused]:
            if lane.waiting == 0:
                answers = self._answers.pop(lane, None)
                lanes.advance(lane, Outputs.joined(answers) if answers else None)
        return bool(served)

    def _served(self, joining: Lane) -> dict[Lane, Floats]:
        """The points of each lane that gets a place in this round."""
        lanes, served = self._lanes, {}
        room, has_exploited = self._context.batch, False
        for lane in [joining, *lanes.by_urgency()]:
            if room > 0 and lane.waiting:
                served[lane] = lane.take(room)
                room -= len(served[lane])
                # Those that only fill a round must not use up the leader's share.
                if not (has_exploited and lane.job.purpose == "exploit"):
                    lanes.charge(lane, len(served[lane]))
                has_exploited |= lane.job.purpose == "exploit"
        return served
