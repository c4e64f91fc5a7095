"""What the orthogonal array and the opposite points each gain under added noise.

`filtering` gets its slopes without one of them, and all else stays as it is. A cell is the
geometric mean of the true value after 500 D evaluations, over the functions and three seeds.
"""

import argparse
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from tabulate import tabulate

from hdeoo.methods.auto.derivatives.arrays import ArraySlopes, array_slopes
from hdeoo.methods.auto.searches import filtering
from hdeoo.methods.base import Search
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached
from quality.noise.measure import true_value
from quality.noise.noisy_problems import SHAPES

DIMS = 20, 60


class _AxisSlopes(ArraySlopes):
    @property
    def noise_energy(self) -> float:
        return super().noise_energy * self.rows  # each slope has one pair, and not all


def along_the_axes(
    context: Any, columns: Any, measure: Any, centre: Any, widths: Floats, frame: Any
) -> Search[ArraySlopes | None]:
    (x, value), n = centre, len(widths)
    shares = 1 - 0.5 * context.space.uniforms(n)
    moves = frame.to_variables(np.diag(shares)) * widths
    table = yield from measure(np.clip([*(x + moves), *(x - moves)], *context.bounds(columns)))
    ahead, behind = table[:, 0].reshape(2, n) - value
    rises, slopes = 0.5 * (ahead + behind), 0.5 * (ahead - behind) / shares
    rise, variance = float((rises / shares**2).sum()), 0.5 * context.noise**2
    return _AxisSlopes(slopes, np.empty((0, n)), variance, rise, n, np.diag(shares), rises)


def without_opposites(context: Any, columns: Any, measure: Any, *rest: Any) -> Search[Any]:
    """The calls that this saves go into more arrays."""

    def one_side(points: Floats) -> Search[Floats]:
        table = np.repeat((yield from measure(points[::2])), 2, axis=0)
        table[1::2] = 2 * table.mean(axis=0) - table[::2]
        return table

    return array_slopes(context, columns, one_side, *rest)


WAYS: dict[str, Callable[..., Any]] = {
    "Both": array_slopes,
    "One variable at a time": along_the_axes,
    "No opposite points": without_opposites,
}


def geometric_mean(way: str, dim: int) -> float:
    with mock.patch.object(filtering, "array_slopes", WAYS[way]):
        return statistics.geometric_mean(
            true_value("noisy=True", "added", dim, 500, shape, seed)
            for shape in SHAPES
            for seed in (1, 2, 3)
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/ideas.jsonl"))
    path = parser.parse_args().results
    rows = [
        [way, *(cached(path, [way, dim], partial(geometric_mean, way, dim)) for dim in DIMS)]
        for way in WAYS
    ]
    print(
        tabulate(rows, ["Slopes from", *(f"D = {dim}" for dim in DIMS)], "github", floatfmt=".2g")
    )


if __name__ == "__main__":
    main()
