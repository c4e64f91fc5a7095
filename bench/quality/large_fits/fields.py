"""Nonlinear models with far more cells than observations.

Each cell lies in [-3, 3], and starts at 0. The data come without noise from a random field, so
there are many exact fits.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded, solveh_banded
from scipy.ndimage import gaussian_filter

from quality.common.practical_problems import Floats

Model = Callable[[Floats], Floats]
BOUND = 3.0


def random_field(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Floats:
    """Draws a field of variance 1 that is smooth over this share of each side."""
    field = gaussian_filter(rng.normal(size=shape), share * np.array(shape))
    return np.asarray(field.ravel() / np.sqrt(np.mean(field**2)))


def aquifer(shape: tuple[int, ...], rng: np.random.Generator) -> Model:
    """Heads at 40 wells, from the log conductivity. Rain drains to rivers on two sides."""
    wells, width = rng.choice(shape[0] * shape[1], 40, replace=False), shape[1]

    def heads(x: Floats) -> Floats:
        k, band = np.exp(x).reshape(shape), np.zeros((width + 1, *shape))
        across, down = 2 / (1 / k[:, 1:] + 1 / k[:, :-1]), 2 / (1 / k[1:] + 1 / k[:-1])
        band[1, :, :-1], band[width, :-1] = -across, -down
        band[0] = -band[1] - band[width]
        band[0, :, 1:] += across
        band[0, 1:] += down
        band[0, :, [0, -1]] += 2 * k[:, [0, -1]].T
        rain = np.full(len(x), 0.01)
        return np.asarray(solveh_banded(band.reshape(width + 1, -1), rain, lower=True)[wells])

    return heads


def rays(shape: tuple[int, ...], rng: np.random.Generator) -> Model:
    """The light that passes along 50 straight rays, from the log absorption."""
    ends, along = rng.random((2, 50, 1)), np.linspace(0, 1, 2 * max(shape), endpoint=False)
    first, second = np.broadcast_arrays(along, ends[0] + along * (ends[1] - ends[0]))
    is_down = np.arange(50)[:, None] % 2 == 0
    lines, places = np.where(is_down, first, second), np.where(is_down, second, first)
    cells = (lines * shape[0]).astype(int) * shape[1] + (places * shape[1]).astype(int)
    return lambda x: np.exp(-np.exp(x[cells]).mean(axis=1))


def fin(shape: tuple[int, ...], rng: np.random.Generator) -> Model:
    """Temperatures at 30 places of a heated strip, from its log heat transfer to the air."""
    (n,) = shape
    sensors, conduction = rng.choice(n, 30, replace=False), (0.03 * n) ** 2

    def temperatures(x: Floats) -> Floats:
        band = np.full((3, n), -conduction)
        band[1] = 2 * conduction + np.exp(x)
        return np.asarray(solve_banded((1, 1), band, np.ones(n))[sensors])

    return temperatures


def echoes(shape: tuple[int, ...], rng: np.random.Generator) -> Model:
    """The light that 45 gates get back from a hazy column, from its log scattering."""
    (n,) = shape
    gates = np.linspace(0, n, 45, endpoint=False).astype(int)

    def returned(x: Floats) -> Floats:
        scattering = np.exp(x) / n
        return np.asarray(45 * np.add.reduceat(scattering * np.exp(-scattering.cumsum()), gates))

    return returned


# The model, its grid, and whether the cells are given in a random order, as of an irregular mesh.
FIELDS = {
    "aquifer": (aquifer, (32, 32), False),
    "rays": (rays, (30, 50), False),
    "fin": (fin, (2000,), False),
    "aquifer, shuffled": (aquifer, (32, 32), True),
    "echoes": (echoes, (1200,), False),
    "rays, large": (rays, (250, 400), False),
}


def problem(name: str, seed: int) -> tuple[Model, int, Callable[[np.random.Generator], Floats]]:
    """Returns the residuals, the number of cells, and a way to draw fields like the true one."""
    (make, shape, is_shuffled), rng = FIELDS[name], np.random.default_rng([seed, 0xF1E1D])
    model, n = make(shape, rng), int(np.prod(shape))
    order = rng.permutation(n) if is_shuffled else np.arange(n)
    places = np.argsort(order)

    def draw(rng: np.random.Generator) -> Floats:
        field = 0.7 * random_field(shape, 0.08, rng) + 0.2 * rng.normal(size=n)
        return np.asarray(np.clip(field, -BOUND, BOUND)[places])

    data = model(draw(rng)[order])
    return lambda x: model(x[order]) - data, n, draw
