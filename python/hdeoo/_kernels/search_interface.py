"""The kernels of `auto`'s searches. On a small part, NumPy's calls would cost more than their work.

A *span* is each variable's scale. A *rise* is a value less that at the start, or NaN for none.
"""

from typing import Protocol

from hdeoo._types import Floats, Indices


class PointStore(Protocol):
    """A row for each point, by its fingerprint. When it is full, the older half is forgotten."""

    @property
    def width(self) -> int: ...

    def keys(self) -> Indices:
        """The oldest first."""

    def are_all_new(self, keys: Indices, /) -> bool:
        """Whether it has none of them, and none comes twice."""

    def add(self, keys: Indices, table: Floats, /) -> bool:
        """Does nothing and returns False, unless all are new and the table has its width."""

    def recall(self, keys: Indices, /) -> tuple[Indices, Floats]:
        """Their places and their rows; -1 and NaN for those that it lacks."""

    def replace(self, place: int, row: Floats, /) -> None: ...


class Line(Protocol):
    """The scores that are known along one direction."""

    def advance(
        self, strides: Floats, scores: Floats, slope: float, /
    ) -> tuple[float, float, float, float]:
        """Notes these. Returns the best stride and its score, the next stride and its likely gain.

        The next is the vertex of a parabola, kept away from known strides. `slope` is that at 0.
        """


class SearchKernels(Protocol):
    def point_store(self, width: int, capacity: int, /) -> PointStore: ...
    def line(self, start: float, /) -> Line: ...

    def first_unknown(self, keys: Indices, places: Indices, /) -> tuple[Indices, Indices]:
        """Among the rows with a negative place: those whose key comes for the first time.

        Also, for each row, which of these has its key; -1 if its place is not negative.
        """

    def are_finite(self, numbers: Floats, /) -> bool: ...

    def rises(self, values: Floats, start: float, /) -> Floats:
        """Flat. The largest float counts as no value."""

    def stencil_places(
        self, x: Floats, span: Floats, lower: Floats, upper: Floats, reach: Floats, sides: int, /
    ) -> Floats:
        """For each variable, a row of the one or two places in the box for its differences.

        The first is `reach` ahead, but at least an ulp and at most 0.24 spans. The second is as
        far behind, or twice as far ahead. At the upper bound, ahead is downwards.
        """

    def stencil_parabolas(self, x: Floats, places: Floats, rises: Floats, /) -> Floats:
        """Three rows: the gradient, the curvature and the reach.

        With one rise only, the curvature is NaN and the slope is a chord's.
        """

    def axis_reaches(
        self, x: Floats, span: Floats, lower: Floats, upper: Floats, axes: Floats, wanted: float, /
    ) -> Floats | None:
        """How far to go along each row of `axes`, or None if either way could leave the box.

        That is `wanted`, but at least 30 ulps of some variable, and at most 0.05 spans of any.
        """

    def axis_parabolas(
        self, rises: Floats, reach: Floats, noise: float, largest_stretch: float, /
    ) -> tuple[Floats, Floats]:
        """From all rises ahead and then all behind: slopes, and factors that give unit curvature.

        An axis whose curvature is lost in the noise does not shrink. One that lacks a rise shrinks
        tenfold, unless all do.
        """

    def points_along(
        self, x: Floats, directions: Floats, strides: Floats, lower: Floats, upper: Floats, /
    ) -> Floats:
        """Each stride along the first direction, then along the next, clipped to the box."""

    def largest_share(self, moves: Floats, span: Floats, /) -> float:
        """Of its span, by which any of these moves changes any variable."""

    def bracket_probes(self, x: Floats, f: Floats, /) -> Floats:
        """For columns of left, middle and right points: a parabola's vertex, or a golden cut."""

    def narrowed_brackets(
        self, x: Floats, f: Floats, probes: Floats, scores: Floats, /
    ) -> tuple[Floats, Floats]:
        """Each keeps the better of its middle and its probe, and that one's two neighbours."""

    def bfgs_update(
        self, axes: Floats, slopes: Floats, move: Floats, change: Floats, largest_growth: float, /
    ) -> tuple[Floats, Floats, float] | None:
        """New axes, the slopes along them, and a growth; None unless the curvature is credible.

        The inverse Hessian is axes.T @ axes. `move` and the slopes' `change` are in those axes. Too
        stiff a guess mends only slowly, so all axes first grow where the move's was too short.
        """

    def cma_change(
        self,
        z: Floats,
        squares: Floats,
        order: Indices,
        weights: Floats,
        rates: Floats,
        longest_path: float,
        paths: Floats,
        scales: Floats,
        root: Floats,
        inverse_root: Floats,
        /,
    ) -> tuple[Floats, Floats, float, Floats, Floats, Floats]:
        """What a generation teaches: the mean's step, the new paths, the length of the first, the
        growth of each log variance, and matrices A and B such that B.T @ A is added to C.

        `order` ranks the rows of `z`, and `squares` has their squared lengths. The worse half count
        at a standard length, which keeps C positive definite. `weights`, `rates` and `paths` have
        rows for the mean and sigma, for C, and for the scales. `rates` has a path's decay and gain,
        the rank-one rate, and the sum of all rates. While the first path is longer than
        `longest_path`, the others only decay. The roots of C are empty for the diagonal variant.
        """
