"""The box that methods search: logarithms for log scales, and whole positions for choices."""

import sys

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo._variables.flat import Variables


def _range_of_logs(variables: Variables) -> tuple[Floats, Floats, Flags]:
    """The least and most that each log-scaled variable can be, and whether it is whole."""
    log = variables.is_log
    least, most = np.maximum(variables.lower[log], 0), variables.upper[log]
    whole = variables.is_whole[log]
    least = np.where(whole, np.maximum(np.ceil(least), 1), least)
    return least, np.where(whole, np.floor(most), most), whole


def box_of(variables: Variables) -> tuple[Floats, Floats, Flags | None]:
    """Its lower and upper ends, and where it takes whole numbers only."""
    if not variables.is_mapped:
        return variables.lower, variables.upper, variables.whole
    lower, upper = variables.lower.copy(), variables.upper.copy()
    integers = variables.is_whole.copy()
    if (log := variables.log) is not None:
        least, most, whole = _range_of_logs(variables)
        margin = 0.5 * (whole & (least < most))  # gives the end values their full share
        with np.errstate(divide="ignore"):
            lower[log], upper[log] = np.log(least - margin), np.log(most + margin)
        integers[log] = False
    for run, choices in variables.choices.items():
        columns = slice(*run)
        lower[columns], upper[columns], integers[columns] = 0, len(choices.flat) - 1, True
    return lower, upper, integers if integers.any() else None


def initial_steps(variables: Variables) -> Floats | None:
    """In that box. A whole number's is at least the way to the next one."""
    if variables.initial_step is None:
        return None
    steps = np.where(variables.is_log, np.log(variables.initial_step), variables.initial_step)
    return np.asarray(np.maximum(steps, variables.is_whole & ~variables.is_log))


class Transform:
    """Between rows of points in that box and in the user's units.

    Choices with no order take their positions from the seed, so it does not matter in which order
    they were given.
    """

    def __init__(self, variables: Variables, seed: int, starts: Floats) -> None:
        self._log = np.flatnonzero(variables.is_log)
        least, most, self._is_whole = _range_of_logs(variables)
        self._least = np.where(least > 0, least, sys.float_info.min)
        self._most = np.minimum(most, sys.float_info.max)
        # exp(log(x)) is not quite x, and users look for their bounds and their start.
        exact = [self._least, self._most, *starts[:1, self._log]]
        self._exact = [(np.log(values), values) for values in exact]

        unordered = np.zeros(len(variables), bool)
        tables, steps, columns = [np.empty(0)], [np.empty(0)], []
        for run, choices in variables.choices.items():
            for j in range(*run):
                table, step = choices.flat, np.zeros(len(choices.flat))
                if not choices.are_numbers:
                    unordered[j] = True
                    table = table[_shuffled(choices.by_text(), seed, j)]
                elif len(table) > 1:
                    step = np.gradient(table)
                tables.append(table)
                steps.append(step)
                columns.append(j)
        self.unordered = unordered if unordered.any() else None
        self._chosen = np.array(columns, np.int64)
        self._offsets = np.cumsum([len(table) for table in tables])  # of each column's table
        self._table, self._steps = np.concatenate(tables), np.concatenate(steps)

    def _places(self, points: Floats) -> Indices:
        places: Indices = points[:, self._chosen].astype(np.int64) + self._offsets[:-1]
        return places

    def to_user(self, points: Floats) -> Floats:
        """Positions must be whole."""
        mapped = points.copy()
        if len(self._log):
            logs = points[:, self._log]
            with np.errstate(over="ignore", under="ignore"):
                values = np.exp(logs)
            for at, exact in self._exact:
                np.copyto(values, exact, where=logs == at)
            np.rint(values, out=values, where=self._is_whole)
            mapped[:, self._log] = np.minimum(np.maximum(values, self._least), self._most)
        if len(self._chosen):
            mapped[:, self._chosen] = self._table[self._places(points)]
        return mapped

    def to_search(self, points: Floats) -> Floats:
        mapped = points.copy()
        mapped[:, self._log] = np.log(points[:, self._log])
        for j, begin, end in zip(self._chosen, self._offsets, self._offsets[1:], strict=False):
            mapped[:, j] = (points[:, j, None] == self._table[begin:end]).argmax(axis=1)
        return mapped

    def slopes(self, points: Floats) -> Floats:
        """How fast the user's variables change with the search's, for the chain rule."""
        slopes = np.ones_like(points)
        slopes[:, self._log] = self.to_user(points)[:, self._log] * ~self._is_whole
        slopes[:, self._chosen] = self._steps[self._places(points)]
        return slopes

    @property
    def columns(self) -> Indices:
        """Those that it changes."""
        return np.concatenate([self._log, self._chosen])


def _shuffled(items: Indices, seed: int, column: int) -> Indices:
    """By a seed sequence's own numbers, which no release of NumPy changes."""
    keys = np.random.SeedSequence(seed, spawn_key=(column,)).generate_state(len(items), np.uint64)
    return items[np.argsort(keys, kind="stable")]
