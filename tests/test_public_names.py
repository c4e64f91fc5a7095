"""What is exported stays supported for good, so a change to these lists must be deliberate."""

import pkgutil

import pytest

import hdeoo
import hdeoo.study


def test_exports():
    assert set(hdeoo.__all__) == {
        *("minimize", "maximize", "Optimizer", "Result", "State", "scipy_method", "__version__"),
        *("fit", "Variable", "methods", "problems", "orthogonal_array", "orthogonal_crossover"),
    }
    assert set(hdeoo.problems.__all__) == {"Problem", "get", "cec2013"}
    assert set(hdeoo.study.__all__) == {"run", "load", "report", "Results", "Record"}
    assert set(hdeoo.methods.__all__) == {
        f"{name}Settings"
        for name in ("Hdeoo", "De", "Jde", "Code", "Oxde", "DeccG", "Lshade", "Lsrtde")
    }


@pytest.mark.parametrize("package", [hdeoo, hdeoo.methods, hdeoo.problems, hdeoo.study])
def test_no_module_has_the_name_of_an_export(package):
    """Importing such a module would put it in the place of the function."""
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert modules & set(package.__all__) <= {"methods", "problems"}
