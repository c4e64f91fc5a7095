"""The package's imports run one way."""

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
    {"_report"},
    {"_driver"},
    {"_evaluation", "methods"},
    {"problems", "_log"},
    {"_kernels", "_reading", "_workers"},
    {"_variables"},
    {"_core", "_guards", "_losses", "_system"},
    {"_types", "_version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})


def own_imports(file: Path) -> Iterator[str]:
    """Those inside functions too."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            names = ["hdeoo" if node.level else str(node.module)]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name.partition(".")[0] == "hdeoo")


def test_no_import_is_relative_or_runs_back_through_the_top() -> None:
    assert [str(file) for file in MODULES if "hdeoo" in own_imports(file)] == []


@pytest.mark.parametrize("part", sorted(DEPTH.keys() - {"_core"}))
def test_a_part_imports_only_lower_ones(part: str) -> None:
    files = [f for f in MODULES if f.relative_to(PACKAGE).parts[0].removesuffix(".py") == part]
    imported = {name.split(".")[1] for file in files for name in own_imports(file)}
    assert files
    assert {other for other in imported - {part} if DEPTH[other] <= DEPTH[part]} == set()


def test_every_part_has_a_layer() -> None:
    parts = {file.relative_to(PACKAGE).parts[0].removesuffix(".py") for file in MODULES}
    assert parts <= DEPTH.keys()
