"""What is exported stays supported for good, so a change to these lists must be deliberate."""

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
        f"{name}Settings" for name in ("Hdeoo", "De", "Jde", "Code", "Oxde", "DeccG", "Lshade")
    }
