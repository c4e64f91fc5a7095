"""Draws a report's figures, and leaves matplotlib's settings and backend alone."""

import functools
import io
import math
import textwrap
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.lines import Line2D
from matplotlib.text import Text

from hdeoo._reports import fonts
from hdeoo._reports.axes import ValueAxis
from hdeoo._reports.cells import one_line
from hdeoo._reports.document import (
    Boxes,
    Convergence,
    Curve,
    Distribution,
    Figure,
    Ranking,
    Scaling,
)

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv<>PX*"
_WIDTH, _HEIGHT, _LINE_HEIGHT = 5.0, 3.3, 0.19  # inches
_LINE_LENGTH = 56  # characters of a legend
_DOTS_PER_INCH = 300


def _literal(text: str, width: int = _LINE_LENGTH - 6) -> str:
    lines = textwrap.wrap(one_line(text), width, max_lines=3, placeholder="...")
    return "\n".join(lines).replace("$", r"\$")


def _look(style: int) -> dict[str, Any]:
    return {"color": _COLOURS[style % len(_COLOURS)], "marker": _MARKERS[style % len(_MARKERS)]}


def _axes(figure: Figure, height: float = _HEIGHT) -> tuple[Drawing, Axes]:
    drawing = Drawing(figsize=(_WIDTH, height), layout="constrained")
    axes = drawing.add_subplot()
    axes.set_title(_literal(figure.title), fontsize=11)
    axes.grid(color="0.9", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return drawing, axes


def _marker_places(curve: Curve, is_logarithmic: bool) -> list[int]:
    """Evenly spaced, and staggered so that curves which coincide still show their markers."""
    shares = (np.arange(7) + (1 + curve.style % 7) / 8) / 7
    along = np.log(curve.positions) if is_logarithmic else curve.positions
    places = np.searchsorted(along, along[0] + shares * (along[-1] - along[0]))
    return sorted(set(places.tolist()))


def _add_legend(drawing: Drawing, curves: list[Curve]) -> None:
    """The drawing grows by its height, so that the axes keep theirs."""
    labels = [_literal(curve.label) for curve in curves]
    longest = max(
        len(line) + sum(c > "\u2e7f" for c in line) for t in labels for line in t.split("\n")
    )
    columns = max(1, min(len(labels), _LINE_LENGTH // (6 + longest)))
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    drawing.set_figheight(_HEIGHT + _LINE_HEIGHT * rows)
    drawing.legend(
        [Line2D([], [], markersize=4.5, linewidth=1.4, **_look(curve.style)) for curve in curves],
        [f" {label}" for label in labels],  # else one that begins with an underscore is left out
        loc="outside lower center",
        ncols=math.ceil(len(labels) / math.ceil(len(labels) / columns)),
        frameon=False,
        fontsize=9,
        handletextpad=0.2,
        columnspacing=1.2,
    )


def _add_line(axes: Axes, curve: Curve, heights: Any, **more: Any) -> None:
    axes.plot(curve.positions, heights, markersize=4.5, linewidth=1.4, **_look(curve.style), **more)


@functools.singledispatch
def _drawn(figure: Figure) -> Drawing:
    raise TypeError(f"cannot draw a {type(figure).__name__}")


@_drawn.register
def _convergence(figure: Convergence) -> Drawing:
    drawing, axes = _axes(figure)
    bands = [curve.band.ravel() for curve in figure.curves if curve.band is not None]
    scale = ValueAxis(np.concatenate([*(curve.values for curve in figure.curves), *bands]))
    for curve in figure.curves:
        places = _marker_places(curve, figure.is_logarithmic)
        _add_line(axes, curve, scale.heights(curve.values), markevery=places)
        if curve.band is not None:
            low, high = scale.heights(curve.band)
            colour = _look(curve.style)["color"]
            axes.fill_between(curve.positions, low, high, color=colour, alpha=0.17, linewidth=0)
    scale.label(axes)
    if figure.is_logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xlim(1, max(10, *(1.1 * curve.positions[-1] for curve in figure.curves)))
    else:
        axes.ticklabel_format(axis="x", useMathText=True, scilimits=(0, 4))
        axes.set_xlim(0, None)
    axes.set(xlabel="Evaluations", ylabel=figure.quantity)
    _add_legend(drawing, figure.curves)
    return drawing


@_drawn.register
def _distribution(figure: Distribution) -> Drawing:
    drawing, axes = _axes(figure)
    for curve in figure.curves:
        _add_line(axes, curve, curve.values, markevery=_marker_places(curve, True), clip_on=False)
    axes.set(xscale="log", ylim=(0, 1), xlabel="Evaluations / D", ylabel="Share of targets reached")
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    _add_legend(drawing, figure.curves)
    return drawing


@_drawn.register
def _scaling(figure: Scaling) -> Drawing:
    drawing, axes = _axes(figure)
    for curve in figure.curves:
        _add_line(axes, curve, np.where(np.isfinite(curve.values), curve.values, np.nan))
    dims, values = figure.curves[0].positions, np.concatenate([c.values for c in figure.curves])
    decades = np.log10(values[np.isfinite(values)])
    axes.set(xscale="log", yscale="log", xlabel="D", ylabel="ERT / D")
    axes.set_ylim(10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05))
    axes.set_xlim(dims[0] / 1.1, dims[-1] * 1.1)
    if len(dims) <= 10:
        axes.set_xticks(dims, [f"{dim:.0f}" for dim in dims])
    axes.minorticks_off()
    _add_legend(drawing, figure.curves)
    return drawing


@_drawn.register
def _boxes(figure: Boxes) -> Drawing:
    labels = [_literal(sample.label, 24) for sample in figure.samples]
    lines = max(label.count("\n") for label in labels) + 1.6
    drawing, axes = _axes(figure, 1.0 + _LINE_HEIGHT * lines * len(labels))
    scale = ValueAxis(np.concatenate([sample.values for sample in figure.samples]))
    for row, sample in enumerate(figure.samples):
        if len(values := sample.values[np.isfinite(sample.values)]):
            look = _look(sample.style)
            edges = scale.heights(np.quantile(values, [0, 0.25, 0.5, 0.75, 1]))
            axes.plot(edges[[0, 4]], [row, row], color="0.35", linewidth=0.8)
            axes.barh(row, edges[3] - edges[1], 0.6, left=edges[1], color=look["color"], alpha=0.3)
            axes.plot(edges[[2, 2]], [row - 0.3, row + 0.3], color="black", linewidth=1.4)
            spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
            axes.plot(scale.heights(values), row + spread, linestyle="", markersize=3, **look)
    axes.use_sticky_edges = False
    scale.label(axes, is_upright=False)
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set(ylim=(len(labels) - 0.5, -0.5), xlabel=figure.quantity)
    axes.grid(False, axis="y")
    return drawing


def _cliques(ranks: list[float], difference: float) -> list[tuple[float, float]]:
    """The longest stretches of sorted ranks that differ by less than `difference`."""
    found, end = [], 0
    for first, rank in enumerate(ranks):
        last = max(k for k, other in enumerate(ranks) if other - rank < difference)
        if last > max(first, end):
            found.append((rank, ranks[last]))
            end = last
    return found


@_drawn.register
def _ranking(figure: Ranking) -> Drawing:
    """After Demšar (2006): the better half is named on the left."""
    ordered = sorted(figure.ranks.items(), key=lambda item: item[1])
    count, half = len(ordered), math.ceil(len(ordered) / 2)
    cliques = _cliques([rank for _, rank in ordered], figure.critical_difference)
    labels = [_literal(f"{label} ({rank:.2f})", 20) for label, rank in ordered]
    step = 0.4 + max(label.count("\n") + 1 for label in labels)
    depth = 0.6 * len(cliques) + step * half + 0.6
    drawing, axes = _axes(figure, 0.9 + _LINE_HEIGHT * depth)
    for place, (label, (_, rank)) in enumerate(zip(labels, ordered, strict=True)):
        is_left = place < half
        level = 0.6 * len(cliques) + step * (place + 1 if is_left else count - place)
        edge = 1 if is_left else count
        axes.plot([rank, rank, edge], [0, level, level], color="0.2", linewidth=0.9, clip_on=False)
        offset, side = (-4, "right") if is_left else (4, "left")
        axes.annotate(
            label,
            (edge, level),
            (offset, 0),
            textcoords="offset points",
            ha=side,
            va="center",
            fontsize=9,
        )
    for row, ends in enumerate(cliques, start=1):
        axes.plot(
            ends,
            [0.6 * row] * 2,
            color=_COLOURS[1],
            linewidth=3,
            solid_capstyle="round",
            clip_on=False,
        )
    axes.set(xlim=(1, count), ylim=(depth, 0), yticks=[])
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.xaxis.tick_top()
    axes.grid(False)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.set_title(f"Mean rank (critical difference {figure.critical_difference:.2f})", fontsize=10)
    return drawing


def draw(figure: Figure) -> Drawing:
    drawing = _drawn(figure)
    axes = drawing.axes[0]
    own: list[Text] = [
        axes.title,
        *axes.texts,
        *(t for legend in drawing.legends for t in legend.texts),
    ]
    own += axes.get_yticklabels() if isinstance(figure, Boxes) else []
    for text in own:
        if not text.get_text().isascii():
            text.set_fontfamily(fonts.families_for(text.get_text()))
    return drawing


def encoded(drawing: Drawing, extension: str) -> bytes:
    content = io.BytesIO()
    # Many publishers refuse a PDF with Type 3 fonts, which are matplotlib's default.
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # `fonts` has said so
        drawing.savefig(content, format=extension, dpi=_DOTS_PER_INCH)
    drawing.set_layout_engine("none")  # laying it out again for another format takes as long
    return content.getvalue()
