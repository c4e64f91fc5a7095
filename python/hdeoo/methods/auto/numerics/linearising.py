"""Gets the Jacobian of all outputs at a point for as few evaluations as what is known allows.

A given matrix costs none, and nor does an objective that has proved a sum of parabolas. If the
other outputs that matter are sparse, their variables are moved together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import jacobian as differences
from hdeoo.methods.auto.numerics.jacobian import OutputStencil
from hdeoo.methods.auto.probes.sparsity import colours_of
from hdeoo.methods.auto.saving import unset
from hdeoo.methods.base import Search

_LEAST_NOISE = 1e-15  # relative to an output's change over the spans
_WIDEST = 0.03  # of the span
_EXACT_ENOUGH = 1e-11  # relative noise, above which forward differences are too poor
_MODEL_ERROR = 1e-5  # of the predicted change
_WORTH_COLOURING = 0.6  # colours for each variable


class Slopes(NamedTuple):
    gradient: Floats
    jacobian: sparse.csr_array  # of the constraints
    curvature: sparse.csc_array | None  # of all outputs along each axis, if it was measured


@dataclass
class Lineariser:
    relative_noise: float = _LEAST_NOISE
    # The objective as a sum of parabolas about `centre`, until a value contradicts that.
    centre: Floats = unset()
    centre_value: float = 0.0
    gradient: Floats = unset()
    curvature: Floats = unset()
    confirmations: int = 0  # -1 once it is contradicted

    @property
    def is_noisy(self) -> bool:
        return self.relative_noise > _EXACT_ENOUGH

    def check_objective(self, context: Context, x: Floats, value: float) -> None:
        if self.confirmations >= 0 and len(self.centre):
            move = x - self.centre
            terms = move * (self.gradient + 0.5 * self.curvature * move)
            error = abs(self.centre_value + terms.sum() - value)
            allowed = _MODEL_ERROR * np.abs(terms).sum() + 10 * context.traits.output_noise[0]
            self.confirmations = self.confirmations + 1 if error <= allowed else -1

    def slopes(
        self,
        context: Context,
        columns: Indices,
        point: tuple[Floats, Floats],
        is_wanted: Flags,
        is_central: bool,
    ) -> Search[Slopes]:
        """Unwanted rows may be left empty. If all are wanted centrally, none is guessed."""
        x, values = point
        stencil, sparsity = OutputStencil(context, columns, x, values), context.traits.sparsity
        is_thorough = not len(sparsity.starts) or (is_central and is_wanted.all())
        is_central |= self.is_noisy
        share = 3 * self.relative_noise ** (1 / 3 if is_central else 1 / 2)
        moves = stencil.sides(min(share, _WIDEST) * context.span[columns])[: 1 + is_central]
        is_given, given = differences.given_rows(context, columns, len(values))
        is_modelled, colours = self.confirmations > 0, None
        if not is_thorough:
            is_wanted = is_wanted & ~is_given
            is_wanted[0] &= not is_modelled
            pattern = sparsity.pattern(is_wanted)
            colours = colours_of(pattern, int(_WORTH_COLOURING * len(columns)))
        sides = []
        for side in moves:
            if colours is None:
                sides.append((yield from stencil.slopes(side)))
            elif pattern.nnz:
                sides.append((yield from stencil.coloured_slopes(side, pattern, colours)))
            else:
                sides.append(pattern)
        matrix, curvature = (
            differences.central(sides[0], sides[1], moves[0], moves[1])
            if is_central
            else (sides[0], None)
        )
        if colours is None:
            sparsity.include(abs(sides[0]) + abs(sides[-1]))
        if is_given.any():
            matrix = sparse.diags_array(1.0 * ~is_given) @ matrix + given
        rows = sparse.csr_array(matrix)
        gradient = rows[:1].toarray()[0]
        if colours is not None and is_modelled:
            gradient = self.gradient + self.curvature * (x[columns] - self.centre)
        elif colours is None and curvature is not None:
            self._remember(context, columns, point, rows, curvature, np.abs(moves[0]))
        return Slopes(gradient, rows[1:], curvature)

    def _remember(
        self,
        context: Context,
        columns: Indices,
        point: tuple[Floats, Floats],
        rows: sparse.csr_array,
        curvature: sparse.csc_array,
        reach: Floats,
    ) -> None:
        noise, span = context.traits.output_noise, context.span[columns]
        bends = curvature[:1].toarray()[0]
        self.centre, self.centre_value = point[0][columns], float(point[1][0])
        self.gradient = rows[:1].toarray()[0]
        self.curvature = np.where(np.abs(bends) * reach**2 > 30 * noise[0], bends, 0.0)
        # What one variable typically does to each output.
        effects = (abs(rows) @ span + abs(curvature) @ span**2) / np.maximum(
            np.diff(rows.indptr), 1
        )
        shares = np.where(effects > 0, noise / effects, 0.0)
        typical = max(shares[0], np.quantile(shares[1:], 0.9) if len(shares) > 1 else 0)
        self.relative_noise = float(min(max(typical, _LEAST_NOISE), 1))

    def guess_noise(self, context: Context, values: Floats) -> None:
        """Before any slope is known, from the outputs' sizes."""
        shares = context.traits.output_noise / np.maximum(np.abs(values), np.median(np.abs(values)))
        self.relative_noise = float(min(max(np.nan_to_num(shares).max(), 100 * _LEAST_NOISE), 1))
