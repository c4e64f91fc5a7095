"""What all figures share: size, colours, legends, and labels that stay text."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.lines import Line2D

from hdeoo._report.render.cells import one_line
from hdeoo._report.render.document import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv<>PX*"
_WIDTH, _HEIGHT, LINE_HEIGHT = 5.0, 3.3, 0.19  # inches
_LINE_LENGTH = 56  # characters of a legend


def literal(text: str, width: int = _LINE_LENGTH - 6) -> str:
    lines = textwrap.wrap(one_line(text), width, max_lines=3, placeholder="...")
    return "\n".join(lines).replace("$", r"\$")


def look(style: int) -> dict[str, Any]:
    return {"color": COLOURS[style % len(COLOURS)], "marker": _MARKERS[style % len(_MARKERS)]}


def new_axes(figure: Figure, height: float = _HEIGHT) -> tuple[Drawing, Axes]:
    drawing = Drawing(figsize=(_WIDTH, height), layout="constrained")
    axes = drawing.add_subplot()
    axes.set_title(literal(figure.title), fontsize=11)
    axes.grid(color="0.9", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return drawing, axes


def add_legend(drawing: Drawing, looks: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Adds a legend of labels and line styles. The drawing grows, so the axes keep their size."""
    labels = [literal(label) for label, _ in looks]
    longest = max(
        len(line) + sum(c > "\u2e7f" for c in line) for t in labels for line in t.split("\n")
    )
    columns = max(1, min(len(labels), _LINE_LENGTH // (6 + longest)))
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    drawing.set_figheight(_HEIGHT + LINE_HEIGHT * rows)
    usual: dict[str, Any] = {"markersize": 4.5, "linewidth": 1.4}
    drawing.legend(
        [Line2D([], [], **usual | style) for _, style in looks],
        [f" {label}" for label in labels],  # else one that begins with an underscore is left out
        loc="outside lower center",
        ncols=math.ceil(len(labels) / math.ceil(len(labels) / columns)),
        frameon=False,
        fontsize=9,
        handletextpad=0.2,
        columnspacing=1.2,
    )
