"""Locates S2MPJ's problems, and gives each a finite box."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from quality.common.practical_problems import Floats

LIBRARY = Path(str(files("optiprofiler") / "problem_libs" / "s2mpj"))
INFINITE = 1e20  # in SIF


def box(x0: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """An open side is put at 100 times the start's largest entry."""
    distance = 100 * max(np.abs(x0).max(), 1)
    return (
        np.where(lower > -INFINITE, lower, np.minimum(upper, 0) - distance),
        np.where(upper < INFINITE, upper, np.maximum(lower, 0) + distance),
    )
