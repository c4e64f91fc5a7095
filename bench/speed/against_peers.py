"""Against other libraries, a bare loop, and our own other methods."""

from pathlib import Path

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
