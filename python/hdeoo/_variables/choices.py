"""The values that a variable may take, and the texts by which files and messages know them."""

import ast
import enum
import functools
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo._types import Floats, Tree

_SAME_NUMBER = 1e-9  # relative: 4.7 * 1e-9 is not quite 4.7e-9


@dataclass(frozen=True)
class Lost:
    """Stands for a choice that a checkpoint could not hold, such as a function."""

    text: str


def exact(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(value).removesuffix(".0")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | enum.Enum)


def text_of(choice: object) -> str:
    """One line, which is the same in every process."""
    if isinstance(choice, Lost):
        return choice.text
    if isinstance(choice, enum.Enum):
        text = str(choice.name)
    elif isinstance(choice, str):
        text = choice
    else:
        text = str(getattr(choice, "__name__", None) or repr(choice))
        text = type(choice).__name__ if " at 0x" in text else " ".join(text.split())
    return text if text and text.isprintable() else repr(text)


def _texts(values: Sequence[Any]) -> tuple[str, ...]:
    """Choices that look alike, such as two lambdas, are told apart by their place."""
    texts = [text_of(value) for value in values]
    counts = Counter(texts)
    return tuple(text if counts[text] == 1 else f"{text} #{k}" for k, text in enumerate(texts))


def _literal(value: object) -> str | None:
    with suppress(Exception):  # the user's own repr and == may raise anything
        read = ast.literal_eval(text := repr(value))
        if type(read) is type(value) and read == value:
            return text
    return None


@dataclass(frozen=True, eq=False)
class Choices:
    values: tuple[Any, ...]  # ascending, if they are numbers
    texts: tuple[str, ...]
    flat: Floats  # what stands for each in a flat point: the number itself, or else its index
    are_numbers: bool

    @classmethod
    def checked(cls, given: object) -> "Choices":
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise ValueError(f"choices must be a list of values, not {given!r}")
        values = [value.item() if isinstance(value, np.generic) else value for value in given]
        if isinstance(given, set | frozenset):  # whose order changes from one process to the next
            values.sort(key=text_of)
        if not values:
            raise ValueError("choices must hold at least one value")
        if not all(map(_is_number, values)):
            for text, count in Counter(filter(None, map(_literal, values))).most_common(1):
                if count > 1:
                    raise ValueError(f"choices hold {text} twice")
            return cls(tuple(values), _texts(values), np.arange(len(values), dtype=float), False)
        if not all(map(math.isfinite, values)):
            raise ValueError("choices that are numbers must be finite")
        values.sort()
        flat = np.array(values, float)
        for twice in flat[1:][flat[1:] == flat[:-1]].tolist():
            raise ValueError(f"choices hold {exact(twice)} twice")
        return cls(tuple(values), tuple(map(exact, flat.tolist())), flat, True)

    def to_tree(self) -> Tree:
        if self.are_numbers:
            return {"numbers": [v if isinstance(v, int) else float(v) for v in self.values]}
        return {"texts": list(self.texts), "literals": list(map(_literal, self.values))}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Choices":
        if "numbers" in tree:
            return cls.checked(tree["numbers"])
        pairs = zip(tree["texts"], tree["literals"], strict=True)
        values = tuple(ast.literal_eval(code) if code else Lost(text) for text, code in pairs)
        return cls(values, tuple(tree["texts"]), np.arange(len(values), dtype=float), False)

    @functools.cached_property
    def as_array(self) -> Any:
        kinds = set(map(type, self.values))
        if kinds in ({bool}, {int}):
            return np.array(self.values)
        return self.flat if self.are_numbers else np.fromiter(self.values, object, len(self.flat))

    def indices(self, flat: Any) -> Any:
        """Of flat values that are choices."""
        return self.flat.searchsorted(flat)

    def nearest(self, flat: Floats) -> Floats:
        """NaN where a flat value is none of the choices."""
        above = np.minimum(self.indices(flat), len(self.flat) - 1)
        found = np.full(flat.shape, np.nan)
        for near in (self.flat[np.maximum(above - 1, 0)], self.flat[above]):
            is_same = np.isclose(flat, near, rtol=_SAME_NUMBER, atol=0) & (found != flat)
            found = np.where(is_same, near, found)
        return found

    def flat_of(self, choice: object) -> float:
        """For a choice or its text. NaN if it is neither."""
        if self.are_numbers and _is_number(choice):
            return float(self.nearest(np.array(choice, float)))
        for index, value in enumerate(self.values):
            if value is choice:
                return float(self.flat[index])
        choice = choice.item() if isinstance(choice, np.generic) else choice
        if (text := text_of(choice)) in self.texts:
            return float(self.flat[self.texts.index(text)])
        with suppress(ValueError, TypeError):
            return float(self.flat[self.values.index(choice)])
        return math.nan

    def by_text(self) -> Any:
        """Indices in an order that does not depend on the order in which they were given."""
        return np.array(sorted(range(len(self.texts)), key=self.texts.__getitem__))

    def middle(self) -> float:
        middle = (len(self.flat) - 1) // 2
        return float(self.flat[middle if self.are_numbers else self.by_text()[middle]])

    def listed(self) -> str:
        return ", ".join(self.texts[:12]) + ", ..." * (len(self.texts) > 12)
