"""Defaults for array fields that are filled in later."""

import dataclasses
from typing import Any

import numpy as np


def unset(dtype: type = float) -> Any:
    empty: Any = np.empty(0, dtype)  # it has nothing to change, so all can share it
    return dataclasses.field(default_factory=lambda: empty)


def no_indices() -> Any:
    return unset(np.int64)
