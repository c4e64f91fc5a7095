"""Reads `known` in each of its forms: a log, a file's table, columns by name, or arrays."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdeoo._driver.problem import log_start
from hdeoo._driver.problem.request import Request
from hdeoo._evaluation.blocks import Block
from hdeoo._log.description import Description
from hdeoo._log.reading import chunks, is_log
from hdeoo._reading import table, text
from hdeoo._reading.labelled import Labels, loose
from hdeoo._types import Floats
from hdeoo._variables.choices import text_of
from hdeoo._variables.flat import Variables

_FORMS = "the path of a log or a table, a DataFrame, a dict of columns, or (points, values, g, h)"
_LOGS_OWN = ("number", "violation", "seconds", "failure")
Columns = dict[str, Any]


def _names(block: Block, count: int) -> list[str]:
    return [block.heading(k, count) for k in range(count)]


def _length(block: Block, header: Sequence[str]) -> int:
    """Counts a constraint's columns. Without any, it gives a count that names what is missing."""
    if block.labels or len(block.lower) > 1:
        return len(block.labels or block.lower)
    present = set(map(loose, header))
    count = next(k for k in itertools.count() if loose(block.heading(k, 2)) not in present)
    return count or int(block.kind != "returned")


def _as_array(column: Any) -> Any:
    """NumPy would turn the numbers in a list into text, if one entry is text."""
    if hasattr(column, "filled"):  # masked means no value
        return column.astype(float).filled(math.nan)
    return np.asarray(column, None if hasattr(column, "dtype") else object)


def _flattened(given: Any, variables: Variables) -> Columns:
    """Gives each entry of an array variable its own column."""
    columns: Columns = {}
    for key in getattr(given, "columns", given):
        column = given[key]
        if not (key in variables.shapes or hasattr(column, "dtype") or np.isscalar(column)):
            column = np.fromiter(column, object)  # a choice may be a tuple
        column = _as_array(column)
        shape = variables.shapes.get(key, ())
        column = np.array(column.tolist(), object) if shape and column.ndim == 1 else column
        if column.ndim == 0 or column.shape[1:] != shape:
            raise ValueError(
                f"known: the column {key!r} has shape {column.shape}, not {('n', *shape)}"
            )
        names = variables.names[slice(*variables.columns[key])] if shape else [str(key)]
        columns |= zip(names, column.reshape(len(column), len(names)).T, strict=True)
    return columns


def _from_log(path: Path, variables: Variables, output: str) -> Columns:
    about = Description.read(path)
    rows = np.vstack([np.empty((0, len(about.columns))), *(r for r, _ in chunks(path, about))])
    places = log_start.variable_places(about, variables)
    for name in (name for name in places if name not in {*variables.names}):
        raise ValueError(f"known: {path} has the variable {name!r}, which this run lacks")
    places |= {about.columns[k].name: k for k in about.places("constraint")}
    places[output] = about.places("objective")[0]
    return {
        name: np.array(about.columns[k].choices, object)[rows[:, k].astype(int)]
        if about.columns[k].has_texts
        else rows[:, k]
        for name, k in places.items()
    }


def _from_arrays(given: Any, variables: Variables, blocks: Sequence[Block], output: str) -> Columns:
    points, values, *sides = given
    if isinstance(points, Sequence) and points and isinstance(points[0], Mapping):
        points = {key: [point.get(key, "") for point in points] for key in points[0]}
    if isinstance(points, Mapping) or hasattr(points, "columns"):
        columns = _flattened(points, variables)
    else:
        points = _as_array(points)
        points = points[:, None] if points.ndim == len(variables) == 1 else points
        if points.shape[1:] != (len(variables),):
            raise ValueError(
                f"known: the points have shape {points.shape}, not (n, {len(variables)})"
            )
        columns = dict(zip(variables.names, points.T, strict=True))
        for j, each in variables.choices_at.items():  # a flat point has the index of a text
            texts = {} if each.are_numbers else dict(enumerate(each.texts))
            columns[variables.names[j]] = np.array([texts.get(k, k) for k in points[:, j]], object)
    columns |= _flattened({output: values}, variables)
    for name, side in zip("gh", sides, strict=False):
        if side is None or not (side := _as_array(side)).size:
            continue
        own = [b for b in blocks if np.array_equal(b.lower, b.upper) == (name == "h")]
        side = side.reshape(len(side), -1).T
        if len(own) not in (1, len(side)):
            raise ValueError(
                f"known: {name} has {len(side)} columns for {len(own)} such constraints, apart "
                "from linear ones. A table can name its columns"
            )
        names = [name for block in own for name in _names(block, len(side) // len(own))]
        columns |= zip(names, side, strict=True)
    return columns


def read(
    request: Request, variables: Variables, blocks: Sequence[Block]
) -> tuple[Floats, list[int]]:
    """Returns rows of variables, value and nonlinear constraints, and how many each one gives."""
    given, output = request.known, request.output
    # A log has these too, and linear constraints are computed.
    spare = {
        *_LOGS_OWN,
        *(n for b in blocks if b.matrix is not None for n in _names(b, len(b.lower))),
    }
    blocks, spare = [b for b in blocks if b.matrix is None], spare - {*variables.names, output}
    words = {j: each.texts for j, each in variables.choices_at.items() if not each.are_numbers}
    while output in variables.names:
        output += " (2)"  # as in a log

    def labels(path: Path, header: Sequence[str]) -> tuple[Labels, list[int]]:
        lengths = [_length(block, header) for block in blocks]
        outputs = [output, *itertools.chain(*map(_names, blocks, lengths))]
        if blocks and not sum(lengths):
            raise ValueError(f"{path} has no constraints, such as {blocks[0].heading(0, 2)!r}")
        return Labels(path, [*variables.names, *outputs], words, len(outputs)), lengths

    if log_start.is_path(given) and not is_log(path := Path(given)):
        wanted = set(map(loose, [*variables.names, output]))
        source = table.Source(text.read_bytes(path, table.MOST_MEGABYTES), path, request.encoding)
        found = source.find(lambda cells: wanted <= set(map(loose, cells))) or source.find(
            lambda cells: sum(map(bool, cells)) > 1 and not wanted.isdisjoint(map(loose, cells))
        )
        if found is None:
            raise ValueError(
                f"{path} has no header with {table.listed([output, *variables.names])}"
            )
        found.require_no_more_cells(len(found.header))
        found.header = ["" if h in spare else h for h in found.header]
        reader, lengths = labels(path, found.header)
        return reader.from_columns(found), lengths
    if log_start.is_path(given):
        columns = _from_log(Path(given), variables, output)
        if np.isnan(columns[output]).all():  # it may then lack the constraints' columns
            return np.empty((0, len(variables) + 1)), []
    elif isinstance(given, tuple | list) and len(given) in (2, 3, 4):
        columns = _from_arrays(given, variables, blocks, output)
    elif isinstance(given, Mapping) or hasattr(given, "columns"):
        columns = _flattened(given, variables)
    else:
        raise ValueError(f"known must be {_FORMS}, not a {type(given).__name__}")
    reader, lengths = labels(Path(given if log_start.is_path(given) else "known"), [*columns])
    columns = {k: v for k, v in columns.items() if k not in spare}
    return reader.from_arrays(columns, text_of), lengths
