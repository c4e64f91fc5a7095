"""Moves of integers that keep the constraints met, where a step of one alone would not.

Each is an ejection chain (Glover, 1996): one step, and then others that repair what it broke. That
gives another option of a one-hot choice, an exchange among k of n, or a swap in an assignment.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import learn_sparsity
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.matrices import Csc, sparse
from hdeoo.methods.base import Search

_LONGEST_CHAIN = 8  # steps
_TABLE_SIZE = 2**19  # chains times steps
_MOST_SEEN = 2**13
_WALK_TRIES, _WALK_CHAINS = 5, 32  # to get to a new point, and in each try


def are_choices(context: Context, columns: Indices) -> bool:
    """Whether the integers here are all 0/1 variables in equalities that no real can repair."""
    binding, sparsity = context.knowledge.binding, context.knowledge.sparsity
    is_whole = ~context.is_real[columns]
    has_both = binding.inequalities < len(binding.flags) and is_whole.any()
    if not (has_both and context.lattice.has_two_values(columns[is_whole]).all()):
        return False
    if not sparsity.knows(columns):
        return True
    reads = sparsity.pattern(columns, np.arange(sparsity.outputs) > binding.inequalities)
    return bool(((reads @ ~is_whole == 0) @ reads)[is_whole].all())


@dataclass
class Ties:
    """The constraints on one part's integers that none of its reals can repair, taken as linear."""

    slopes: Csc = field(default_factory=Csc)
    is_followed: Flags = unset(bool)  # for each constraint; empty if they must be measured
    hide_the_value: bool = False  # whether swaps have differed from the sums of their steps

    def swaps(self, context: Context, columns: Indices) -> Search["Swaps"]:
        outputs, is_real = (yield from context.outputs_here()), context.is_real[columns]
        integers, sparsity = columns[~is_real], context.knowledge.sparsity
        if not len(self.is_followed):
            if not sparsity.knows(columns):
                yield from learn_sparsity(context, columns)
            steps = np.sign(context.inwards()[integers]) * context.lattice.units(integers)
            stencil = OutputStencil(context, integers, context.x.copy(), outputs)
            slopes = (yield from stencil.changes(steps)).scaled_columns(1 / steps)
            is_followed = np.isfinite(slopes @ np.ones(len(steps)))
            is_followed[sparsity.matrix[columns[is_real]].rows] = False
            slopes = slopes.with_entries(np.nan_to_num(slopes.entries)).scaled_rows(is_followed)
            self.slopes, self.is_followed = Csc.from_scipy(slopes.to_scipy()[1:]), is_followed[1:]
        values = np.where(self.is_followed & np.isfinite(outputs[1:]), outputs[1:], 0.0)
        return Swaps(context, integers, context.x[integers], values, self.slopes.to_scipy())


@dataclass
class Swaps:
    """Draws swaps from `x`, the integers of a feasible point with these constraint `values`."""

    context: Context
    integers: Indices
    x: Floats
    values: Floats
    slopes: "sparse.csc_array"

    def tied(self) -> Flags:
        """Flags the 0/1 variables that are read by a constraint which leaves no room for a step."""
        context, sizes = self.context, abs(self.slopes)
        room = context.tolerance - context.knowledge.binding.excess(self.values)
        is_tight = sizes.max(axis=1).toarray().reshape(-1) > room
        return np.asarray((is_tight @ sizes > 0) & context.lattice.has_two_values(self.integers))

    def moves(self, count: int) -> Floats:
        """Returns a row for each of so many random chains that has come to a feasible end."""
        context, binding, rows = self.context, self.context.knowledge.binding, len(self.values)
        owners, steps = context.lattice.single_steps(self.integers, self.x)
        changes = self.slopes[:, owners] @ sparse.diags_array(steps)
        rng, signs = context.space.generator(), changes.sign()
        repairs = sparse.vstack([signs < 0, signs > 0], format="csr")  # of an increase, then a fall
        breaks = (np.arange(rows) >= binding.inequalities) @ abs(signs)
        count = min(count, _TABLE_SIZE // max(len(steps), rows) + 1) if len(steps) else 0
        moves, values = np.zeros((count, len(self.x))), np.tile(self.values, (count, 1))
        chains, last = np.arange(count), np.resize(rng.permutation(len(steps)), count)
        is_open = np.ones(count, bool)
        for _ in range(_LONGEST_CHAIN):
            moves[chains, owners[last]] = steps[last]
            values[chains] += changes[:, last].toarray().T
            misses = np.sign(values[chains]) * (binding.excess(values[chains]) > context.tolerance)
            is_open[chains] = misses.any(axis=1)
            misses, chains = misses[is_open[chains]], chains[is_open[chains]]
            if not len(chains):
                break
            # The constraint that fewest steps can repair comes first, which keeps chains short.
            sides = np.arange(rows) + rows * (misses < 0)
            first = np.where(misses != 0, np.diff(repairs.indptr)[sides], np.inf).argmin(axis=1)
            can_repair = repairs[sides[np.arange(len(chains)), first]].toarray()
            can_repair &= moves[chains][:, owners] == 0
            costs = np.where(can_repair, 2 * misses @ signs + breaks, np.inf)
            last = (costs + rng.random(costs.shape)).argmin(axis=1)[can_repair.any(axis=1)]
            chains = chains[can_repair.any(axis=1)]
        return moves[~is_open]

    def random_walk(self, length: int) -> bool:
        """Moves `x` by so many swaps, and on until it is new. Returns whether it could swap."""
        context, (lower, upper) = self.context, self.context.bounds(self.integers)
        for attempt in range(_WALK_TRIES):
            if not len(moves := self.moves(_WALK_CHAINS)):
                return attempt > 0
            for move in moves:
                x, values = self.x + move, self.values + self.slopes @ move
                is_met = context.knowledge.binding.excess(values) <= context.tolerance
                if is_met.all() and ((lower <= x) & (x <= upper)).all():
                    self.x, self.values, length = x, values, length - 1
                    if length <= 0 and self.are_new(x[None])[0]:
                        return True
        return True

    def are_new(self, points: Floats) -> Flags:
        """Flags the first of each set of integers that has not been tried, with any reals."""
        keys, is_first = self._keys(points), np.zeros(len(points), bool)
        is_first[np.unique(keys, return_index=True)[1]] = True
        return is_first & ~np.isin(keys, self.context.lattice.seen)

    def remember(self, points: Floats) -> None:
        if not self.context.is_random:
            lattice = self.context.lattice
            lattice.seen = np.append(lattice.seen, self._keys(points))[-_MOST_SEEN:]

    def _keys(self, points: Floats) -> Indices:
        kernels, base = self.context.space.kernels, self.context.x * ~self.context.is_real
        batch = kernels.embedded(kernels.given_points(points + 0.0), base + 0.0, self.integers)
        return kernels.fingerprints(batch)
