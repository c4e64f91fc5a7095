"""The scorecard's cells, by suite. A name ends with what the cell measures.

A cell takes a seed, and runs for up to about three seconds. After changing what one measures,
write a new baseline.
"""

from collections.abc import Callable
from functools import partial

from quality.ablation.problems import GENERAL, SPECIAL
from quality.common import constrained_problems as constrained
from quality.common.shares import share_missed
from quality.constraints import models
from quality.few_rows.measure import share_left
from scorecard import measures as m
from scorecard.python_calls import RUNS

Cell = Callable[[int], float]
_ALL = range(1, 25)  # of COCO's functions


def _special(search: str) -> Cell:
    (problem,) = SPECIAL[search].values()
    return problem


# Least values and targets are taken from the suites' long runs, in docs/benchmarks.md.
SUITES: dict[str, dict[str, Cell]] = {
    "ablation": {
        "minimax.error": partial(m.error, GENERAL["minimax"]),
        "four_digits.error": partial(m.error, GENERAL["four digits"]),
        "separate_kinks.error": partial(m.error, GENERAL["separate kinks"]),
        "noisy.error": partial(m.error, GENERAL["noisy"]),
    },
    "basins": {
        "13_atoms.error": partial(m.cluster_error, 13, 2e4),
        "38_atoms.error": partial(m.cluster_error, 38, 3e4),
    },
    "cec2013": {
        f"f{number}.error": partial(m.cec2013_error, number, 1.5e5) for number in (2, 5, 7, 12, 13)
    },
    "coco": {
        "d5_10.missed": partial(share_missed, "bbob", _ALL[::3], 5, 10),
        "d10_100.missed": partial(share_missed, "bbob", _ALL, 10, 100),
        "d10_1000.missed": partial(share_missed, "bbob", _ALL[::2], 10, 1000),
        "d80_100.missed": partial(share_missed, "bbob-largescale", _ALL[1::2], 80, 100),
    },
    "constraints": {
        "coco_d10.missed": partial(share_missed, "bbob-constrained", range(1, 55, 5), 10, 100),
        "beam.calls": partial(m.constrained_calls, constrained.BEAM, 63_685, 2e4),
        "oscillator.calls": partial(m.constrained_calls, constrained.OSCILLATOR, 2.96, 1e4),
        "portfolio.calls": partial(m.constrained_calls, constrained.PORTFOLIO, -0.0822, 2e4),
        "rods.calls": partial(m.rods_calls, 100, 1e4),
        "printed.error": partial(m.constrained_error, constrained.printed, 1.0521, 1e4),
        "noisy.error": partial(m.constrained_error, constrained.noisy, 1.0521, 2e4),
        "circles.error": partial(m.constrained_error, constrained.circles, -2.635983, 4000),
        "g02.error": partial(m.constrained_error, constrained.g02, -0.8036191, 1e4),
        "car_body.error": partial(m.constrained_error, models.car_body, 1.292, 124),
        "blend.error": partial(m.constrained_error, models.blend, 1.408, 240),
    },
    "controllers": {"pendulum_noise.error": m.pendulum_cost},
    "crossings": {
        "real.calls": partial(m.crossing_calls, "real", 1, 16),
        "integers.calls": partial(m.crossing_calls, "integers", 1, 6),
        "rounded.calls": partial(m.crossing_calls, "rounded", 1, 4),
        "real_batch.calls": partial(m.crossing_calls, "real", 16, 6),
        "integers_batch.calls": partial(m.crossing_calls, "integers", 16, 4),
    },
    "cutest": {"small.calls": partial(m.cutest_calls, 5)},
    "few_calls": {
        "tree.error": partial(m.tuning_error, "A tree on diabetes", 0.55),
        "coco_d3.error": _special("surrogate"),
        "known.error": _special("trust_region"),
    },
    "few_rows": {
        f"{name}.error": partial(share_left, name, sweeps)
        for name, sweeps in {"reservoir": 1, "aquifer": 3, "network": 1, "kinetics": 0.3}.items()
    },
    "fits": {
        "more_wild.calls": m.exact_more_wild_calls,
        "more_wild_noisy.calls": partial(m.more_wild_calls, 0.01),
        "broyden.calls": partial(m.sparse_fit_calls, "broyden", 2000),
        "boundary.calls": partial(m.sparse_fit_calls, "boundary", 1000),
        "field.calls": partial(m.sparse_fit_calls, "field", 1600),
    },
    "gradients": {
        "convex.calls": partial(m.convex_calls, 10_000),
        "38_atoms.error": partial(m.cluster_error_with_gradient, 38, 5000),
    },
    "integers": {
        "knapsack.error": partial(m.knapsack_error, 3000),
        "coupled.calls": partial(m.calls, GENERAL["integers"]),
        "stairs.calls": partial(m.calls, GENERAL["stairs"]),
        "coco_d10.missed": partial(share_missed, "bbob-mixint", _ALL[1::2], 10, 100),
    },
    "large_fits": {
        "aquifer.error": partial(m.large_fit_error, "aquifer", 300),
        "aquifer_shuffled.error": partial(m.large_fit_error, "aquifer, shuffled", 300),
    },
    "lshade": {
        "cec2014.error": partial(m.shrinking_de_error, "lshade", [1, 4, 9, 13, 18], 3e4),
        "lsrtde.error": partial(m.shrinking_de_error, "lsrtde", [5, 12, 16], 6e4),
    },
    "nist": {
        "fit_far.calls": partial(m.nist_fit_calls, 0),
        "fit_near.calls": partial(m.nist_fit_calls, 1),
        "minimize.calls": m.nist_minimize_calls,
    },
    "noise": {
        "added_d5.error": partial(m.noise_error, "noisy=True", "added", 5, 200),
        "added_d20.error": partial(m.noise_error, "noisy=True", "added", 20, 200),
        "relative_d5.error": partial(m.noise_error, "noisy=True", "relative", 5, 200),
        "undeclared_d20.error": partial(m.noise_error, "auto", "added", 20, 200),
        "error_bars.miss": m.error_bar_miss,
    },
    "practical": {
        "robust_fit.error": partial(m.practical_error, "robust_fit", 292.9, 2e4),
        "stock_levels.error": partial(m.practical_error, "stock_levels", 0, 5e4),
        "classifier.error": partial(m.practical_error, "classifier", 0.115, 1e4),
        "calibration.error": partial(m.practical_error, "calibration", 1e-5, 5000),
        "steering.error": partial(m.practical_error, "steering", 10.5, 6e4),
        "cable.error": partial(m.practical_error, "cable", 7.11, 1e5),
    },
    "rugged": {"rotated_f5.error": partial(m.rugged_error, 5, 10)},
    "workers": {
        "batch_rosenbrock.rounds": partial(m.rounds_needed, "rosenbrock", 1e5),
        "batch_calibration.rounds": partial(m.rounds_needed, "calibration", 1e5),
        "batch_rastrigin.rounds": partial(m.rounds_needed, "rastrigin", 2e5),
        "batch_classifier.time": partial(m.time_needed, "classifier", "32", 1e5),
        "batch_noise.error": partial(m.parallel_noise_error, False),
        "async_rosenbrock.time": partial(m.time_needed, "rosenbrock", "asynchronous", 1e5),
        "async_calibration.time": partial(m.time_needed, "calibration", "asynchronous", 1e5),
        "async_classifier.time": partial(m.time_needed, "classifier", "asynchronous", 1e5),
        "async_equality.time": partial(m.asynchronous_crossing_time, "equality", "real", "exact"),
        "async_failures.time": partial(m.asynchronous_crossing_time, "binding", "real", "nan"),
        "async_integers.time": partial(m.asynchronous_crossing_time, "none", "integers", "exact"),
        "async_rods.time": partial(m.asynchronous_rods_time, 20),
        "async_noise.error": partial(m.parallel_noise_error, True),
    },
    "python": {
        **{f"{name}.calls": partial(m.calls_of_python, name) for name in RUNS},
        **{f"{name}.modules": partial(m.modules_of_python, name) for name in RUNS},
    },
}
CELLS = {f"{suite}/{name}": cell for suite in SUITES for name, cell in SUITES[suite].items()}
