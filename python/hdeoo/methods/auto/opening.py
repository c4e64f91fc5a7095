"""How a run begins: its first points, and then a descent for as long as that gains."""

from dataclasses import dataclass

import numpy as np

from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import CONSTRAINTS, SCORE, VALUE
from hdeoo.methods.auto.numerics import HUGE
from hdeoo.methods.auto.probes import noise, sampling
from hdeoo.methods.auto.searches.solver import Solver
from hdeoo.methods.base import Search
from hdeoo.methods.known import Known

_LONGEST = 100  # evaluations for each variable
_LONG_RUN = 100  # evaluations for each variable: a longer run shortens the opening in proportion
_SHORTEST = 3000  # evaluations, to which it may be shortened
_BESIDE_INTEGERS = 3  # evaluations for each variable: the integers have most of the say
_WITHOUT_STRUCTURE = 0.8  # of the horizon, where there is no structure to wait for
_ENDS_BELOW = 1e-12  # a turn's gain, as a share of all so far
_MORE_STARTS = 4  # of the best known points, if their values no longer hold
_CLEAR_GAIN = 30  # times the noise


def try_first_points(solvers: list[Solver], context: Context) -> Search[None]:
    """Evaluates `x0`, or else random points. Beside `x0`, those could lead out of its basin."""

    def is_left_to_a_search() -> bool:
        return any(solver.spreads_its_start and solver.suits(context) for solver in solvers)

    points = context.space.x0
    if context.space.known:
        return (yield from _start_from_known(context, context.space.known))
    if not len(points):
        points = np.vstack([context.x, sampling.random_points(context, 1)])
        if context.space.has_gradient and context.batch == 1:  # a descent takes few evaluations
            points = points[:2]
        if is_left_to_a_search():
            yield from sampling.try_points(context, points[:1])
            if is_left_to_a_search():  # still, now that the outputs are known
                return
            points = points[1:]
    yield from sampling.try_points(context, points)


def _start_from_known(context: Context, known: Known) -> Search[None]:
    """Evaluates the best known point. If it gives what it gave, the other rows are believed."""
    space, cache, columns = context.space, context.knowledge.cache, np.arange(len(context.x))
    table = yield from context.raw_answers(columns, space.x0)
    context.offer_best(columns, space.x0, table[:, SCORE])
    if not known.agrees(table[0, VALUE], table[0, CONSTRAINTS]):
        if len(starts := known.points[known.can_start][1 : 1 + max(_MORE_STARTS, context.batch)]):
            yield from sampling.try_points(context, np.clip(starts, context.lower, context.upper))
    elif not (space.residuals or space.has_gradient):  # which known rows lack
        cache.is_known_valid = True
        rows = context.evaluator.table(known.outputs, context.score)
        # Rounded values would pass for noise, if they met exact ones in the cache.
        if rows[0, VALUE] == table[0, VALUE] and not known.is_noisy:
            is_kept = ((context.lower <= known.points) & (known.points <= context.upper)).all(
                axis=1
            )
            keys = context.evaluator.keys(space.kernels.given_points(known.points[is_kept]))
            cache.add_known(keys, rows[is_kept], context.knowledge.failures)


def longest_opening(descent: Solver, context: Context, n: int, is_all_tied: bool) -> float:
    """Returns a descent's most evaluations. A long, large run needs its structure early."""
    takes_differences = descent.needs_noise_checks or context.is_constrained(descent.columns)
    if descent.spreads_its_start or descent.knows_when_to_end:
        return context.horizon
    if takes_differences and len(descent.columns) < n and context.is_feasible:
        return _BESIDE_INTEGERS * n
    if context.knowledge.extras.count and not takes_differences:
        return context.horizon  # it is fast, and ends by itself
    if is_all_tied or not (context.is_feasible and context.is_real.all()):
        return _WITHOUT_STRUCTURE * context.horizon
    return n * min(max(_LONGEST * _LONG_RUN * n / context.horizon, _SHORTEST / n), _LONGEST)


@dataclass
class Opening:
    is_on: bool = True
    gain: float = 0.0
    next_noise_check: int = 0  # in the descent's evaluations

    def next_descent(self, solvers: list[Solver], context: Context) -> Solver | None:
        """Returns the next descent to run, and ends the opening if none is left."""
        for solver in solvers:
            if solver.is_descent and not solver.has_opened and solver.suits(context):
                return solver
        # One may yet suit, once a point has shown all its outputs.
        self.is_on = not context.is_feasible and context.evaluator.width == 2
        return None

    def prepare(self, descent: Solver, context: Context) -> Search[None]:
        """Checks the noise before a descent's turn, at doubling intervals."""
        if descent.spent == 0 and not len(context.space.x0):
            descent.expect_no_guess()
        is_check_due = descent.spent >= self.next_noise_check or context.is_coarse
        if is_check_due and descent.needs_noise_checks:
            self.next_noise_check = 2 * descent.spent + 1
            if not (yield from noise.seems_known(context)):
                yield from noise.measure_noise(context)

    def goes_on(self, descent: Solver, context: Context, gain: float, was_feasible: bool) -> bool:
        """Notes a turn's gain, and returns whether the descent has earned another turn."""
        gain = min(gain, HUGE)
        if was_feasible:
            self.gain += gain
        least_gain = _ENDS_BELOW * self.gain
        if context.is_coarse:
            least_gain = max(least_gain, _CLEAR_GAIN * context.noise)
        return descent.is_under_way or (descent.failures == 0 and gain > least_gain)
