"""Declares the kernels, for both backends. Apart from objectives, those agree to the bit.

A *score* is an objective value as the driver ranks it: lower is better, and it is never NaN.
A *key* is a 64-bit integer from which a kernel derives all its random numbers.
"""

from typing import Literal, NamedTuple, Protocol, TypeAlias

from hdeoo._kernels.program_interface import ProgramKernels
from hdeoo._kernels.search_interface import SearchKernels
from hdeoo._types import Flags, Floats, Indices, Outcome

REPAIRS = ("reflect", "clip", "midpoint", "fold", "redraw")
Forced: TypeAlias = Literal["always", "if_none", "never"]
# What `feasible_first` makes of a violation. Powers of two, so that it can be read back exactly.
INFEASIBLE_SCORE, SCORE_PER_VIOLATION = 2.0**300, 2.0**420
VALUELESS_SCORE = 2.0**1014  # the least that it gives to a point whose value is NaN


class Term(NamedTuple):
    """weight * base(rotation @ (x[columns] - shift)), with a base of the CEC'2013 suite."""

    base: str
    weight: float
    columns: Indices
    shift: Floats
    rotation: Floats  # empty for none


class Box(Protocol):
    @property
    def lower(self) -> Floats: ...
    @property
    def upper(self) -> Floats: ...


class Random(Protocol):
    """A stream of keys. Each call takes exactly one, so `position` is its whole state."""

    position: int

    def key(self) -> int: ...

    def uniform(self) -> float:
        """Draws a number in [0, 1)."""

    def integer(self, limit: int, /) -> int:
        """Draws an integer in [0, limit)."""

    def subset(self, start: int, stop: int, count: int, /) -> Indices:
        """Draws different numbers in [start, stop), ascending."""

    def donors(self, targets: Indices, size: int, count: int, /) -> Indices:
        """Draws `count` members for each target, which differ from it and from each other."""

    def pbest_donors(self, size: int, best: int, archived: int, /) -> Indices:
        """Draws the row (i, one of the `best` first, i, r1, r2) of current-to-pbest/1 for each i.

        r1 and r2 differ from i and from each other. r2 may be in the archive.
        """


class Batch(Protocol):
    """Points to evaluate. One made from a population is valid until that population changes."""

    @property
    def size(self) -> int: ...

    def rows(self, start: int, stop: int, /) -> Floats:
        """Returns those points, in a new array."""

    def point(self, row: int, /) -> Floats: ...

    def targets(self) -> Indices:
        """Returns the member that each row competes with."""


class Population(Protocol):
    """Members and their scores. Arrays that come out are copies."""

    def points(self) -> Floats: ...
    def point(self, member: int, /) -> Floats: ...
    def scores(self) -> Floats: ...

    def select(self, batch: Batch, scores: Floats, ties_win: bool = True, /) -> Flags:
        """Puts each member against the first best row that targets it; flags those replaced."""

    def replace(self, batch: Batch, scores: Floats, rows: Indices, members: Indices, /) -> None:
        """Puts each of `rows` in the place of one of `members`, whatever their scores."""

    def merge(self, batch: Batch, scores: Floats, /) -> None:
        """Keeps the best of members and rows together, sorted. Members win ties."""

    def keep_best(self, count: int, /) -> None:
        """Keeps the best members, sorted. Ties stay in order."""

    def limit_archive(self, capacity: int, key: int, /) -> int:
        """Drops the archive's last rows beyond `capacity`, and returns how many it has.

        From now on, `select` puts members that lose by more than a tie there: at its end, or when
        it is full in a place that `key` decides. As donors, its rows come after the members.
        """

    def archive(self) -> Floats: ...
    def set_archive(self, points: Floats, /) -> None: ...

    def rescore(self, scores: Floats, /) -> None:
        """Gives each member a new score."""

    def extent(self) -> Box:
        """Returns the smallest box that holds every member."""


class Threads(Protocol):
    """Helper threads, which end when this object is dropped."""


class Objective(Protocol):
    def evaluate(
        self, batch: Batch, start: int, stop: int, seconds: float, threads: Threads | None, /
    ) -> Outcome:
        """Evaluates the rows from `start`. It may end before `stop` once `seconds` have passed."""


class Kernels(ProgramKernels, SearchKernels, Protocol):
    def box(self, lower: Floats, upper: Floats, /) -> Box: ...
    def random_stream(self, seed: int, /) -> Random: ...

    def uniforms(self, key: int, first: int, count: int, /) -> Floats:
        """Returns the key's numbers in [0, 1) for the counters `first`, `first` + 1, ..."""

    def lowest(self, values: Floats, /) -> tuple[int, float, bool]:
        """Returns the index of the first least value, that value, and whether all are finite.

        If there is a NaN, only the last of these means anything.
        """

    def violations(self, rows: Floats, inequalities: int, /) -> tuple[Floats, Indices]:
        """Returns each row's largest violation and the first column that has it, or 0 and -1.

        The first `inequalities` columns must be <= 0, and the rest 0. NaN is the largest.
        """

    def feasible_first(self, values: Floats, violations: Floats, tolerance: float, /) -> Floats:
        """Scores: feasible points by value, then the others by violation, then those with a NaN.

        A feasible point scores its value, another `INFEASIBLE_SCORE + SCORE_PER_VIOLATION *
        violation`. To make room, values above 2^290 and violations above 2^590 are squeezed
        together, in order. Where the value is NaN and a constraint is missed, the violation shows
        the way in, and those points follow in its order. Any other NaN scores infinity.
        """

    def fingerprints(self, points: Batch, /) -> Indices:
        """Returns a 64-bit hash of each point, by which equal points are recognised."""

    def population(self, batch: Batch, scores: Floats, /) -> Population: ...

    def given_points(self, points: Floats, /) -> Batch:
        """Makes a batch of `points`. It may share their memory, so they must not change."""

    def uniform_points(self, box: Box, count: int, key: int, /) -> Batch: ...
    def joined(self, first: Batch, second: Batch, /) -> Batch: ...

    def softened(self, free: Batch, box: Box, margin_share: float, /) -> Batch:
        """Maps all of space smoothly onto the box, so that an unbounded search can end on a bound.

        It is the identity inside, a parabola within that share of the width from each bound, and
        mirrored beyond: the linear-quadratic transformation of Hansen's CMA-ES.
        """

    def trials(
        self,
        population: Population,
        box: Box,
        targets: Indices,
        donors: Indices,
        scales: Floats | float,
        rates: Floats | float,
        key: int,
        repair: str,
        forced: Forced = "always",
        /,
    ) -> Batch:
        """Makes a trial for each target by mutation, bound repair and binomial crossover.

        A row of `donors` is a base and one to three pairs, and its mutant is the base plus each
        pair's scaled difference. Rates are rounded to multiples of 2^-16. `forced` says when one
        random coordinate comes from the mutant regardless.
        """

    def mutant_shares(self, rates: Floats, rows: Indices, dim: int, key: int, /) -> Floats:
        """Returns the share of coordinates that those rows of `trials` take from their mutants."""

    def drawn_controls(
        self, memory: Floats, spread: float, normals: Floats, key: int, /
    ) -> tuple[Floats, Floats]:
        """Draws an F and a CR for each of `normals`, around a random row (F, CR) of `memory`.

        F is Cauchy, drawn again until it is positive. CR is normal. Both are clipped to [0, 1].
        """

    def successful_means(
        self, scales: Floats, rates: Floats, before: Floats, after: Floats, /
    ) -> tuple[float, float] | None:
        """Returns the Lehmer means of F and CR, weighted by the fall in score, if any fell."""

    def orthogonal_array(self, levels: int, factors: int, /) -> Indices:
        """Returns L_M(Q^N) for a prime Q, with levels counted from 1."""

    def orthogonal_offspring(
        self,
        population: Population,
        member: int,
        mate: Batch,
        array: Indices,
        levels: int,
        cuts: Indices,
        /,
    ) -> Batch:
        """Crosses a member with `mate`'s only row by quantised orthogonal crossover."""

    def opposites(
        self,
        population: Population,
        members: Indices,
        k: float,
        interval: Box,
        box: Box,
        key: int,
        /,
    ) -> Batch:
        """Makes the opposites k (a + b) - x. One outside the box is drawn again in [a, b]."""

    def opposite_pairs(
        self, prime: int, columns: Indices, centre: Floats, widths: Floats, first: int, last: int, /
    ) -> Floats:
        """Makes centre + row * widths and centre - row * widths for rows of a two-level array.

        The array is Paley's, with p + 1 rows and p columns for a prime p = 3 mod 4.
        """

    def contrasts(self, prime: int, columns: Indices, values: Floats, /) -> Floats:
        """Multiplies `values`, one for each row of Paley's array, by those of its columns."""

    def embedded(self, parts: Batch, context: Floats, columns: Indices, /) -> Batch:
        """Puts each part into `context` at `columns`, which are one list or one for each row."""

    def weighted(self, weights: Batch, point: Floats, groups: Indices, box: Box, /) -> Batch:
        """Scales coordinate j of `point` by each row's weight for `groups[j]`, within the box."""

    def rounded(self, points: Batch, columns: Indices, ranges: Box, /) -> Batch:
        """Rounds each of `columns` to the nearest whole number in its range of `ranges`."""

    def benchmark(
        self, name: str, dim: int, shift: Floats, origin: float, period: float, /
    ) -> Objective:
        """Makes a formula of x, or of x - shift + origin, which wraps unless `period` is 0."""

    def composite(self, dim: int, terms: list[Term], /) -> Objective:
        """Makes the objective that sums the terms."""
