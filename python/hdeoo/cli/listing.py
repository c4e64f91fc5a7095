"""List the methods, their options and the built-in problems."""

import argparse
import dataclasses

import hdeoo._kernels as kernels
import hdeoo.methods as methods
from hdeoo.problems import catalogue, cec, classic


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def execute(arguments: argparse.Namespace) -> int:
    print("Methods")
    for name, method in methods.METHODS.items():
        options = dataclasses.asdict(method.settings_type())
        print(f"  {name:8}{method.__doc__}")
        print(f"  {'':8}{' '.join(f'{k}={v}' for k, v in options.items()) or 'no options'}")
    print("\nProblems of any dimension")
    for number, problem in enumerate(classic.DEFINITIONS, start=1):
        minimum = f"{problem.minimum_per_variable:.4f} D" if problem.minimum_per_variable else "0"
        box = f"[-{problem.half_width:g}, {problem.half_width:g}]"
        print(f"  f{number:<4}{problem.name:13}{box:15}minimum {minimum}")
    print("\nCEC'2013 large-scale problems (with --data or --instance)")
    for name, layout in zip(catalogue.CEC_NAMES, cec.LAYOUTS.values(), strict=True):
        kind = "overlapping" if layout.overlap else "rotated"
        groups = f", {len(layout.sizes)} {kind} groups" if layout.sizes else ""
        print(f"  {name:13}D = {layout.dim:<6}{layout.grouped or layout.rest}{groups}")
    print(f"\nInstruction set: {kernels.INSTRUCTION_SET}")
    return 0
