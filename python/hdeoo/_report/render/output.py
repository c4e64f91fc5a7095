"""Writes a document as text, Markdown, LaTeX, HTML, CSV and image files."""

import base64
import csv
import functools
import io
import textwrap
from collections.abc import Sequence
from pathlib import Path

import jinja2
from tabulate import tabulate

from hdeoo._reading.table import csv_bytes
from hdeoo._report.render import cells
from hdeoo._report.render.document import Document, Table
from hdeoo._system import files

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hdeoo._report.render"),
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
_TEMPLATES.tests["table"] = lambda part: isinstance(part, Table)


def grid(table: Table, kind: str) -> str:
    """Formats one table as text or Markdown."""
    style = cells.STYLES[kind]
    wide = cells.wrapped_columns(table) if kind == "text" else []
    widths = [40 if column in wide else None for column in range(len(table.header))]
    return tabulate(
        style.rows(table),
        [style.text(heading) for heading in table.header],
        "pipe" if kind == "md" else "simple",
        disable_numparse=True,
        colalign=cells.alignments(table),
        maxcolwidths=widths if wide else None,
    )


def render(document: Document, kind: str, images: dict[str, str] | None = None) -> str:
    template = functools.partial(
        _TEMPLATES.get_template(f"report.{kind}.jinja").render,
        document=document,
        style=cells.STYLES[kind],
        text=cells.STYLES[kind].text,
        grid=lambda table: grid(table, kind),
        alignments=cells.alignments,
        wrapped_columns=cells.wrapped_columns,
        wrapped_share=cells.wrapped_share,
        wrap=lambda text: textwrap.fill(text, 100),
        images=images,
    )
    text = template(needs_fonts=False)
    return template(needs_fonts=True) if kind == "tex" and r"\infont" in text else text


def as_csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(cells.csv_cell, table.header))
    writer.writerows(map(cells.csv_cell, row) for row in table.rows)
    return text.getvalue()


def _write(path: Path, content: bytes) -> None:
    with files.replacing(path) as file:
        file.write(content)


def _make(folder: Path) -> None:
    if folder.is_file():
        raise ValueError(f"{folder} is a file, and a report needs a folder")
    folder.mkdir(parents=True, exist_ok=True)


def write_page(document: Document, folder: Path, image_kinds: Sequence[str] = ()) -> None:
    """Writes report.html with its figures, the data as CSV, and any images into `figures`."""
    from hdeoo._report.render import plots

    _make(folder)
    images = {}
    for figure in document.figures:
        drawn = plots.draw(figure)
        for kind in image_kinds:
            _make(folder / "figures")
            _write(folder / "figures" / f"{figure.name}.{kind}", plots.encoded(drawn, kind))
        images[figure.name] = base64.b64encode(plots.encoded(drawn, "svg")).decode()
    _write_tables(document.data, folder)
    _write(folder / "report.html", render(document, "html", images).encode(errors="replace"))


def _write_tables(tables: list[Table], folder: Path) -> None:
    for table in tables:
        _write(folder / f"{table.name}.csv", csv_bytes(as_csv(table)))


def write_all(document: Document, folder: Path) -> None:
    write_page(document, folder, ("png", "pdf"))
    _write_tables(document.tables, folder)
    for kind in ("md", "tex"):
        _write(folder / f"report.{kind}", render(document, kind).encode())
