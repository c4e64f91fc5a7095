"""Against other libraries, a bare loop, and our own other methods."""

import statistics
import time
from pathlib import Path
from typing import Any

import numpy as np

import hdeoo
import peers
import yardsticks
from hdeoo import problems
from timing import interleaved, on, ours, show

COMPILED_PEERS = ("genoxide", "fcmaes", "pygmo")
CHART = Path("hdeoo-results/speed.png")


def _chart(times: dict[str, dict[str, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    for axes, (name, found) in zip(figure.subplots(2, 2).flat, times.items(), strict=True):
        shown = {who: time for who, time in found.items() if "AVX2" not in who and who != "bare"}
        names = [f"hdeoo: {who}" if who in hdeoo.methods.METHODS else who for who in shown]
        colours = ["#0072b2" if who in hdeoo.methods.METHODS else "0.65" for who in shown]
        bars = axes.barh(names, list(shown.values()), color=colours)
        axes.bar_label(bars, fmt="%.3g", padding=3)
        axes.set(title=name, xticks=[], xmargin=0.12, yinverted=True)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("Microseconds for each evaluation (D = 1000, 100 members, one thread)")
    CHART.parent.mkdir(exist_ok=True)
    figure.savefig(CHART, dpi=110)


def at_1000(rounds: int) -> None:
    times = {}
    for name in peers.FUNCTIONS:
        jobs = {m: ours(problems.get(name), 400_000, method=m) for m in ("hdeoo", "de")}
        if hdeoo._kernels.INSTRUCTION_SET == "avx512":
            jobs |= {f"{method}, AVX2": on("avx2", job) for method, job in jobs.items()}
        if name == "sphere":
            jobs["bare"] = yardsticks.fused_loop(1000, 400_000)
        times[name] = interleaved(jobs | peers.jobs(name, 1000, 10_000), rounds)
    our_jobs = [who for who in times["ackley"] if who not in COMPILED_PEERS]
    everyone = [*our_jobs, *COMPILED_PEERS, "SciPy"]
    rows = [[name, *map(found.get, everyone)] for name, found in times.items()]
    show("D = 1000: microseconds for each evaluation", ["Function", *everyone], rows)
    rows = [
        [name, *(min(found[peer] for peer in COMPILED_PEERS) / found[who] for who in our_jobs)]
        for name, found in times.items()
    ]
    show("D = 1000: times as fast as the fastest peer", ["Function", *our_jobs], rows)
    sphere = times["sphere"]
    row = [sphere["bare"], sphere["hdeoo"] / sphere["bare"], sphere["de"] / sphere["bare"]]
    header = ["Bare loop (µs)", "hdeoo / bare loop", "de / bare loop"]
    show("Sphere against a loop that only builds and sums trials", header, [row])
    _chart(times)


def at_30(rounds: int) -> None:
    rows, everyone = [], ["hdeoo", "de", *COMPILED_PEERS, "SciPy"]
    for name in peers.BATCH_FUNCTIONS:
        jobs = {m: ours(problems.get(name, 30), 100_000, method=m) for m in ("hdeoo", "de")}
        found = interleaved(jobs | peers.jobs(name, 30, 20_000), rounds)
        fastest = min(found[peer] for peer in COMPILED_PEERS)
        gains = fastest / found["hdeoo"], fastest / found["de"]
        rows.append([name, *map(found.get, everyone), *gains])
    header = ["Function", *everyone, "Fastest peer / hdeoo", "Fastest peer / de"]
    show("D = 30: microseconds for each evaluation", header, rows)


def methods(rounds: int) -> None:
    """With 100 members, and `lshade` also with its own number."""
    rows, names = [], ["hdeoo", "de", "jde", "code", "oxde", "decc-g", "lshade"]
    for name, dim in (("sphere", 100), ("sphere", 1000), ("rastrigin", 1000)):
        problem = problems.get(name, dim)
        jobs = {m: ours(problem, 200_000, method=m, options={"population": 100}) for m in names}
        jobs["lshade, 540 members"] = ours(problem, 200_000, method="lshade")
        found = interleaved(jobs, rounds)
        unit = found.pop("hdeoo")
        rows.append([name, dim, *(time / unit for time in found.values())])
    show("Each method's time for an evaluation, over hdeoo's", ["Function", "D", *found], rows)


def _own_time(who: str, dim: int, evaluations: int, seed: int) -> float:
    """Returns L-SRTDE's microseconds of processor time for an evaluation, less the objective's."""
    import minionpy

    inside, count = 0.0, 0

    def rastrigin(points: Any) -> Any:
        nonlocal inside, count
        began = time.process_time()
        values = peers.BATCH_FUNCTIONS["rastrigin"](np.asarray(points) - 1)
        values = values if who == "ours" else values.tolist()
        inside, count = inside + time.process_time() - began, count + len(values)
        return values

    bounds, began = [(-5.12, 5.12)] * dim, time.process_time()
    if who == "ours":
        hdeoo.minimize(
            rastrigin, bounds, method="lsrtde", vectorized=True, max_evals=evaluations, seed=seed
        )
    else:
        options = {"x_tol": 0.0}
        minionpy.LSRTDE(
            rastrigin, bounds, maxevals=evaluations, seed=seed, options=options
        ).optimize()
    return 1e6 * (time.process_time() - began - inside) / count


def lsrtde(rounds: int) -> None:
    """Beside minionpy's, at D = 100 with the published 2000 members."""
    pairs = [
        [_own_time(who, 100, 300_000, seed) for who in ("ours", "theirs")]
        for seed in range(1, rounds + 1)
    ]
    own, theirs = map(statistics.median, zip(*pairs, strict=True))
    title = "L-SRTDE at D = 100: own microseconds for each evaluation"
    show(title, ["lsrtde", "minionpy", "lsrtde / minionpy"], [[own, theirs, own / theirs]])
