"""All of a run's variables side by side in one flat array, in the user's units."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hdeoo._types import Flags, Floats, Tree
from hdeoo._variables.choices import Choices, Lost, exact

_LONGEST_POINT = 12
_SHOWN_AT_EACH_END = 4


class _Entry(NamedTuple):
    name: str
    columns: slice
    shape: tuple[int, ...]
    is_whole: bool
    choices: Choices | None

    def value(self, x: Floats) -> Any:
        choices = self.choices
        if x.ndim == 1 and not self.shape:
            number = x.item(self.columns.start)
            if choices:
                return choices.values[choices.indices(number)]
            return int(number) if self.is_whole else number
        part = x[..., self.columns].reshape(x.shape[:-1] + self.shape)
        if choices:
            return choices.as_array[choices.indices(part)]
        return part.astype(np.int64) if self.is_whole else part


@dataclass(frozen=True, eq=False)
class Variables:
    """An *entry* is an item of `bounds`. It has one *column* of the flat array, or a run of them.

    A choice's column holds the number itself, or the index of anything else.
    """

    lower: Floats
    upper: Floats
    whole: Flags | None = None  # None where no flag is set
    log: Flags | None = None
    choices: Mapping[tuple[int, int], Choices] = field(default_factory=dict)  # by run of columns
    start: Floats | None = None  # NaN where none is given
    entries: Sequence[str] | None = None  # their names
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # of those that are arrays
    as_dict: bool = False  # whether the user's functions get a dict
    wants_auto: bool = False  # as the default method
    initial_step: Floats | None = None  # NaN where none is given

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_whole(self) -> Flags:
        return np.zeros(len(self), bool) if self.whole is None else self.whole

    @property
    def is_log(self) -> Flags:
        return np.zeros(len(self), bool) if self.log is None else self.log

    @property
    def is_mapped(self) -> bool:
        """Whether methods see other numbers than the user does."""
        return self.log is not None or bool(self.choices)

    @property
    def has_lost_choices(self) -> bool:
        return any(isinstance(v, Lost) for each in self.choices.values() for v in each.values)

    @functools.cached_property
    def _edges(self) -> list[int]:
        sizes = (math.prod(self.shapes.get(name, ())) for name in self.entries or ())
        return [0, *itertools.accumulate(sizes)]

    @functools.cached_property
    def columns(self) -> dict[str, tuple[int, int]]:
        """Where each entry begins and ends."""
        return dict(zip(self.entries or (), itertools.pairwise(self._edges), strict=True))

    @functools.cached_property
    def choices_at(self) -> dict[int, Choices]:
        return {j: each for run, each in self.choices.items() for j in range(*run)}

    def name(self, j: int, unnamed: str = "variable {}") -> str:
        """Of a column."""
        if self.entries is None:
            return unnamed.format(j)
        entry = bisect.bisect(self._edges, j) - 1
        name = self.entries[entry]
        if name not in self.shapes:
            return name
        place = np.unravel_index(j - self._edges[entry], self.shapes[name])
        return f"{name}[{','.join(map(str, place))}]"

    @functools.cached_property
    def names(self) -> list[str]:
        return [self.name(j, "x{}") for j in range(len(self))]

    def text(self, j: int, value: float, number: Callable[[float], str] = exact) -> str:
        each = self.choices_at.get(j)
        if each is None or each.are_numbers or math.isnan(value):
            return number(value)
        return each.texts[int(value)]

    def texts(self, x: Floats) -> list[str]:
        """Each column's value, exactly."""
        return [self.text(j, value) for j, value in enumerate(x.tolist())]

    def described(self, x: Floats) -> str:
        """In one line, so a long point has only its ends."""

        def shown(columns: Iterable[int]) -> str:
            return ", ".join(
                (f"{self.name(j)} = " if self.entries else "")
                + self.text(j, x.item(j), "{:.10g}".format)
                for j in columns
            )

        every = range(len(x))
        if len(x) <= _LONGEST_POINT:
            return shown(every)
        first, last = every[:_SHOWN_AT_EACH_END], every[-_SHOWN_AT_EACH_END:]
        return f"{shown(first)}, ..., {shown(last)} ({len(x):,} variables)"

    @functools.cached_property
    def _entries(self) -> list[_Entry]:
        return [
            _Entry(
                name,
                slice(*run),
                self.shapes.get(name, ()),
                self.whole is not None and bool(self.whole[slice(*run)].all()),
                self.choices.get(run),
            )
            for name, run in self.columns.items()
        ]

    def named(self, x: Floats) -> dict[str, Any]:
        """For rows of points, each value has one more axis in front. Arrays are views of x."""
        if x.ndim == 1 and not (self.shapes or self.choices or self.whole is not None):
            return dict(zip(self.entries or (), x.tolist(), strict=True))
        return {entry.name: entry.value(x) for entry in self._entries}

    def named_if_any(self, x: Floats) -> dict[str, Any] | None:
        """For results. None without names, and before there is a point."""
        return None if self.entries is None or np.isnan(x).any() else self.named(x.copy())

    def to_tree(self) -> Tree | None:
        """Returns None if the method's own box describes the variables fully."""
        is_plain = self.entries is None and not self.is_mapped and self.initial_step is None
        return None if is_plain else self.full_tree()

    def full_tree(self) -> Tree:
        return {
            **{key: getattr(self, key) for key in ("lower", "upper", "whole", "log", "as_dict")},
            "choices": [
                {"columns": [*run], **each.to_tree()} for run, each in self.choices.items()
            ],
            "entries": self.entries and list(self.entries),
            "shapes": [[name, *shape] for name, shape in self.shapes.items()],
            **({} if self.initial_step is None else {"initial_step": self.initial_step}),
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "Variables":
        choices = {tuple(each["columns"]): Choices.from_tree(each) for each in tree["choices"]}
        shapes = {name: tuple(shape) for name, *shape in tree["shapes"]}
        return cls(**{**tree, "choices": choices, "shapes": shapes})

    @property
    def _outline(self) -> list[tuple[str, tuple[int, ...]]]:
        return [(name, self.shapes.get(name, ())) for name in self.entries or ()]

    def differences(self, other: "Variables") -> list[str]:
        """How these differ from as many others. Variables without names may be given some."""
        if self.entries and other.entries and self._outline != other._outline:
            for j in (j for j in range(len(self)) if self.name(j) != other.name(j)):
                return [f"it has the variable {self.name(j)} in the place of {other.name(j)}"]
        are_other = np.zeros(len(self), bool)
        for j in {*self.choices_at, *other.choices_at}:
            ours, theirs = self.choices_at.get(j), other.choices_at.get(j)
            are_other[j] = not (ours and theirs and ours.texts == theirs.texts)
        have_moved = (self.lower != other.lower) | (self.upper != other.upper)
        steps = [
            np.nan_to_num(0 if v.initial_step is None else v.initial_step) for v in (self, other)
        ]
        return [
            f"its {what} for {other.name(int(differ.argmax()))}"
            for what, differ in (
                ("bounds differ", have_moved & ~are_other),
                ("choices differ", are_other),
                ("scale differs", self.is_log != other.is_log),
                ("integrality differs", self.is_whole != other.is_whole),
                ("initial_step differs", np.not_equal(*steps)),
            )
            if differ.any()
        ]
