"""Which variables interact."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Indices
from hdeoo.methods.auto.numerics.matrices import Csc, sparse


@dataclass
class Structure:
    # Sets of variables that are connected by interactions.
    components: list[Indices] = field(default_factory=list)
    # Overlapping groups inside components that are too large to optimise whole.
    cliques: list[Indices] = field(default_factory=list)
    is_known: bool = False  # otherwise nothing could be told, and no variable is separable
    is_certain: bool = False  # no weak interaction can have hidden in the noise
    has_plateaus: bool = False  # many variables showed no effect, and may yet have one
    noise: float = 0.0

    def joined_by(self, pattern: Csc, columns: Indices) -> "Structure":
        """Joins the variables that each row of the pattern reads, even one, into a component."""
        from scipy.sparse.csgraph import connected_components

        # A graph of the variables, then the components, and then the rows.
        members = [*self.components, columns[pattern.columns]]
        first_row = (dim := columns[-1] + 1) + len(self.components)
        hubs = [np.full(len(part), dim + k) for k, part in enumerate(self.components)]
        edges = np.concatenate(members), np.concatenate([*hubs, first_row + pattern.rows])
        size = first_row + pattern.shape[0]
        graph = sparse.coo_array((np.ones(len(edges[0])), edges), (size, size))
        labels = connected_components(graph, directed=False)[1]
        linked = np.unique(edges[0])
        linked = linked[np.argsort(labels[linked], kind="stable")]
        parts = np.split(linked, np.flatnonzero(np.diff(labels[linked])) + 1)
        return dataclasses.replace(self, components=[part for part in parts if len(part)])

    def with_tied_integers(self, is_tied: Flags, columns: Indices) -> "Structure":
        """Joins the integers that constraints tie, since plateaus hide their interactions."""
        if not (self.has_plateaus and is_tied.any()):
            return self
        joined = self.joined_by(Csc.from_dense(is_tied[None].astype(float)), columns)
        return dataclasses.replace(joined, has_plateaus=bool(is_tied.mean() < 0.5))
