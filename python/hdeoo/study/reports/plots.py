"""Convergence plots. They leave matplotlib's global state and backend alone."""

import io
import warnings

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from hdeoo._types import Floats
from hdeoo.study.reports.cells import one_line
from hdeoo.study.reports.document import Curve, Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv<>PX*"


def _literal(text: str) -> str:
    return one_line(text).replace("$", r"\$")


class _DecadeAxis:
    """Plots decades, with zero on a line of its own between negative and positive values.

    matplotlib's own log and symlog scales overflow on the 300 decades that a run may cross.
    """

    def __init__(self, values: Floats) -> None:
        decades = np.log10(np.abs(values[values != 0]))
        self._first, self._last = int(np.floor(decades.min())), int(np.ceil(decades.max()))
        self._gap = max(0.5, 0.09 * (self._last - self._first))
        self._signs = np.unique(np.sign(values))

    def heights(self, values: Floats) -> Floats:
        sizes = np.log10(np.abs(np.where(values == 0, 1, values))) - self._first + self._gap
        return np.asarray(np.sign(values) * sizes)

    def label(self, axes: Axes) -> None:
        has_zero = 0 in self._signs or len(self._signs) > 1
        locator = ticker.MaxNLocator(3 if {-1, 1} <= set(self._signs) else 7, integer=True)
        powers = [int(p) for p in locator.tick_values(self._first, self._last) if p >= self._first]
        ticks = {0.0: "$0$"} if has_zero else {}
        for sign in self._signs[self._signs != 0]:
            for power in powers:
                height = sign * (power - self._first + self._gap)
                ticks[height] = f"${'-' if sign < 0 else ''}10^{{{power}}}$"
        limits = axes.get_ylim()
        axes.set_yticks(list(ticks), list(ticks.values()))
        axes.set_ylim(limits)
        if has_zero:
            axes.axhline(0, color="0.45", linewidth=0.7, zorder=1)


def _spans_decades(values: Floats) -> bool:
    sizes = np.abs(values[values != 0])
    if len(sizes) == 0:
        return False
    # Curves that merely pass through zero on their way down read best on a linear axis.
    smallest = np.median(sizes) if values.min() < 0 else sizes.min()
    return bool(sizes.max() / 100 > smallest)


def _marker_places(curve: Curve) -> list[int]:
    """Evenly spaced, and staggered so that curves which coincide still show their markers."""
    shares = (np.arange(7) + (1 + curve.style % 7) / 8) / 7
    places = np.searchsorted(curve.evaluations, shares * curve.evaluations[-1])
    return sorted(set(places.tolist()))


def draw(figure: Figure) -> Drawing:
    drawing = Drawing(figsize=(5.4, 3.8), layout="constrained")
    axes = drawing.add_subplot()
    shown = np.concatenate([curve.values[np.isfinite(curve.values)] for curve in figure.curves])
    decades = _DecadeAxis(shown) if _spans_decades(shown) else None
    lines = []
    for curve in figure.curves:
        values = np.where(np.isfinite(curve.values), curve.values, np.nan)
        lines += axes.plot(
            curve.evaluations,
            decades.heights(values) if decades else values,
            color=_COLOURS[curve.style % len(_COLOURS)],
            marker=_MARKERS[curve.style % len(_MARKERS)],
            markevery=_marker_places(curve),
            markersize=4.5,
            linewidth=1.4,
        )
    if decades:
        decades.label(axes)
    else:
        axes.ticklabel_format(axis="y", useMathText=True, scilimits=(-3, 4))
    axes.ticklabel_format(axis="x", useMathText=True, scilimits=(0, 4))
    axes.set(xlabel="Evaluations", ylabel=figure.quantity, xlim=(0, None))
    axes.set_title(_literal(figure.title), fontsize=11)
    axes.grid(color="0.9", linewidth=0.7)
    axes.spines[["top", "right"]].set_visible(False)
    labels = [_literal(curve.label) for curve in figure.curves]
    columns = max(1, min(len(lines), 4, 60 // (6 + max(map(len, labels)))))
    # The space keeps a label that begins with an underscore from being left out.
    drawing.legend(
        lines,
        [f" {label}" for label in labels],
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handletextpad=0.3,
    )
    return drawing


def encoded(drawing: Drawing, extension: str) -> bytes:
    content = io.BytesIO()
    # Many publishers refuse a PDF with Type 3 fonts, which are matplotlib's default.
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing.savefig(content, format=extension, dpi=150)
    drawing.set_layout_engine("none")  # laying it out again for another format takes as long
    return content.getvalue()
