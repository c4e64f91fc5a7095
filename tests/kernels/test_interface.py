"""The binary, its NumPy twin and their declarations have the same names and argument counts."""

import ast
import inspect

import numpy as np
import pytest

from hdeoo import _core
from hdeoo._kernels import interface, search_interface, twin
from support import ROOT


def public_names(thing):
    return {n for n in dir(thing) if n[0] != "_" and not inspect.ismodule(getattr(thing, n))}


def counts(function, bound=0):
    """The numbers of arguments that a Python function takes."""
    parameters = list(inspect.signature(function).parameters.values())[bound:]
    return set(range(sum(p.default is p.empty for p in parameters), len(parameters) + 1))


def native_counts(function):
    """The binary has no signatures, but it counts the arguments before it looks at them."""

    def is_taken(count):
        try:
            function(*[object()] * count)
        except (TypeError, ValueError) as error:
            return str(error) != f"wrong number of arguments for {function.__name__}"
        return True

    return set(filter(is_taken, range(16)))


def instances(kernels):
    box = kernels.box(np.zeros(2), np.ones(2))
    batch = kernels.uniform_points(box, 4, 0)
    return {
        interface.Kernels: kernels,
        interface.Box: box,
        interface.Batch: batch,
        interface.Population: kernels.population(batch, np.zeros(4)),
        interface.Random: kernels.random_stream(0),
        interface.Objective: kernels.benchmark("sphere", 2, np.empty(0), 0.0, 0.0),
        search_interface.Line: kernels.line(0.0),
        search_interface.PointStore: kernels.point_store(1, 4),
    }


def stubs():
    tree = ast.parse((ROOT / "python/hdeoo/_core.pyi").read_bytes())
    functions = (node for node in tree.body if isinstance(node, ast.FunctionDef))
    return {function.name: len(function.args.posonlyargs) for function in functions}


@pytest.mark.parametrize("protocol", instances(twin), ids=lambda protocol: protocol.__name__)
def test_both_backends_follow_the_protocol(protocol):
    native, plain = instances(_core)[protocol], instances(twin)[protocol]
    declared = public_names(protocol) | inspect.get_annotations(protocol).keys()
    assert public_names(native) - stubs().keys() == declared <= public_names(plain)
    for name in declared:
        if inspect.isfunction(function := getattr(protocol, name, None)):
            expected = counts(function, bound=1)
            assert counts(getattr(plain, name)) == expected, name
            # The binary also lets a last argument be left out where it may be None.
            may_be_none = name == "evaluate"
            assert native_counts(getattr(native, name)) == expected | {min(expected) - may_be_none}


def test_the_twin_has_no_kernel_of_its_own():
    assert public_names(twin) == public_names(interface.Kernels)


def test_the_stub_has_the_functions_without_twins():
    others = public_names(_core) - public_names(interface.Kernels)
    found = {name: native_counts(getattr(_core, name)) for name in others}
    assert found == {name: {count} for name, count in stubs().items()}
