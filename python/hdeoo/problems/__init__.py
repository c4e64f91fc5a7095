"""Built-in benchmark problems."""

from hdeoo.problems.classic import get
from hdeoo.problems.problem import Problem

__all__ = ["Problem", "get"]
