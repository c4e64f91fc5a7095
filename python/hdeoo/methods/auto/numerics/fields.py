"""Defaults for array fields that are filled in later."""

import dataclasses
from typing import Any

import numpy as np


def unset(dtype: type = float) -> Any:
    return dataclasses.field(default_factory=lambda: np.empty(0, dtype))


def no_indices() -> Any:
    return unset(np.int64)
