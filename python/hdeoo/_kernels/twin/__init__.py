"""Every kernel in plain NumPy, to check the extension against. It never calls the extension."""

# Each import is an export. `Kernels` is the list of them.
# mypy: implicit-reexport
# ruff: noqa: F401

from hdeoo._kernels.twin.active_set import shortfalls, updated_active_set
from hdeoo._kernels.twin.adaptation import drawn_controls, successful_means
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
    mutant_shares,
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
    stencil_parabolas,
    stencil_places,
    value_changes,
)
from hdeoo._kernels.twin.sparse import colours, compressed, owners
from hdeoo._kernels.twin.step_program import step_from, step_program
from hdeoo._kernels.twin.two_level import contrasts, opposite_pairs
