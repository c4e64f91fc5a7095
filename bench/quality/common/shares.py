"""The share of targets that each method reached in COCO studies: five a decade, from 100 down."""

import argparse
import math
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from tabulate import tabulate

from hdeoo import study
from quality.common.practical_problems import Floats


def hitting_times(runs: Iterable[study.Record], precision: float = 1e-8) -> Floats:
    """A row for each run and a column for each target; infinite where it was not reached."""
    last = round(math.log10(precision))
    targets, rows = np.logspace(2, last, 5 * (2 - last) + 1), []
    for run in runs:
        assert run.hits is not None and run.optimum is not None
        is_met = run.hits[:, 1, None] - run.optimum <= targets
        rows.append(np.where(is_met, run.hits[:, 0, None], np.inf).min(axis=0, initial=np.inf))
    return np.array(rows)


def coco_runs(
    suite: str, functions: Iterable[int], dim: int, calls_a_variable: int, instance: int
) -> list[study.Record]:
    """Runs `auto` once on each function."""
    plan = {
        "methods": "auto",
        "problems": [{"suite": suite, "functions": list(functions), "instance": instance}],
        "dimensions": dim,
        "max_evals": dim * calls_a_variable,
        "target_error": 1e-8,
        "runs": 1,
    }
    with tempfile.TemporaryDirectory() as store:
        return list(study.run(plan, store, workers=1, progress=False).records)


def share_missed(
    suite: str, functions: Iterable[int], dim: int, calls_a_variable: int, instance: int
) -> float:
    runs = coco_runs(suite, functions, dim, calls_a_variable, instance)
    return float(np.isinf(hitting_times(runs)).mean())


def _draw(cells: dict[tuple[str, int], dict[str, Floats]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.3 * len(cells), 3.2), layout="constrained")
    names = list(dict.fromkeys(who for methods in cells.values() for who in methods))
    panels = figure.subplots(1, len(cells), squeeze=False)[0]
    for axes, ((_, dim), methods) in zip(panels, cells.items(), strict=True):
        end = max(times[times < np.inf].max() for times in methods.values())
        counts = np.geomspace(dim, end, 150)
        for who, times in methods.items():
            shares = np.searchsorted(np.sort(times, axis=None), counts, "right") / times.size
            axes.semilogx(counts / dim, shares, f"C{names.index(who)}", label=who)
        axes.set(title=f"D = {dim}", xlabel="Evaluations / D", ylim=(0, None))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Share of targets reached")
    panels[0].legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="+", type=Path)
    parser.add_argument("--precision", type=float, default=1e-8, help="the last target")
    parser.add_argument("--figure", type=Path, help="where to save the curves")
    arguments = parser.parse_args()
    runs: dict[tuple[str, int, str], list[study.Record]] = defaultdict(list)
    for results in map(study.load, arguments.stores):
        for run in results.records:
            runs[results.name, run.dim, run.method].append(run)
    cells: dict[tuple[str, int], dict[str, Floats]] = defaultdict(dict)
    for (name, dim, who), records in runs.items():
        cells[name, dim][who] = hitting_times(records, arguments.precision)
    rows = [
        {"Study": name, "D": dim}
        | {who: f"{np.isfinite(t).mean():.3f} ({len(t)} runs)" for who, t in methods.items()}
        for (name, dim), methods in cells.items()
    ]
    print(tabulate(rows, "keys", "github"))
    if arguments.figure:
        _draw(cells, arguments.figure)


if __name__ == "__main__":
    main()
