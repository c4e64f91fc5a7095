"""The paper's two experiments, and the figures that it prints.

published.csv holds Tables 2 and 5 of Dong, Deng, Tan and Peng (2016),
doi:10.3969/j.issn.1001-3695.2016.06.013. Its `note` column flags cells that contradict themselves.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

from hdeoo.study.planning import plan as plans
from hdeoo.study.planning import plan_file

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Experiment:
    number: int
    first_table: int
    first_figure: int
    plotted: tuple[str, ...]
    counts: dict[str, str]  # the paper's worse/better/similar
    ranks: dict[str, float]

    def plan(self, changes: dict[str, int]) -> plans.Plan:
        source = plan_file.read(_FOLDER / f"experiment{self.number}.toml")
        return plans.parse(source | changes, _FOLDER)

    def published(self) -> dict[tuple[str, str], dict[str, str]]:
        """Returns the paper's row for each function and algorithm."""
        with (_FOLDER / "published.csv").open(newline="", encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if int(row["table"]) == self.first_table]
        return {(row["function"], row["algorithm"]): row for row in rows}


EXPERIMENTS = (
    Experiment(
        number=1,
        first_table=2,
        first_figure=2,
        plotted=("f1", "f3", "f5", "f10", "f11"),
        counts={"CoDE": "9/1/1", "jDE": "10/0/1", "OXDE": "10/0/1"},
        ranks={"HDEOO": 1.27, "CoDE": 2.45, "jDE": 2.95, "OXDE": 3.32},
    ),
    Experiment(
        number=2,
        first_table=5,
        first_figure=7,
        plotted=("f1", "f2", "f5", "f8", "f11"),
        counts={"DECC-G": "7/3/1"},
        ranks={},
    ),
)
