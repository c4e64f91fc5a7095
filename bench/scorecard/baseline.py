"""Reads and writes a baseline: a TOML file with each cell's figure for each seed."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from scorecard.comparison import Figures

FORMAT = 1


@dataclass(frozen=True)
class Baseline:
    build: str
    seeds: list[int]
    cells: dict[str, Figures]


def read(path: Path) -> Baseline:
    fields = tomllib.loads(path.read_text("utf-8"))
    if fields.get("format") != FORMAT:
        raise ValueError(f"{path} is not a baseline of format {FORMAT}")
    seeds, rows = fields["seeds"], fields["cells"].items()
    cells: dict[str, Figures] = {name: dict(zip(seeds, row, strict=True)) for name, row in rows}
    return Baseline(fields["build"], seeds, cells)


def write(baseline: Baseline, path: Path) -> None:
    lines = [
        "# Written by the scorecard's --write. A cell has a figure for each seed; lower is better.",
        f"format = {FORMAT}",
        f'build = "{baseline.build}"',
        f"seeds = {baseline.seeds}",
        "",
        "[cells]",
    ]
    for name, figures in baseline.cells.items():
        lines.append(f'"{name}" = [{", ".join(f"{figures[seed]:g}" for seed in baseline.seeds)}]')
    path.write_text("\n".join(lines) + "\n", "utf-8")
