"""Differences over whole steps, so that integers and stairs get slopes and curvature too."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE, is_number
from hdeoo.methods.base import Search


@dataclass
class StepStencil:
    """Is centred on `base`, which has these `outputs`. Moves and results are in units of `steps`.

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

    def _changes(self, chosen: Indices, places: Floats) -> Search[Floats]:
        """Returns the outputs' changes, or NaN, as each row of variables goes to its places."""
        answers = yield from self.context.answers(self.columns[chosen], places, self.base)
        best, part = answers[:, SCORE].argmin(), self.x.copy()
        part[chosen[best]] = places[best]
        self.context.offer(self.columns, part, answers[best, SCORE])
        outputs = answers[:, OUTPUTS][:, : len(self.outputs)]
        return np.where(is_number(outputs), outputs - self.outputs, np.nan)

    def slopes(self, curvatures: Floats | None = None) -> Search[tuple[Floats, Floats]]:
        """Returns slopes and curvatures, a row for each variable. Known ones halve the cost."""
        n, ahead, behind = len(self.x), self._ahead[:, None], self._behind[:, None]
        moves = np.array([self._ahead, self._behind] if curvatures is None else [self._ahead])
        chosen = np.repeat(np.arange(n), len(moves))[:, None]
        changes = yield from self._changes(chosen, self.points(moves).T.reshape(-1, 1))
        self._first = changes[:: len(moves)]
        if curvatures is None:
            curvatures = 2 * (self._first / ahead - changes[1::2] / behind) / (ahead - behind)
            curvatures = np.nan_to_num(np.where(behind != 0, curvatures, 0), posinf=0, neginf=0)
        return self._first / ahead - 0.5 * ahead * curvatures, curvatures

    def mixed_derivatives(self, weights: Floats) -> Search[Floats]:
        """Measures the off-diagonal Hessian of the outputs' weighted sum, after `slopes`."""
        n = len(self.x)
        pairs, hessian = np.column_stack(np.triu_indices(n, 1)), np.zeros((n, n))
        places, piece = self.points(self._ahead), max(1, 2**21 // len(weights))
        for some in np.split(pairs, range(piece, len(pairs), piece)) if n > 1 else []:
            changes = (yield from self._changes(some, places[some])) - self._first[some].sum(axis=1)
            signs = self._ahead[some].prod(axis=1)
            joint = changes[:, weights != 0] @ weights[weights != 0] * signs
            hessian[*some.T] = hessian[*some.T[::-1]] = np.where(np.abs(joint) < 1e150, joint, 0)
        return hessian
