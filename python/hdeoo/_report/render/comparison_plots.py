"""Draws the figures that compare methods."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from hdeoo._report.render.axes import ValueAxis
from hdeoo._report.render.canvas import COLOURS, LINE_HEIGHT, add_legend, literal, look, new_axes
from hdeoo._report.render.document import (
    Boxes,
    Convergence,
    Curve,
    Distribution,
    Ranking,
    Scaling,
)


def _marker_places(curve: Curve, is_logarithmic: bool) -> list[int]:
    """Spaces markers evenly, and staggers them so that curves which coincide still show theirs."""
    shares = (np.arange(7) + (1 + curve.style % 7) / 8) / 7
    along = np.log(curve.positions) if is_logarithmic else curve.positions
    places = np.searchsorted(along, along[0] + shares * (along[-1] - along[0]))
    return sorted(set(places.tolist()))


def _name_curves(drawing: Drawing, curves: list[Curve]) -> None:
    add_legend(drawing, [(curve.label, look(curve.style)) for curve in curves])


def _add_line(axes: Axes, curve: Curve, heights: Any, **more: Any) -> None:
    axes.plot(curve.positions, heights, markersize=4.5, linewidth=1.4, **look(curve.style), **more)


def convergence(figure: Convergence) -> Drawing:
    drawing, axes = new_axes(figure)
    bands = [curve.band.ravel() for curve in figure.curves if curve.band is not None]
    scale = ValueAxis(np.concatenate([*(curve.values for curve in figure.curves), *bands]))
    for curve in figure.curves:
        places = _marker_places(curve, figure.is_logarithmic)
        _add_line(axes, curve, scale.heights(curve.values), markevery=places)
        if curve.band is not None:
            low, high = scale.heights(curve.band)
            colour = look(curve.style)["color"]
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
    _name_curves(drawing, figure.curves)
    return drawing


def distribution(figure: Distribution) -> Drawing:
    drawing, axes = new_axes(figure)
    for curve in figure.curves:
        _add_line(axes, curve, curve.values, markevery=_marker_places(curve, True), clip_on=False)
    axes.set(xscale="log", ylim=(0, 1), xlabel="Evaluations / D", ylabel="Share of targets reached")
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    _name_curves(drawing, figure.curves)
    return drawing


def scaling(figure: Scaling) -> Drawing:
    drawing, axes = new_axes(figure)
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
    _name_curves(drawing, figure.curves)
    return drawing


def boxes(figure: Boxes) -> Drawing:
    labels = [literal(sample.label, 24) for sample in figure.samples]
    lines = max(label.count("\n") for label in labels) + 1.6
    drawing, axes = new_axes(figure, 1.0 + LINE_HEIGHT * lines * len(labels))
    scale = ValueAxis(np.concatenate([sample.values for sample in figure.samples]))
    for row, sample in enumerate(figure.samples):
        if len(values := sample.values[np.isfinite(sample.values)]):
            style = look(sample.style)
            edges = scale.heights(np.quantile(values, [0, 0.25, 0.5, 0.75, 1]))
            axes.plot(edges[[0, 4]], [row, row], color="0.35", linewidth=0.8)
            axes.barh(row, edges[3] - edges[1], 0.6, left=edges[1], color=style["color"], alpha=0.3)
            axes.plot(edges[[2, 2]], [row - 0.3, row + 0.3], color="black", linewidth=1.4)
            spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
            axes.plot(scale.heights(values), row + spread, linestyle="", markersize=3, **style)
    axes.use_sticky_edges = False
    scale.label(axes, is_upright=False)
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set(ylim=(len(labels) - 0.5, -0.5), xlabel=figure.quantity)
    axes.grid(False, axis="y")
    return drawing


def _cliques(ranks: list[float], difference: float) -> list[tuple[float, float]]:
    """Finds the longest stretches of sorted ranks that differ by less than `difference`."""
    found, end = [], 0
    for first, rank in enumerate(ranks):
        last = max(k for k, other in enumerate(ranks) if other - rank < difference)
        if last > max(first, end):
            found.append((rank, ranks[last]))
            end = last
    return found


def ranking(figure: Ranking) -> Drawing:
    """Draws a critical difference diagram (Demšar, 2006), with the better half on the left."""
    ordered = sorted(figure.ranks.items(), key=lambda item: item[1])
    count, half = len(ordered), math.ceil(len(ordered) / 2)
    cliques = _cliques([rank for _, rank in ordered], figure.critical_difference)
    labels = [literal(f"{label} ({rank:.2f})", 20) for label, rank in ordered]
    step = 0.4 + max(label.count("\n") + 1 for label in labels)
    depth = 0.6 * len(cliques) + step * half + 0.6
    drawing, axes = new_axes(figure, 0.9 + LINE_HEIGHT * depth)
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
            color=COLOURS[1],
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
