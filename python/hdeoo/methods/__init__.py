"""The methods, and their settings objects for `options=`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hdeoo._guards import checks
from hdeoo.methods.auto import Auto
from hdeoo.methods.base import Method, Settings
from hdeoo.methods.code import Code, CodeSettings
from hdeoo.methods.de import De, DeSettings
from hdeoo.methods.decc_g import DeccG, DeccGSettings
from hdeoo.methods.hdeoo import Hdeoo, HdeooSettings
from hdeoo.methods.jde import Jde, JdeSettings
from hdeoo.methods.lshade import Lshade, LshadeSettings
from hdeoo.methods.lsrtde import Lsrtde, LsrtdeSettings
from hdeoo.methods.oxde import Oxde, OxdeSettings

__all__ = [
    "CodeSettings",
    "DeSettings",
    "DeccGSettings",
    "HdeooSettings",
    "JdeSettings",
    "LshadeSettings",
    "LsrtdeSettings",
    "OxdeSettings",
]

METHODS: dict[str, type[Method[Any]]] = {
    "hdeoo": Hdeoo,
    "auto": Auto,
    "de": De,
    "jde": Jde,
    "code": Code,
    "oxde": Oxde,
    "decc-g": DeccG,
    "lshade": Lshade,
    "lsrtde": Lsrtde,
}


def resolve(method: object, options: object) -> tuple[str, Settings]:
    """A method's proper name and its validated settings."""
    name = checks.choice("method", method, METHODS)
    settings_type = METHODS[name].settings_type
    if isinstance(options, Settings) and type(options) is settings_type:
        return name, options
    if not isinstance(options, Mapping | None):
        raise ValueError(
            f"options for {name} must be a dict or a {settings_type.__name__}, not {options!r}"
        )
    valid = [field.name for field in dataclasses.fields(settings_type)]
    values = {}
    for key, value in (options or {}).items():
        option = checks.choice(f"{name} option", key, valid)
        if option in values:
            raise ValueError(f"the option {option!r} is given twice")
        values[option] = value
    return name, settings_type(**values)
