"""Variables that share no output have one colour, and one evaluation gives all their differences
(Curtis, Powell and Reid, 1974).
"""

from hdeoo._types import Indices
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.matrices import ByColumns, lines_of


def colours_of(pattern: ByColumns, most: int) -> Indices | None:
    """None if more than `most` colours are needed."""
    return kernels().colours(lines_of(pattern), pattern.shape[0], most)
