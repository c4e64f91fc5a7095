"""Minimises black-box functions of a thousand and more bounded variables."""

from hdeoo import methods, problems
from hdeoo._variables.variable import Variable
from hdeoo._version import __version__
from hdeoo.driver.minimize import fit, maximize, minimize
from hdeoo.driver.optimizer import Optimizer
from hdeoo.driver.result import Result, State
from hdeoo.driver.scipy_method import scipy_method
from hdeoo.methods.orthogonal import orthogonal_array, orthogonal_crossover

__all__ = [
    "Optimizer",
    "Result",
    "State",
    "Variable",
    "__version__",
    "fit",
    "maximize",
    "methods",
    "minimize",
    "orthogonal_array",
    "orthogonal_crossover",
    "problems",
    "scipy_method",
]
