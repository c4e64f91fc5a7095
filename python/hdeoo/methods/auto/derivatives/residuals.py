"""Applies the Jacobian estimator to a fit: the residuals' step rule, and a test of the pattern."""

import math

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import SparseJacobian
from hdeoo.methods.auto.derivatives.pattern import FEWEST_VARIABLES, require_dense_rows
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.knowledge.sparsity import Sparsity
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.base import Search

_RELATIVE_STEPS = (1e-7, 1e-5, 3e-4, 5e-3, 0.05)  # each is tried if noise spoils the last
_ACCURATE = 1e-4  # a difference's relative error that needs no longer step
_FORWARD_UP_TO = 1e-5  # the relative step beyond which differences are central
_MISMATCH = 0.01  # of a residual's change: if the Jacobian misses more, its pattern has a gap
_MOST_GAPS = 5
_STAGES = 6  # about so many make a probe of the pattern


def residual_stencil(context: Context, columns: Indices, residuals: Floats) -> OutputStencil:
    return OutputStencil(context, columns, context.x.copy(), residuals, of_residuals=True)


def _sizes(stencil: OutputStencil) -> Floats:
    """Averages each variable's scale with its present size, which may have fallen far below."""
    scale, x = 0.25 * stencil.context.span[stencil.columns], stencil.x[stencil.columns]
    return np.asarray(np.sqrt(scale * np.clip(np.abs(x), 1e-4 * scale, scale)))


def _step_rule(stencil: OutputStencil, is_central: bool, evaluations: int) -> tuple[Floats, bool]:
    step = max(stencil.context.knowledge.extras.relative_step, _FORWARD_UP_TO * is_central)
    return step * _sizes(stencil), is_central or step > _FORWARD_UP_TO


def _random_move(stencil: OutputStencil, relative_step: float) -> Floats:
    """Draws a move of all variables that has room to go twice as far."""
    uniforms, n = stencil.context.space.uniforms, len(stencil.columns)
    ahead, behind = stencil.sides(2 * relative_step * _sizes(stencil) * (0.5 + uniforms(n)))
    return 0.5 * np.where((uniforms(n) >= 0.5) & (behind * ahead < 0), behind, ahead)


def calibrate_step(stencil: OutputStencil) -> Search[None]:
    """Finds the shortest step at which two differences on a line agree despite any noise."""
    facts, columns = stencil.context.knowledge.extras, stencil.columns
    facts.relative_step, facts.error = _RELATIVE_STEPS[-1], 1.0
    for step in _RELATIVE_STEPS:
        parts = stencil.x[columns] + np.array([[1], [2]]) * _random_move(stencil, step)
        parts = np.clip(parts, *stencil.context.bounds(columns))
        near, far = yield from stencil.changes_at(columns, parts)
        error = float(np.linalg.norm(far - 2 * near) / np.linalg.norm(far))
        if error < min(0.5 * facts.error, 0.1):
            facts.relative_step, facts.error = step, error
        elif facts.error < 0.1 or np.isnan(near).all():
            facts.relative_step = min(facts.relative_step, step)
            return
        if error < _ACCURATE:
            return


def find_pattern(
    estimator: SparseJacobian, stencil: OutputStencil, most_calls: float = math.inf
) -> Search[bool]:
    """Chooses the step, and takes a stage of the probe. Returns whether there is no more to do.

    With `most_calls`, it gives up on a pattern that would take more, or has a dense row.
    """
    context, columns = stencil.context, stencil.columns
    facts, given = context.knowledge.extras, context.space.residuals
    if not np.array_equal(facts.columns, columns):
        facts.columns, facts.is_probed, facts.sparsity = columns, False, Sparsity()
    if not facts.relative_step:
        yield from calibrate_step(stencil)
    if facts.is_probed:
        return True
    facts.sparsity.is_known[:], is_limited = False, most_calls < math.inf
    if given and given.pattern is not None and not facts.gaps:
        facts.sparsity.include(Csc.from_scipy(given.pattern)[columns], columns, len(stencil.x))
    elif len(columns) >= FEWEST_VARIABLES and most_calls > _STAGES * estimator.probe.levels:
        must_be_sparse = np.full(len(stencil.outputs), is_limited)
        if not (yield from estimator.probe_pattern(stencil, must_be_sparse)):
            return False
    facts.is_probed = facts.sparsity.knows(columns) or not is_limited
    if not is_limited:
        require_dense_rows(stencil, 0 if facts.sparsity.knows(columns) else len(stencil.outputs))
    return True


def residual_jacobian(
    estimator: SparseJacobian, stencil: OutputStencil, is_central: bool
) -> Search[Csc | None]:
    """Estimates the Jacobian and records it. Returns None while the pattern is being probed."""
    context, columns = stencil.context, stencil.columns
    facts, every = context.knowledge.extras, np.ones(len(stencil.outputs), bool)
    if not (yield from find_pattern(estimator, stencil)):
        return None
    # Even a colouring that saves no evaluation keeps noise out of the entries that are 0.
    found = yield from estimator.estimate(stencil, _step_rule, is_central, every, len(columns))
    error = facts.error
    if is_central and facts.relative_step < _FORWARD_UP_TO:  # a longer step has less round-off
        error = error * facts.relative_step / _FORWARD_UP_TO
    record(context, columns, found.jacobian, error)
    return found.jacobian


def has_gap(stencil: OutputStencil, jacobian: Csc) -> Search[bool]:
    """Tests a coloured Jacobian on one more point. If it fails, the pattern is probed again."""
    facts, columns = stencil.context.knowledge.extras, stencil.columns
    if not facts.sparsity.knows(columns) or facts.gaps >= _MOST_GAPS:
        return False
    move = _random_move(stencil, facts.relative_step)
    (changes,) = yield from stencil.changes_at(columns, (stencil.x[columns] + move)[None])
    sizes = abs(jacobian) @ np.abs(move)
    allowed = max(_MISMATCH, 30 * facts.error) * np.maximum(sizes, np.median(sizes))
    if is_wrong := bool((np.abs(changes - jacobian @ move) > allowed).any()):
        facts.is_probed, facts.gaps = False, facts.gaps + 1
    return is_wrong


def record(context: Context, columns: Indices, jacobian: Csc, error: float) -> None:
    """Keeps a Jacobian at the context's point for the standard errors, if that is the best."""
    facts = context.knowledge.extras
    if context.score <= context.root.score:
        facts.x, facts.jacobian_columns = context.x.copy(), columns
        facts.jacobian, facts.jacobian_error = jacobian, error


def is_near(context: Context, x: Floats, share: float) -> bool:
    """Whether the recorded Jacobian is from within that share of the spans from x."""
    where = context.knowledge.extras.x
    return len(where) > 0 and bool((np.abs(where - x) <= share * context.span).all())


def residuals_here(context: Context) -> Search[Floats]:
    return (yield from context.extras_at(context.x))[1]
