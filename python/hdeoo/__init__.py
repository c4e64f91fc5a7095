"""Minimises black-box functions of a thousand and more bounded variables."""

from hdeoo import methods, problems
from hdeoo._driver.api.minimize import fit, maximize, minimize
from hdeoo._driver.api.optimizer import Optimizer
from hdeoo._driver.api.scipy_method import scipy_method
from hdeoo._driver.result import old_pickles as _old_pickles
from hdeoo._driver.result.result import Result, State
from hdeoo._variables.variable import Variable
from hdeoo._version import __version__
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

_old_pickles.register()
