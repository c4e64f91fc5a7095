"""Draws a report's figures, and leaves matplotlib's settings and backend alone."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure as Drawing
from matplotlib.text import Text

from hdeoo._report.render import comparison_plots, document, fonts, run_plots

_DOTS_PER_INCH = 300
_PAINTERS: dict[type, Callable[[Any], Drawing]] = {
    document.Convergence: comparison_plots.convergence,
    document.Distribution: comparison_plots.distribution,
    document.Scaling: comparison_plots.scaling,
    document.Boxes: comparison_plots.boxes,
    document.Ranking: comparison_plots.ranking,
    document.History: run_plots.history,
    document.Bars: run_plots.bars,
    document.Shares: run_plots.shares,
    document.Map: run_plots.map_of_calls,
}


def draw(figure: document.Figure) -> Drawing:
    drawing = _PAINTERS[type(figure)](figure)
    axes = drawing.axes[0]
    own: list[Text] = [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
    own += [text for legend in drawing.legends for text in legend.texts]
    if isinstance(figure, document.Boxes | document.Bars | document.Shares | document.Map):
        own += axes.get_xticklabels() + axes.get_yticklabels()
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
