"""The objective's own gradient, and the check that it must pass first."""

import numpy as np

from hdeoo._guards import tracebacks
from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.base import Search

_SPACING = 1e-5  # of the span
_TOLERANCE = 1e-4  # of the change that the gradient predicts, term by term
_ALIKE = 0.7, 1.4  # the range of the longer look's error, over the shorter's scaled up
_LONGER = 10  # the factor for a second look: a wrong gradient's error grows alike, and noise not


def gradient_at(context: Context, x: Floats) -> Search[tuple[float, Floats]]:
    """Returns the value, and the gradient in all variables. Entries that are not finite are 0."""
    value, gradient = yield from context.extras_at(x)
    return value, np.where(np.isfinite(gradient), gradient, 0.0)


def check(context: Context, columns: Indices, x: Floats) -> Search[None]:
    """Warns of a gradient that is wrong near x, and stops its use.

    The mean of the gradients at a move's two ends must account for the change in value.
    """
    facts = context.knowledge.extras
    facts.is_gradient_checked = True
    value, gradient = yield from gradient_at(context, x)
    inwards = np.where(x - context.lower < context.upper - x, context.span, -context.span)
    move = np.zeros(len(x))
    move[columns] = _SPACING * inwards[columns] * (0.5 + context.space.uniforms(len(columns)))

    def error(move: Floats) -> Search[float]:
        """Returns the error, or 0 if it is within what round-off, curvature and kinks explain."""
        end = x + move
        end_value, end_gradient = yield from gradient_at(context, end)
        terms = 0.5 * (gradient + end_gradient) * (end - x)
        curvature = (end_gradient - gradient) @ move
        miss = end_value - value - terms.sum()
        allowed = _TOLERANCE * np.linalg.norm(terms) + 1e-13 * abs(value) + 0.01 * abs(curvature)
        return float(miss) if abs(miss) > allowed and is_number(np.array(miss)) else 0.0

    if not (short := (yield from error(move))):
        return
    long = yield from error(_LONGER * move)
    if not _ALIKE[0] < long / (_LONGER * short) < _ALIKE[1]:
        return
    move, suspects = _LONGER * move, columns
    while len(suspects) > 1:  # by halves, or one by one once they are few
        groups = np.array_split(suspects, 2 if len(suspects) > 16 else len(suspects))
        errors = []
        for group in groups:
            errors.append((yield from error(move * np.isin(np.arange(len(x)), group))))
        worst = int(np.abs(errors).argmax())
        suspects, long = groups[worst], errors[worst]
    facts.is_gradient_wrong, j, sign = True, int(suspects[0]), context.space.sign
    tracebacks.warn(
        f"jac disagrees with differences, most in {context.space.name_of(j)}: "
        f"it gives {sign * gradient[j]:.6g}, "
        f"and they give {sign * (gradient[j] + long / move[j]):.6g}. The run goes on without it",
        RuntimeWarning,
    )
