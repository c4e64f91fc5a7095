"""One finished run of a study, and its file."""

from dataclasses import dataclass, field
from pathlib import Path

from hdeoo._system import files
from hdeoo._types import Floats, Tree
from hdeoo.problems import catalogue

_FORMAT, _VERSION = "hdeoo study run", 3
# Runs of formats 1 and 2 do not name a revision, but each release had one. Only `auto` has changed.
_AUTO_REVISIONS = {1: 1, 2: 2}


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """One finished run of a study.

    Attributes:
        method: The method's label in the plan.
        problem: The problem's label.
        dim: The number of variables.
        run: The run's number, from 1.
        seed: Repeats this run in `minimize`, or in the outside optimiser.
        settings: The method and its options, the problem, the budget and the study's seed.
        library: The version of hdeoo that made it.
        versions: Those of Python and of other libraries, by name.
        revision: Of the method. It rises when a release changes the method's path, as only `auto`'s
            may. None for an outside optimiser.
        maximize: Whether higher values are better. All values keep the problem's own sign.
        fun: The best value.
        x: The point that gave it.
        violation: By how much that point misses its worst constraint.
        nfev: Evaluations used.
        history: Rows of (evaluations, best value so far), as in `Result`.
        optimum: The problem's best value, or None.
        hits: Rows of (evaluation, value) for the first feasible value, and for the first at the
            target and at each error 10^(k/10). None in a run of format 1.
        outside: How many points an outside optimiser evaluated outside the box.
        seconds: The time it took.
    """

    method: str
    problem: str
    dim: int
    run: int
    seed: int
    settings: Tree
    library: str
    versions: dict[str, str] = field(default_factory=dict)
    revision: int | None = None
    maximize: bool = False
    fun: float
    x: Floats
    violation: float = 0.0
    nfev: int
    history: Floats
    optimum: float | None = None
    hits: Floats | None = None
    outside: int = 0
    seconds: float


def write(record: Record, path: Path) -> None:
    files.write_archive(path, _FORMAT, _VERSION, dict(vars(record)))


def read(path: Path) -> Record:
    tree = files.read_archive(path, _FORMAT, _VERSION)
    try:
        if tree["version"] == 1:
            problem = tree["settings"]["problem"]
            is_own = "source" in problem
            optimum = None if is_own else catalogue.optimum_of(problem["name"], tree["dim"])
            tree |= {
                "versions": {},
                "violation": 0.0,
                "optimum": optimum,
                "hits": None,
                "outside": 0,
            }
        if tree["version"] < 3:
            is_auto = tree["settings"]["method"] == "auto"
            revision = _AUTO_REVISIONS[tree["version"]] if is_auto else 1
            tree |= {
                "revision": None if "source" in tree["settings"] else revision,
                "maximize": False,
            }
        return Record(**{key: tree[key] for key in Record.__dataclass_fields__})
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
