"""The kernels of `auto`'s searches. On a small part, NumPy's calls would cost more than their work.

A *span* is each variable's scale. A *change* is Δf from the base point, or NaN for a failed call.
"""

from typing import Protocol

from hdeoo._types import Floats, Indices


class PointStore(Protocol):
    """A row for each point, by its fingerprint. When it is full, the older half is forgotten."""

    @property
    def width(self) -> int: ...

    def keys(self) -> Indices:
        """Returns the keys, the oldest first."""

    def are_all_new(self, keys: Indices, /) -> bool:
        """Says whether it has none of the keys, and none comes twice."""

    def add(self, keys: Indices, table: Floats, /) -> bool:
        """Does nothing and returns False, unless all are new and the table has its width."""

    def recall(self, keys: Indices, /) -> tuple[Indices, Floats]:
        """Returns the keys' places and rows; -1 and NaN for those that it lacks."""

    def replace(self, place: int, row: Floats, /) -> None: ...


class Line(Protocol):
    """A line search: the scores that are known along one direction."""

    def advance(
        self, lengths: Floats, scores: Floats, slope: float, /
    ) -> tuple[float, float, float, float]:
        """Records the scores at these step lengths, and proposes the next length.

        Returns the best length, its score, the next length and its predicted reduction. The next is
        the vertex of a parabola, kept away from known lengths. `slope` is that at 0.
        """


class SearchKernels(Protocol):
    def point_store(self, width: int, capacity: int, /) -> PointStore: ...
    def line(self, start: float, /) -> Line: ...

    def first_unknown(self, keys: Indices, places: Indices, /) -> tuple[Indices, Indices]:
        """Finds the rows that are not cached (a negative place) and repeat no earlier key.

        Also returns, for each row, which of these has its key; -1 if it is cached.
        """

    def are_finite(self, numbers: Floats, /) -> bool: ...

    def value_changes(self, values: Floats, start: float, /) -> Floats:
        """Returns `values - start`, flat. The largest float counts as a failed call."""

    def stencil_places(
        self, x: Floats, span: Floats, lower: Floats, upper: Floats, steps: Floats, sides: int, /
    ) -> Floats:
        """Returns for each variable the one or two coordinates in the box for its differences.

        The first is its step ahead, but at least an ulp and at most 0.24 spans. The second is as
        far behind, or twice as far ahead. At the upper bound, ahead is downwards.
        """

    def stencil_parabolas(self, x: Floats, places: Floats, changes: Floats, /) -> Floats:
        """Returns three rows: the gradient, the second derivative and the difference step.

        With one change only, the curvature is NaN and the slope is a chord's.
        """

    def axis_reaches(
        self, x: Floats, span: Floats, lower: Floats, upper: Floats, axes: Floats, wanted: float, /
    ) -> Floats | None:
        """Returns a difference step for each row of `axes`; None if one could leave the box.

        That is `wanted`, but at least 30 ulps of some variable, and at most 0.05 spans of any.
        """

    def axis_parabolas(
        self, changes: Floats, steps: Floats, noise: float, largest_stretch: float, /
    ) -> tuple[Floats, Floats]:
        """Returns slopes, and factors for unit curvature, from the changes ahead and then behind.

        An axis whose curvature is lost in the noise does not shrink. One that has a failed call
        shrinks tenfold, unless all do.
        """

    def points_along(
        self, x: Floats, directions: Floats, lengths: Floats, lower: Floats, upper: Floats, /
    ) -> Floats:
        """Steps by each length along the first direction, then the next, clipped to the box."""

    def largest_share(self, moves: Floats, span: Floats, /) -> float:
        """Returns the largest change of any variable in these moves, as a share of its span."""

    def bracket_probes(self, x: Floats, f: Floats, /) -> Floats:
        """Picks a parabola's vertex or a golden cut in each column (left, middle, right)."""

    def narrowed_brackets(
        self, x: Floats, f: Floats, probes: Floats, scores: Floats, /
    ) -> tuple[Floats, Floats]:
        """Keeps the better of each bracket's middle and probe, and that one's two neighbours."""

    def bfgs_update(
        self, axes: Floats, slopes: Floats, move: Floats, change: Floats, largest_growth: float, /
    ) -> tuple[Floats, Floats, float] | None:
        """Returns new axes, their slopes and a growth; None unless the curvature is credible.

        The inverse Hessian is axes.T @ axes. `move` and the slopes' `change` are in those axes.
        BFGS is slow to correct too large a curvature, so then all axes are first scaled up.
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
        """Computes one generation's update of CMA-ES.

        Returns the mean's step, the new paths, the length of the first, the growth of each log
        variance, and matrices A and B such that B.T @ A is added to C.

        `order` ranks the rows of `z`, and `squares` has their squared lengths. The worse half count
        at a standard length, which keeps C positive definite. `weights`, `rates` and `paths` have
        rows for the mean and sigma, for C, and for the scales. `rates` has a path's decay and gain,
        the rank-one rate, and the sum of all rates. While the first path is longer than
        `longest_path`, the others only decay. The roots of C are empty for the diagonal variant.
        """
