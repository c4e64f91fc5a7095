"""Integer variables. Methods search a continuous box, and the driver rounds their points."""

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Flags, Floats
from hdeoo.kernels.interface import Batch, Kernels


def checked_flags(integrality: object, lower: Floats, upper: Floats) -> Flags | None:
    """A flag for each variable, or None if none is an integer."""
    if integrality is None:
        return None
    given = checks.float_array("integrality", integrality)
    if given.shape not in ((), (1,), lower.shape) or not np.isin(given, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False, or {len(lower)} such flags, one for each "
            f"variable; found {np.array2string(given, threshold=8)}"
        )
    flags = np.broadcast_to(given == 1, lower.shape).copy()
    for j in np.flatnonzero(flags & (np.ceil(lower) > np.floor(upper)))[:1]:
        raise ValueError(f"the bounds of variable {j} hold no integer: ({lower[j]}, {upper[j]})")
    return flags if flags.any() else None


class Rounding:
    def __init__(self, kernels: Kernels, flags: Flags, lower: Floats, upper: Floats) -> None:
        self._kernels, self._columns = kernels, np.flatnonzero(flags)
        least, most = np.ceil(lower[flags]), np.floor(upper[flags])
        self._ranges = kernels.box(least, most)
        # Half a unit beyond each end makes the end values as likely as the rest.
        margin = np.where(least < most, 0.5, 0.0)
        lower, upper = lower.copy(), upper.copy()
        lower[flags], upper[flags] = least - margin, most + margin
        self.box = kernels.box(lower, upper)

    def batch(self, batch: Batch) -> Batch:
        return self._kernels.rounded(batch, self._columns, self._ranges)

    def points(self, points: Floats) -> Floats:
        return self.batch(self._kernels.given_points(points)).rows(0, len(points))
