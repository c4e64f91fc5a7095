"""Learns which variables matter, by sequential bifurcation (Bettonvil and Kleijnen, 1997).

The variables are kept in blocks of neighbours. The blocks with the largest effects are halved.
"""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import no_indices, unset

_FIRST_BLOCKS = 8
_NEGLIGIBLE = 0.1  # of the median effect of a single variable: a weaker block is left whole


@dataclass
class Screening:
    edges: Indices = no_indices()  # where each block begins, and where the last ends
    effects: Floats = unset()  # of a move of all of a block's variables
    unevenness: float = 1.0  # the variance of recent halves' effects, over their square

    def _candidates(self) -> Indices:
        """Lists the blocks that are worth halving, the strongest first."""
        sizes = np.diff(self.edges)
        singles = self.effects[(sizes == 1) & (self.effects > 0)]
        least = _NEGLIGIBLE * np.median(singles) if len(singles) else 0.0
        blocks = np.flatnonzero((sizes > 1) & (self.effects > least))
        return blocks[np.argsort(-self.effects[blocks], kind="stable")]

    @property
    def is_done(self) -> bool:
        return len(self.edges) > 0 and not len(self._candidates())

    @property
    def has_strong_blocks(self) -> bool:
        """Whether `scales` differ enough to matter."""
        return len(self.edges) > 0 and self.effects.max() > 8 * np.median(self.effects)

    @property
    def idle_share(self) -> float:
        """The share of the variables that have shown no effect at all."""
        return (
            float(np.average(self.effects == 0, weights=np.diff(self.edges)))
            if len(self.edges)
            else 0.0
        )

    def next_blocks(self, variables: int, count: int) -> Indices:
        """Returns about so many new blocks to measure, each as its start and its stop."""
        if not len(self.edges):
            edges = np.linspace(0, variables, min(max(count, _FIRST_BLOCKS), variables) + 1)
            return np.column_stack([edges[:-1], edges[1:]]).astype(np.int64)
        blocks = self._candidates()[: max(count // 2, 1)]
        starts, stops = self.edges[blocks], self.edges[blocks + 1]
        middles = (starts + stops) // 2
        return np.column_stack([starts, middles, middles, stops]).reshape(-1, 2)

    def record(self, blocks: Indices, effects: Floats) -> None:
        """An effect is NaN where the move had no value. That block is taken to be a usual one."""
        siblings, is_known = 2 if len(self.edges) else len(blocks), np.isfinite(effects)
        effects = np.where(is_known, effects, effects[is_known].mean() if is_known.any() else TINY)
        shares = effects.reshape(-1, siblings)
        shares = shares / (shares.mean(axis=1, keepdims=True) + TINY)
        unevenness = float(shares.var(axis=1).mean()) * siblings / (siblings - 1)
        self.unevenness = 0.5 * (self.unevenness + unevenness) if len(self.edges) else unevenness
        starts, first = np.unique(np.append(blocks[:, 0], self.edges[:-1]), return_index=True)
        self.effects = np.append(effects, self.effects)[first]
        self.edges = np.append(starts, max(blocks.max(), *self.edges[-1:], 0))

    def scales(self) -> Floats:
        """Returns factors on the variables' moves that keep the strongest blocks from dominating.

        They are 0 for variables without any effect.
        """
        effects = self.effects
        usual = np.median(effects[effects > 0]) if effects.any() else 0.0
        factors = np.sqrt(np.minimum(usual / (effects + TINY), 1)) * (effects > 0)
        return np.repeat(factors, np.diff(self.edges))

    def singles(self) -> Indices:
        """Lists the variables that have been singled out, and have an effect."""
        return self.edges[np.flatnonzero((np.diff(self.edges) == 1) & (self.effects > 0))]
