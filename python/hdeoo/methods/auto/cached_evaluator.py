"""Evaluates the searches' points: from the cache where it can, and otherwise through the driver."""

from typing import NamedTuple, cast

import numpy as np

from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.knowledge import Knowledge
from hdeoo.methods.auto.knowledge.answers import VALUE, table_of, widened
from hdeoo.methods.auto.knowledge.binding import Binding
from hdeoo.methods.auto.numerics.quick import any_of
from hdeoo.methods.base import Search, Space
from hdeoo.methods.outputs import Outputs


class PartialRequest(NamedTuple):
    """What a search yields in place of a batch, if it need not wait for all of the answers."""

    batch: Batch
    enough: float  # the share of them that it needs


class CachedEvaluator:
    def __init__(self, space: Space, knowledge: Knowledge, is_shared: bool = False) -> None:
        """Searches that share it side by side yield an empty batch to wait for each other."""
        self._space, self._knowledge = space, knowledge
        knowledge.cache.open(space.kernels)
        self._awaited: set[int] | None = set() if is_shared else None
        if space.integers is not None:
            self._integers = np.flatnonzero(space.integers)
            lower, upper = space.box.lower[self._integers], space.box.upper[self._integers]
            self._ranges = space.kernels.box(np.ceil(lower), np.floor(upper))

    @property
    def width(self) -> int:
        """The columns in a table of answers, without residuals or a gradient."""
        return 2 + len(self._knowledge.binding.flags)

    @property
    def full_width(self) -> int:
        return 2 + len(self._knowledge.binding.flags) + self._knowledge.extras.count

    def keys(self, batch: Batch) -> Indices:
        """Returns the fingerprints of the points as they would be evaluated."""
        kernels = self._space.kernels
        if self._space.integers is not None:
            batch = kernels.rounded(batch, self._integers, self._ranges)
        return kernels.fingerprints(batch)

    def last_answer(self, x: Floats) -> Floats | None:
        """Returns the cached row at x, unless it is a failure or the outputs are random."""
        knowledge, keys = self._knowledge, self.keys(self._space.kernels.given_points(x[None]))
        (place,), (row,) = knowledge.cache.recall(keys, knowledge.failures)
        is_known = place >= 0 and len(row) == self.full_width
        return row if is_known and not knowledge.noise.is_random else None

    def answers(
        self, batch: Batch, best_score: float, afresh: bool, enough: float
    ) -> Search[Floats]:
        knowledge = self._knowledge
        is_partial = enough < 1 and self._space.is_asynchronous and not len(knowledge.lattice.unit)
        if is_partial and knowledge.cache.store.are_all_new(self.keys(batch)):
            # Among reals, such points would hardly come up again. The scheduler unpacks it.
            return self._uncached(cast(Batch, PartialRequest(batch, enough)), best_score)
        if knowledge.noise.is_random:
            return self._uncached(batch, best_score)
        if self._awaited is None or afresh or not knowledge.cache.is_trusted:
            return self._recalled(batch, self.keys(batch), best_score, afresh)
        return self._in_turn(batch, self._awaited, best_score)

    def _in_turn(self, batch: Batch, awaited: set[int], best_score: float) -> Search[Floats]:
        """Waits while another search has one of these points out."""
        keys = self.keys(batch)
        while not awaited.isdisjoint(own := keys.tolist()):
            yield self._space.kernels.given_points(np.empty((0, self._space.dim)))
        awaited.update(own)
        try:
            return (yield from self._recalled(batch, keys, best_score, False))
        finally:
            awaited.difference_update(own)

    def _recalled(
        self, batch: Batch, keys: Indices, best_score: float, afresh: bool
    ) -> Search[Floats]:
        cache, failures = self._knowledge.cache, self._knowledge.failures
        if afresh or cache.store.are_all_new(keys) or not cache.is_trusted:
            table = self.table((yield batch), best_score)
            cache.add(keys, table, failures)
            return table
        kernels, (places, table) = self._space.kernels, cache.recall(keys, failures)
        new, sources = kernels.first_unknown(keys, places)
        cache.spared += len(keys) - len(new)
        if not len(new):
            return widened(table, self.full_width)
        points = kernels.given_points(batch.rows(0, len(keys)).take(new, axis=0))
        fresh = self.table((yield points), best_score)
        cache.add(keys[new], fresh, failures)
        is_known = sources[:, None] < 0
        return np.where(is_known, widened(table, self.full_width), fresh.take(sources, axis=0))

    def _uncached(self, batch: Batch, best_score: float) -> Search[Floats]:
        return self.table((yield batch), best_score)

    def table(self, outputs: Outputs, best_score: float) -> Floats:
        knowledge = self._knowledge
        if outputs.constraints is None and outputs.extras is None:
            return outputs.scores.repeat(2).reshape(-1, 2)  # the score is the value
        if self.full_width == 2:
            self._learn_widths(outputs)
        table = table_of(outputs, self.width - 2, knowledge.extras.count)
        if self.width > 2 and outputs.violations is not None and any_of(outputs.violations > 0):
            assert self._space.constraints
            tolerance, marked = self._space.constraints.tolerance, knowledge.failures.marked(table)
            knowledge.binding.observe(
                marked[:, VALUE], marked[:, 2 : self.width], best_score, tolerance
            )
        return table

    def _learn_widths(self, outputs: Outputs) -> None:
        """Learns the numbers of outputs from a call that worked. A replay pads failed ones."""
        knowledge, constraints, extras = self._knowledge, outputs.constraints, outputs.extras
        has_constraints = constraints is not None and not np.isnan(constraints).all()
        if has_constraints or (extras is not None and np.isfinite(outputs.values).any()):
            if constraints is not None:
                knowledge.binding = Binding.of(constraints.shape[1], outputs.inequalities)
            knowledge.extras.count = 0 if extras is None else extras.shape[1]
            knowledge.failures.width = self.width
