"""The kernels for sparse matrices, quadratic programs and violations."""

from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from hdeoo._types import Flags, Floats, Indices

FARTHEST = 1e12  # of the limits that are worth stating to a solver

# A sparse matrix as SciPy stores it: the entries, each one's place in its line, and each line's
# first entry. A line is a column, unless the matrix is said to be stored by rows.
Lines: TypeAlias = tuple[Floats, NDArray[Any], NDArray[Any]]
# Of a sparse matrix: entries, their rows and their columns. Those in one place add up.
Places: TypeAlias = tuple[Floats, NDArray[Any], NDArray[Any]]
# The first fields of `Model` and `Linearised` in methods/auto/numerics/quadratic_program.py.
StepModel: TypeAlias = tuple[Floats, Floats, Places, Floats, Lines | None, Floats | float]
StepConstraints: TypeAlias = tuple[Floats, Lines, int, float]
ProgramParts: TypeAlias = tuple[Lines, Floats, Lines, Floats, Lines, Floats, Floats, Floats, Floats]
Scaled: TypeAlias = tuple[ProgramParts, float, Floats, Indices, Floats]
# For each constraint: whether it binds, the best value of a point that violated it, and whether
# such points have been seen with a value, and without.
ActiveSet: TypeAlias = tuple[Flags, Floats, Flags, Flags]


class ProgramKernels(Protocol):
    def compressed(
        self, values: Floats, indices: NDArray[Any], lines: NDArray[Any], length: int, count: int, /
    ) -> Lines:
        """Builds `count` lines of that `length`. Entries in one place add up; zeros are dropped."""

    def colours(self, pattern: Lines, rows: int, most: int, /) -> Indices | None:
        """Colours the columns so that none share a row and a colour; None if `most` are too few."""

    def step_program(
        self,
        model: StepModel,
        constraints: StepConstraints,
        lower: Floats,
        upper: Floats,
        softness: tuple[float, Floats | float],
        /,
    ) -> Scaled | None:
        """Builds the scaled quadratic program for a step, or None if there is no step to take.

        With it come its `size`, the `units`, the constraints that it has `kept`, and their
        `lengths`. Their multipliers are `duals * size / lengths`.
        """

    def step_from(
        self,
        solution: tuple[Floats, Floats, Floats],
        box: tuple[Floats, Floats],
        size: float,
        units: Floats,
        lower: Floats,
        upper: Floats,
        /,
    ) -> Floats:
        """Unscales a solution, which comes with the multipliers of the program's `box`."""

    def owners(self, starts: NDArray[Any], /) -> Indices:
        """Returns the line that each entry is in."""

    def shortfalls(
        self, values: Floats, inequalities: int, band: float, units: Floats, /
    ) -> tuple[Floats, float]:
        """Returns each violation, and their Euclidean norm in `units` (infinity if unknown).

        The constraints after the first `inequalities` are met within `band` of 0.
        """

    def updated_active_set(
        self,
        values: Floats,
        constraints: Floats,
        inequalities: int,
        best: float,
        tolerance: float,
        before: ActiveSet,
        /,
    ) -> ActiveSet:
        """Returns the active set after these points.

        A point that would be the best, or has no value, activates the constraint that it violates
        most. If it violates some that are active already, it counts against those.
        """
