"""`auto` where there are many basins: Lennard-Jones clusters and CEC'2011's real-world problems."""

import argparse
import statistics
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached

# Atoms: the budget, and the lowest energy in the Cambridge Cluster Database.
CLUSTERS = {13: (2e5, -44.326801), 38: (1e6, -173.928427)}
# The best mean of seven variants of GSK, from the GitHub repository MostafaMassoud/DT-GSK.
GSK = {
    2: -26.8,
    5: -34.6,
    6: -27.6,
    7: 0.98,
    9: 1875,
    10: -21.72,
    11: 52_139,
    12: 1_073_112,
    17: 1_890_386,
    18: 937_552,
    21: 15.5,
    22: 14.2,
}


def energy(x: Floats) -> float:
    with np.errstate(all="ignore"):
        sixth = pdist(x.reshape(-1, 3), "sqeuclidean") ** -3
        return float(4 * sixth @ (sixth - 1))


def cluster(atoms: int, seed: int, budget: float) -> float:
    record, half = CLUSTERS[atoms][1], 0.75 * atoms ** (1 / 3)
    bounds = [(-half, half)] * (3 * atoms)
    return hdeoo.minimize(
        energy, bounds, method="auto", max_evals=budget, target=record + 1e-6, seed=seed
    ).fun


def real_world(number: int, seed: int) -> float:
    import minionpy

    problem = minionpy.CEC2011Functions(number)

    def values(x: Floats) -> Floats:
        return np.array(problem(x.tolist()))

    return hdeoo.minimize(
        values, problem.bounds, method="auto", max_evals=150_000, seed=seed, vectorized=True
    ).fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/basins.jsonl"))
    parser.add_argument("--seeds", type=int, default=3, help="on CEC'2011")
    arguments = parser.parse_args()
    path, seeds = arguments.results, range(1, arguments.seeds + 1)
    rows = []
    for atoms, (budget, record) in CLUSTERS.items():
        found = [
            cached(path, ["LJ", atoms, s], partial(cluster, atoms, s, budget)) for s in range(1, 6)
        ]
        solved = sum(value <= record + 1e-6 for value in found)
        rows.append([atoms, statistics.median(found), record, f"{solved} of 5"])
    print(tabulate(rows, ["Atoms", "Median", "Record", "Solved"], "github", floatfmt=".6f"), "\n")
    means = [
        statistics.mean(cached(path, ["CEC", k, s], partial(real_world, k, s)) for s in seeds)
        for k in GSK
    ]
    cells = [f"**{m:.7g}**" if m <= GSK[k] else f"{m:.7g}" for k, m in zip(GSK, means, strict=True)]
    table = [["auto", *cells], ["GSK", *map(str, GSK.values())]]
    print(tabulate(table, ["CEC'2011", *map(str, GSK)], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
