"""The value with which an objective tells the log why a call failed."""

import math


class Failed(float):
    """A NaN with its reason. An objective returns it alone, or as the first of its tuple."""

    reason: str

    def __new__(cls, reason: str) -> "Failed":
        failed = super().__new__(cls, math.nan)
        failed.reason = reason
        return failed

    def __reduce__(self) -> tuple[type["Failed"], tuple[str]]:
        return Failed, (self.reason,)
