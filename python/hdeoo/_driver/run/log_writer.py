"""Writes a row of the log for each evaluation that a run is told."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hdeoo._driver.checkpoint import journal
from hdeoo._driver.problem.setup import Setup
from hdeoo._evaluation.base import Evaluations
from hdeoo._evaluation.blocks import extra_of, has_constraints
from hdeoo._evaluation.layout import Layout
from hdeoo._log import writing
from hdeoo._log.description import Column, Description, path_beside, with_headings
from hdeoo._types import Floats
from hdeoo._variables.flat import Variables

_LONGEST_REASON = 2000


def checked_path(log: object, checkpoint: Path | None) -> Path:
    if not isinstance(log, str | os.PathLike):
        raise ValueError(f"log must be the path of a CSV file, not {log!r}")
    path = Path(log).absolute()
    others = [checkpoint, journal.path_beside(checkpoint)] if checkpoint else []
    if {path.resolve(), path_beside(path).resolve()} & {other.resolve() for other in others}:
        raise ValueError(f"the log and the checkpoint need different files, not both {checkpoint}")
    return path


def _variable_columns(variables: Variables) -> list[Column]:
    log, whole = variables.is_log.tolist(), variables.is_whole.tolist()
    listed = {
        j: each.flat.tolist() if each.are_numbers else list(each.texts)
        for j, each in variables.choices_at.items()
    }
    ends = zip(variables.names, variables.lower.tolist(), variables.upper.tolist(), strict=True)
    return [
        Column(name, "variable", lower, upper, log[j], whole[j], listed.get(j))
        for j, (name, lower, upper) in enumerate(ends)
    ]


def _constraint_columns(layout: Layout | None) -> tuple[list[Column], list[int]]:
    """With their places in the layout's table."""
    columns: list[Column] = []
    places: list[int] = []
    for block, part in layout.constraints() if layout else ():
        count = part.stop - part.start
        facts = (
            np.broadcast_to(a, count).tolist() for a in (block.lower, block.upper, block.scales)
        )
        for k, (lower, upper, scale) in enumerate(zip(*facts, strict=True)):
            columns.append(Column(block.heading(k, count), "constraint", lower, upper, scale=scale))
        places += range(part.start, part.stop)
    return columns, places


def _whole_number(value: float) -> str:
    return str(int(value))


def _formats(variables: Variables) -> list[Callable[[float], str]]:
    formats: list[Callable[[float], str]] = [repr] * len(variables)
    for j in np.flatnonzero(variables.is_whole):
        formats[j] = _whole_number
    for (begin, end), each in variables.choices.items():
        texts = each.texts if each.are_numbers else map(writing.cell, each.texts)
        cells = dict(zip(each.flat.tolist(), texts, strict=True))
        formats[begin:end] = [cells.__getitem__] * (end - begin)
    return formats


class LogWriter:
    """`evaluations` is the count so far, of a run that goes on from a checkpoint."""

    def __init__(
        self, path: Path, setup: Setup, layout: Layout | None, evaluations: int, output: str
    ) -> None:
        self._setup, self._output = setup, output
        self._layout = layout if has_constraints(setup.blocks) else None
        self._formats = _formats(setup.variables)
        self._last_x, self._last_cells = [math.nan] * len(self._formats), [""] * len(self._formats)
        self._writer = writing.Writer(path, self._describe(), evaluations)

    def _describe(self) -> Description:
        setup, extra = self._setup, extra_of(self._setup.blocks)
        constraints, places = _constraint_columns(self._layout)
        self._places = np.array([0, *places])
        self._lacks_columns = self._layout is not None and self._layout.lengths is None
        columns = [
            Column("number", "number"),
            *_variable_columns(setup.variables),
            Column(self._output, "objective"),
            *constraints,
            *[Column("violation", "violation")] * (self._layout is not None),
            Column("seconds", "seconds"),
            Column("failure", "failure"),
        ]
        return Description(
            run=setup.identity,
            method=setup.method,
            seed=setup.seed,
            function=setup.objective,
            maximize=setup.maximize,
            is_fit=bool(extra and extra.loss),
            tolerance=setup.tolerance,
            columns=with_headings(columns),
            noisy=setup.noisy,
        )

    def _outputs(self, told: Floats, violations: Floats | None) -> Floats:
        layout = self._layout
        if layout is None:
            return told[:, None] if told.ndim == 1 else told[:, :1]
        assert violations is not None
        if self._lacks_columns and layout.lengths is not None:
            self._writer.change_columns(self._describe())
        whole = told if told.shape[1] == layout.width else layout.stacked([told])
        return np.concatenate([whole.take(self._places, axis=1), violations[:, None]], axis=1)

    def _cells(self, x: list[float]) -> str:
        """Writing numbers is most of a log's cost, and many points differ in only a few."""
        columns = zip(x, self._last_x, self._last_cells, self._formats, strict=True)
        cells = [cell if new == old else written(new) for new, old, cell, written in columns]
        self._last_x, self._last_cells = x, cells
        return ",".join(cells)

    def add(
        self, earlier: int, points: Floats, evaluations: Evaluations, violations: Floats | None
    ) -> None:
        """`points` are in the user's units, and follow `earlier` evaluations."""
        lines, table = [], self._outputs(evaluations.table, violations).tolist()
        notes = evaluations.column("seconds"), evaluations.column("reasons")
        rows = zip(points, table, *notes, strict=True)
        for number, (point, outputs, seconds, reason) in enumerate(rows, earlier + 1):
            values = ",".join(map(repr, outputs))
            if "nan" in values:
                values = values.replace("nan", "")
                reason = " ".join(reason.split())[:_LONGEST_REASON]
                cause = "the value is NaN" if math.isnan(outputs[0]) else "a constraint gave NaN"
                reason = writing.cell(reason or cause)
            took = f"{seconds:.4g}" if seconds >= 0 else ""
            lines.append(f"{number},{self._cells(point.tolist())},{values},{took},{reason}\n")
        self._writer.append("".join(lines))

    def close(self) -> None:
        self._writer.close()
