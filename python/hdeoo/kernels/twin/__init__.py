"""Every kernel in plain NumPy, to check the extension against. It never calls the extension."""

from hdeoo.kernels.twin.adaptation import drawn_controls, successful_means
from hdeoo.kernels.twin.cec import composite
from hdeoo.kernels.twin.containers import Box as box
from hdeoo.kernels.twin.containers import Population as population
from hdeoo.kernels.twin.containers import given_points, joined
from hdeoo.kernels.twin.formulas import benchmark
from hdeoo.kernels.twin.operators import (
    embedded,
    fingerprints,
    opposites,
    rounded,
    softened,
    trials,
    uniform_points,
    weighted,
)
from hdeoo.kernels.twin.orthogonal import orthogonal_array, orthogonal_offspring
from hdeoo.kernels.twin.random import Random as random_stream
from hdeoo.kernels.twin.random import uniforms
from hdeoo.kernels.twin.ranking import feasible_first, lowest, violations
from hdeoo.kernels.twin.two_level import contrasts, opposite_pairs

__all__ = [
    "benchmark",
    "box",
    "composite",
    "contrasts",
    "drawn_controls",
    "embedded",
    "feasible_first",
    "fingerprints",
    "given_points",
    "joined",
    "lowest",
    "opposite_pairs",
    "opposites",
    "orthogonal_array",
    "orthogonal_offspring",
    "population",
    "random_stream",
    "rounded",
    "softened",
    "successful_means",
    "trials",
    "uniform_points",
    "uniforms",
    "violations",
    "weighted",
]
