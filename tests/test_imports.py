"""The package's imports run one way, and its names say what is private."""

import ast
from collections.abc import Iterator
from pathlib import Path

import pytest

import hdeoo

PACKAGE = Path(hdeoo.__file__).parent
# A module may import from its own folder, and from those on later lines.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"study"},
    {"_report.log"},
    {"_driver"},
    {"_evaluation", "methods"},
    {"problems", "_log", "_report.render"},
    {"_kernels", "_reading", "_workers"},
    {"_variables"},
    {"_core", "_guards", "_losses", "_system"},
    {"_types", "_version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})
PUBLIC = {"cli", "methods", "problems", "study"}


def name_of(file: Path) -> str:
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)


def part_of(name: str) -> str | None:
    return next((part for part in DEPTH if f"{name}.".startswith(f"hdeoo.{part}.")), None)


def own_imports(file: Path) -> Iterator[str]:
    """Yields the full name of all that it imports from hdeoo, also inside functions."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module == "hdeoo"):
            names = ["hdeoo"]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name for name in names if name.partition(".")[0] == "hdeoo")


def test_no_import_is_relative_or_runs_back_through_the_top() -> None:
    assert [str(file) for file in MODULES if "hdeoo" in own_imports(file)] == []


@pytest.mark.parametrize("part", sorted(DEPTH.keys() - {"_core"}))
def test_a_part_imports_only_lower_ones(part: str) -> None:
    files = [file for file in MODULES if part_of(name_of(file)) == part]
    imported = {part_of(name) for file in files for name in own_imports(file)}
    assert files
    assert {other for other in imported - {part} if DEPTH[other] <= DEPTH[part]} == set()


def test_every_module_has_a_layer() -> None:
    outside = [name for name in map(name_of, MODULES) if not part_of(name)]
    assert outside == ["hdeoo._report.__init__"]  # which only holds its two parts


def test_the_top_level_alone_marks_what_is_private() -> None:
    """Each private part begins with an underscore, and no file or folder below it does."""
    paths = [name_of(file).removesuffix(".__init__").split(".")[1:] for file in MODULES]
    assert {top for top, *_ in paths if not top.startswith("_")} == PUBLIC
    assert [path for path in paths if any(name.startswith("_") for name in path[1:])] == []
