"""The one way to the driver. It answers from memory where it can, and learns from each answer."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.kernels.interface import Batch
from hdeoo.methods.auto.knowledge import Knowledge
from hdeoo.methods.auto.knowledge.answers import CONSTRAINTS, VALUE, table_of, widened
from hdeoo.methods.auto.knowledge.binding import Binding
from hdeoo.methods.base import Search, Space


class Oracle:
    def __init__(self, space: Space, knowledge: Knowledge) -> None:
        self._space, self._knowledge = space, knowledge
        if space.integers is not None:
            self._integers = np.flatnonzero(space.integers)
            lower, upper = space.box.lower[self._integers], space.box.upper[self._integers]
            self._ranges = space.kernels.box(np.ceil(lower), np.floor(upper))

    @property
    def width(self) -> int:
        """Of a table of answers."""
        return 2 + len(self._knowledge.binding.flags)

    def keys(self, batch: Batch) -> list[int]:
        """Of the points as they would be evaluated."""
        kernels = self._space.kernels
        if self._space.integers is not None:
            batch = kernels.rounded(batch, self._integers, self._ranges)
        keys: list[int] = kernels.fingerprints(batch).tolist()
        return keys

    def answers(self, batch: Batch, best_score: float, afresh: bool) -> Search[Floats]:
        memory, failures = self._knowledge.memory, self._knowledge.failures
        if self._knowledge.noise.is_random:
            return (yield from self._paid_for(batch, best_score))
        keys = self.keys(batch)
        if (are_new := memory.are_all_new(keys)) or afresh or not memory.is_trusted:
            count, table = memory.count, (yield from self._paid_for(batch, best_score))
            if are_new and count == memory.count:  # or another search has added some meanwhile
                memory.add_new(keys, table)
            else:
                self._remember(keys, table)
            return table
        places, is_new = memory.find(keys, failures), memory.are_new(keys, failures)
        table = np.full((batch.size, self.width), np.nan)
        if len(known := np.flatnonzero(places >= 0)):
            table[known] = widened(memory.rows[places[known]], self.width)
        new = np.flatnonzero(is_new).tolist()
        memory.spared += batch.size - len(new)
        if new:
            points = self._space.kernels.given_points(batch.rows(0, batch.size)[new])
            fresh = yield from self._paid_for(points, best_score)
            self._remember([keys[row] for row in new], fresh)
            source = {keys[row]: place for place, row in enumerate(new)}
            table, unknown = widened(table, self.width), np.flatnonzero(places < 0)
            table[unknown] = fresh[[source[keys[row]] for row in unknown]]
        return table

    def _remember(self, keys: list[int], table: Floats) -> None:
        memory = self._knowledge.memory
        if memory.are_all_new(keys):
            memory.add_new(keys, table)
        else:
            memory.add(keys, table, self._knowledge.failures)

    def _paid_for(self, batch: Batch, best_score: float) -> Search[Floats]:
        outputs, knowledge = (yield batch), self._knowledge
        if outputs.constraints is None or outputs.violations is None:
            return table_of(outputs, 0)
        if self.width == 2 and not np.isnan(outputs.constraints).all():
            knowledge.binding = Binding.of(outputs.constraints.shape[1], outputs.inequalities)
        table = table_of(outputs, self.width - 2)
        if self.width > 2 and (outputs.violations > 0).any():
            assert self._space.constraints
            tolerance, marked = self._space.constraints.tolerance, knowledge.failures.marked(table)
            knowledge.binding.observe(
                marked[:, VALUE], marked[:, CONSTRAINTS], best_score, tolerance
            )
        return table
