"""`auto` beside restarted L-BFGS-B, BOBYQA and pycma on COCO's bbob and bbob-largescale."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate

from coco_runs import OPTIMISERS, TARGETS, hitting_times
from ledger_file import remembered
from practical_problems import Floats

FUNCTIONS = range(1, 25)
# Dimension, evaluations for each variable, and instances.
CELLS = [
    (10, 100, 5),
    (10, 1000, 5),
    (80, 10, 5),
    (80, 100, 5),
    (80, 1000, 5),
    (320, 100, 5),
    (320, 1000, 1),
]
# Beyond these, as (dimension, evaluations for each variable), a rival's own arithmetic takes hours.
LAST_CELLS = {"L-BFGS-B": (320, 100), "BOBYQA": (80, 10), "pycma": (80, 1000)}


def curve(results: Path, who: str, dim: int, sweeps: int, instances: int) -> Floats | None:
    """The share of targets reached after each evaluation; None if that is not measured."""
    if (dim, sweeps) > LAST_CELLS.get(who, (dim, sweeps)):
        return None
    keys = [(who, dim, f, i, sweeps) for i in range(1, instances + 1) for f in FUNCTIONS]
    hits = [t for key in keys for t in remembered(results, [*key], partial(hitting_times, *key))]
    counts = np.bincount(np.array(hits, int), minlength=sweeps * dim + 1)[1:]
    return np.cumsum(counts) / (len(keys) * len(TARGETS))


def draw(results: Path, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = [(10, 1000), (80, 1000), (320, 100)]
    for axes, (dim, sweeps) in zip(figure.subplots(1, 3), panels, strict=True):
        for number, who in enumerate(OPTIMISERS):
            cell = min((dim, sweeps), LAST_CELLS.get(who, (dim, sweeps)))
            if cell[0] == dim and (shares := curve(results, who, *cell, 5)) is not None:
                shown = np.unique(np.geomspace(dim, len(shares), 150).astype(int))
                axes.semilogx(shown / dim, shares[shown - 1], f"C{number}", label=who)
        axes.set(title=f"D = {dim}", xlabel="Evaluations / D", ylim=(0, None))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of targets reached")
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(OPTIMISERS), choices=OPTIMISERS)
    parser.add_argument("--dims", nargs="+", type=int, default=[10, 80, 320])
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/coco.jsonl"))
    parser.add_argument("--figure", type=Path, help="where to save the curves")
    arguments = parser.parse_args()
    rows = []
    for dim, sweeps, instances in (cell for cell in CELLS if cell[0] in arguments.dims):
        curves = [curve(arguments.results, who, dim, sweeps, instances) for who in arguments.only]
        shares = ["" if one is None else f"{one[-1]:.3f}" for one in curves]
        rows.append([dim, f"{sweeps} D", instances, *shares])
    header = ["D", "Evaluations", "Instances", *arguments.only]
    print(tabulate(rows, header, "github", disable_numparse=True))
    if arguments.figure:
        draw(arguments.results, arguments.figure)


if __name__ == "__main__":
    main()
