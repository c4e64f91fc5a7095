"""Differences over whole steps, so that integers and stairs get slopes and curvature too."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE, is_number
from hdeoo.methods.base import Search


@dataclass
class StepStencil:
    """Around `base`, which has these `outputs`. Moves and results are in units of `steps`.

    It offers the best of its points.
    """

    context: Context
    columns: Indices
    steps: Floats
    base: Floats
    outputs: Floats

    def __post_init__(self) -> None:
        context, columns = self.context, self.columns
        ends = (context.lattice.snapped(columns, end) for end in context.bounds(columns))
        self.x, is_real = self.base[columns], context.is_real[columns]
        room = [(end - self.x) / self.steps for end in ends]
        self.lower, self.upper = (np.where(is_real, k, np.rint(k)) for k in room)
        # Each variable's two moves. The second is 0 if it has two values only.
        self._ahead = np.where(self.upper >= 1, 1.0, -1.0)
        one_sided = np.where(self.upper - self.lower >= 2, 2 * self._ahead, 0)
        self._behind = np.where((self.lower <= -1) & (self.upper >= 1), -1.0, one_sided)

    def points(self, moves: Floats) -> Floats:
        return np.clip(self.x + moves * self.steps, *self.context.bounds(self.columns))

    def _rises(self, chosen: Indices, places: Floats) -> Search[Floats]:
        """Each row of `chosen` lists the variables that one point moves. Failures are NaN."""
        answers = yield from self.context.answers(self.columns[chosen], places, self.base)
        best, part = answers[:, SCORE].argmin(), self.x.copy()
        part[chosen[best]] = places[best]
        self.context.offer(self.columns, part, answers[best, SCORE])
        outputs = answers[:, OUTPUTS][:, : len(self.outputs)]
        return np.where(is_number(outputs), outputs - self.outputs, np.nan)

    def slopes(self, bends: Floats | None = None) -> Search[tuple[Floats, Floats]]:
        """And second derivatives, with a row for each variable. Known ones halve the cost."""
        n, ahead, behind = len(self.x), self._ahead[:, None], self._behind[:, None]
        moves = np.array([self._ahead, self._behind] if bends is None else [self._ahead])
        chosen = np.repeat(np.arange(n), len(moves))[:, None]
        rises = yield from self._rises(chosen, self.points(moves).T.reshape(-1, 1))
        self._first = rises[:: len(moves)]
        if bends is None:
            bends = 2 * (self._first / ahead - rises[1::2] / behind) / (ahead - behind)
            bends = np.nan_to_num(np.where(behind != 0, bends, 0), posinf=0, neginf=0)
        return self._first / ahead - 0.5 * ahead * bends, bends

    def mixed_bends(self, weights: Floats) -> Search[Floats]:
        """After `slopes`: the Hessian of a weighted sum of the outputs, but for its diagonal."""
        n = len(self.x)
        pairs, hessian = np.column_stack(np.triu_indices(n, 1)), np.zeros((n, n))
        places, piece = self.points(self._ahead), max(1, 2**21 // len(weights))
        for some in np.split(pairs, range(piece, len(pairs), piece)) if n > 1 else []:
            rises = (yield from self._rises(some, places[some])) - self._first[some].sum(axis=1)
            joint = rises[:, weights != 0] @ weights[weights != 0] * self._ahead[some].prod(axis=1)
            hessian[*some.T] = hessian[*some.T[::-1]] = np.where(np.abs(joint) < 1e150, joint, 0)
        return hessian
