"""Every kernel in plain NumPy, to check the extension against. It never calls the extension."""

from hdeoo._kernels.twin.adaptation import drawn_controls, successful_means
from hdeoo._kernels.twin.blame import blamed, shortfalls
from hdeoo._kernels.twin.cec import composite
from hdeoo._kernels.twin.containers import Box as box
from hdeoo._kernels.twin.containers import Population as population
from hdeoo._kernels.twin.containers import given_points, joined
from hdeoo._kernels.twin.formulas import benchmark
from hdeoo._kernels.twin.lines import Line as line
from hdeoo._kernels.twin.lines import bracket_probes, largest_share, narrowed_brackets, points_along
from hdeoo._kernels.twin.operators import (
    embedded,
    fingerprints,
    opposites,
    rounded,
    softened,
    trials,
    uniform_points,
    weighted,
)
from hdeoo._kernels.twin.orthogonal import orthogonal_array, orthogonal_offspring
from hdeoo._kernels.twin.point_store import PointStore as point_store
from hdeoo._kernels.twin.point_store import first_unknown
from hdeoo._kernels.twin.random import Random as random_stream
from hdeoo._kernels.twin.random import uniforms
from hdeoo._kernels.twin.ranking import feasible_first, lowest, violations
from hdeoo._kernels.twin.searches import (
    are_finite,
    axis_parabolas,
    axis_reaches,
    bfgs_update,
    cma_change,
    rises,
    stencil_parabolas,
    stencil_places,
)
from hdeoo._kernels.twin.sparse import colours, compressed, owners
from hdeoo._kernels.twin.step_program import step_from, step_program
from hdeoo._kernels.twin.two_level import contrasts, opposite_pairs

__all__ = [
    "are_finite",
    "axis_parabolas",
    "axis_reaches",
    "benchmark",
    "bfgs_update",
    "blamed",
    "box",
    "bracket_probes",
    "cma_change",
    "colours",
    "composite",
    "compressed",
    "contrasts",
    "drawn_controls",
    "embedded",
    "feasible_first",
    "fingerprints",
    "first_unknown",
    "given_points",
    "joined",
    "largest_share",
    "line",
    "lowest",
    "narrowed_brackets",
    "opposite_pairs",
    "opposites",
    "orthogonal_array",
    "orthogonal_offspring",
    "owners",
    "point_store",
    "points_along",
    "population",
    "random_stream",
    "rises",
    "rounded",
    "shortfalls",
    "softened",
    "stencil_parabolas",
    "stencil_places",
    "step_from",
    "step_program",
    "successful_means",
    "trials",
    "uniform_points",
    "uniforms",
    "violations",
    "weighted",
]
