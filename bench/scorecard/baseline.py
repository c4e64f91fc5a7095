"""Reads and writes a baseline: a TOML file with each cell's figure for each seed.

A cell may have figures for only the first of the seeds.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from scorecard.comparison import FEWEST_SEEDS, Figures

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
    seeds = fields["seeds"]
    cells: dict[str, Figures] = {}
    for name, row in fields["cells"].items():
        if not FEWEST_SEEDS <= len(row) <= len(seeds):
            raise ValueError(f"{name} needs {FEWEST_SEEDS} to {len(seeds)} figures, not {len(row)}")
        cells[name] = dict(zip(seeds, row, strict=False))
    return Baseline(fields["build"], seeds, cells)


def write(baseline: Baseline, path: Path) -> None:
    lines = [
        "# Written by the scorecard's --write. Figures follow the seeds' order; lower is better.",
        f"format = {FORMAT}",
        f'build = "{baseline.build}"',
        f"seeds = {baseline.seeds}",
        "",
        "[cells]",
    ]
    for name, figures in baseline.cells.items():
        row = ", ".join(f"{figures[seed]:g}" for seed in baseline.seeds[: len(figures)])
        lines.append(f'"{name}" = [{row}]')
    path.write_text("\n".join(lines) + "\n", "utf-8")
