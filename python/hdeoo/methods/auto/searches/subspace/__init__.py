"""Descends along the slopes within the span of a few rows, where a whole gradient is too dear.

There are several kinds of round. Each gets calls by how much it has lately gained for them.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.rows import array_rows, smooth_rows
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX, TINY
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.soft_box import SoftBox
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.line_search import Step, line_search
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.auto.searches.subspace.screening import Screening
from hdeoo.methods.base import Search

_MANY, _SOME, _SHORT_RUN = 100, 30, 10  # variables; and calls for each, in which some are many
_FIRST_LENGTH, _LONGEST = 0.03, 0.3  # of a step, as each variable's share of its span
_DIFFERENCE = 0.01  # of a step's length
_SCREENING_MOVE = 0.05  # of the span
_FEWEST_ROWS, _MOST_DOUBLES = 6, 2**24
_PAIRS, _SUCCESS_RATE = 4, 0.2  # of wide rounds
_FEWEST_KNOTS, _MORE_KNOTS = 4, 3  # of smooth rows, and the factor by which they are refined
_MOMENTUM_SHARE = 0.05  # it also extends all the random moves, which later steps must undo
# Plain rows disturb the variables least, and the gains of BFGS come late.
_PREFER_PLAIN, _PREFER_BFGS = 1.2, 4.0
_LEAST_WIDE_SHARE = 0.1  # they also show the curvature
_LEAST_SHARE = 0.02  # of the calls, beside the best kind's 1
_FRUITLESS = 40  # rounds in a row


class Kind(IntEnum):
    PLAIN = 0
    SCALED = 1  # by what screening has found
    MOMENTUM = 2  # along the way that the point has come
    SCREENING = 3
    STRONGEST = 4  # BFGS on the variables that screening has singled out
    INTEGERS = 5
    SMOOTH = 6  # neighbours move alike
    WIDE = 7  # rows and their opposites, a whole step away, which see past ripples and kinks


def _each(value: float) -> Any:
    return field(default_factory=lambda: np.full(len(Kind), value))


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
    # For each kind of round.
    merits: Floats = _each(1.0)  # its gain for a call, over that of all kinds
    clocks: Floats = _each(0.0)  # its calls over its share; the lowest goes next
    rounds: Floats = _each(0.0)
    rows_used: Floats = _each(0.0)
    rows: Floats = _each(_FEWEST_ROWS)  # for a step
    lengths: Floats = _each(_FIRST_LENGTH)
    curvatures: Floats = _each(0.0)  # along one row

    knots: int = _FEWEST_KNOTS
    mean_rate: float = 0.0
    fruitless: int = 0
    calls: int = 0
    coupling: float = 0.0  # the variance of the curvature between rows, over its square
    checks: int = 0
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
        has_more = context.space.residuals or context.has_gradient
        return not (has_more or context.is_random or context.is_constrained(self.columns))

    def turn(self, context: Context) -> Search[None]:
        if self.seed < 0:
            self.seed, self.first_score = (
                int(context.space.generator().integers(2**32)),
                context.score,
            )
            self.earlier = np.tile(context.x[self.columns], (2, 1))
            self.window = np.array([0, context.score])
        while context.has_time() and self.suits(context):
            shares = self._shares(context)
            kind = int(np.where(shares > 0, self.clocks, np.inf).argmin())
            before, score = context.evaluations, context.score
            yield from self._round(context, kind)
            calls = max(context.evaluations - before, context.batch)
            self.clocks = np.maximum(self.clocks, self.clocks[kind])
            self.clocks[kind] += calls / self._record(context, kind, score, calls)
            self.has_ended = self.fruitless >= _FRUITLESS or self._do_gradients_pay(context)

    # Choosing

    def _shares(self, context: Context) -> Floats:
        """Returns each kind's share of the calls, which is 0 where it does not apply."""
        is_real, screening = context.is_real[self.columns], self.screening
        reals, applies = np.count_nonzero(is_real), np.ones(len(Kind), bool)
        applies[Kind.SCALED] = screening.has_strong_blocks
        applies[Kind.MOMENTUM] = self.rounds.sum() > 6
        applies[Kind.SCREENING] = context.horizon > 150 and self.checks and not screening.is_done
        applies[Kind.STRONGEST] = 1 < len(screening.singles()) <= LARGEST_FULL_MATRIX
        applies[Kind.SMOOTH] = reals > 3 * _FEWEST_KNOTS
        applies &= reals > 1
        applies[Kind.INTEGERS] = reals < len(is_real)
        merits = self.merits * applies
        merits[Kind.MOMENTUM] = 0
        merits[Kind.PLAIN] *= _PREFER_PLAIN
        merits[Kind.STRONGEST] *= _PREFER_BFGS if screening.idle_share > 0.5 else 1
        shares = (merits / (merits.max() + TINY)) ** 2
        shares[Kind.WIDE] = max(shares[Kind.WIDE], _LEAST_WIDE_SHARE)
        shares[Kind.MOMENTUM] = _MOMENTUM_SHARE * np.clip(self.merits[Kind.MOMENTUM], 0.5, 2)
        # Screening pays through three kinds. Where variables interact, blocks differ by chance.
        use = max(shares[[Kind.SCREENING, Kind.SCALED, Kind.STRONGEST]].max(), screening.idle_share)
        shares[Kind.SCREENING] = (
            use * min(2.5 * max(screening.unevenness - self.coupling, 0), 1.5) ** 2
        )
        return np.asarray(np.maximum(shares, _LEAST_SHARE) * applies)

    def _record(self, context: Context, kind: int, score: float, calls: int) -> float:
        """Notes a round's gain, and returns that kind's new share."""
        rate = min(score - context.score, HUGE) / calls
        self.mean_rate += (rate - self.mean_rate) * max(0.3, 1 / (self.rounds.sum() + 1))
        weight = 0.3 if self.rounds[kind] else 0.6
        self.merits[kind] += weight * (rate / (self.mean_rate + TINY) - self.merits[kind])
        self.rounds[kind] += 1
        is_used_up = self.rows_used[kind] >= min(self.knots, 12) and rate < 0.7 * self.mean_rate
        if kind == Kind.SMOOTH and is_used_up:
            self.knots, self.rows_used[kind] = _MORE_KNOTS * self.knots, 0
            if 2 * self.knots > np.count_nonzero(context.is_real[self.columns]):
                self.knots = _FEWEST_KNOTS
        self.fruitless = 0 if score - context.score > context.noise else self.fruitless + 1
        self.calls += calls
        if self.calls > 1.5 * self.calls_at_earlier:
            self.earlier = np.array([self.earlier[1], context.x[self.columns]])
            self.calls_at_earlier = self.calls
        return max(float(self._shares(context)[kind]), _LEAST_SHARE)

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
        return bool(is_slow and self.calls > 24 * n**2 / horizon)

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
        count = (
            max(_PAIRS, batch // 2)
            if kind == Kind.WIDE
            else math.ceil(self.rows[kind] / batch) * batch
        )
        count = min(count, factors, 1 + _MOST_DOUBLES // n)
        rows = self._next_rows(context, kind, factors, count)
        if kind == Kind.SCALED:
            rows *= self.screening.scales()[context.is_real[self.columns]]
        return (rows if factors == n else smooth_rows(rows, n)) * context.span[reals]

    def _changes(self, stencil: OutputStencil, box: SoftBox, moves: Floats) -> Search[Floats]:
        """Returns the value's change for each move. One that had to be reversed changes its sign."""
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
            self.rows[kind] *= min(best / self.rows[kind], 3) ** 0.3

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
        is_outgrown = len(columns) > len(self.strongest.columns) * (
            1 if self.screening.is_done else 1.3
        )
        if is_outgrown:
            self.strongest = Bfgs(columns)
        yield from self.strongest.iterate(context)
        context.turn_end = turn_end

    def _move_integers(self, context: Context, columns: Indices) -> Search[None]:
        """Moves random sets of them by whole steps, as an evolution strategy with mirroring."""
        kind, rng, x = Kind.INTEGERS, context.space.generator(), context.x[columns]
        count, size = max(context.batch // 2, 2), self.lengths[kind]
        steps = size * context.span[columns] / context.lattice.units(columns)
        steps = np.maximum(steps, 0) * self._next_rows(context, kind, len(columns), count)
        # A step below one unit is taken so seldom that its variance is the same.
        is_taken = rng.random(steps.shape) < np.maximum(steps**2, 1 / len(columns))
        moves = np.sign(steps) * np.maximum(np.rint(np.abs(steps)), 1) * is_taken
        moves *= context.lattice.units(columns)
        score, bounds = context.score, context.bounds(columns)
        parts = np.clip(x + np.vstack([moves, -moves]), *bounds)
        scores = yield from context.scores_of(columns, parts)
        context.offer_best(columns, parts, scores)
        if (helps := scores < score).sum() > 1:
            joint = np.clip(x + (parts[helps] - x).sum(axis=0), *bounds)[None]
            context.offer_best(columns, joint, (yield from context.scores_of(columns, joint)))
        least = (
            0.5
            * float(np.min(context.lattice.units(columns) / context.span[columns]))
            / math.sqrt(len(columns))
        )
        self.lengths[kind] = min(max(size * math.exp(2 * (helps.mean() - 0.25)), least), _LONGEST)
