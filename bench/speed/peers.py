"""The same job for each peer: DE/rand/1/bin with 100 members, on its fastest kind of objective.

That is its own compiled function where it has one, and otherwise one compiled by numba.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hdeoo
from timing import Job

Floats = NDArray[np.float64]
SIZE, F, CR = 100, 0.5, 0.9


def sphere(x: Floats) -> Any:
    return np.dot(x, x)


def rosenbrock(x: Floats) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2)


def rastrigin(x: Floats) -> Any:
    return np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10)


def ackley(x: Floats) -> Any:
    bowl = np.exp(-0.2 * np.sqrt(np.mean(x * x)))
    return 20 + np.e - 20 * bowl - np.exp(np.mean(np.cos(2 * np.pi * x)))


FUNCTIONS = {function.__name__: function for function in (sphere, rosenbrock, rastrigin, ackley)}
BATCH_FUNCTIONS: dict[str, Callable[[Floats], Any]] = {
    "sphere": lambda x: np.einsum("ij,ij->i", x, x),
    "rastrigin": lambda x: (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=1),
}


@functools.cache
def compiled(name: str) -> Any:
    import numba

    return numba.njit("float64(float64[::1])", fastmath=True)(FUNCTIONS[name])


def box(name: str, dim: int) -> Floats:
    return np.array(hdeoo.problems.get(name, dim).bounds)


def genoxide_job(name: str, dim: int, evaluations: int) -> Job:
    import genoxide

    problem = getattr(genoxide.problems, name.capitalize())(dim)
    settings = {"strategy": "rand1", "control": {"f": F, "cr": CR}, "restarts": "never"}
    de = genoxide.De(problem.genome, population_size=SIZE, objective="minimize", seed=1, **settings)
    return lambda: de.run(problem, evaluations=evaluations).evaluations


def fcmaes_job(name: str, dim: int, evaluations: int) -> Job:
    from fcmaes import decpp
    from scipy.optimize import Bounds

    fun, bounds = compiled(name), Bounds(*box(name, dim).T)
    settings = {"popsize": SIZE, "max_evaluations": evaluations, "f": F, "cr": CR}
    return lambda: decpp.minimize(fun, dim, bounds, rg=np.random.default_rng(1), **settings).nfev


class _PygmoSphere:
    def __init__(self, dim: int) -> None:
        self.bounds = tuple(box("sphere", dim).T)

    def fitness(self, x: Floats) -> list[float]:
        return [compiled("sphere")(x)]

    def get_bounds(self) -> tuple[Floats, ...]:
        return self.bounds


def pygmo_job(name: str, dim: int, evaluations: int) -> Job:
    import pygmo

    problem = _PygmoSphere(dim) if name == "sphere" else getattr(pygmo, name)(dim)
    de = pygmo.de(evaluations // SIZE - 1, F, CR, variant=7, ftol=0, xtol=0, seed=1)
    compiled("sphere")

    def job() -> Any:
        return (
            pygmo.algorithm(de).evolve(pygmo.population(problem, SIZE, seed=1)).problem.get_fevals()
        )

    return job


def scipy_job(name: str, fun: Callable[[Floats], Any], dim: int, evaluations: int) -> Job:
    from scipy.optimize import Bounds, differential_evolution

    bounds = box(name, dim)

    def in_columns(x: Floats, *_: Any) -> Any:
        return fun(x.T)

    def job() -> float:
        result = differential_evolution(
            in_columns,
            Bounds(*bounds.T),
            strategy="rand1bin",
            maxiter=evaluations // SIZE - 1,
            tol=0,
            mutation=F,
            recombination=CR,
            rng=1,
            polish=False,
            init=np.random.default_rng(1).uniform(bounds[:, 0], bounds[:, 1], (SIZE, dim)),
            updating="deferred",
            vectorized=True,
        )
        return SIZE * (result.nit + 1)

    return job


def jobs(name: str, dim: int, evaluations: int) -> dict[str, Job]:
    makers = {"genoxide": genoxide_job, "fcmaes": fcmaes_job, "pygmo": pygmo_job}
    found = {peer: make(name, dim, evaluations) for peer, make in makers.items()}
    if name in BATCH_FUNCTIONS:
        found["SciPy"] = scipy_job(name, BATCH_FUNCTIONS[name], dim, evaluations // 2)
    return found
