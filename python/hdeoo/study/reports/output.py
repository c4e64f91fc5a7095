"""Writes a document as text, Markdown, LaTeX, HTML, CSV and image files."""

import base64
import csv
import io
import textwrap
from pathlib import Path

import jinja2
from tabulate import tabulate

from hdeoo import _files
from hdeoo.study.reports import cells
from hdeoo.study.reports.document import Document, Table

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hdeoo.study.reports"),
    # The usual braces would collide with LaTeX's. Escaping is each style's own.
    block_start_string="<%",
    block_end_string="%>",
    variable_start_string="<<",
    variable_end_string=">>",
    comment_start_string="<#",
    comment_end_string="#>",
    trim_blocks=True,
    keep_trailing_newline=True,
    undefined=jinja2.StrictUndefined,
)


def grid(table: Table, kind: str) -> str:
    """The table alone, as text or Markdown."""
    style = cells.STYLES[kind]
    return tabulate(
        style.rows(table),
        [style.text(heading) for heading in table.header],
        "pipe" if kind == "md" else "simple",
        disable_numparse=True,
        colalign=cells.alignments(table),
    )


def render(document: Document, kind: str, images: dict[str, str] | None = None) -> str:
    return _TEMPLATES.get_template(f"report.{kind}.jinja").render(
        document=document,
        style=cells.STYLES[kind],
        text=cells.STYLES[kind].text,
        grid=lambda table: grid(table, kind),
        alignments=cells.alignments,
        wrap=lambda text: textwrap.fill(text, 100),
        images=images,
    )


def as_csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(cells.csv_cell, table.header))
    writer.writerows(map(cells.csv_cell, row) for row in table.rows)
    return text.getvalue()


def write_all(document: Document, folder: Path) -> None:
    from hdeoo.study.reports import plots

    def write(name: str, content: bytes) -> None:
        with _files.replacing(folder / name) as file:
            file.write(content)

    (folder / "figures").mkdir(parents=True, exist_ok=True)
    images = {}
    for figure in document.figures:
        drawn = plots.draw(figure)
        for extension in ("png", "pdf"):
            write(f"figures/{figure.name}.{extension}", plots.encoded(drawn, extension))
        images[figure.name] = base64.b64encode(plots.encoded(drawn, "svg")).decode()
    for table in document.tables + document.data:
        text = as_csv(table)
        # Without the mark, spreadsheets read other text than ASCII in their local code page.
        write(f"{table.name}.csv", text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    for kind in ("md", "tex", "html"):
        write(f"report.{kind}", render(document, kind, images).encode())
