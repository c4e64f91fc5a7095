"""Finds interacting variables by recursive differential grouping (Sun, Kirley and Halgamuge, 2018).

Two sets interact if moving both changes the value by other than the sum of moving each. A set that
interacts is halved until single variables remain, one batch for each level of halving.
"""

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.auto.knowledge.structure import Structure
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX
from hdeoo.methods.base import Search

_NOISE_MARGIN = 30
_ROUND_OFF = 1e-11  # of the changes measured; it covers cancellation inside the objective
_WALL = 1e5  # times the single moves' effects: the round-off of such a change hides interactions
_WALL_RETRIES = 2
_SHORT_MOVE = 0.01  # of a usual one: it stays among the kinks that meet at the best point
_KINKED_SHARE = 0.2  # of the separable variables; one kink shows in about half
_SMALLEST_CLIQUE = 8
_LINKS_OF_A_CHAIN = 3  # fewer may be overlapping groups
_STRAY_SHARE = 0.02  # so few are cheap to test again


class Grouping:
    def __init__(self, context: Context, free: Indices, evaluations: float) -> None:
        self._context, self._free = context, free
        self._end = context.evaluations + evaluations
        shares = 0.08 + 0.12 * context.space.uniforms(len(context.x))
        self._first_move = context.lattice.at_least_a_step(context.inwards() * shares)
        self._move = self._first_move.copy()
        self._effects = np.zeros(len(context.x))
        self._runs: Indices | None = None  # a number for each, which linked neighbours share

    @property
    def _moved(self) -> Floats:
        return self._context.x + self._move

    def _can_afford(self, evaluations: int) -> bool:
        return self._context.evaluations + evaluations <= self._end

    def find(self) -> Search[Structure]:
        context, free = self._context, self._free
        structure = Structure(noise=context.noise)
        if len(free) < 2 or not self._can_afford(3 * len(free)):
            return structure
        yield from self._measure_effects(free)
        sizes = np.abs(self._effects[free])
        if np.quantile(sizes, 0.5 if context.is_coarse else 0.9) < 1e4 * context.noise:
            return structure
        structure.is_known, structure.is_certain = True, bool(sizes.min() > 1e7 * context.noise)
        structure.has_plateaus = bool((sizes == 0).mean() > 0.1)
        heaviest_first = free[np.argsort(-sizes, kind="stable")]
        yield from self._even_out_effects()
        all_moved = yield from self._move_all()
        is_coupled = yield from self._interacts_with_rest(heaviest_first, all_moved)
        remaining = heaviest_first[is_coupled]
        while len(remaining):
            component, first_clique = yield from self._component(remaining)
            if len(component) > 1:
                structure.components.append(np.sort(component))
            may_have_cliques = _SMALLEST_CLIQUE <= first_clique <= 2 * LARGEST_FULL_MATRIX
            if may_have_cliques and len(component) > max(first_clique, LARGEST_FULL_MATRIX):
                structure.cliques += yield from self._cliques(
                    remaining[np.isin(remaining, component)]
                )
            remaining = remaining[~np.isin(remaining, component)]
        yield from self._place_strays(structure.components)
        separable = np.setdiff1d(free, np.concatenate([free[:0], *structure.components]))
        if context.knowledge.noise.roughness > 0 and (yield from self._share_a_kink(separable)):
            # Who else shares it is not known, and one part of everything would lose the groups.
            *others, largest = sorted(structure.components, key=len) or [separable]
            structure.components = [*others, np.union1d(largest, separable)]
        structure.components.sort(key=lambda component: component[0])
        return structure

    def _place_strays(self, components: list[Indices]) -> Search[None]:
        """Tests a few separable variables among many grouped ones again, by longer moves."""
        grouped = np.concatenate([self._free[:0], *components])
        strays = np.setdiff1d(self._free, grouped)
        if len(strays) > _STRAY_SHARE * len(grouped):
            return
        reals = strays[self._context.is_real[strays]]
        self._move[reals] = 2.3 * self._first_move[reals]
        for stray in strays[:, None]:
            near = yield from self._neighbours(stray, grouped)
            homes = [n for n, members in enumerate(components) if np.isin(near, members).any()]
            if len(homes) == 1:
                components[homes[0]] = np.union1d(components[homes[0]], stray)

    def _share_a_kink(self, separable: Indices) -> Search[bool]:
        """Whether a penalty's or a maximum's kink joins variables that seem separable.

        Long moves all end on one side of it. Short ones in mixed directions cross it.
        """
        context = self._context
        if len(separable) == 0 or not self._can_afford(2 * len(separable) + 1):
            return False
        factors = _SHORT_MOVE * np.sign(context.space.uniforms(len(context.x)) - 0.5)
        ends = np.clip(context.x + factors * self._move, context.lower, context.upper)
        self._move = (ends - context.x) * context.is_real
        yield from self._measure_effects(separable)
        first = separable[:1]
        (all_moved,) = yield from context.values_of_moves(first, self._moved[first], self._moved)
        is_coupled = yield from self._interacts_with_rest(separable, all_moved)
        return bool(is_coupled.mean() > _KINKED_SHARE)

    def _measure_effects(self, columns: Indices) -> Search[None]:
        """Measures each move's effect. One that finds no value is tried again, much shorter."""
        for _ in range(3):
            scores = yield from self._context.values_of_moves(columns, self._moved[columns])
            self._effects[columns] = np.where(is_number(scores), scores - self._context.score, 0)
            columns = columns[~is_number(scores)]
            self._move[columns] *= 0.02
        self._move[columns] = 0

    def _even_out_effects(self) -> Search[None]:
        """Shortens the moves of heavy variables, whose round-off would drown the light ones."""
        sizes = np.abs(self._effects)
        level = max(1e10 * self._context.noise, 1e3 * sizes[sizes > 0].min())
        heavy = np.flatnonzero((sizes > 100 * level) & self._context.is_real)
        self._move[heavy] *= np.maximum(np.sqrt(level / sizes[heavy]), 1e-8)
        yield from self._measure_effects(heavy)

    def _differ(self, first: Floats, second: Floats | float, scale: Floats) -> Flags:
        """Whether two changes differ. Where there is no value, interaction is assumed."""
        threshold = _NOISE_MARGIN * self._context.noise + _ROUND_OFF * scale
        return ~(np.abs(first - second) <= threshold) | ~(scale < HUGE)

    def _move_all(self) -> Search[float]:
        """Returns the value after all moves, which are shortened if together they meet a wall."""
        context, first = self._context, self._free[:1]
        reals = self._free[context.is_real[self._free]]
        for attempt in range(1 + _WALL_RETRIES):
            (score,) = yield from context.values_of_moves(first, self._moved[first], self._moved)
            is_wall = score - context.score > _WALL * np.abs(self._effects).sum()
            if not is_wall or attempt == _WALL_RETRIES or not self._can_afford(4 * len(reals)):
                break
            self._move[reals] *= 0.3
            yield from self._measure_effects(reals)
        return float(score)

    def _interacts_with_rest(self, columns: Indices, all_moved: float) -> Search[Flags]:
        context, moved = self._context, self._moved
        but_one = yield from context.values_of_moves(columns, context.x[columns], moved)
        scale = abs(all_moved - context.score) + np.abs(but_one - context.score)
        return self._differ(all_moved - but_one, self._effects[columns], scale)

    def _neighbours(self, members: Indices, candidates: Indices) -> Search[Indices]:
        """Returns the candidates that interact with the members, and the untested ones."""
        context, moved = self._context, self._moved
        if len(candidates) == 0 or not self._can_afford(3):
            return candidates
        with_members = context.x.copy()
        with_members[members] = moved[members]
        (own,) = (yield from context.values_of(members, moved[None, members])) - context.score
        candidates = np.sort(candidates)
        # Each suspect set is a run of candidates, from a start and of one length for all.
        length = 1 << (len(candidates) - 1).bit_length()
        starts = np.zeros(1, np.int64)
        while len(starts):
            places = np.minimum(starts[:, None] + np.arange(length), len(candidates) - 1)
            columns = candidates[places]
            if not self._can_afford(2 * len(starts)):
                return np.unique(columns)
            both = (
                yield from context.values_of(columns, moved[columns], with_members)
            ) - context.score
            if length == 1:
                alone = self._effects[columns[:, 0]]
            else:
                alone = (yield from context.values_of(columns, moved[columns])) - context.score
            starts = starts[
                self._differ(both - alone, own, abs(own) + np.abs(both) + np.abs(alone))
            ]
            if length == 1:
                break
            # Where most sets interact, halving them further costs more than testing each variable.
            is_dense = length <= 4 or (
                length <= 16 and length * len(starts) > 0.9 * len(candidates)
            )
            length = 1 if is_dense else length // 2
            # Points that can be evaluated at once cost nothing more.
            while length > 1 and 2 * len(starts) * columns.shape[1] // length <= context.batch:
                length //= 2
            starts = (starts[:, None] + np.arange(0, columns.shape[1], length)).reshape(-1)
            starts = starts[starts < len(candidates)]
        return candidates[starts]

    def _component(self, remaining: Indices) -> Search[tuple[Indices, int]]:
        """Returns the first remaining variable's component, and how many it joins directly."""
        found, others = [remaining[:1]], remaining[1:]
        while len(found[-1]):
            near = yield from self._neighbours(found[-1], others)
            if len(found) > _LINKS_OF_A_CHAIN and self._runs is None:
                yield from self._find_runs(found[-1], near)
            if self._runs is not None:
                near = others[np.isin(self._runs[others], self._runs[near])]
            found.append(near)
            others = others[~np.isin(others, found[-1])]
        return np.concatenate(found), 1 + len(found[1])

    def _find_runs(self, members: Indices, near: Indices) -> Search[None]:
        """Tests each variable with the next in one batch, if a chain follows their order."""
        context, free = self._context, self._free
        is_chain = len(near) > 0 and np.isin([members - 1, members + 1], near).any(axis=0).all()
        if not (is_chain and self._can_afford(len(free))):
            return
        pairs = np.column_stack([free[:-1], free[1:]])
        both = (yield from context.values_of(pairs, self._moved[pairs])) - context.score
        first, second = self._effects[pairs.T]
        is_linked = self._differ(both - first, second, np.abs([both, first, second]).sum(axis=0))
        self._runs = np.zeros(len(context.x), np.int64)
        self._runs[free[1:]] = np.cumsum(~is_linked)

    def _cliques(self, component: Indices) -> Search[list[Indices]]:
        """Covers a component with groups whose variables all interact."""
        cliques, uncovered = [], component
        while len(uncovered) and self._can_afford(len(component)):
            seed = uncovered[:1]
            near = yield from self._neighbours(seed, component[component != seed[0]])
            # A seed that two groups share sees both. Another member sees only its own.
            for second in uncovered[np.isin(uncovered, near)][-1:]:
                common = yield from self._neighbours(np.array([second]), near[near != second])
                near = np.append(common, second)
            clique = np.sort(np.append(near, seed))
            if _SMALLEST_CLIQUE <= len(clique) <= LARGEST_FULL_MATRIX:
                cliques.append(clique)
            uncovered = uncovered[~np.isin(uncovered, clique)]
        return cliques
