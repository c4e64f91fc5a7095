"""What the log says of a call beside its values: how long it took, and why it failed."""

import math
from typing import TypeAlias

# For each point, the seconds and the reason. They are NaN and empty where they are not known.
Notes: TypeAlias = list[tuple[float, str]]


class Failed(float):
    """A NaN with its reason. An objective returns it alone, or as the first of its tuple."""

    reason: str

    def __new__(cls, reason: str) -> "Failed":
        failed = super().__new__(cls, math.nan)
        failed.reason = reason
        return failed

    def __reduce__(self) -> tuple[type["Failed"], tuple[str]]:
        return Failed, (self.reason,)
