"""The one way to the driver. It answers from memory where it can, and learns from each answer."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.kernels.interface import Batch
from hdeoo.methods.auto.knowledge import Knowledge
from hdeoo.methods.auto.knowledge.answers import VALUE, table_of, widened
from hdeoo.methods.auto.knowledge.binding import Binding
from hdeoo.methods.base import Search, Space
from hdeoo.methods.outputs import Outputs


class Oracle:
    def __init__(self, space: Space, knowledge: Knowledge, is_shared: bool = False) -> None:
        """Searches that share it side by side yield an empty batch to wait for each other."""
        self._space, self._knowledge = space, knowledge
        self.enough = 1.0  # of the batch that has just been yielded, for whoever gives it out
        self._awaited: set[int] | None = set() if is_shared else None
        if space.integers is not None:
            self._integers = np.flatnonzero(space.integers)
            lower, upper = space.box.lower[self._integers], space.box.upper[self._integers]
            self._ranges = space.kernels.box(np.ceil(lower), np.floor(upper))

    @property
    def width(self) -> int:
        """Of a table of answers, without residuals or a gradient."""
        return 2 + len(self._knowledge.binding.flags)

    @property
    def full_width(self) -> int:
        return self.width + self._knowledge.extras.count

    def keys(self, batch: Batch) -> list[int]:
        """Of the points as they would be evaluated."""
        kernels = self._space.kernels
        if self._space.integers is not None:
            batch = kernels.rounded(batch, self._integers, self._ranges)
        keys: list[int] = kernels.fingerprints(batch).tolist()
        return keys

    def last_answer(self, x: Floats) -> Floats | None:
        """If it is remembered and no failure, whether or not the outputs are exact."""
        memory, failures = self._knowledge.memory, self._knowledge.failures
        (place,) = memory.find(self.keys(self._space.kernels.given_points(x[None])), failures)
        is_known = place >= 0 and memory.rows.shape[1] == self.full_width
        return memory.rows[place] if is_known and not self._knowledge.noise.is_random else None

    def answers(
        self, batch: Batch, best_score: float, afresh: bool, enough: float
    ) -> Search[Floats]:
        memory = self._knowledge.memory
        if enough < 1 and self._space.flows and not len(self._knowledge.lattice.unit):
            self.enough = enough  # among reals, such points would never come up again
            return (yield from self._paid_for(batch, best_score))
        if self._knowledge.noise.is_random:
            return (yield from self._paid_for(batch, best_score))
        keys = self.keys(batch)
        if self._awaited is None or afresh or not memory.is_trusted:
            return (yield from self._recalled(batch, keys, best_score, afresh))
        while not self._awaited.isdisjoint(keys):
            yield self._space.kernels.given_points(np.empty((0, self._space.dim)))
        self._awaited.update(keys)
        try:
            return (yield from self._recalled(batch, keys, best_score, afresh))
        finally:
            self._awaited.difference_update(keys)

    def _recalled(
        self, batch: Batch, keys: list[int], best_score: float, afresh: bool
    ) -> Search[Floats]:
        memory, failures = self._knowledge.memory, self._knowledge.failures
        if (are_new := memory.are_all_new(keys)) or afresh or not memory.is_trusted:
            count, table = memory.count, (yield from self._paid_for(batch, best_score))
            if are_new and count == memory.count:  # or another search has added some meanwhile
                memory.add_new(keys, table)
            else:
                self._remember(keys, table)
            return table
        places, is_new = memory.find(keys, failures), memory.are_new(keys, failures)
        table = np.full((batch.size, self.full_width), np.nan)
        if len(known := np.flatnonzero(places >= 0)):
            table[known] = widened(memory.rows[places[known]], self.full_width)
        new = np.flatnonzero(is_new).tolist()
        memory.spared += batch.size - len(new)
        if new:
            points = self._space.kernels.given_points(batch.rows(0, batch.size)[new])
            fresh = yield from self._paid_for(points, best_score)
            self._remember([keys[row] for row in new], fresh)
            source = {keys[row]: place for place, row in enumerate(new)}
            table, unknown = widened(table, self.full_width), np.flatnonzero(places < 0)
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
        if self.full_width == 2 and (outputs.constraints is not None or outputs.extras is not None):
            self._learn_widths(outputs)
        table = table_of(outputs, self.width - 2, knowledge.extras.count)
        if self.width > 2 and outputs.violations is not None and (outputs.violations > 0).any():
            assert self._space.constraints
            tolerance, marked = self._space.constraints.tolerance, knowledge.failures.marked(table)
            knowledge.binding.observe(
                marked[:, VALUE], marked[:, 2 : self.width], best_score, tolerance
            )
        return table

    def _learn_widths(self, outputs: Outputs) -> None:
        """Calls that failed do not show them, though a replay gives those calls all columns."""
        knowledge, constraints, extras = self._knowledge, outputs.constraints, outputs.extras
        has_constraints = constraints is not None and not np.isnan(constraints).all()
        if has_constraints or (extras is not None and np.isfinite(outputs.values).any()):
            if constraints is not None:
                knowledge.binding = Binding.of(constraints.shape[1], outputs.inequalities)
            knowledge.extras.count = 0 if extras is None else extras.shape[1]
            knowledge.failures.width = self.width
