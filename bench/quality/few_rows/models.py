"""Models like those that people have, with many variables. Each is cheap, and its least value is 0.

A seed picks the instance. Each model starts where its user would: at a flat field, an even shape,
small weights or nominal values.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, ndimage, signal, sparse

from quality.common.practical_problems import Floats


class Model(NamedTuple):
    fun: Callable[[Floats], float]
    lower: Floats
    upper: Floats
    start: Floats


def _model(fun: Callable[[Floats], float], lower: float, upper: float, start: Floats) -> Model:
    return Model(fun, np.full(len(start), lower), np.full(len(start), upper), start)


def _smooth(rng: np.random.Generator, shape: tuple[int, ...], length: float) -> Floats:
    """Draws a random field of deviation 1, with a rough part of a third of that."""
    field = ndimage.gaussian_filter(rng.normal(size=shape), length)
    return np.ravel(field / field.std() + 0.3 * rng.normal(size=shape))


def aquifer(rng: np.random.Generator) -> Model:
    """Log conductivities of 15 by 27 cells, from the heads in 30 wells under steady recharge."""
    shape, size = (27, 15), 405
    wells = rng.choice(size, 30, replace=False)

    def heads(logs: Floats) -> Floats:
        k = np.exp(logs).reshape(shape)
        across, along = np.zeros(shape), np.zeros(shape)
        across[:, :-1] = 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
        along[:-1] = 2 / (1 / k[1:] + 1 / k[:-1])
        total = across + along + np.roll(across, 1, 1) + np.roll(along, 1, 0)
        total[[0, -1]] += 2 * k[[0, -1]]
        bands = np.zeros((16, size))
        bands[0], bands[1], bands[15] = total.ravel(), -across.ravel(), -along.ravel()
        return linalg.solveh_banded(bands, np.ones(size), lower=True, check_finite=False)[wells]

    seen = heads(_smooth(rng, shape, 3))
    return _model(lambda x: np.sum((heads(x) - seen) ** 2), -4, 4, np.zeros(size))


def tomography(rng: np.random.Generator) -> Model:
    """The absorption in 50 by 60 cells, from the light that gets through along 80 rays."""
    shape, along = (50, 60), np.linspace(0, 1, 80)
    ends = rng.random((2, 80, 1))
    rows, columns = ends[0] + (ends[1] - ends[0]) * along, np.tile(0.999 * along, (80, 1))
    rows[40:], columns[40:] = columns[40:].copy(), rows[40:].copy()
    cells = (50 * rows).astype(int) * 60 + (60 * columns).astype(int)
    seen = np.exp(-np.clip(1 + 0.5 * _smooth(rng, shape, 5), 0, 3)[cells].mean(axis=1))
    return _model(
        lambda x: np.sum((np.exp(-x[cells].mean(axis=1)) - seen) ** 2), 0, 3, np.ones(3000)
    )


def beam(rng: np.random.Generator) -> Model:
    """The heights of 300 sections of a cantilever, for the least deflection plus weight."""
    loads = rng.exponential(size=300) * (rng.random(300) < 0.05) + 0.01
    moments = np.cumsum(np.cumsum(loads[::-1]))[::-1]
    work = (moments / moments[0]) ** 2

    def cost(heights: Floats) -> float:
        return float(np.mean(work / heights**3 + heights))

    least = cost(np.clip((3 * work) ** 0.25, 0.2, 2))
    return _model(lambda heights: cost(heights) - least, 0.2, 2, np.ones(300))


def reservoir(rng: np.random.Generator) -> Model:
    """A year of daily releases, so that a slow river follows a demand and the lake a rule curve."""
    season = np.sin(np.linspace(0, 2 * np.pi, 365) + rng.uniform(0, 6))
    right = np.clip(0.6 + 0.8 * season + 0.3 * _smooth(rng, (365,), 5), 0, 2)

    def cost(releases: Floats) -> Any:
        river = signal.lfilter([0.3], [1, -0.7], releases - right)
        return np.mean(np.sqrt(0.1 + river**2)) - 0.1**0.5 + 1e-3 * np.var(np.cumsum(river))

    return _model(cost, 0, 2, np.full(365, 0.7))


def network(rng: np.random.Generator) -> Model:
    """The 769 weights of a network with 64 hidden units, which is to learn 40 examples."""
    inputs = rng.normal(size=(40, 10))
    targets = np.tanh(inputs @ rng.normal(size=(10, 3))) @ rng.normal(size=3)

    def loss(w: Floats) -> Any:
        hidden = np.tanh(inputs @ w[:640].reshape(10, 64) + w[640:704])
        return np.mean((hidden @ w[704:768] + w[768] - targets) ** 2)

    return _model(loss, -3, 3, rng.normal(0, 0.1, 769))


def pulse(rng: np.random.Generator) -> Model:
    """100 amplitudes of a radio pulse, which is to tip the spins in one band and spare the rest."""
    offsets = np.linspace(-12, 12, 25)
    waves = np.exp(1j * np.outer(offsets, np.linspace(-1, 1, 100))) / 100
    wanted = np.abs(np.sin(waves @ (3 * _smooth(rng, (100,), 3)).clip(-8, 8)))
    start = np.full(100, 0.5)
    return _model(lambda x: np.sum((np.abs(np.sin(waves @ x)) - wanted) ** 2), -8, 8, start)


def kinetics(rng: np.random.Generator) -> Model:
    """1000 log rates in no order, of very unequal effect, behind 12 decay curves."""
    effects = rng.normal(size=(12, 1000)) * (rng.random((12, 1000)) < 0.3)
    effects *= np.exp(2.5 * rng.normal(size=1000))
    effects /= np.linalg.norm(effects, axis=1, keepdims=True) ** 0.5 * np.abs(effects).max() ** 0.5
    times = np.array([[0.3], [1], [3]])

    def curves(logs: Floats) -> Floats:
        return np.asarray(np.exp(-times * np.exp(effects @ logs)))

    seen = curves(rng.uniform(-1.5, 1.5, 1000))
    return _model(lambda x: np.sum((curves(x) - seen) ** 2), -2, 2, np.zeros(1000))


def hedge(rng: np.random.Generator) -> Model:
    """Holdings of 2000 assets, none short, that are to track a fund over 15 risk factors."""
    exposures = rng.normal(size=(15, 2000)) / np.arange(1, 16)[:, None]
    exposures[0] += 1
    fund = rng.exponential(size=2000) * (exposures[1] + exposures[4] > 0)
    fund = np.minimum(fund, 4)

    def variance(x: Floats) -> Any:
        risks = exposures @ (x - fund)
        return risks @ risks + 0.02 * (x - fund) @ (x - fund)

    return _model(variance, 0, 4, np.full(2000, 0.5))


def mirror(rng: np.random.Generator) -> Model:
    """The phases of 10,000 pixels, which are to focus light through a scattering layer."""
    aberration = np.clip(0.8 * rng.normal(size=10_000), -3, 3).astype(np.float32)
    beam = np.exp(-np.add.outer(*[np.linspace(-1.5, 1.5, 100) ** 2] * 2)).ravel()
    beam /= beam.sum()

    def lost(phases: Floats) -> Any:
        errors = phases - aberration
        field = 1 / (1 + 0.25 * errors**2)  # of a phase 2 atan(error / 2)
        return 1 - (2 * beam @ field - 1) ** 2 - (beam @ (field * errors)) ** 2

    return _model(lost, -4, 4, np.zeros(10_000))


def traffic(rng: np.random.Generator) -> Model:
    """Demands between 600 pairs of places, from congested travel times on 60 roads."""
    routes: Any = sparse.random_array((60, 600), density=0.06, rng=rng).tocsr().ceil()
    usual = rng.lognormal(size=600)
    capacities = routes @ usual + 1

    def delays(factors: Floats) -> Floats:
        return np.asarray(1 + (routes @ (usual * factors) / capacities) ** 4)

    seen = delays(rng.uniform(0.3, 1.9, 600))
    return _model(lambda x: np.sum(np.abs(delays(x) / seen - 1) ** 1.5), 0, 3, np.ones(600))


MODELS = {
    make.__name__: make
    for make in (
        pulse,
        beam,
        reservoir,
        aquifer,
        traffic,
        network,
        kinetics,
        hedge,
        tomography,
        mirror,
    )
}
