import itertools

import numpy as np
import pytest

import hdeoo


def test_the_papers_worked_example(backend):
    p, q = (8, 2, 10, 9, 20, 7, 3), (1, 9, 6, 2, 13, 8, 5)
    assert hdeoo.orthogonal_crossover(p, q, (2, 4, 6), backend=backend).tolist() == [
        [1.0, 2.0, 6.0, 2.0, 13.0, 7.0, 3.0],
        [1.0, 2.0, 8.0, 5.5, 16.5, 7.5, 4.0],
        [1.0, 2.0, 10.0, 9.0, 20.0, 8.0, 5.0],
        [4.5, 5.5, 6.0, 2.0, 16.5, 7.5, 5.0],
        [4.5, 5.5, 8.0, 5.5, 20.0, 8.0, 3.0],
        [4.5, 5.5, 10.0, 9.0, 13.0, 7.0, 4.0],
        [8.0, 9.0, 6.0, 2.0, 20.0, 8.0, 4.0],
        [8.0, 9.0, 8.0, 5.5, 13.0, 7.0, 5.0],
        [8.0, 9.0, 10.0, 9.0, 16.5, 7.5, 3.0],
    ]


def test_l9_is_the_published_one():
    rows = ["".join(map(str, row)) for row in hdeoo.orthogonal_array(3, 4)]
    assert rows == ["1111", "1222", "1333", "2123", "2231", "2312", "3132", "3213", "3321"]


@pytest.mark.parametrize("levels", [2, 3, 5, 7, 11, 13])
@pytest.mark.parametrize("factors", [1, 2, 3, 4, 5, 8, 13, 14, 32])
def test_arrays_are_orthogonal_and_the_same_on_both_backends(levels, factors):
    array = hdeoo.orthogonal_array(levels, factors)
    assert np.array_equal(array, hdeoo.orthogonal_array(levels, factors, backend="numpy"))
    assert array.shape[1] == factors
    assert set(array.flat) == set(range(1, levels + 1))
    for a, b in itertools.combinations(array.T - 1, 2):
        assert (np.bincount(a * levels + b, minlength=levels**2) == len(array) / levels**2).all()


@pytest.mark.parametrize("levels", [0, 1, 4, 6, 9, 2.5])
def test_levels_must_be_prime(levels):
    with pytest.raises(ValueError, match=f"levels must be .*{levels}"):
        hdeoo.orthogonal_array(levels, 4)


@pytest.mark.parametrize("cuts", [(0, 2), (2, 4), (2, 2), (3, 1)])
def test_bad_cuts_are_refused(cuts):
    with pytest.raises(ValueError, match="cut"):
        hdeoo.orthogonal_crossover(np.zeros(4), np.ones(4), cuts)


def test_an_array_too_large_is_refused():
    with pytest.raises(MemoryError, match="GB"):
        hdeoo.orthogonal_array(101, 10**7)
