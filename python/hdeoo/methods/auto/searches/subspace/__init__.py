"""Descends along the slopes within the span of a few rows, where a whole gradient is too dear."""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import VAST_BUDGET, Context
from hdeoo.methods.auto.derivatives.rows import array_rows, smooth_rows
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.soft_box import SoftBox
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.line_search import Step, line_search
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.auto.searches.subspace.kinds import Kind, Rotation, for_each_kind
from hdeoo.methods.auto.searches.subspace.screening import Screening
from hdeoo.methods.base import Search

_MANY, _SOME, _SHORT_RUN = 100, 30, 10  # variables; and calls for each, in which some are many
_LONG_RUN = 24  # calls for each variable
_FIRST_LENGTH, _LONGEST = 0.03, 0.3  # of a step, as each variable's share of its span
_DIFFERENCE = 0.01  # of a step's length
_SCREENING_MOVE = 0.05  # of the span
_LEAST_TO_SCREEN = 150  # calls in the run
_FEWEST_ROWS, _MOST_DOUBLES = 6, 2**24
_PAIRS, _SUCCESS_RATE = 4, 0.2  # of wide rounds, and those of integers
_FEWEST_KNOTS, _MORE_KNOTS = 4, 3  # of smooth rows, and the factor by which they are refined
_FRUITLESS = 40  # rounds in a row


def _steepest_line(
    stencil: OutputStencil, box: SoftBox, directions: Floats, slopes: Floats, length: float
) -> Search[Step]:
    context, size = stencil.context, np.linalg.norm(slopes)
    line, origin = -(slopes / size) @ directions, (stencil.x[stencil.columns], stencil.outputs[0])
    return line_search(
        context, stencil.columns, origin, line[None], np.array([-size]), length, len(slopes), box
    )


@dataclass(eq=False)
class SubspaceDescent(ModelDescent):
    needs_noise_checks = knows_when_to_end = True

    seed: int = -1
    rotation: Rotation = field(default_factory=Rotation)
    rows_used: Floats = for_each_kind(0.0)
    lengths: Floats = for_each_kind(_FIRST_LENGTH)
    curvatures: Floats = for_each_kind(0.0)  # along one row
    plain_rows: float = _FEWEST_ROWS  # for a step
    knots: int = _FEWEST_KNOTS
    fruitless: int = 0
    calls: int = 0
    coupling: float = 0.0  # the variance of the curvature between rows, over its square
    checks: int = 0  # of that variance
    screening: Screening = field(default_factory=Screening)
    strongest: Bfgs = field(default_factory=lambda: Bfgs(np.empty(0, np.int64)))
    earlier: Floats = unset()  # two earlier points, for momentum
    calls_at_earlier: int = 0
    first_score: float = math.inf
    window: Floats = unset()  # the calls and the score when progress was last judged

    def suits(self, context: Context) -> bool:
        n = len(self.columns)
        if n < (_SOME if context.horizon < _SHORT_RUN * n else _MANY) or self.has_ended:
            return False
        # Its moves scatter the weak variables, and rounded values hide that from later descents.
        if context.is_coarse and _LONG_RUN * n < context.horizon < VAST_BUDGET * n:
            return False
        has_more = context.space.residuals or context.has_gradient
        return not (has_more or context.is_random or context.is_constrained(self.columns))

    def turn(self, context: Context) -> Search[None]:
        if self.seed < 0:
            self.seed = int(context.space.generator().integers(2**32))
            self.earlier = np.tile(context.x[self.columns], (2, 1))
            self.first_score, self.window = context.score, np.array([0, context.score])
        while context.has_time() and self.suits(context):
            applies, before, score = self._applies(context), context.evaluations, context.score
            yield from self._round(context, kind := self.rotation.next_kind(applies))
            calls = max(context.evaluations - before, context.batch)
            self._record(context, kind, min(score - context.score, HUGE), calls)
            self.rotation.charge(kind, calls, applies, self.screening, self.coupling)
            self.has_ended = self.fruitless >= _FRUITLESS or self._do_gradients_pay(context)

    def _applies(self, context: Context) -> Flags:
        """Flags the kinds of round that are possible now."""
        is_real, screening = context.is_real[self.columns], self.screening
        reals, applies = np.count_nonzero(is_real), np.ones(len(Kind), bool)
        can_screen = context.horizon > _LEAST_TO_SCREEN and self.checks
        applies[Kind.SCREENING] = can_screen and not screening.is_done
        applies[Kind.SCALED] = screening.has_strong_blocks
        applies[Kind.STRONGEST] = 1 < len(screening.singles()) <= LARGEST_FULL_MATRIX
        applies[Kind.MOMENTUM] = self.rotation.rounds.sum() > 6
        applies[Kind.SMOOTH] = reals > _MORE_KNOTS * _FEWEST_KNOTS
        applies &= reals > 1
        applies[Kind.INTEGERS] = reals < len(is_real)
        return applies

    def _record(self, context: Context, kind: int, gain: float, calls: int) -> None:
        self.rotation.note_gain(kind, gain / calls)
        self.fruitless = 0 if gain > context.noise else self.fruitless + 1
        self.calls += calls
        is_behind = kind == Kind.SMOOTH and gain / calls < 0.7 * self.rotation.mean_rate
        if is_behind and self.rows_used[kind] >= min(self.knots, 2 * _FEWEST_ROWS):
            self.knots, self.rows_used[kind] = _MORE_KNOTS * self.knots, 0
            if 2 * self.knots > np.count_nonzero(context.is_real[self.columns]):
                self.knots = _FEWEST_KNOTS
        if self.calls > 1.5 * self.calls_at_earlier:
            self.earlier = np.array([self.earlier[1], context.x[self.columns]])
            self.calls_at_earlier = self.calls
        if gain > 0 and self.lengths[kind] >= _LONGEST:  # the answer may lie beyond the spans
            context.knowledge.scales.follow(context.x)

    def _do_gradients_pay(self, context: Context) -> bool:
        """Whether it is time for a descent on whole gradients, whose first costs two sweeps."""
        n, horizon = len(self.columns), context.horizon
        spare = horizon - context.paid - (2 * n + 100)
        if spare < 0 or not context.can_move_each(self.columns):
            return False
        if self.screening.idle_share > 0.5:
            return False
        if self.checks and n * self.coupling < 1e-2:  # the diagonal is the whole Hessian
            return self.calls > 0.4 * n or spare < 0.05 * n + 30
        if horizon < 8 * n or self.calls < self.window[0] + 0.25 * n:
            return False
        last, self.window = self.window[1], np.array([self.calls, context.score])
        is_slow = last - context.score < 0.25 * min(abs(last), self.first_score - context.score)
        return bool(is_slow and self.calls > _LONG_RUN * n**2 / horizon)

    # The rounds

    def _round(self, context: Context, kind: int) -> Search[None]:
        is_real = context.is_real[self.columns]
        reals = self.columns[is_real]
        outputs = np.full(context.evaluator.width - 1, np.nan)
        outputs[0] = context.score
        stencil = OutputStencil(context, reals, context.x.copy(), outputs)
        if kind == Kind.INTEGERS:
            yield from self._move_integers(context, self.columns[~is_real])
        elif kind == Kind.STRONGEST:
            yield from self._descend_on_the_strongest(context)
        elif kind == Kind.SCREENING:
            yield from self._screen(stencil)
        elif kind == Kind.WIDE:
            yield from self._wide_step(stencil)
        elif kind == Kind.MOMENTUM:
            way = context.x[reals] - self.earlier[0, is_real]
            size = math.sqrt(np.mean((way / context.span[reals]) ** 2))
            if size > 0:
                self.lengths[kind] = 0.2 * size
                yield from self._step(stencil, kind, way[None] / size)
        else:
            yield from self._step(stencil, kind, self._directions(stencil, kind))

    def _next_rows(self, context: Context, kind: int, factors: int, count: int) -> Floats:
        first = int(self.rows_used[kind])
        self.rows_used[kind] += count
        return array_rows(context.space.kernels, self.seed + kind, factors, first, count)

    def _directions(self, stencil: OutputStencil, kind: int) -> Floats:
        context, reals = stencil.context, stencil.columns
        n, batch = len(reals), context.batch
        factors = self.knots if kind == Kind.SMOOTH else n
        count = math.ceil((self.plain_rows if kind == Kind.PLAIN else _FEWEST_ROWS) / batch) * batch
        count = max(_PAIRS, batch // 2) if kind == Kind.WIDE else count
        count = min(count, factors, 1 + _MOST_DOUBLES // n)
        rows = self._next_rows(context, kind, factors, count)
        if kind == Kind.SCALED:
            rows *= self.screening.scales()[context.is_real[self.columns]]
        return (rows if factors == n else smooth_rows(rows, n)) * context.span[reals]

    def _changes(self, stencil: OutputStencil, box: SoftBox, moves: Floats) -> Search[Floats]:
        """Returns the value's change for each move, negated if the move had to be reversed."""
        x = stencil.x[stencil.columns]
        moves = box.images(box.preimage(x) + moves) - x
        made, table = yield from stencil.changes_along(moves)
        changes: Floats = table[:, 0] * np.sign(np.einsum("ij,ij->i", made, moves))
        return changes

    def _step(self, stencil: OutputStencil, kind: int, directions: Floats) -> Search[None]:
        """Takes forward differences along the directions, and searches the steepest line."""
        context, length, known = stencil.context, self.lengths[kind], self.curvatures[kind]
        # A difference must clear the rounding of the values.
        clear = math.sqrt(30 * context.noise / known) if known else 0.0
        spacing, score = min(max(_DIFFERENCE * length, clear), length), context.score
        box = SoftBox(context.space.kernels, *context.region(stencil.columns, 2))
        changes = yield from self._changes(stencil, box, spacing * directions)
        bias = 0.5 * spacing * known * (kind == Kind.PLAIN) * (changes != 0)
        slopes = np.nan_to_num(changes / spacing - bias)
        if not 0 < (size := float(np.linalg.norm(slopes))) < HUGE:
            self.lengths[kind] = min(length * (0.25 if np.isnan(changes).any() else 8), _LONGEST)
            return
        step = yield from _steepest_line(stencil, box, directions, slopes, length)
        if not step.length:
            self.lengths[kind] = min(4 * length, _LONGEST) if context.is_coarse else 0.25 * length
            return
        self.lengths[kind] = min(math.sqrt(length * step.length), _LONGEST)
        curvature = size**2 / (2 * (score - step.score))
        if kind != Kind.PLAIN:
            self.curvatures[kind] = curvature
        elif known:
            # The line is more curved than a row by the share k / r. k is best near the root of r.
            best = math.sqrt(2 * len(slopes) / max(curvature / known - 1, 1e-3))
            best = max(min(best, math.sqrt(context.horizon) / 2), _FEWEST_ROWS)
            self.plain_rows *= min(best / self.plain_rows, 3) ** 0.3

    def _wide_step(self, stencil: OutputStencil) -> Search[None]:
        """Takes central differences at a width that the one-fifth rule adapts."""
        context, reals, width = stencil.context, stencil.columns, self.lengths[Kind.WIDE]
        directions = self._directions(stencil, Kind.WIDE)
        box, score = SoftBox(context.space.kernels, *context.region(reals, 2)), context.score
        moves = width * np.vstack([directions, -directions])
        parts = box.images(box.preimage(stencil.x[reals]) + moves)
        scores = yield from context.scores_of(reals, parts)
        ahead, behind = np.where(scores < HUGE, scores - score, np.nan).reshape(2, -1)
        self._note_curvatures((ahead + behind) / width**2)
        successes = np.mean(scores <= score + context.noise)
        self.lengths[Kind.WIDE] = min(width * math.exp(2 * (successes - _SUCCESS_RATE)), _LONGEST)
        slopes = np.nan_to_num(ahead - behind) / (2 * width)
        if 0 < (size := np.linalg.norm(slopes)) < HUGE:
            curvature = max(np.nanmean(ahead + behind) / width**2, size / (4 * width))
            yield from _steepest_line(stencil, box, directions, slopes, 0.7 * size / curvature)
        context.offer_best(reals, parts, scores)

    def _note_curvatures(self, curvatures: Floats) -> None:
        """Takes those along some rows. They are all equal if no variables interact."""
        if not 0 < (mean := float(np.abs(curvatures).mean())) < HUGE:
            return
        old, self.checks = self.curvatures[Kind.PLAIN], self.checks + 1
        self.curvatures[Kind.PLAIN] = 0.5 * (old + mean) if old else mean
        coupling = float(np.var(curvatures / mean, ddof=1))
        self.coupling += (coupling - self.coupling) * max(1 / self.checks, 0.2)

    def _screen(self, stencil: OutputStencil) -> Search[None]:
        """Measures a parabola for each of some new blocks, and steps towards all their vertices."""
        context, reals, n = stencil.context, stencil.columns, len(self.columns)
        blocks = self.screening.next_blocks(n, min(max(context.batch // 2, 4), _MOST_DOUBLES // n))
        places = np.flatnonzero(context.is_real[self.columns])
        is_member = (blocks[:, :1] <= places) & (places < blocks[:, 1:])
        row = self._next_rows(context, Kind.SCREENING, len(reals), 1)
        moves = is_member * row * (_SCREENING_MOVE * context.span[reals])
        x, (lower, upper), score = stencil.x[reals], context.bounds(reals), context.score
        parts = np.clip(x + moves, lower, upper)
        ahead = (yield from stencil.changes_at(reals, parts))[:, 0]
        behind, has_effect = np.zeros(len(ahead)), ahead != 0
        if has_effect.any():
            parts = np.clip(x - moves[has_effect], lower, upper)
            behind[has_effect] = (yield from stencil.changes_at(reals, parts))[:, 0]
        slopes, curvatures = 0.5 * (ahead - behind), ahead + behind
        self.screening.record(blocks, np.abs(curvatures) + 0.1 * np.abs(slopes))
        steps = np.nan_to_num(-slopes / np.maximum(curvatures, 0.2 * np.abs(slopes)))
        if (slope := np.nan_to_num(slopes) @ steps) < 0:
            line = (steps @ moves)[None]
            yield from line_search(
                context, reals, (x, score), line, np.array([slope]), 1.0, len(blocks)
            )

    def _descend_on_the_strongest(self, context: Context) -> Search[None]:
        columns, turn_end = self.columns[self.screening.singles()], context.turn_end
        growth = 1 if self.screening.is_done else 1.3  # that is worth starting anew
        if len(columns) > growth * len(self.strongest.columns):
            self.strongest = Bfgs(columns)
        yield from self.strongest.iterate(context)
        context.turn_end = turn_end

    def _move_integers(self, context: Context, columns: Indices) -> Search[None]:
        """Moves random sets of them by whole steps, as an evolution strategy with mirroring."""
        kind, rng, x = Kind.INTEGERS, context.space.generator(), context.x[columns]
        count, size = max(context.batch // 2, 2), self.lengths[kind]
        units, span = context.lattice.units(columns), context.span[columns]
        steps = size * span / units * self._next_rows(context, kind, len(columns), count)
        # A step below one unit is taken so seldom that its variance is the same.
        is_taken = rng.random(steps.shape) < np.maximum(steps**2, 1 / len(columns))
        moves = np.sign(steps) * np.maximum(np.rint(np.abs(steps)), 1) * is_taken * units
        score, bounds = context.score, context.bounds(columns)
        parts = np.clip(x + np.vstack([moves, -moves]), *bounds)
        scores = yield from context.scores_of(columns, parts)
        context.offer_best(columns, parts, scores)
        if (helps := scores < score).sum() > 1:
            joint = np.clip(x + (parts[helps] - x).sum(axis=0), *bounds)[None]
            context.offer_best(columns, joint, (yield from context.scores_of(columns, joint)))
        least = 0.5 * float(np.min(units / span)) / math.sqrt(len(columns))
        self.lengths[kind] = min(
            max(size * math.exp(2 * (helps.mean() - _SUCCESS_RATE)), least), _LONGEST
        )
