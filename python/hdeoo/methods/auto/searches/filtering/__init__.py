"""A descent on slopes from orthogonal arrays, wide enough to see through noise or rounding.

Like implicit filtering (Kelley, 2011), it never asks whether a step was an improvement, which the
values could not tell. Its answer is the mean of its iterates (Polyak and Juditsky, 1992).
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.arrays import ArraySlopes, array_slopes, row_slopes
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.knowledge.scales import evened
from hdeoo.methods.auto.numerics import HUGE, TINY
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.probes.noise import NOISY_REPEATS, measure_again
from hdeoo.methods.auto.searches.filtering.bias import BiasTest
from hdeoo.methods.auto.searches.filtering.boundary import MOST_CONSTRAINTS, Boundary
from hdeoo.methods.auto.searches.filtering.levels import Levels
from hdeoo.methods.auto.searches.filtering.rows import CENTRES, Rows, are_many_under_noise
from hdeoo.methods.auto.searches.filtering.steps import Site, Steps, repeats_for
from hdeoo.methods.auto.searches.filtering.widths import Widths
from hdeoo.methods.auto.searches.solver import RacingSolver
from hdeoo.methods.base import Search

_FIRST_ITERATIONS = 5  # too few to tell bias from ripples
_STALLS_TO_RETURN, _STALLS_TO_YIELD = 2, 3  # turns behind the best point, and without a gain
_TURNS_ON_A_PLATEAU = 4
_FAR_BEHIND = 1e10  # times the rounding
_RIPPLE_SHARE, _RIPPLE_ITERATIONS = 0.6, 400  # of the horizon, for which it stays wide over them
_INSIDE_A_RIPPLE = 0.05  # of that width
_SHORT_RUN = 50  # evaluations for each variable, which leave no room for other searches
_LATE = 10.0  # the power of its number by which a step on ranks counts in the average
_UNJITTERED = 0.75  # of a whole array's widths, which its jitter shortens
_CLEAR_SLOPE = 6  # times the noise, along one row
_NARROWING = 0.25, 0.7  # the range of factors, once bias has shown


def follows_constraints(context: Context) -> bool:
    """Whether it handles the constraints. Where values are only rounded, SQP does better."""
    return context.is_random and context.knowledge.binding.flags.sum() <= MOST_CONSTRAINTS


@dataclass
class Average:
    """The weighted mean of the iterates. Later ones and those with small slopes count more."""

    x: Floats = unset()
    value: float = 0.0  # of the iterates, and not of their mean
    weight: float = 0.0
    error: float = 0.0

    def add(self, x: Floats, value: float, deviation: float, error: float, number: float) -> None:
        if value < self.value - 4 * deviation:  # the earlier ones were still on their way
            self.weight *= 0.1
        self.error = math.sqrt(self.error) * math.sqrt(error) if self.error else error
        weight = number / max(self.error, 1e-290)
        self.weight += weight
        self.value += (value - self.value) * (weight / self.weight)
        self.x = self.x + (x - self.x) * (weight / self.weight)


@dataclass(eq=False)
class ImplicitFiltering(RacingSolver):
    centre: Floats = unset()
    widths: Widths = field(default_factory=Widths)
    rows: Rows = field(default_factory=Rows)
    levels: Levels = field(default_factory=Levels)
    bias: BiasTest = field(default_factory=BiasTest)
    steps: Steps = field(default_factory=Steps)
    average: Average = field(default_factory=Average)
    boundary: Boundary = field(default_factory=Boundary)
    answer: Floats = unset()  # the average, made feasible
    score: float = math.inf  # at the average, when it was last evaluated
    iterations: int = 0
    next_balance: int = 0

    def suits(self, context: Context) -> bool:
        is_affordable = context.is_coarse and context.can_move_each(self.columns)
        # Among exact values it has nothing to average on a plateau, or far above the rounding.
        has_a_chance = 0 < abs(self.score - context.score) < _FAR_BEHIND * context.noise
        is_done = self.failures >= _TURNS_ON_A_PLATEAU and not has_a_chance
        return (
            is_affordable
            and (context.is_random or not is_done)
            and (follows_constraints(context) or not context.is_constrained(self.columns))
        )

    def needs_a_steady_share(self, context: Context) -> bool:
        return context.is_random and self.stalls < _STALLS_TO_YIELD

    def needs_every_turn(self, context: Context) -> bool:
        rows = self.rows
        if not are_many_under_noise(context, self.columns) or context.knowledge.extras.count:
            return False
        is_short = context.horizon < _SHORT_RUN * len(self.columns)
        is_best = rows.seed < 0 or rows.is_ranked or (rows.is_drowned and is_short)
        goes_on = self.needs_a_steady_share(context) or (rows.is_ranked and context.is_feasible)
        return is_best and goes_on and self.suits(context)

    def estimate(self, context: Context) -> Floats | None:
        return self.answer if len(self.answer) and self.suits(context) else None

    @property
    def _sees_ripples(self) -> bool:
        is_wide = self.widths.headroom == math.inf
        return is_wide and self.levels.has_ripples and self.iterations > _FIRST_ITERATIONS

    def turn(self, context: Context) -> Search[None]:
        x = context.x[self.columns]
        if self.rows.seed < 0 and are_many_under_noise(context, self.columns):
            yield from self._test_for_a_bowl(context)
            return
        if not len(self.widths.free):
            self.widths = Widths.first(context.span[self.columns])
        if not len(self.centre):
            self.centre, self.average = x, Average(x)
        elif self.stalls >= _STALLS_TO_RETURN:
            self._begin_again(x, 0.5)
        while True:
            is_late = context.paid > _RIPPLE_SHARE * context.horizon
            if self._sees_ripples and (is_late or self.iterations > _RIPPLE_ITERATIONS):
                self._begin_again(self.average.x, _INSIDE_A_RIPPLE)
            if not (has_worked := (yield from self._iterate(context))):
                self._begin_again(context.x[self.columns], 0.4)
            if not (context.has_time() and self.suits(context)):
                break
        is_useful = (yield from self._offer_average(context)) and has_worked
        self.stalls = 0 if is_useful else self.stalls + 1

    def _begin_again(self, x: Floats, narrowing: float) -> None:
        self.centre, self.average, self.steps, self.levels = x, Average(x), Steps(), Levels()
        self.widths.narrow_for_good(narrowing)
        self.bias.checks = 0

    def _test_for_a_bowl(self, context: Context) -> Search[None]:
        columns, (lower, upper) = self.columns, context.bounds(self.columns)
        span, is_given = context.span[columns], context.knowledge.scales.is_given[columns]
        span = np.where(is_given, span, np.minimum(evened(span), upper - lower))
        widths, rows = Widths.first(span * 0.4**self.stalls), self.rows
        x = np.clip(context.x[columns], lower + widths.free, upper - widths.free)
        measure = partial(self.boundary.measure, context, columns)
        yield from rows.test(Site(context, columns, measure, x, widths.free, widths.frame, 0))
        self.stalls = self.stalls + 1 if rows.seed < 0 else 0
        if rows.count(context, len(x)):  # nothing will balance these widths
            self.widths = Widths(
                rows.first if rows.is_ranked else _UNJITTERED * widths.free,
                widths.room,
                headroom=1.0,
            )

    def _iterate(self, context: Context) -> Search[bool]:
        """Estimates the slopes and steps. Returns False where too many points have no value."""
        columns, widths, levels, n = self.columns, self.widths, self.levels, len(self.columns)
        (lower, upper), noise = context.bounds(columns), context.knowledge.noise
        self.boundary.follow(context, columns)
        rows = self.rows.count(context, n, len(self.boundary.rows))
        widths.limit(self.centre, upper - lower if rows else context.span[columns])
        spacing = widths.around(self.centre, lower, upper)
        x = np.clip(self.centre, lower + spacing, upper - spacing)
        signs = self.rows.next_signs(context, n, rows) if rows else np.empty((0, n))
        centres = np.zeros((CENTRES if rows else repeats_for(context, max(3, n // 16), n), n))
        measure = partial(self.boundary.measure, context, columns)
        table = yield from measure(
            np.clip(x + np.vstack([signs, -signs, centres]) * spacing, lower, upper)
        )
        pairs, repeats = table[: 2 * rows].reshape(2, rows, table.shape[1]), table[2 * rows :]
        if not np.isfinite(repeats).all():
            return False
        if not self.rows.is_ranked:
            levels.note_centre(repeats[:, 0], noise)
        is_clear_of_bounds = bool((np.minimum(x - lower, upper - x) > 2 * spacing).all())
        widths.choose_frame(levels, is_clear_of_bounds and not rows)
        if self.iterations >= self.next_balance and not (widths.frame.is_used or rows):
            yield from self._balance(context, x)
            spacing = np.minimum(spacing, widths.free * widths.room)
        self.iterations += 1

        site = Site(context, columns, measure, x, spacing, widths.frame, rows)
        if rows:
            wide = row_slopes(signs, pairs, levels.value, 0.5 * levels.variance_at_centre)
        else:
            wide = yield from self._slopes(site, 1.0)
        if wide is None:
            return False
        if self.rows.is_ranked:
            self._step_by_ranks(site, wide, signs, pairs[:, :, 0], repeats)
            return True
        area = max(float(np.exp(2 * np.log(spacing).mean())), TINY)
        levels.note_array(wide, area, self.bias.halving, noise)
        slopes, energy, bias = yield from self._checked(site, wide)
        across, correction = self.boundary.split(
            context, slopes, wide.jacobian, repeats[:, 1:].mean(axis=0), 2 * levels.delta_f / n
        )
        self.boundary.corrections = site.move(self.boundary.corrections.reshape(-1, n))
        self.centre, step_length = yield from self.steps.next_step(
            site, levels, slopes, across, correction
        )
        deviation = (
            math.inf if levels.has_ripples else math.sqrt(levels.variance_at_centre / len(repeats))
        )
        unsettled = slopes - across @ slopes @ across - 2 * levels.delta_f / n * correction
        error = min(HUGE, max(float(unsettled @ unsettled), energy) / levels.delta_f)
        self.average.add(self.centre, levels.value, deviation, error, self.iterations)

        if widths.frame.is_used:
            # The floor keeps the frame's ridge regression regular where there is no noise.
            variance = max(min(levels.variance, 2 * wide.variance), 1e-12 * wide.deltas.var())
            widths.free = widths.free * widths.frame.learn(wide.moves, wide.deltas, variance)
        if rows:  # they cannot show scatter or bias, so they are only as wide as the noise demands
            signal = math.sqrt(n / rows * (slopes @ slopes) / levels.variance)
            widths.rescale(min(max(_CLEAR_SLOPE / max(signal, TINY), 0.5), 2.0) ** 0.2)
        elif bias and self.iterations > _FIRST_ITERATIONS:
            self._narrow(bias, energy * 3 * wide.rows / context.horizon)
        else:
            widths.adapt(levels, wide.delta_f, step_length, noise.is_proportional)
        return True

    def _step_by_ranks(
        self, site: Site, array: ArraySlopes, signs: Floats, values: Floats, repeats: Floats
    ) -> None:
        """Takes a step of a set length. A failed call ranks last, and so repels the point."""
        context, n = site.context, len(site.x)
        ahead, behind = np.searchsorted(np.sort(values, axis=None), values)
        slopes = (ahead - behind) @ signs
        size = max(float(np.linalg.norm(array.slopes)), 1e-100)
        slopes *= size / max(float(np.linalg.norm(slopes)), 1.0)
        length = self.rows.step_length(site)
        across, correction = self.boundary.split(
            context, slopes, array.jacobian, repeats[:, 1:].mean(axis=0), size / length
        )
        self.boundary.corrections = site.move(self.boundary.corrections.reshape(-1, n))
        step = correction - (slopes - across @ slopes @ across) * (length / size)
        step *= length / max(float(np.linalg.norm(step)), length)
        self.centre = np.clip(site.x + site.move(step), *context.bounds(self.columns))
        self.average.add(self.centre, 0.0, math.inf, 1.0, self.iterations**_LATE)
        if not len(self.boundary.rows):  # the run may end within this turn
            self.answer = self.average.x
        self.widths.free = self.widths.free * self.rows.growth(
            self.widths.free, values, repeats[:, 0]
        )

    def _balance(self, context: Context, x: Floats) -> Search[None]:
        value = self.levels.value
        if len(self.boundary.rows):  # the stencil sees the objective alone
            value = float((yield from context.values_of(self.columns, np.array([x, x]))).mean())
        stencil = Stencil(context, self.columns, x, value)
        noise = math.sqrt(self.levels.variance_at_centre)
        has_changed = yield from self.widths.balance(stencil, noise, self.iterations == 0)
        self.widths.limit(x, context.span[self.columns])
        self.next_balance = self.iterations + 3 if has_changed else 4 * self.iterations + 8

    def _slopes(self, site: Site, share: float) -> Search[ArraySlopes | None]:
        centre, widths = (site.x, self.levels.value), share * site.widths
        return array_slopes(site.context, self.columns, site.measure, centre, widths, site.frame)

    def _checked(self, site: Site, wide: ArraySlopes) -> Search[tuple[Floats, float, float]]:
        """Returns the slopes, their noise and their bias, at times tested at half the width."""
        levels = self.levels
        is_due = self.iterations % (4 if self.bias.checks > 5 else 2) == 0
        is_near = len(site.x) * (wide.slopes @ wide.slopes) < 4 * levels.delta_f**2
        is_telling = not (self._sees_ripples or levels.is_often_scattered or site.rows)
        if is_due and is_near and is_telling and (half := (yield from self._slopes(site, 0.5))):
            # Few spare columns can show far too little noise, and any difference would count.
            least = min(levels.variance, 0.5 * levels.variance_at_centre)
            wide, half = (a._replace(variance=max(a.variance, least)) for a in (wide, half))
            return self.bias.compare(wide, half, site.context.is_random)
        return wide.slopes, wide.noise_energy, 0.0

    def _narrow(self, bias: float, final_variance: float) -> None:
        """Narrows to balance the squared bias (width⁴) against the variance (1 / width²)."""
        factor = min(max((0.5 * final_variance / bias) ** (1 / 6), _NARROWING[0]), _NARROWING[1])
        self.widths.narrow_for_good(factor)
        self.average.weight *= factor**4
        self.bias.checks, self.steps.step_factor = 0, max(self.steps.step_factor, 0.7)

    def _offer_average(self, context: Context) -> Search[bool]:
        """Offers the average, which under noise wins unless it is clearly worse.

        Returns whether it is level with that point, or on its way.
        """
        x = self.answer = yield from self.boundary.projected(context, self.columns, self.average.x)
        if self.boundary.is_noisy(context):  # the best point has been lucky, and is no measure
            return True
        repeats = repeats_for(
            context, max(4, (self.rows.count(context, len(x)) or len(x)) // 8), len(x)
        )
        scores = yield from context.scores_of(self.columns, np.tile(x, (repeats, 1)))
        before, self.score = self.score, float((scores / repeats).sum())
        margin = 3 * context.noise * math.sqrt(1 / repeats + 1 / NOISY_REPEATS) * context.is_random
        if margin < self.score - context.score < 4 * margin:  # the best of many means is biased
            yield from measure_again(context)
        self.gap = min(self.score - context.score, HUGE)
        is_level = self.gap <= margin
        if not context.offer(self.columns, x, self.score) and is_level and context.is_random:
            context.x[self.columns] = x
            if self.gap < -2 * np.ptp(scores):  # the noise has fallen below what is believed
                context.score = self.score
        is_young = self.iterations < 2 * _FIRST_ITERATIONS
        return is_level or is_young or self.score < before - margin or self._sees_ripples
