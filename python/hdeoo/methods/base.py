"""What a method is: settings, a state, and generators that yield batches and are sent outputs."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from hdeoo._guards import checks
from hdeoo._kernels.interface import REPAIRS, Batch, Box, Kernels, Population, Random
from hdeoo._losses import Loss
from hdeoo._types import Flags, Floats, Indices, Tree
from hdeoo.methods.known import Known
from hdeoo.methods.outputs import Outputs
from hdeoo.methods.selection import Selection

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

T = TypeVar("T")
# A piece of search that ends with a T. It runs inside another with `yield from`.
Search: TypeAlias = Generator[Batch, Outputs, T]

# The score of an infinite value. NaN scores infinity, so all that is below this was finite.
INFINITE_SCORE = float(np.finfo(np.float64).max)


def option(default: T, check: Callable[..., T], *limits: Any, **flags: Any) -> T:
    """A settings field that `check(name, value, *limits, **flags)` validates."""
    metadata = {"check": lambda name, value: check(name, value, *limits, **flags)}
    return dataclasses.field(default=default, metadata=metadata)


def population_option(default: int, least: int) -> int:
    return option(default, checks.whole_number, least)


def scale_option(default: float) -> float:
    return option(default, checks.real_number, 0, 2, above=True)


def share_option(default: float) -> float:
    return option(default, checks.real_number, 0, 1)


def repair_option(default: str) -> str:
    return option(default, checks.choice, REPAIRS)


@dataclass(frozen=True, kw_only=True)
class Settings:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            checked = field.metadata["check"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, checked)


@dataclass(frozen=True, kw_only=True)
class PopulationSettings(Settings):
    population: int = population_option(100, least=4)


class Linear(NamedTuple):
    """Constraints whose values are `matrix @ x - offsets`."""

    matrix: "csr_array"
    offsets: Floats


@dataclass(frozen=True)
class Constraints:
    """What is known of the constraints before any evaluation."""

    tolerance: float  # a point is feasible if its violation is at most this
    linear_g: Linear | None = None  # the first inequalities, if the user gave a matrix for them
    linear_h: Linear | None = None  # likewise the first equalities


class Residuals(NamedTuple):
    loss: Loss
    pattern: "csr_array | None"  # which variables each reads, if the user has said so


class Sensitivity(NamedTuple):
    """The residuals' Jacobian at a point, for some of the variables."""

    columns: Indices
    jacobian: "csc_array"
    error: float  # of its entries, relative to their columns


@dataclass(frozen=True)
class Space:
    """All that a method knows of its problem.

    Points need not be whole where `integers` is set: the driver evaluates the nearest whole number
    (the even one at a half) from ceil(lower) to floor(upper) of the box, which reaches half a unit
    beyond both. The start points are whole there.
    """

    kernels: Kernels
    box: Box
    dim: int
    random: Random
    x0: Floats  # a row for each start point; there may be none
    budget: float  # as first given, so extending a run does not change it; may be infinite
    integers: Flags | None = None  # a flag for each variable; None if all are real
    constraints: Constraints | None = None
    # What the extras of its outputs are, if there are any.
    residuals: Residuals | None = None
    has_gradient: bool = False
    sign: int = 1  # -1 where the user maximises, for messages
    # Which of the integers number choices that have no order; None if there are none.
    unordered: Flags | None = None
    name_of: Callable[[int], str] = "variable {}".format  # for messages
    is_asynchronous: bool = False  # whether answers come one at a time
    initial_step: Floats | None = None  # how far from the start to look; NaN where not given
    known: Known | None = None  # its best point is the first of `x0`

    def uniforms(self, count: int) -> Floats:
        return self.kernels.uniforms(self.random.key(), 0, count)

    def generator(self) -> np.random.Generator:
        """NumPy's distributions, from the next key. It must not outlive the step."""
        return np.random.Generator(np.random.SFC64(self.random.key()))


class Completion(NamedTuple):
    """What an asynchronous method is sent: one point's outputs, or a new number of workers."""

    workers: int
    awaited: int  # the points that still wait for a value, apart from lost ones
    next_ticket: int  # of the next point that the method yields; later ones count on from it
    ticket: int = -1
    outputs: Outputs | None = None
    is_lost: bool = False  # the call has not returned, and its outputs are those of a failure


# Yields the points to give out next, which may be none, and is sent whatever completes first.
AsynchronousStep: TypeAlias = Generator[Batch, Completion, None]

S = TypeVar("S", bound=Settings)
P = TypeVar("P", bound=PopulationSettings)


class Method(ABC, Generic[S]):
    """The driver runs `start` once and then `step` again and again.

    Each yields at least one batch. A step that yields none ends the run, for `reason_to_end`.
    """

    reason_to_end = "the method has nothing more to try"
    settings_type: ClassVar[type[Settings]]
    # For methods whose steps are long: progress is then reported after every batch.
    batches_are_iterations: ClassVar[bool] = False
    # Whether `space.box` may reach to infinity. The points must still be finite.
    takes_infinite_bounds: ClassVar[bool] = False
    # Whether it makes use of residuals and gradients.
    uses_extras: ClassVar[bool] = False
    # Whether it has `asynchronous_step`.
    can_run_asynchronously: ClassVar[bool] = False
    # Raised by a release that changes the method's path or state. That needs `carry_over`.
    revision: ClassVar[int] = 1

    def __init__(self, settings: S, space: Space) -> None:
        self.settings = settings
        self.space = space

    @classmethod
    @abstractmethod
    def rows_needed(cls, settings: S, dim: int) -> float:
        """Peak memory in points, including one batch handed to the objective."""

    @classmethod
    def starts_wanted(cls, settings: S, dim: int) -> int:
        """How many of the best known points it takes as `x0`."""
        return getattr(settings, "population", 1)

    @abstractmethod
    def start(self) -> Search[None]: ...

    @abstractmethod
    def step(self) -> Search[None]: ...

    def asynchronous_step(self, first: Completion) -> AsynchronousStep:
        """Takes the place of `start` and of each `step`. `first` has no outputs.

        Points may still be out when it ends. If it ends without yielding, so does the run.
        """
        raise NotImplementedError

    @abstractmethod
    def state(self) -> Tree:
        """A copy of all that the next step depends on, taken between steps."""

    @abstractmethod
    def restore(self, state: Tree) -> None:
        """Takes the place of `start`, and must leave `state` as it is."""

    def carry_over(self, old_state: Tree | None, x: Floats, score: float, evaluations: int) -> None:
        """Takes the place of `start` and `restore` where a checkpoint cannot be replayed.

        `x` is the run's best point, and `evaluations` its count. `old_state` is from any revision,
        this one included, and may be older than `x`. It is None if no step had been saved, and must
        be left as it is.
        """
        raise NotImplementedError

    @classmethod
    def can_carry_over(cls) -> bool:
        return cls.carry_over is not Method.carry_over

    @abstractmethod
    def points(self) -> Floats:
        """A copy of the current population."""

    def candidates(self) -> Floats:
        """Under noise, points that may be the best, the likeliest first. A mean evens out luck."""
        points = self.points()
        return np.array([(points / len(points)).sum(axis=0)])

    def noise(self) -> float:
        """The deviation of the values at one point, from a method that has seen one."""
        return 0.0

    def breakdowns(self) -> tuple[int, str]:
        """Returns how often a numerical error made it restart a search, and the last such error."""
        return 0, ""

    def groups(self) -> list[Indices] | None:
        """The groups of interacting variables, from a method that looks for them."""
        return None

    def sensitivity(self, x: Floats) -> Sensitivity | None:
        """In a fit, from a method that has measured it at x or close by."""
        return None

    def quiet_evaluations(self) -> int:
        """So many without a gain suggest that it has converged: some hundreds of generations."""
        return 20_000 + 200 * self.space.dim

    def has_converged(self) -> bool:
        """Whether it knows that it is at a local minimum."""
        return False

    def expects_gain(self) -> bool:
        """Whether it follows a path whose gain comes at the end. Patience waits for that."""
        return False


def selection_for(space: Space) -> Selection:
    tolerance = space.constraints.tolerance if space.constraints else None
    return Selection(space.kernels, tolerance, space.budget, space.dim)


def first_population(space: Space, size: int, selection: Selection) -> Search[Population]:
    """The start points, then uniform ones. Of too many start points, the best are kept."""
    kernels, x0 = space.kernels, space.x0
    given, surplus = x0[:size], x0[size:]
    uniform = kernels.uniform_points(space.box, size - len(given), space.random.key())
    batch = kernels.joined(kernels.given_points(given), uniform)
    population = selection.new_population(batch, (yield batch))
    if len(surplus):
        batch = kernels.given_points(surplus)
        selection.merge(batch, (yield batch))
    return population


class PopulationMethod(Method[P]):
    """A method whose state is one population, which changes only through `selection`."""

    population: Population

    @classmethod
    def rows_needed(cls, settings: P, dim: int) -> float:
        return 3 * settings.population

    def __init__(self, settings: P, space: Space) -> None:
        super().__init__(settings, space)
        self.members: Indices = np.arange(settings.population)
        self.selection = selection_for(space)

    def start(self) -> Search[None]:
        size = self.settings.population
        self.population = yield from first_population(self.space, size, self.selection)

    def state(self) -> Tree:
        population = self.population
        return {
            "points": population.points(),
            "scores": population.scores(),
            **self.selection.state(),
        }

    def restore(self, state: Tree) -> None:
        kernels = self.space.kernels
        self.population = kernels.population(kernels.given_points(state["points"]), state["scores"])
        self.selection.restore(state, self.population)

    def points(self) -> Floats:
        return self.population.points()

    def candidates(self) -> Floats:
        points = self.points()[self.population.scores().argsort(kind="stable")]
        counts = (len(points) // 2, len(points), 1 + len(points) // 10, 1)
        return np.array([(points[:count] / count).sum(axis=0) for count in counts])

    def rand_1_bin(
        self, targets: Indices, scales: Floats | float, rates: Floats | float, repair: str
    ) -> Batch:
        """x_r1 + F (x_r2 - x_r3), then binomial crossover with each target."""
        space = self.space
        donors = space.random.donors(targets, self.settings.population, 3)
        return space.kernels.trials(
            self.population, space.box, targets, donors, scales, rates, space.random.key(), repair
        )
