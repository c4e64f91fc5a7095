"""Brings a point inside linear inequalities by mirroring it in them (Motzkin and Schoenberg, 1954).

A projection would leave it in a corner, where many of them meet. Mirrored points stay spread out.
"""

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.matrices import sparse

_WORK = 2e6  # products with an entry, which bounds the time
_MIRRORINGS = 20  # for each inequality


def mirrored_inside(
    x: Floats, values: Floats, matrix: "sparse.csr_array", span: Floats, box: tuple[Floats, Floats]
) -> Floats:
    """`values + matrix @ (y - x)` is to be at most 0 at the result y. It may fall short of that."""
    lengths, y = np.sqrt(matrix.power(2) @ span**2), x.copy()
    for _ in range(int(min(_MIRRORINGS * len(values), _WORK / (matrix.nnz + 1000)))):
        distances = np.where(lengths > 0, (values + matrix @ (y - x)) / lengths, 0)
        if not distances[row := int(distances.argmax())] > 0:
            break
        entries = slice(*matrix.indptr[row : row + 2])
        moved = matrix.indices[entries]
        y[moved] -= 2 * distances[row] / lengths[row] * matrix.data[entries] * span[moved] ** 2
        y[moved] = quick.clip(y[moved], box[0][moved], box[1][moved])
    return y
