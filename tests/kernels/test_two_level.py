import numpy as np
import pytest

from hdeoo import _core
from hdeoo import _kernels as kernels
from hdeoo.methods.auto.derivatives.arrays import array_size


@pytest.mark.parametrize("variables", [1, 2, 5, 20, 61, 200])
def test_columns_are_balanced_and_orthogonal_and_pairs_opposite(backend, variables):
    rows = array_size(variables)
    columns, centre = np.arange(rows - 1), np.full(rows - 1, 3.0)
    points = kernels.get(backend).opposite_pairs(rows - 1, columns, centre, centre / 3, 0, rows)
    signs = np.column_stack([np.ones(rows), points[::2] - 3])
    assert variables + 2 <= rows <= 1.3 * variables + 4
    assert np.array_equal(signs.T @ signs, rows * np.eye(rows))
    assert (points[::2] + points[1::2] == 6).all()


def test_contrasts_are_a_quadratics_slopes_and_the_twins_agree_to_the_bit():
    rng, prime = np.random.default_rng(0), 23
    columns, (centre, widths, linear) = rng.permutation(prime)[:20], rng.normal(size=(3, 20))
    curvatures, found = rng.normal(size=(20, 20)), []
    for each in map(kernels.get, kernels.BACKENDS):
        pieces = [
            each.opposite_pairs(prime, columns, centre, widths, *e) for e in ((0, 7), (7, 24))
        ]
        points = np.vstack(pieces)
        values = points @ linear + ((points @ curvatures) * points).sum(axis=1)
        found.append(each.contrasts(prime, columns, values[::2] - values[1::2]) / (48 * widths))
    assert np.array_equal(*found) and np.allclose(
        found[0], linear + centre @ (curvatures + curvatures.T)
    )


@pytest.mark.parametrize(
    ("prime", "columns", "count", "rows"),
    [(5, [0], 1, (0, 1)), (7, [7], 1, (0, 1)), (7, [0], 2, (0, 1)), (7, [0], 1, (0, 9))],
)
def test_bad_arguments_are_refused(prime, columns, count, rows):
    with pytest.raises((ValueError, IndexError)):
        _core.opposite_pairs(prime, np.array(columns), np.ones(count), np.ones(count), *rows)
    with pytest.raises((ValueError, IndexError)):
        _core.contrasts(prime, np.array(columns), np.ones(3))
