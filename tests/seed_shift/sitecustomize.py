"""Adds HDEOO_TEST_SEED_SHIFT to every whole number that seeds one of NumPy's generators.

A run of hdeoo derives its random numbers from a `SeedSequence`, so this moves the runs as well as
the tests' own data, and `result.seed` stays what was given. Python imports a module of this name
when it starts, which carries the shift into the processes that tests start.
"""

import importlib.machinery
import numbers
import os
import sys


def shifted(seed):
    if isinstance(seed, numbers.Integral):
        return int(seed) + int(os.environ.get("HDEOO_TEST_SEED_SHIFT") or 0)
    return seed


def patch(numpy_random):
    default_rng = numpy_random.default_rng

    class SeedSequence(numpy_random.SeedSequence):
        def __init__(self, entropy=None, **options):
            super().__init__(shifted(entropy), **options)

    numpy_random.SeedSequence = SeedSequence
    numpy_random.default_rng = lambda seed=None: default_rng(shifted(seed))


class PatchOnImport:
    """Waits for the process to import NumPy itself, as some tests check when that happens."""

    def find_spec(self, name, path, target=None):
        if name != "numpy.random":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_patch(module):
            execute(module)
            patch(module)

        spec.loader.exec_module = execute_and_patch
        return spec


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, PatchOnImport())
