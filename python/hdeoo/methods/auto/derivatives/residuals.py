"""The Jacobian of a fit's residuals: by coloured differences where they are sparse."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import Colouring, OutputStencil, central, per_row
from hdeoo.methods.auto.derivatives.pattern import FEWEST_VARIABLES, PatternProbe
from hdeoo.methods.auto.knowledge.extras import Extras
from hdeoo.methods.auto.numerics.colouring import colours_of
from hdeoo.methods.auto.numerics.matrices import ByColumns, Stored, sparse
from hdeoo.methods.base import Search

_SHARES = (1e-7, 1e-5, 3e-4, 5e-3, 0.05)  # of a variable's size, each tried if the last is blurred
_SHARP = 1e-4  # a difference's relative error that needs no wider one
_FORWARD_UP_TO = 1e-5  # the share beyond which differences are central
_MISMATCH = 0.01  # of a residual's change: if the Jacobian misses more, its pattern has a gap
_MOST_MENDINGS = 5
_COPIES = 8  # of a dense Jacobian, at the peak


def _stencil(context: Context, columns: Indices, residuals: Floats) -> OutputStencil:
    return OutputStencil(context, columns, context.x.copy(), residuals, of_residuals=True)


def _sizes(context: Context, columns: Indices) -> Floats:
    """Between a variable's scale and its present size, which may have fallen far below."""
    scale = 0.25 * context.span[columns]
    return np.asarray(np.sqrt(scale * np.clip(np.abs(context.x[columns]), 1e-4 * scale, scale)))


def _random_move(stencil: OutputStencil, share: float) -> Floats:
    """Of all variables, with room to go twice as far."""
    context, columns = stencil.context, stencil.columns
    reach = share * _sizes(context, columns) * (0.5 + context.space.uniforms(len(columns)))
    signs = np.where(context.space.uniforms(len(columns)) < 0.5, 1, -1)
    ahead, behind = stencil.sides(2 * reach)
    return 0.5 * np.where((signs < 0) & (behind * ahead < 0), behind, ahead)


def choose_reach(context: Context, columns: Indices, residuals: Floats) -> Search[None]:
    """The shortest at which two steps along a line agree, despite noise or printed digits."""
    facts, stencil = context.knowledge.extras, _stencil(context, columns, residuals)
    facts.share, facts.error = _SHARES[-1], 1.0
    for share in _SHARES:
        parts = stencil.x[columns] + np.array([[1], [2]]) * _random_move(stencil, share)
        near, far = yield from stencil.rises_at(columns, np.clip(parts, *context.bounds(columns)))
        error = float(np.linalg.norm(far - 2 * near) / np.linalg.norm(far))
        if error < min(0.5 * facts.error, 0.1):
            facts.share, facts.error = share, error
        elif facts.error < 0.1 or np.isnan(near).all():
            facts.share = min(facts.share, share)
            return
        if error < _SHARP:
            return


@dataclass
class ResidualSlopes:
    probe: PatternProbe = field(default_factory=PatternProbe)
    cost: int = 0  # the evaluations for the last Jacobian

    def prepare(self, context: Context, columns: Indices, residuals: Floats) -> Search[bool]:
        """Some of what must be known before a Jacobian. Returns whether that is complete."""
        facts, given = context.knowledge.extras, context.space.residuals
        if not np.array_equal(facts.columns, columns):
            facts.columns, facts.has_pattern, facts.pattern = columns, False, Stored()
            self.probe = PatternProbe()
        if not facts.share:
            yield from choose_reach(context, columns, residuals)
        if facts.has_pattern:
            return True
        is_dense, pattern = np.ones(len(residuals), bool), None
        if given and given.pattern is not None and not facts.mendings:
            is_dense, pattern = ~is_dense, sparse.csc_array(given.pattern, dtype=float)[:, columns]
        elif len(columns) >= FEWEST_VARIABLES:
            yield from self.probe.advance(_stencil(context, columns, residuals))
            if not self.probe.is_done:
                return False
            is_dense, pattern = self.probe.unresolved, self.probe.pattern(context)
            self.probe = PatternProbe()
        _adopt(facts, pattern, is_dense)
        return True

    def jacobian(
        self, context: Context, columns: Indices, residuals: Floats, is_central: bool = False
    ) -> Search[ByColumns]:
        """At the context's point, after `prepare`."""
        facts, before = context.knowledge.extras, context.evaluations
        stencil, shape = _stencil(context, columns, residuals), (len(residuals), len(columns))
        share = max(facts.share, _FORWARD_UP_TO * is_central)
        is_central |= share > _FORWARD_UP_TO
        moves = stencil.sides(share * _sizes(context, columns))

        def slopes(colouring: Colouring | None) -> Search[ByColumns]:
            first = yield from stencil.slopes(moves[0], colouring)
            if not is_central:
                return first
            return central(first, (yield from stencil.slopes(moves[1], colouring)), *moves)[0]

        if facts.is_dense.any():  # and then the others cost nothing more
            jacobian = yield from slopes(None)
            if len(facts.colours):  # under noise, every entry seems to be there
                mask = facts.pattern.matrix(shape)
                jacobian = sparse.csc_array(
                    per_row(jacobian, facts.is_dense) + jacobian.multiply(mask)
                )
        else:
            jacobian = yield from slopes(Colouring(facts.pattern.matrix(shape), facts.colours))
        self.cost = context.evaluations - before
        error = facts.error * facts.share / share if facts.share == _SHARES[0] else facts.error
        record(context, columns, jacobian, error)
        return jacobian

    def has_gap(self, context: Context, residuals: Floats, jacobian: ByColumns) -> Search[bool]:
        """Tests a coloured Jacobian on one more point. If it fails, the pattern is learnt again."""
        facts = context.knowledge.extras
        if facts.is_dense.any() or facts.mendings >= _MOST_MENDINGS:
            return False
        stencil = _stencil(context, facts.columns, residuals)
        move = _random_move(stencil, facts.share)
        (rises,) = yield from stencil.rises_at(
            facts.columns, (stencil.x[facts.columns] + move)[None]
        )
        sizes = abs(jacobian) @ np.abs(move)
        allowed = max(_MISMATCH, 30 * facts.error) * np.maximum(sizes, np.median(sizes))
        if has_gap := bool((np.abs(rises - jacobian @ move) > allowed).any()):
            facts.has_pattern, facts.mendings = False, facts.mendings + 1
        return has_gap


def _adopt(facts: Extras, pattern: ByColumns | None, is_dense: Flags) -> None:
    shape = len(is_dense), len(facts.columns)
    facts.has_pattern, facts.is_dense, facts.colours = True, is_dense, np.empty(0, np.int64)
    if pattern is not None and not is_dense.all():
        pattern = sparse.csc_array(per_row(pattern.maximum(facts.pattern.matrix(shape)), ~is_dense))
        pattern.eliminate_zeros()
        facts.pattern, colours = Stored.of(pattern), colours_of(pattern, shape[1])
        facts.colours = facts.colours if colours is None else colours
    dense = int(is_dense.sum())
    checks.require_memory(
        f"the Jacobian of {dense:,} residuals that each read many of {shape[1]:,} variables",
        _COPIES * dense * shape[1],
    )


def record(context: Context, columns: Indices, jacobian: ByColumns | Floats, error: float) -> None:
    """Keeps a Jacobian at the context's point for the standard errors, if that is the best."""
    facts = context.knowledge.extras
    if context.score <= context.root.score:
        facts.x, facts.jacobian_columns = context.x.copy(), columns
        facts.jacobian, facts.jacobian_error = Stored.of(jacobian), error


def is_near(context: Context, x: Floats, share: float) -> bool:
    """Whether the recorded Jacobian is from within that share of the spans from x."""
    where = context.knowledge.extras.x
    return len(where) > 0 and bool((np.abs(where - x) <= share * context.span).all())


def residuals_here(context: Context) -> Search[Floats]:
    return (yield from context.extras_at(context.x))[1]
