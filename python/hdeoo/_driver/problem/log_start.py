"""A log as `x0`: the run starts from its best row."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from hdeoo._guards import tracebacks
from hdeoo._log.description import Description
from hdeoo._log.reading import best_row
from hdeoo._types import Floats
from hdeoo._variables import points
from hdeoo._variables.flat import Variables


def is_path(x0: object) -> bool:
    return isinstance(x0, str | os.PathLike)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def variable_places(about: Description, variables: Variables) -> dict[str, int]:
    """Variables are found by name. Without names, they are found by their order."""
    places = {about.columns[place].name: place for place in about.places("variable")}
    are_unnamed = variables.entries is None or [*places] == [f"x{j}" for j in range(len(places))]
    if are_unnamed and len(places) == len(variables) and places.keys().isdisjoint(variables.names):
        return dict(zip(variables.names, places.values(), strict=True))
    return places


def best_point(log: Any, variables: Variables) -> Floats:
    path = Path(log)
    try:
        about = Description.read(path)
    except ValueError as error:
        raise ValueError(f"x0 must be numbers, a dict or the path of a log. {error}") from None
    if (row := best_row(path, about)) is None:
        raise ValueError(f"x0: no evaluation in {path} has a value")
    places = variable_places(about, variables)
    missing = [name for name in variables.names if name not in places]
    if variables.entries is None and len(places) != len(variables):
        raise ValueError(f"x0: {path} has {len(places)} variables, not {len(variables)}")
    if len(missing) == len(variables):
        raise ValueError(f"x0: {path} has none of the variables, but {_listed([*places])}")
    if missing:
        tracebacks.warn(f"x0: {path} lacks {_listed(missing)}, so the start or the middle is taken")
    point = np.full(len(variables), math.nan)
    for j, name in enumerate(variables.names):
        if name in places:
            column, value = about.columns[places[name]], row.item(places[name])
            given = column.choices[int(value)] if column.choices and column.has_texts else value
            choices = variables.choices_at.get(j)
            is_plain = choices is None and not column.has_texts
            point[j] = (
                value if is_plain else points.of_entry(f"x0 of {name}", given, (), choices)[0]
            )
    return points.completed(point, variables)
