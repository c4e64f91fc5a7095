"""The three kinds of step: one job at a time, in full batches, and asynchronously.

A checkpoint can be taken only between steps, when no job is under way.
"""

import itertools
import math

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.controller import STEP_DOUBLES, Controller
from hdeoo.methods.auto.scheduler import Scheduler, SchedulerState
from hdeoo.methods.base import AsynchronousStep, Completion, Search

# Steps are long, since workers do little good while the last jobs of a step end.
_BATCHES_IN_A_STEP = 200
_LEAST_ROUNDS, _MOST_ROUNDS = 10, 1000  # of answers for each worker, in an asynchronous step
_FEW_WORKERS = 4  # so many get a point when they turn up, even if it is a random one


def serial_step(context: Context, controller: Controller) -> Search[None]:
    """Runs one job. With no other beside it, its batches go straight to the driver."""
    if job := controller.next_job(context, []):
        before, allocation = context.evaluations, controller.allocation
        yield from job.search(context)
        if job.purpose:
            cost = allocation.cost(job.purpose, controller.solvers, context)
            allocation.clocks[job.purpose] += (context.evaluations - before) * cost


def batch_step(context: Context, controller: Controller) -> Search[None]:
    """Fills each batch from several jobs, so that it has as many points as there are workers."""
    scheduler = Scheduler(context, controller, SchedulerState(context.batch, has_started=True))
    doubles = 1 + context.batch * context.knowledge.extras.count
    batches_left = min(_BATCHES_IN_A_STEP, 1 + STEP_DOUBLES // doubles)
    while scheduler.is_at_work:
        pieces, rows = list[Floats](), [0]  # a piece's first row is its ticket
        while rows[-1] < context.batch:
            if (points := scheduler.next_points(context.batch - rows[-1], rows[-1])) is None:
                break
            pieces.append(points)
            rows.append(rows[-1] + len(points))
        if pieces:
            outputs = yield context.space.kernels.given_points(np.vstack(pieces))
            for start, stop in itertools.pairwise(rows):
                scheduler.take(start, outputs.take(slice(start, stop)))
        batches_left = batches_left - 1 if pieces else 0
        if batches_left <= 0 or context.score == -math.inf:
            scheduler.wind_down()


def asynchronous_step(
    context: Context, controller: Controller, state: SchedulerState, news: Completion
) -> AsynchronousStep:
    """Gives each worker a point as soon as it is free."""
    scheduler, may_fill = Scheduler(context, controller, state), True
    state.workers = context.batch = news.workers
    while scheduler.is_at_work:
        pieces = list[Floats]()
        for ticket in range(news.next_ticket, news.next_ticket + news.workers - news.awaited):
            point = scheduler.next_points(1, ticket)
            if point is None and (may_fill or not (news.awaited or pieces)):
                point = scheduler.filler(ticket)
            if point is None:
                break
            pieces.append(point)
        if not (pieces or news.awaited):  # there is no point left to try
            break
        points = pieces[0] if len(pieces) == 1 else np.reshape(pieces, (-1, len(context.x)))
        news = yield context.space.kernels.given_points(points)
        # An `Optimizer` adds a worker to see whether there is more to do.
        may_fill = news.workers != state.workers + 1 or news.workers <= _FEW_WORKERS
        state.workers = context.batch = news.workers
        if news.outputs is not None:
            scheduler.take(news.ticket, news.outputs, news.is_lost)
        if (rounds := scheduler.answers / news.workers) > _LEAST_ROUNDS:
            width = 2 + len(context.knowledge.binding.flags) + context.knowledge.extras.count
            if rounds > _MOST_ROUNDS or scheduler.answers * width > STEP_DOUBLES:
                scheduler.wind_down()
    scheduler.close()
