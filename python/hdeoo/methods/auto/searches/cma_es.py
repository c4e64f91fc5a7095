"""CMA-ES on one part, restarted with growing populations. Large parts get its diagonal variant.

On a rugged part it *plans* a share of a large budget for one large population, which shrinks over
that share, as in L-SHADE and RCMAES. Where constraints bind, it ranks points by an augmented
Lagrangian.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._kernels.interface import VALUELESS_SCORE
from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE, VALUE
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.augmented_lagrangian import AugmentedLagrangian
from hdeoo.methods.auto.numerics.cma import Cma
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.soft_box import SoftBox
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.solver import RacingSolver
from hdeoo.methods.auto.searches.swaps import are_choices
from hdeoo.methods.base import INFINITE_SCORE, Search

_SAME_BASIN = 1e-7
_FIRST_SCALE = 0.25  # of the span
_LARGEST_BATCH_DOUBLES = 2**22
_ZOOMS = (1.0, 100.0, 1.0, 10.0, 0.1, 1e4, 1e7)  # of the spans, run by run, where the box is loose
_LEVEL_GENERATIONS = 30  # that a run of integers alone outlasts
_ROOM = 3  # spans that a run may travel there
_PATIENCE = 400  # evaluations for each variable, in which its first runs can end
_LEVEL_WITH_SQP = 2  # variables; with more, it falls ever further behind on smooth constraints
_ENOUGH = 0.75  # of a generation's answers, where they come one at a time
_NOISY = 1e-9  # of an output's spread
# Evaluations for each variable that a plan needs: spent on quicker searches, and still to come.
_BEFORE_A_PLAN, _FOR_A_PLAN = 500, 3500
_PLANNED_SHARE = 0.75  # of the evaluations to come
_PLANNED_GENERATIONS = 350  # that the share would last if the population did not shrink
_LARGEST_POPULATION = 100  # for each variable
_GROWTH_TO_PLAN_AGAIN = 4  # of the horizon
_SETTLED = 1e-6  # of a run's gain: with a smaller spread, it has chosen its basin


def _normals(rng: np.random.Generator, rows: int, n: int) -> Floats:
    if n <= LARGEST_FULL_MATRIX:
        return rng.standard_normal((rows, n))
    # Long rows are as good as independent when they are different windows on one sequence, and
    # drawing each afresh would cost more than all else.
    pool = rng.standard_normal(2 * n + 4 * rows)
    starts = rng.choice(len(pool) - n, rows, replace=False)
    z: Floats = np.lib.stride_tricks.sliding_window_view(pool, n)[starts]
    z *= np.sign(rng.random(n) - 0.5)  # or all rows would agree along smooth directions
    return z


@dataclass(eq=False)
class CmaEs(RacingSolver):
    cma: Cma = field(default_factory=Cma)
    lagrangian: AugmentedLagrangian = field(default_factory=AugmentedLagrangian)
    suits_sqp: bool = formerly("has_rival", False)  # smooth constraints bind
    lower: Floats = unset()  # of this run's region
    upper: Floats = unset()
    runs: int = 0
    first_gap: float = 0.0  # of a whole generation at the start: the scale of this part
    run_gain: float = 0.0
    last_run_gained: bool = False
    disagreement: float = 0.0  # between the ends of recent runs
    # Mean median scores over this window of generations and the last, to detect stagnation.
    window_total: float = 0.0
    window_count: int = 0
    level_generations: int = 0  # in a row, whose values were much alike
    last_window: float = math.inf
    mean_score: float = math.inf
    plan_end: int = 0  # in its own evaluations
    horizon_at_plan: float = 0.0

    def suits(self, context: Context) -> bool:
        """Declines one-hot choices, among which nearly all its points are infeasible."""
        return context.is_coarse or not (context.is_feasible and are_choices(context, self.columns))

    def potential_gain(self) -> float:
        """Returns how far recent runs ended apart. Runs that end alike suggest one basin."""
        return self.disagreement if self.runs > 1 else max(self.gap, self.run_gain)

    def has_evidence(self) -> bool:
        return self.saw_one_basin() is False

    def saw_one_basin(self) -> bool | None:
        if self.runs > 1 and self.disagreement < _SAME_BASIN * self.first_gap:
            return True
        return False if self.runs > 2 else None

    def largest_share(self) -> float:
        return min(max(_LEVEL_WITH_SQP / len(self.columns), 0.05), 1.0) if self.suits_sqp else 1.0

    def needs_patience(self) -> bool:
        is_young = self.runs < 3 and self.spent < _PATIENCE * len(self.columns)
        return is_young or self.last_run_gained

    def needs_a_steady_share(self, context: Context) -> bool:
        return self.spent < self.plan_end and not context.is_coarse

    def plan(self, context: Context, has_basins: bool) -> None:
        # Its first run also shows them, by ending elsewhere than the descent did.
        if not (has_basins or self.disagreement > 0):
            return
        n, dim, to_come = len(self.columns), len(context.x), context.horizon - context.paid
        is_long = context.paid >= _BEFORE_A_PLAN * dim and to_come >= _FOR_A_PLAN * dim
        is_due = is_long and context.horizon > _GROWTH_TO_PLAN_AGAIN * self.horizon_at_plan
        is_suited = n <= LARGEST_FULL_MATRIX and context.is_real[self.columns].all()
        if is_due and is_suited and context.is_feasible and not context.is_coarse:
            self.plan_end = self.spent + int(_PLANNED_SHARE * to_come * n / dim)
            self.horizon_at_plan = context.horizon
            self._restart(context)

    def _least_size(self, context: Context) -> int:
        n = len(self.columns)
        return max(2 * (4 + int(3 * math.log(n))), context.batch * n // len(context.x))

    def _planned_size(self, context: Context) -> int:
        size = (self.plan_end - self.spent) // _PLANNED_GENERATIONS
        return max(min(size, _LARGEST_POPULATION * len(self.columns)), self._least_size(context))

    def estimate(self, context: Context) -> Floats | None:
        return self._box(context).image(self.cma.mean) if self.runs else None

    def turn(self, context: Context) -> Search[None]:
        columns = self.columns
        rng = context.space.generator()
        is_first = self.runs == 0
        box = self._restart(context) if is_first else self._box(context)
        if not is_first and len(columns) < len(context.x):
            # Other parts have moved meanwhile, and all our scores with them.
            before = self.mean_score
            yield from self._try_mean(context, box)
            self.last_window += self.mean_score - before
            self.window_total += self.window_count * (self.mean_score - before)
        while context.has_time():
            z = _normals(rng, self.cma.size, len(columns))
            if self.cma.is_plain:
                self.cma.reflect(z, box.preimage(self.lower), box.preimage(self.upper), rng)
            points = self.cma.points(z)
            scores = yield from self._merits(context, box, points)
            order = scores.argsort(kind="stable")
            best, median = float(scores[order[0]]), float(scores[order[len(order) // 2]])
            if best == scores[order[-1]]:
                order = rng.permutation(len(order))
            self._update(context, z, points, order)
            self.gap = self._behind(context, best)
            if self.cma.generation == 1:
                self.first_gap = min(abs(self.gap), HUGE)
            if context.is_coarse:
                yield from self._try_mean(context, box)
                self.gap = self._behind(context, self.mean_score)
            elif self.cma.is_plain:
                is_settled = median - best < _SETTLED * self.run_gain
                size = self._least_size(context) if is_settled else self._planned_size(context)
                self.cma.size = min(self.cma.size, size)
            if self._has_ended(context, best, median):
                if self.run_gain == 0:  # other searches suit this part better
                    self.plan_end = 0
                box = self._restart(context)
        yield from self._try_mean(context, box)
        if self._has_left_its_region(context):
            self._restart(context)

    def _merits(self, context: Context, box: SoftBox, points: Floats) -> Search[Floats]:
        """Returns the numbers to rank the points by, and offers the best point."""
        enough = 1.0 if context.is_constrained(self.columns) else _ENOUGH
        table = yield from context.raw_answers(
            self.columns, points, repair=box.inside, enough=enough
        )
        scores = table[:, SCORE]
        if context.space.is_asynchronous and (is_late := np.isnan(scores)).any():
            # In the middle of the ranks they have next to no weight.
            arrived = table[~is_late]
            table[is_late] = arrived[arrived[:, VALUE].argsort()[len(arrived) // 2]]
            scores[is_late] = math.inf
        best = scores.argmin()
        self._offer(context, box, points[best], float(scores[best]))
        if not context.is_constrained(self.columns):
            return table[:, VALUE]
        outputs, split = table[:, OUTPUTS], context.knowledge.binding.inequalities
        if self.cma.generation == 0:
            noise, spread = context.knowledge.noise.of_outputs, np.ptp(outputs, axis=0)
            is_noisy = len(noise) == len(spread) and (noise > _NOISY * spread)[spread > 0].any()
            self.suits_sqp = not (is_noisy or context.is_rough) and bool(context.is_real.all())
        self.lagrangian.adapt(outputs, split, len(self.columns))
        merits = self.lagrangian.merits(outputs, split)
        # Points without a value come last, and among themselves by violation.
        return np.where(merits < VALUELESS_SCORE, merits, np.maximum(scores, VALUELESS_SCORE))

    def _behind(self, context: Context, merit: float) -> float:
        is_comparable = context.is_feasible and not (
            context.is_constrained(self.columns) and merit > 1e80
        )
        return min(merit - context.score, HUGE) if is_comparable else 0.0

    def _update(self, context: Context, z: Floats, points: Floats, order: Indices) -> None:
        """Updates the distribution, with a margin for integers (Marty et al., 2024)."""
        cma, columns, lattice = self.cma, self.columns, context.lattice
        if not len(lattice.unit):
            cma.update(context.space.kernels, z, order)
            return
        cma.centre(
            z, order, points, lattice.snapped(columns, points), lattice.snapped(columns, cma.mean)
        )
        cma.update(context.space.kernels, z, order)
        cma.widen(cma.least_deviation() * lattice.units(columns))

    def _box(self, context: Context) -> SoftBox:
        if not len(self.lower):  # revision 1 searched the whole box
            self.lower, self.upper = context.bounds(self.columns)
        return SoftBox(context.space.kernels, self.lower, self.upper)

    def _has_left_its_region(self, context: Context) -> bool:
        """Whether it presses against a side that is not one of the box."""
        (lower, upper), mean = context.bounds(self.columns), self.cma.mean
        is_below, is_above = mean < self.lower, mean > self.upper
        return bool(((is_below & (lower < self.lower)) | (is_above & (self.upper < upper))).any())

    def _offer(self, context: Context, box: SoftBox, point: Floats, score: float) -> None:
        before, was_feasible = context.score, context.is_feasible
        if score < before and context.offer(self.columns, box.image(point), score) and was_feasible:
            self.run_gain = min(self.run_gain + (before - score), HUGE)

    def _try_mean(self, context: Context, box: SoftBox) -> Search[None]:
        mean = self.cma.mean
        (row,) = yield from context.raw_answers(self.columns, mean[None], repair=box.inside)
        self.mean_score = float(row[VALUE])
        self._offer(context, box, mean, float(row[SCORE]))

    def _has_ended(self, context: Context, best: float, median: float) -> bool:
        cma, n, spread = self.cma, len(self.columns), median - best
        _, least, are_finite = context.space.kernels.lowest(cma.sigma * cma.scales)
        if not (are_finite and least > 0):
            return True
        noise = context.noise if context.is_feasible else context.knowledge.noise.of_objective
        is_lost = spread == 0 and self.gap > 10 * noise and cma.generation == 1
        if best >= INFINITE_SCORE or is_lost:
            cma.generation = 0 if is_lost else cma.generation
            cma.sigma *= 0.7  # towards where it started, which had a value
            cma.mean = 0.5 * cma.mean + 0.5 * context.x[self.columns]
            return False
        is_drowned = context.is_coarse and spread <= 3 * noise
        if is_drowned:
            # Wider samples keep a signal above noise or rounding, and their mean stays accurate.
            cma.sigma *= 1 + cma.size / (4 * n + 2 * cma.size)
        elif spread <= max(0 if context.is_coarse else 4 * noise, 1e-3 / n * self.gap):
            # Among integers, equal values are common long before the end.
            self.level_generations += 1
            wholes = int(np.count_nonzero(context.lattice.units(self.columns)))
            return self.level_generations > _LEVEL_GENERATIONS * wholes / n
        else:
            self.level_generations = 0
        if cma.generation % 8 == 0:
            cma.limit(0.5 * (self.upper - self.lower))
        if not self._is_stagnant(median):
            return False
        if context.is_coarse and spread <= 10 * noise and self._may_grow(context, cma.size):
            cma.size, cma.sigma, self.last_window = 2 * cma.size, 1.5 * cma.sigma, math.inf
            return False
        return True

    def _is_stagnant(self, median: float) -> bool:
        if median < VALUELESS_SCORE:
            self.window_total += median
            self.window_count += 1
        if self.window_count < 60 + 15 * len(self.columns) / self.cma.size:
            return False
        last, self.last_window = self.last_window, self.window_total / self.window_count
        self.window_total, self.window_count = 0.0, 0
        # Growing multipliers raise the merit, and then only a still one is stagnant.
        is_growing = self.lagrangian.multipliers.any() and self.last_window > last + 0.01 * abs(
            self.gap
        )
        return self.last_window >= last and not is_growing

    def _may_grow(self, context: Context, size: int) -> bool:
        fits = 2 * size * len(self.columns) <= _LARGEST_BATCH_DOUBLES
        return fits and 2 * size <= context.horizon / (100 if context.is_coarse else 1500)

    def _restart(self, context: Context) -> SoftBox:
        n, size = len(self.columns), self.cma.size
        if self.runs == 0:
            size = self._least_size(context)
        else:
            difference = max(self.gap, self.run_gain)
            # The first run's gain may be mere descent, so it is believed for one more run only.
            earlier = 0.5 * self.disagreement if self.runs > 2 else 0.0
            is_real = difference > 100 * context.noise
            self.last_run_gained = is_real and self.run_gain > 0
            self.disagreement = max(difference, earlier) if is_real else 0.0
            size = 2 * size if self._may_grow(context, size) else size
        is_planned = self.needs_a_steady_share(context)
        if is_planned or self.cma.is_plain:
            size = self._planned_size(context)
        zoom = 1.0 if is_planned else _ZOOMS[self.runs % len(_ZOOMS)]
        span = context.span[self.columns]
        self.lower, self.upper = context.region(self.columns, _ROOM * max(zoom, 1))
        box = self._box(context)
        is_snug = span == context.knowledge.scales.width[self.columns]
        scales = _FIRST_SCALE * np.where(is_snug, span, np.minimum(box.width, zoom * span))
        mean = box.preimage(context.x[self.columns])
        self.cma = Cma.start(mean, scales, size, is_full=n <= LARGEST_FULL_MATRIX)
        self.cma.is_plain = is_planned
        self.runs, self.level_generations = self.runs + 1, 0
        self.lagrangian = AugmentedLagrangian()
        self.gap = self.run_gain = self.window_total = 0.0
        self.window_count, self.last_window = 0, math.inf
        return box
