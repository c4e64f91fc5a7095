"""Built-in benchmark problems."""

from hdeoo.problems.cec import cec2013
from hdeoo.problems.classic import get
from hdeoo.problems.problem import Problem

__all__ = ["Problem", "cec2013", "get"]
