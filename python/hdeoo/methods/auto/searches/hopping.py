"""Basin hopping (Wales and Doye, 1997): disturbs the best point, and descends from there.

The kinds of disturbance share the evaluations by their success.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import CONSTRAINTS, OUTPUTS, SCORE, VALUE, widened
from hdeoo.methods.auto.numerics import HUGE, quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.reflection import mirrored_inside
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.auto.searches.integer_moves import IntegerMoves
from hdeoo.methods.auto.searches.local_search import LocalSearch
from hdeoo.methods.auto.searches.solver import GlobalSolver
from hdeoo.methods.auto.searches.swaps import Swaps, Ties, are_choices
from hdeoo.methods.auto.searches.walk import Walk
from hdeoo.methods.base import INFINITE_SCORE, Search

_RESTART, _AROUND_X0, _LARGE_STEP, _SMALL_STEP, _RELOCATE, _WALK = range(6)
_WALKS_ADVANTAGE = 100  # over each other kind of hop, until their successes tell
_LARGE_SIZES, _SMALL_SIZES = (0.05, 0.2), (0.01, 0.1)  # of the span
_GROWTH, _SHRINKAGE = 1.6, 0.8  # of the small step, so that a third of those hops fall back
_SWAPS = {_RESTART: 8, _AROUND_X0: 4, _LARGE_STEP: 3, _SMALL_STEP: 2}  # of tied 0/1 variables
_LONGEST_RUN = 4  # of neighbouring variables, which often describe one thing: a place, a peak
_SCOUTING_SHARE = 0.3  # of the relocations: some tries for each run show how much it is missed
_LOOSEST = 4  # runs that get the rest; with fewer, the same hop would recur
_SAME_BASIN = 1e-6  # of the depth of the hop
# Tried for each variable, which costs about a third of a descent. With SQP or a given
# gradient, descents are shorter.
_RELOCATIONS, _FEW_RELOCATIONS = 10, 2


def _merits(context: Context, answers: Floats) -> Floats:
    """Returns the values plus an exact penalty, weighted by the best point's multipliers."""
    binding, weights = context.knowledge.binding, np.abs(context.knowledge.binding.multipliers)
    if not weights.any():
        return answers[:, SCORE]
    weights = np.where(weights > 0, weights, quick.median(weights[weights > 0]))
    merits = answers[:, VALUE] + np.maximum(binding.excess(answers[:, CONSTRAINTS]), 0) @ weights
    return np.where(np.isnan(merits), np.inf, merits)


@dataclass(eq=False)
class Hopping(GlobalSolver):
    needs_a_minimum = True

    local_search: LocalSearch = formerly("settling", field(default_factory=LocalSearch))
    walk: Walk = field(default_factory=Walk)
    ties: Ties = field(default_factory=Ties)
    reals_are_done: bool = formerly("is_settled", False)  # with their descent
    x: Floats = unset()  # empty between hops
    move: int = _RESTART
    first_gap: float = 0.0  # how far above the best value this hop began
    began_outside: bool = False
    hop_gain: float = 0.0
    wins: Floats = field(default_factory=lambda: np.zeros(6))
    costs: Floats = field(default_factory=lambda: np.zeros(6))
    small_size: float = 0.03  # about the least that leaves the basin
    length: int = 1  # of the run that was last relocated
    wins_by_length: Indices = field(default_factory=lambda: np.zeros(_LONGEST_RUN + 1, np.int64))
    difference: float = 0.0  # between that basin and those found lately

    def suits(self, context: Context) -> bool:
        has_reals = bool(context.is_real[self.columns].any())
        if context.is_coarse:  # swaps take no differences
            return not has_reals and are_choices(context, self.columns)
        return has_reals or context.is_constrained(self.columns)

    @property
    def is_under_way(self) -> bool:
        return len(self.x) > 0 and self.hop_gain > 0 and self.local_search.sqp.is_under_way

    def expected_gain(self, context: Context) -> float:
        sqp = self.local_search.sqp
        if self.is_under_way and sqp.path.gain < np.inf:
            return max(sqp.expected_gain(context), sqp.path.gain)
        return sqp.expected_gain(context) if len(self.x) else 0.0

    def potential_gain(self) -> float:
        return self.difference

    def has_evidence(self) -> bool:
        return self.difference > 0

    def saw_one_basin(self) -> bool | None:
        return False if self.wins.sum() > 1 else None

    def turn(self, context: Context) -> Search[None]:
        columns, walker = self.columns, context.fork()
        if len(self.x):
            walker.x[columns] = self.x
            walker.score = float((yield from context.scores_of(columns, self.x[None]))[0])
        while context.has_time():
            before = context.evaluations
            if not len(self.x):
                yield from self._perturb(context, walker)
            if not len(self.x):  # the rest of the turn would all be answered from memory
                context.add_evaluations(rest := max(int(context.turn_end) - context.evaluations, 0))
                context.knowledge.cache.spared += rest
                return
            if abs(walker.score) >= INFINITE_SCORE or (yield from self._descend(context, walker)):
                self._conclude(context, walker)
            self.costs[self.move] += context.evaluations - before

    def _perturb(self, context: Context, walker: Context) -> Search[None]:
        columns, rng = self.columns, context.space.generator()
        weights = (self.wins + 0.5) / (self.costs + 30 * len(columns))
        weights[_AROUND_X0] *= len(context.space.x0) > 0
        weights[_WALK] *= _WALKS_ADVANTAGE * Walk.suits(context, columns)
        swaps, integers = None, columns[~context.is_real[columns]]
        if len(integers) and context.is_feasible and context.is_constrained(integers):
            swaps = yield from self.ties.swaps(context, columns)
            swaps = swaps if swaps.tied().any() else None
        weights[_RELOCATE] *= swaps is None
        self.move = int(rng.choice(len(weights), p=weights / weights.sum()))
        if self.move == _RELOCATE:
            parts, answers = yield from self._relocate(context, rng)
        elif self.move == _WALK:
            part = self.walk.propose(context, columns, rng)
            parts, answers = yield from self._tried(context, part[None])
        else:
            parts = self._candidates(context, rng)
            if swaps and not self._swap(swaps, parts[0]):
                return
            parts, answers = yield from self._tried(context, parts)
        best = int(_merits(context, answers).argmin())
        if (inside := self._inside(context, parts[best], answers[best])) is not None:
            (parts, answers), best = (yield from self._tried(context, inside[None])), 0
        self.x = walker.x[columns] = parts[best]
        walker.score = float(answers[best, SCORE])
        self.first_gap, self.hop_gain = min(abs(walker.score - context.score), HUGE), 0.0
        self.began_outside, self.reals_are_done = not walker.is_feasible, False
        if self.began_outside and not context.is_real[columns].all():
            self.reals_are_done = True  # the integers come first: the reals may not be at fault
        self.local_search.prepare(context, columns)
        if self.move == _WALK:
            self.local_search.allowance = self.walk.threshold - context.score
            self.local_search.precision = self.walk.precision

    def _swap(self, swaps: Swaps, part: Floats) -> bool:
        """Gives the tied variables feasible values. Returns whether the hop is worth making."""
        is_tied = swaps.tied()
        if not swaps.random_walk(_SWAPS[self.move]):
            return True
        part[np.isin(self.columns, swaps.integers[is_tied])] = swaps.x[is_tied]
        is_new = swaps.are_new(swaps.x[None])[0]
        swaps.remember(swaps.x[None])
        return bool(is_new or is_tied.sum() < len(part))

    def _inside(self, context: Context, part: Floats, answer: Floats) -> Floats | None:
        """Returns the point reflected in the linear inequalities that it violates, if any."""
        model, is_real = self.local_search.sqp.lineariser.parabolas, context.is_real[self.columns]
        if not (is_real.any() and model.covers(reals := self.columns[is_real])):
            return None
        rows = 1 + np.flatnonzero(model.are_linear[1 : 1 + context.knowledge.binding.inequalities])
        if not (values := answer[OUTPUTS][rows]).max(initial=0) > 0:
            return None
        matrix, inside = model.jacobian(part[is_real]).to_scipy().tocsr()[rows], part.copy()
        inside[is_real] = mirrored_inside(
            part[is_real], values, matrix, context.span[reals], context.bounds(reals)
        )
        return inside

    def _tried(self, context: Context, parts: Floats) -> Search[tuple[Floats, Floats]]:
        parts = quick.clip(
            context.lattice.snapped(self.columns, parts), *context.bounds(self.columns)
        )
        return parts, (yield from context.answers(self.columns, parts))

    def _candidates(self, context: Context, rng: np.random.Generator) -> Floats:
        columns, n = self.columns, len(self.columns)
        x, span = context.x[columns], context.span[columns]
        # The least violation of a few says nothing of the basin, and keeps to the same ones.
        is_constrained = context.is_constrained(columns)
        count = 1 if is_constrained else min(3 + n // 2, 2**20 // n + 1)
        if self.move == _RESTART:
            lower, upper = context.region(columns, 10 ** max(rng.normal(0, 1.5), 0))
            return lower + rng.random((count, n)) * (upper - lower)
        if self.move == _AROUND_X0:
            home, normals = context.knowledge.scales.home[columns], rng.standard_normal((count, n))
            return np.where(
                home == 0, 0.1 * span * normals, home * np.exp(rng.uniform(0.2, 1.5) * normals)
            )
        size = self.small_size
        if self.move == _LARGE_STEP:
            size = float(np.exp(rng.uniform(*np.log(_LARGE_SIZES))))
        moves = size * span * rng.standard_normal((1 if is_constrained else 3, n))
        if (units := context.lattice.units(columns)).any():
            # Or integers with few values would never move.
            chances = np.maximum(size, 1 / np.count_nonzero(units))
            moves += np.sign(moves) * units * (rng.random(moves.shape) < chances)
        return x + moves

    def _relocate(
        self, context: Context, rng: np.random.Generator
    ) -> Search[tuple[Floats, Floats]]:
        """Finds out which runs of variables are missed least, and tries those in many places."""
        n = len(self.columns)
        lengths = [length for length in range(1, _LONGEST_RUN + 1) if n % length == 0]
        tickets = np.repeat(lengths, 1 + 2 * self.wins_by_length[lengths])
        self.length = int(rng.choice(tickets))
        is_short = context.is_constrained(self.columns) or context.has_gradient
        each = _FEW_RELOCATIONS if is_short else _RELOCATIONS
        count = min(each * n, 2**22 // n + 1)
        first = int(_SCOUTING_SHARE * count) + 1
        runs, parts = self._moved(context, rng, rng.integers(n // self.length, size=first))
        parts, answers = yield from self._tried(context, parts)
        order = _merits(context, answers).argsort(kind="stable")
        loosest = list(dict.fromkeys(runs[order].tolist()))[:_LOOSEST]
        _, more = self._moved(context, rng, rng.choice(loosest, max(count - first, 1)))
        more, more_answers = yield from self._tried(context, more)
        return np.vstack([parts, more]), np.vstack(
            [widened(answers, more_answers.shape[1]), more_answers]
        )

    def _moved(
        self, context: Context, rng: np.random.Generator, runs: Indices
    ) -> tuple[Indices, Floats]:
        """Moves each run of variables to a random place. Those that move little are left out."""
        x, (lower, upper) = context.x[self.columns], context.region(self.columns)
        places = self.length * runs[:, None] + np.arange(self.length)
        width = (upper - lower)[places]
        values = lower[places] + rng.random(places.shape) * width
        is_away = (np.abs(values - x[places]) > 0.15 * width).any(axis=1)
        is_away[0] |= not is_away.any()
        parts = np.tile(x, (is_away.sum(), 1))
        np.put_along_axis(parts, places[is_away], values[is_away], axis=1)
        return runs[is_away], parts

    def _descend(self, context: Context, walker: Context) -> Search[bool]:
        """Iterates the local search, or the integers' moves. Returns whether this hop is over."""
        columns, before = self.columns, walker.score
        moves = IntegerMoves(columns, ties=self.ties)
        has_integers = not context.is_real[columns].all() and moves.suits(walker)
        if self.reals_are_done:
            moves.local_search = self.local_search
            best, was_feasible = context.score, context.is_feasible
            walker.allow(1)
            yield from moves.turn(walker)
            if context.offer(columns, walker.x[columns], walker.score) and was_feasible:
                self.hop_gain = min(self.hop_gain + best - walker.score, HUGE)
            is_over = not walker.score < before - 4 * (walker.noise + context.slack)
            if is_over and self.began_outside:
                self.reals_are_done = self.began_outside = is_over = False
                self.local_search.prepare(context, columns)
        else:
            self.reals_are_done = yield from self.local_search.advance(context, walker, columns)
            self.hop_gain = self.local_search.record_gain
            is_over = self.reals_are_done and not has_integers
        self.x = walker.x[columns]
        return is_over

    def _conclude(self, context: Context, walker: Context) -> None:
        # Beside an infeasible start's score, every gain would look like the same basin again.
        depth = self.local_search.sqp.path.total_gain if self.began_outside else self.first_gap
        difference = max(self.hop_gain, min(walker.score - context.score, depth))
        is_elsewhere = difference > max(_SAME_BASIN * depth, 100 * context.noise)
        if is_elsewhere and self.hop_gain > 0:
            self.wins[self.move] += 1
            self.wins_by_length[self.length] += self.move == _RELOCATE
        if self.move == _SMALL_STEP and not self.hop_gain > 0:
            moves = (walker.x - context.x)[self.columns] / context.span[self.columns]
            is_back = np.mean(moves**2) < (0.8 * self.small_size) ** 2
            size = self.small_size * (_GROWTH if is_back else _SHRINKAGE)
            self.small_size = float(np.clip(size, *_SMALL_SIZES))
        if self.move == _WALK:
            self.walk.accept_or_reject(walker, self.columns)
        self.x = np.empty(0)
        self.difference = max(0.8 * self.difference, self.hop_gain if is_elsewhere else 0.0)
        self.local_search.prepare(context, self.columns)
