"""The loop of a quasi-Newton descent on differences. Its subclasses keep the curvature."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.differences import Stencil
from hdeoo.methods.auto.numerics import HUGE, TINY, quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.line_search import Step, line_search
from hdeoo.methods.auto.searches.solver import Descent
from hdeoo.methods.base import Search

# After a failure, differences are taken over these multiples of the usual distance in turn.
_RETRY_FACTORS = (1.0, 1.0, 30.0, 1000.0)
_UNEVEN = 50  # between a diagonal's quartiles; one steep, rotated direction gives only 13
_WIDE_DELTA_F = 3  # times one variable's share of the gain
_FEW = 20  # variables, for which all retries are cheap enough to outlast a turn
_LOCAL_SPACING = 1e-3  # of the span; wider differences give a trend, and not the gradient
_WIDE_SPACING = 0.2  # without a guess, the trend counts and not the nearest dip
_CAUTION = 4  # on the first Hessian: too large a guess is corrected sooner than too small a one
_FIRST_TRIAL = 0.03  # of the span; a leap could leave the basin of a good guess


def _at_most(
    step_length: float, share: float, context: Context, columns: Indices, moves: Floats
) -> float:
    """Shortens a step so that no variable moves by more than this share of its span."""
    largest = context.space.kernels.largest_share(moves, context.span[columns])
    return share / largest if share < step_length * largest < math.inf else step_length


def _quartiles(numbers: Floats) -> Floats:
    last = len(numbers) - 1
    return np.interp((0.25 * last, 0.75 * last), np.arange(last + 1), np.sort(numbers))


def positive_finite(sizes: Floats) -> Floats:
    """Clips curvatures to a positive and finite range."""
    return np.minimum(np.fmax(sizes, TINY), HUGE)


@dataclass(eq=False)
class QuasiNewton(Descent):
    needs_noise_checks = True

    first_spacing: float = formerly("first_reach", _LOCAL_SPACING)
    x: Floats = unset()  # where the slopes were last measured
    score: float = np.inf
    gain: float = 0.0  # of recent iterations
    step_length: float = formerly("stride", 1.0)
    iterations: int = 0

    def suits(self, context: Context) -> bool:
        has_a_better = context.has_gradient or not context.can_move_each(self.columns)
        return not (has_a_better or context.is_constrained(self.columns))

    def expect_no_guess(self) -> None:
        self.first_spacing = _WIDE_SPACING

    @abstractmethod
    def _initialise(
        self, context: Context, curvature: Floats, diagonal: Floats, gradient: Floats
    ) -> None:
        """Starts from a diagonal Hessian, and the gradient at `x`."""

    @abstractmethod
    def _directions(self, context: Context) -> tuple[Floats, Floats]:
        """Returns the steps to try, as rows, and the slope along each."""

    @abstractmethod
    def _measure(self, context: Context, retries: int, step: Step | None) -> Search[None]:
        """Takes the slopes at the context's point, and learns from the step that led there."""

    def _delta_f(self, context: Context, is_central: bool, retries: int) -> float:
        """Returns what curvature should add to a difference: just enough to clear the noise.

        The curvature itself is measured over a step's length, which sees past small ripples.
        """
        if is_central and not retries:
            return max(300 * context.noise, _WIDE_DELTA_F * self.gain / len(self.columns))
        delta_f = max((300 if is_central else 10) * context.noise, 1e-10 * self.gain)
        return delta_f * _RETRY_FACTORS[retries] ** 2

    def iterate(self, context: Context) -> Search[None]:
        """Spends about three gradients, since one step on differences may fail by itself."""
        context.allow(3 * len(self.columns) + 6)
        yield from self.turn(context)

    def turn(self, context: Context) -> Search[None]:
        columns, retries = self.columns, 0
        if not len(self.x):
            yield from self._begin(context)
        elif self.failures or self.score != context.score:
            yield from self._measure_here(context, min(self.failures, 1), None)
        while self.suits(context):
            score = context.score
            directions, slopes = self._directions(context)
            step_length = _at_most(self.step_length, 1.0, context, columns, directions)
            step = yield from line_search(
                context, columns, (self.x, score), directions, slopes, step_length
            )
            self.iterations += 1
            if has_gained := score - context.score > 2 * context.noise:
                retries, self.gain = 0, max(min(score - context.score, HUGE), 0.3 * self.gain)
                self.step_length = min(max(math.sqrt(self.step_length * step.length), 1e-3), 10.0)
            else:
                retries, self.step_length = retries + 1, 1.0
            may_retry = context.has_time() or len(columns) <= _FEW
            if (
                retries == len(_RETRY_FACTORS)
                or (retries and not may_retry)
                or not self.suits(context)
            ):
                return
            yield from self._measure_here(context, retries, step if has_gained else None)
            if not context.has_time() and not (retries and may_retry):
                return

    def _measure_here(self, context: Context, retries: int, step: Step | None) -> Search[None]:
        yield from self._measure(context, retries, step)
        self.x, self.score = context.x[self.columns], context.score

    def _begin(self, context: Context) -> Search[None]:
        """Tries two guesses of the Hessian: its diagonal, and a sphere in units of the spans."""
        columns = self.columns
        origin = x, score = context.x[columns], context.score
        stencil = Stencil(context, columns, x, score)
        gradient, curvature, spacing = yield from stencil.first(self.first_spacing)
        unseen = 10 * context.noise / spacing**2
        context.knowledge.scales.balance(
            columns, np.where(np.abs(curvature) > unseen, np.abs(curvature), 0)
        )
        span, (lower, upper) = context.span[columns], context.bounds(columns)
        # No variable is thought to have its minimum beyond its span.
        diagonal = np.maximum(np.maximum(np.abs(curvature), np.abs(gradient) / span), unseen)
        diagonal = positive_finite(diagonal)
        in_spans = diagonal * span**2
        sphere = np.minimum(np.maximum(in_spans.sum() / len(span) / span**2, TINY), HUGE)
        downhill = -gradient * np.where(gradient > 0, x > lower, x < upper)
        guesses, steps = (diagonal, np.where(np.isnan(sphere), 1.0, sphere)), []
        for guess in guesses:
            direction = quick.nan_to_num(downhill / guess)
            length = _at_most(1.0, _FIRST_TRIAL, context, columns, direction)
            slopes = np.array([gradient @ direction])
            step = yield from line_search(context, columns, origin, direction[None], slopes, length)
            steps.append(step)
        low, high = _quartiles(in_spans)
        is_uneven = high > _UNEVEN * low
        winner = int(steps[1].score < steps[0].score and not is_uneven)
        # Where the diagonal matters, it is measured again at once: iteration 0 is a central one.
        self.x, self.step_length, self.iterations = x, 1.0, 0 if is_uneven else 1
        self.gain = min(score - context.score, HUGE)
        self._initialise(context, curvature, _CAUTION * guesses[winner], gradient)
        if self.suits(context):
            is_instructive = self.gain > 0 and self.first_spacing <= _LOCAL_SPACING
            yield from self._measure_here(context, 0, steps[winner] if is_instructive else None)
