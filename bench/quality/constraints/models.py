"""Models of 100 or more variables in which tens of constraints bind. All start at the centre."""

import numpy as np
from scipy.linalg import solveh_banded

from quality.common.constrained_problems import Constrained, Outputs, beam
from quality.common.practical_problems import Floats

_NONE = np.empty(0)


def car_body(panels: int = 124, limits: int = 68) -> Constrained:
    """The lightest gauges under limits on crash and stiffness, each of which reads all panels."""
    rng = np.random.default_rng(0)
    masses = rng.lognormal(0, 0.7, panels)
    shares = rng.random((limits, panels)) ** 12 * rng.lognormal(0, 0.5, panels)
    shares /= shares.sum(axis=1, keepdims=True)
    powers, twists = rng.uniform(1, 3, panels), rng.normal(size=(limits, panels)) / panels**0.5

    def responses(x: Floats) -> Floats:
        return np.asarray(shares @ x**-powers * np.exp(0.5 * np.sin(twists @ (x - 1.5))))

    allowed = 1.03 * responses(rng.uniform(1.1, 2.0, panels))

    def outputs(x: Floats) -> Outputs:
        return float(masses @ x / masses.sum()), responses(x) / allowed - 1, _NONE

    return Constrained("sizing a body", np.tile([0.7, 2.3], (panels, 1)), outputs)


def truss(bays: int = 24) -> Constrained:
    """The lightest cross-braced cantilever, with a limit on each bar's stress and on the sag."""
    nodes = np.array([(i, j) for i in range(bays + 1) for j in (0, 3)], float)
    pairs = (0, 2), (1, 3), (2, 3), (0, 3), (1, 2)
    bars = np.array([(2 * i + a, 2 * i + b) for i in range(bays) for a, b in pairs])
    axes = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths, each = np.hypot(*axes.T), np.arange(len(bars))
    strains = np.zeros((len(bars), len(nodes), 2))
    strains[each, bars[:, 1]] = axes / lengths[:, None] ** 2
    strains[each, bars[:, 0]] = -strains[each, bars[:, 1]]
    matrix, loads = strains[:, 2:].reshape(len(bars), -1), np.tile([0, -1, 0, 0], bays) / bays

    def outputs(x: Floats) -> Outputs:
        shifts = np.linalg.solve(matrix.T * (x * lengths) @ matrix, loads)
        limits = np.append(np.abs(matrix @ shifts), -shifts[-1] / 220) - 1
        return float(lengths @ x / lengths.sum()), limits, _NONE

    return Constrained("sizing a structure", np.tile([0.1, 5.0], (len(bars), 1)), outputs)


def schedule(products: int = 5, weeks: int = 30) -> Constrained:
    """The cheapest production that never runs out of stock, within each week's capacity."""
    rng = np.random.default_rng(1)
    season = np.sin(np.arange(weeks) / 4 + rng.uniform(0, 2, (products, 1)))
    demand = 0.9 - 0.4 * season + rng.uniform(-0.2, 0.2, (products, weeks))
    prices, hours = rng.uniform(0.7, 1.3, (products, weeks)), rng.uniform(0.6, 1.4, products)

    def outputs(x: Floats) -> Outputs:
        made = x.reshape(products, weeks)
        stock = 1 + np.cumsum(made * (1 - 0.05 * made) - demand, axis=1)
        load = hours @ (made + 0.1 * made**2) / (1.2 * hours.sum())
        cost = np.mean(prices * made + 0.1 * stock + 0.2 * made**2)
        return float(cost), np.append(load - 1, -stock[:, 2::3] / 5), _NONE

    return Constrained("a schedule", np.tile([0.0, 2.0], (products * weeks, 1)), outputs)


def blend(streams: int = 20, products: int = 6) -> Constrained:
    """The cheapest blends of exact amounts and one exact quality, from limited streams."""
    rng = np.random.default_rng(2)
    qualities, prices = rng.uniform(0.5, 1.5, (5, streams)), rng.uniform(1, 2, (streams, products))

    def properties(flows: Floats) -> Floats:
        return np.asarray((qualities**1.25 @ flows / (flows.sum(axis=0) + 1e-9)) ** 0.8)

    usual = rng.uniform(0, 1, (streams, products)) ** 2
    wanted, amounts, stocks = properties(usual), usual.sum(axis=0), 1.2 * usual.sum(axis=1)

    def outputs(x: Floats) -> Outputs:
        flows = x.reshape(streams, products)
        found = properties(flows) / wanted - 1
        limits = np.append(flows.sum(axis=1) / stocks - 1, found[1:] - 0.01)
        cost = np.sum(prices * flows + 0.2 * flows**2) / amounts.sum()
        return float(cost), limits, np.append(flows.sum(axis=0) / amounts - 1, found[0])

    return Constrained("a blend", np.tile([0.0, 1.0], (streams * products, 1)), outputs)


def cooling(side: int = 14) -> Constrained:
    """The least cooling of a heated plate's cells that keeps 49 sensors below a limit."""
    rng, cells = np.random.default_rng(3), side * side
    heat, prices = rng.lognormal(0, 0.6, cells), rng.uniform(0.5, 1.5, cells)
    bands = np.zeros((side + 1, cells))
    bands[1], bands[side, :-side] = -1.0 * (np.arange(1, cells + 1) % side > 0), -1.0
    links = -bands[1] - np.roll(bands[1], 1) - bands[side] - np.roll(bands[side], side)

    def outputs(x: Floats) -> Outputs:
        bands[0] = links + 0.05 + x
        sensors = solveh_banded(bands, heat, lower=True).reshape(side, side)[::2, ::2]
        return float(np.mean(prices * (x + x**2))), sensors.reshape(-1) / 1.3 - 1, _NONE

    return Constrained("a field", np.tile([0.0, 2.0], (cells, 1)), outputs)


MODELS = {
    "car body": car_body(),
    "truss": truss(),
    "beam": beam(50),
    "schedule": schedule(),
    "blend": blend(),
    "cooling": cooling(),
}
