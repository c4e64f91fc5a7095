"""Good whole-number minimisers of `slopes @ k + k @ hessian @ k / 2` between two limits."""

import numpy as np

from hdeoo._types import Floats

_SOFTEST = 1e-9  # of the largest curvature


def convex_inverse(hessian: Floats) -> Floats:
    """The inverse, after each eigenvalue has been replaced by its size."""
    sizes = np.sqrt(
        np.maximum(np.abs(hessian.diagonal()), _SOFTEST * np.abs(hessian).max(initial=0) or 1)
    )
    values, axes = np.linalg.eigh(hessian / sizes / sizes[:, None])
    values = np.maximum(np.abs(values), _SOFTEST * max(np.abs(values).max(initial=0), 1))
    inverse: Floats = (axes / values) @ axes.T / sizes / sizes[:, None]
    return inverse


def rounded_in_turn(relaxed: Floats, inverse: Floats, lower: Floats, upper: Floats) -> Floats:
    """Babai's rounding: fixes the surest variable, lets the others make up for that, and so on."""
    k, inverse, is_open = relaxed.copy(), inverse.copy(), np.ones(len(relaxed), bool)
    for _ in range(len(k)):
        outside = np.maximum(np.maximum(lower - k, k - upper), 0) / np.sqrt(
            np.abs(inverse.diagonal())
        )
        urgency = outside if (outside[is_open] > 0).any() else -inverse.diagonal()
        j = int(np.where(is_open, np.nan_to_num(urgency), -np.inf).argmax())
        whole, column = np.clip(np.rint(k[j]), lower[j], upper[j]), inverse[j] * is_open
        if column[j] > 0:
            k += column * ((whole - k[j]) / column[j])
            inverse -= np.outer(column, column / column[j])
        k[j], is_open[j] = whole, False
    return np.nan_to_num(k)


def improved(k: Floats, slopes: Floats, hessian: Floats, lower: Floats, upper: Floats) -> Floats:
    """A tabu search by single steps, and then pairs of steps while they gain."""
    n, k, half = len(k), k.copy(), 0.5 * hessian.diagonal()
    signs = np.array([[1.0], [-1.0]])

    def costs(gradient: Floats) -> Floats:
        return np.where([k < upper, k > lower], signs * gradient + half, np.inf)

    gradient, value, free_from = slopes + hessian @ k, 0.0, np.zeros(n)
    best, lowest = k.copy(), 0.0
    for move in range(6 * n):
        single = costs(gradient)
        single[(free_from > move) & (value + single >= lowest)] = np.inf
        side, j = divmod(int(single.argmin()), n)
        if single[side, j] < np.inf:
            k[j] += signs[side, 0]
            gradient, value = gradient + signs[side] * hessian[j], value + single[side, j]
            free_from[j] = move + 2 + (move * 7) % (3 + n // 8)
            if value < lowest:
                best, lowest = k.copy(), value
    k, apart = best, hessian + np.diag(np.full(n, np.nan))
    together = np.nan_to_num(np.block([[apart, -apart], [-apart, apart]]), nan=np.inf)
    for _ in range(n):
        single = costs(slopes + hessian @ k).reshape(-1)
        pairs = together + single + single[:, None]
        np.fill_diagonal(pairs, single)
        chosen = np.unravel_index(pairs.argmin(), pairs.shape)
        if not pairs[chosen] < 0:
            break
        for place in {int(place) for place in chosen}:
            k[place % n] += signs[place // n, 0]
    return k
