"""Converts a `Result` to and from the plain data that its pickle holds.

That data names no class of ours, so our modules are free to move. To add a field, give it a
default, which older pickles then get, raise `VERSION`, and add a sample to the tests.
"""

from typing import Any

from hdeoo._driver.result.constraint_report import ConstraintReport
from hdeoo._driver.result.summary import About
from hdeoo._driver.result.uncertainty import Uncertainty
from hdeoo._types import Tree
from hdeoo._variables.flat import Variables
from hdeoo._version import __version__

VERSION = 1


def to_tree(attributes: dict[str, Any]) -> Tree:
    """Converts a result's attributes. Only `named` keeps objects of the user's own."""
    fields = dict(attributes)
    about, uncertainty = fields.pop("_about"), fields.pop("_uncertainty")
    if about.variables and about.variables.has_lost_choices:
        del fields["named"]  # it holds our stand-ins for them, so it is rebuilt from `x`
    return {
        "version": VERSION,
        "library": __version__,
        "fields": fields,
        "about": about._asdict()
        | {
            "variables": about.variables and about.variables.full_tree(),
            "report": about.report and about.report.to_tree(),
        },
        "uncertainty": uncertainty and uncertainty.to_tree(),
    }


def from_tree(tree: Tree) -> dict[str, Any]:
    """Returns the arguments of `Result`."""
    if tree["version"] > VERSION:
        raise ValueError(
            f"this Result was pickled by hdeoo {tree['library']} in format {tree['version']}, but "
            f"hdeoo {__version__} reads formats up to {VERSION}. Upgrade hdeoo to load it"
        )
    fields, about, uncertainty = dict(tree["fields"]), tree["about"], tree["uncertainty"]
    variables = about["variables"] and Variables.from_tree(about["variables"])
    report = about["report"] and ConstraintReport.from_tree(about["report"], len(fields["x"]))
    if variables and "named" not in fields:
        fields["named"] = variables.named_if_any(fields["x"])
    return fields | {
        "_about": About(**about | {"variables": variables, "report": report}),
        "_uncertainty": uncertainty and Uncertainty.from_tree(uncertainty, variables),
    }
