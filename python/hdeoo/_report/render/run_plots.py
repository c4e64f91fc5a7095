"""Draws the figures that show the calls of one run."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from hdeoo._report.render.axes import ValueAxis
from hdeoo._report.render.canvas import COLOURS, LINE_HEIGHT, add_legend, literal, look, new_axes
from hdeoo._report.render.document import Axis, Bars, Dots, History, Map, Shares

_FAILED = {"color": COLOURS[1], "marker": "x", "linestyle": ""}
_MOST_TICKS, _LETTERS_ACROSS = 20, 48


def _dot_look(dots: Dots) -> dict[str, Any]:
    if dots.style is None:
        return {"color": "0.6", "marker": "o", "linestyle": ""}
    return _FAILED if dots.style == 1 else look(dots.style) | {"linestyle": ""}


def _add_dots(axes: Axes, dots: Dots, heights: Any) -> None:
    size, alpha = (4.5, 0.9) if len(heights) < 200 else (2.5, 0.6)
    axes.plot(dots.positions, heights, markersize=size, alpha=alpha, mew=0.8, **_dot_look(dots))


def history(figure: History) -> Drawing:
    drawing, axes = new_axes(figure)
    steps, looks = figure.steps, [(dots.label, _dot_look(dots)) for dots in figure.dots]
    scale = ValueAxis(np.concatenate([steps.values, *(dots.values for dots in figure.dots)]))
    for dots in figure.dots:
        _add_dots(axes, dots, scale.heights(dots.values))
    if np.isfinite(steps.values).any():
        line = {"color": COLOURS[steps.style]}
        heights = scale.heights(steps.values)
        axes.step(steps.positions, heights, where="post", linewidth=1.8, color=line["color"])
        looks.insert(0, (steps.label, line))
    if len(figure.failures):
        marks: dict[str, Any] = _FAILED | {"marker": "|", "markersize": 8}
        along_top = np.full(len(figure.failures), 0.975)
        axes.plot(figure.failures, along_top, transform=axes.get_xaxis_transform(), **marks)
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.05 * (high - low))
        looks.append(("failed", marks))
    scale.label(axes)
    axes.set(xlabel="Call", ylabel=literal(figure.quantity, 36))
    axes.set_xlim(0, 1.02 * steps.positions[-1] + 0.5)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    if looks:
        add_legend(drawing, looks)
    return drawing


def bars(figure: Bars) -> Drawing:
    labels = [literal(label, 24) for label in figure.labels]
    lines = max(label.count("\n") for label in labels) + 1.3
    drawing, axes = new_axes(figure, 0.8 + LINE_HEIGHT * lines * len(labels))
    scale, rows = ValueAxis(np.append(figure.lengths, 0)), np.arange(len(labels))
    lengths, colours = scale.heights(figure.lengths), [COLOURS[style] for style in figure.styles]
    axes.hlines(rows, 0, np.nan_to_num(lengths), colours, linewidth=3)
    axes.scatter(lengths, rows, color=colours, zorder=3)
    axes.axvline(0, color="0.3", linewidth=0.9)
    scale.label(axes, is_upright=False)
    axes.set_yticks(rows, labels, fontsize=9)
    axes.set(ylim=(len(labels) - 0.5, -0.5), xlabel=figure.quantity)
    axes.grid(False, axis="y")
    return drawing


def _label(axes: Axes, axis: Axis, is_across: bool) -> None:
    ticks = list(axis.ticks.items())[:: -(-len(axis.ticks) // _MOST_TICKS)]
    labels = [literal(label, 16) for _, label in ticks]
    widest = max(len(line) for label in labels for line in label.split("\n"))
    is_crowded = is_across and (widest + 1) * len(labels) > _LETTERS_ACROSS
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    side = axes.xaxis if is_across else axes.yaxis
    side.set_ticks([place for place, _ in ticks], labels, **slant if is_crowded else {})
    side.set_label_text(literal(axis.name, 36))
    (axes.set_xlim if is_across else axes.set_ylim)(-0.02 * axis.length, 1.02 * axis.length)


def _count(calls: float) -> str:
    return f"{calls:.0f}" if calls < 10_000 else f"{calls / 1000:.0f}k"


def shares(figure: Shares) -> Drawing:
    drawing, axes = new_axes(figure)
    heights, middles = np.nan_to_num(figure.shares), np.arange(len(figure.shares)) + 0.5
    drawn = axes.bar(middles, heights, 0.9, color=COLOURS[1])
    if len(middles) <= _MOST_TICKS:
        axes.bar_label(drawn, list(map(_count, figure.counts)), fontsize=8, color="0.35", padding=2)
    axes.set(ylim=(0, 1.1), ylabel="Failed")
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.grid(False, axis="x")
    _label(axes, figure.axis, is_across=True)
    return drawing


def map_of_calls(figure: Map) -> Drawing:
    drawing, axes = new_axes(figure)
    looks = [(dots.label, _dot_look(dots)) for dots in figure.dots]
    for dots in figure.dots:
        _add_dots(axes, dots, dots.values)
    if star := figure.star:
        style: dict[str, Any] = _dot_look(star) | {"marker": "*", "markersize": 13, "mec": "white"}
        axes.plot(star.positions, star.values, clip_on=False, **style)
        looks.append((star.label, style))
    _label(axes, figure.across, is_across=True)
    _label(axes, figure.up, is_across=False)
    add_legend(drawing, looks)
    return drawing
