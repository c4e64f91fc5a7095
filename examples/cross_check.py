"""Checks the C++ core against its NumPy twin."""

import numpy as np

import hdeoo

problem = hdeoo.problems.get("rastrigin", dim=200, shift=1)

# Given the same values, both backends take the very same steps. `problem` passed as it is would be
# evaluated by each backend's own formula, so here it is passed as a plain function.
cpp, twin = (
    hdeoo.minimize(
        lambda x: problem(x),
        problem.bounds,
        vectorized=True,
        max_evals=20_000,
        seed=1,
        backend=backend,
    )
    for backend in ("cpp", "numpy")
)
assert np.array_equal(cpp.x, twin.x) and np.array_equal(cpp.history, twin.history)

# The formulas are written independently, and agree to round-off.
difference = abs(problem(cpp.x, backend="numpy") / cpp.fun - 1)
print(f"the runs are identical; relative difference of the formulas: {difference:.1e}")
