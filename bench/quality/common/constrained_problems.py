"""Constrained problems of kinds that users have. Each returns all its outputs at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import minimize, root
from scipy.spatial.distance import pdist

from quality.common.practical_problems import Floats

Outputs = tuple[float, Floats, Floats]
_NONE = np.empty(0)
_ANCHOR, _PULL = np.array([2.0, 0.0]), np.array([0.3, 1.0])  # of the rods


@dataclass(frozen=True)
class Constrained:
    kind: str
    bounds: Floats
    exact: Callable[[Floats], Outputs]
    spoil: Callable[[Floats], Floats] | None = None  # what a simulator makes of each output

    def __call__(self, x: Floats) -> Outputs:
        f, g, h = self.exact(x)
        if self.spoil is None:
            return f, g, h
        return float(self.spoil(np.array([f]))[0]), self.spoil(g), self.spoil(h)


def _box(*ranges: tuple[float, float, int]) -> Floats:
    return np.vstack([np.tile([low, high], (count, 1)) for low, high, count in ranges]).astype(
        float
    )


def beam(segments: int = 100) -> Constrained:
    """The lightest stepped cantilever under limits on stress, proportion and deflection."""
    length = 500 / segments
    arms = length * np.arange(segments, 0, -1)

    def outputs(x: Floats) -> Outputs:
        width, height = x[:segments], x[segments:]
        stress = 6 * 5e4 * arms / (width * height**2)
        sag = np.sum(5e4 * (arms**3 - (arms - length) ** 3) / (3 * 2e7 * width * height**3 / 12))
        limits = np.concatenate([stress / 14_000 - 1, height / (20 * width) - 1, [sag / 2.5 - 1]])
        return float(length * width @ height), limits, _NONE

    return Constrained("sizing a structure", _box((1, 5, segments), (5, 100, segments)), outputs)


def oscillator(steps: int = 100) -> Constrained:
    """Calms a Van der Pol oscillator: two states and a bounded force at each step."""
    dt = 5 / steps

    def outputs(x: Floats) -> Outputs:
        force, place, speed = (
            x[:steps],
            np.append(1.0, x[steps : 2 * steps]),
            np.append(0.0, x[2 * steps :]),
        )
        middle, pace = 0.5 * (place[1:] + place[:-1]), 0.5 * (speed[1:] + speed[:-1])
        push = (1 - middle**2) * pace - middle + force
        gaps = np.concatenate([np.diff(place) - dt * pace, np.diff(speed) - dt * push])
        return float(dt * np.sum(middle**2 + pace**2 + force**2)), _NONE, gaps

    return Constrained(
        "an equality for each step",
        _box((-0.3, 1, steps), (-3, 3, steps), (-0.4, 3, steps)),
        outputs,
    )


def portfolio(assets: int = 200) -> Constrained:
    """The best return, after the cost of trading, within limits on risk and on ten sectors."""
    rng = np.random.default_rng(0)
    loadings, own = 0.1 * rng.standard_normal((assets, 8)) + 0.03, rng.uniform(0.1, 0.4, assets)
    returns = 0.03 + 0.25 * own * rng.random(assets)

    def outputs(x: Floats) -> Outputs:
        risk = np.sqrt(np.sum((x @ loadings) ** 2) + np.sum((x * own) ** 2))
        limits = np.append(x.reshape(10, -1).sum(axis=1) - 0.13, risk - 0.06)
        return float(0.05 * np.sum(x**1.5) - returns @ x), limits, np.array([x.sum() - 1])

    return Constrained("allocation on a simplex", _box((0, 1, assets)), outputs)


def polygon(corners: int = 51) -> Constrained:
    """The largest polygon of diameter 1, by the radius and angle of each corner but the origin."""
    n = corners - 1

    def outputs(x: Floats) -> Outputs:
        radii, angles = x[:n], x[n:]
        points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        area = 0.5 * np.sum(radii[1:] * radii[:-1] * np.sin(np.diff(angles)))
        return (
            -float(area),
            np.concatenate([pdist(points, "sqeuclidean") - 1, -np.diff(angles)]),
            _NONE,
        )

    return Constrained("pairwise geometry", _box((0, 1, n), (0, np.pi, n)), outputs)


def printed(cells: int = 100) -> Constrained:
    """The least metal in a heated rod that keeps ten sensors within limits, to six digits."""
    heat = (1 + np.sin(np.linspace(0, 9, cells)) ** 2) / cells

    def outputs(x: Floats) -> Outputs:
        conductance = x * cells
        diagonal = conductance + np.append(conductance[1:], 0) + 0.5 / cells
        temperatures = solveh_banded(
            np.array([diagonal, np.append(-conductance[1:], 0)]), heat, lower=True
        )
        sensors = temperatures[cells // 10 - 1 :: cells // 10] / np.linspace(0.2, 0.6, 10)
        return float(x.mean() + cells * 0.01 * np.sum(np.diff(x) ** 2)), sensors - 1, _NONE

    def six_digits(values: Floats) -> Floats:
        return np.array([float(f"{value + 1:.6g}") - 1 for value in values])

    return Constrained("printed outputs", _box((0.05, 5, cells)), outputs, six_digits)


def noisy(cells: int = 100) -> Constrained:
    """The same rod, with a noise of 1e-3 on each output."""
    rng, clean = np.random.default_rng(0), printed(cells)

    def with_noise(values: Floats) -> Floats:
        return values + 1e-3 * rng.standard_normal(len(values))

    return Constrained("noisy outputs", clean.bounds, clean.exact, with_noise)


def circles(count: int = 26) -> Constrained:
    """The largest sum of radii in the unit square."""
    first, second = np.triu_indices(count, 1)

    def outputs(x: Floats) -> Outputs:
        centres, radii = x.reshape(-1, 3)[:, :2], x[2::3]
        walls = radii[:, None] - np.hstack([centres, 1 - centres])
        overlaps = radii[first] + radii[second] - pdist(centres)
        return -float(radii.sum()), np.concatenate([overlaps, walls.reshape(-1)]), _NONE

    return Constrained(
        "pairwise geometry", np.tile([[0, 1], [0, 1], [0, 0.5]], (count, 1)), outputs
    )


def tank(steps: int) -> Constrained:
    """A draining tank that is to follow a level: two variables and an equality for each step."""
    wanted = 1.5 + np.sign(np.sin(np.arange(steps) / 25))

    def outputs(x: Floats) -> Outputs:
        inflow, level = x[:steps], np.append(1.0, x[steps:])
        gaps = np.diff(level) - 0.2 * (inflow - np.sqrt(level[1:]))
        cost = (
            np.sum((level[1:] - wanted) ** 2) + 0.1 * inflow @ inflow + np.sum(np.diff(inflow) ** 2)
        )
        return float(cost / steps), _NONE, gaps

    return Constrained("an equality for each step", _box((0, 2, steps), (0.01, 5, steps)), outputs)


def g02(dim: int = 20) -> Constrained:
    """Keane's bump, as in CEC'2006, where its record at 20 variables is -0.80361910."""
    weights = np.arange(1, dim + 1)

    def outputs(x: Floats) -> Outputs:
        squares, norm = np.cos(x) ** 2, np.sqrt(weights @ x**2)
        # Only the origin has no norm, and it is infeasible.
        bump = abs(np.sum(squares**2) - 2 * np.prod(squares)) / norm if norm else 0.0
        return -float(bump), np.array([0.75 - np.prod(x), x.sum() - 7.5 * dim]), _NONE

    return Constrained("many local minima", _box((0, 10, dim)), outputs)


def _loads(count: int) -> Floats:
    return np.linspace(1, 2, count + 1) / count


def rods(count: int) -> Constrained:
    """A loaded chain of length 3 from (0, 0) to (2, 0), by the places of its inner joints."""
    loads = _loads(count)

    def outputs(x: Floats) -> Outputs:
        joints = np.vstack([[0, 0], x.reshape(-1, 2), _ANCHOR])
        gaps = np.sum(np.diff(joints, axis=0) ** 2, axis=1) * (count / 3) ** 2 - 1
        return float(loads @ joints @ _PULL), _NONE, gaps

    return Constrained("an equality for each rod", _box((-3, 3, 2 * count - 2)), outputs)


def rods_optimum(count: int) -> tuple[float, Floats]:
    """The least value and its point, from the convex dual in the tension at the far end.

    Each rod lies along the tension less the loads beyond it. Any tension gives a lower bound, which
    is the optimum if those rods end at the anchor.
    """
    beyond = np.outer(np.cumsum(_loads(count)[::-1])[::-1][1:], _PULL)

    def pieces(tension: Floats) -> Floats:
        forces = tension - beyond
        return np.asarray(3 / count * forces / np.hypot(*forces.T)[:, None])

    def negated_bound(tension: Floats) -> float:
        return float(3 / count * np.hypot(*(tension - beyond).T).sum() - tension @ _ANCHOR)

    def gap(tension: Floats) -> Floats:
        return np.asarray(pieces(tension).sum(axis=0) - _ANCHOR)

    # A search on values stalls at half the digits, so the gradient's root gives the rest.
    tension = root(gap, minimize(negated_bound, np.ones(2), jac=gap).x, tol=1e-14).x
    if np.abs(gap(tension)).max() > 1e-10:
        raise ValueError(f"the dual gives no taut chain of {count} rods")
    return -negated_bound(tension), np.cumsum(pieces(tension), axis=0)[:-1].reshape(-1)


BEAM = beam()
OSCILLATOR = oscillator()
PORTFOLIO = portfolio()
POLYGON = polygon()
PRINTED = printed()
NOISY = noisy()
CIRCLES = circles()
G02 = g02()
