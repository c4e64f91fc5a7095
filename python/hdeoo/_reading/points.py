"""Files of points: what `--save-x` writes and `--x0` reads."""

import ast
import csv
import io
import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hdeoo._guards import checks
from hdeoo._reading import numbers, table, text, workbook
from hdeoo._reading.labelled import Labels, Words
from hdeoo._types import Floats
from hdeoo._variables.choices import exact

_NUMPY_MARK = b"\x93NUMPY"
# Lines of numbers under such a name would be a file that its own programs cannot open.
_OTHER_FORMATS = re.compile(
    r"\.(xls[mb]?|ods|numbers|npz|mat|h5|hdf5?|nc|pkl|pickle|parquet|feather|ya?ml|toml|xml|html?|"
    r"docx?|pdf|png|svg|zip|gz|bz2|xz)",
    re.IGNORECASE,
)


def require_known_format(path: Path) -> None:
    if _OTHER_FORMATS.fullmatch(path.suffix):
        raise ValueError(
            f"cannot write a point as {path.suffix}; use .csv, .xlsx, .json, .npy or .txt"
        )


def encoded(x: Floats, names: list[str] | None, suffix: str, words: Words | None = None) -> bytes:
    suffix, values = suffix.lower(), x.tolist()
    for j, some in (words or {}).items():
        values[j] = some[int(x[j])]
    if suffix == ".json":
        return json.dumps(dict(zip(names, values, strict=True)) if names else x.tolist()).encode()
    rows: list[Any] = [("name", "value"), *zip(names, values, strict=True)] if names else []
    if suffix == ".xlsx":
        return workbook.encoded(rows or [[value] for value in x.tolist()])
    if suffix in (".csv", ".tsv") and rows:
        lines = io.StringIO()
        csv.writer(lines, delimiter="," if suffix == ".csv" else "\t").writerows(
            [table.escaped(cell) if isinstance(cell, str) else exact(cell) for cell in row]
            for row in rows
        )
        return table.csv_bytes(lines.getvalue())
    content = io.BytesIO()
    (np.save if suffix == ".npy" else np.savetxt)(content, x)
    return content.getvalue()


def _parsed(content: str) -> Any:
    """Parses JSON, or a dict as Python prints it. Returns None for any other text."""
    try:
        if content.lstrip().startswith("{'"):
            return json.loads(json.dumps(ast.literal_eval(content.strip())))
        return json.loads(content)
    except (ValueError, TypeError, SyntaxError, RecursionError):
        return None


def _from_json(content: str, labels: Labels) -> Floats | None:
    """Reads what `--json` prints, an object of names and values, or a list of such objects."""
    fields = _parsed(content)
    if fields is None and re.match(r'(\s*//.*)*\s*\{\s*"', content):
        raise ValueError(f"{labels.path} is not valid JSON, which has no comments or spare commas")
    if isinstance(fields, dict) and isinstance(fields.get("x"), list):
        if not isinstance(fields.get("named"), dict) or not labels.names:
            values = checks.float_array(str(labels.path), fields["x"])
            return values[..., labels.places(fields["names"])] if fields.get("names") else values
        fields = fields["named"]
    objects = fields if isinstance(fields, list) else [fields]
    if objects and all(isinstance(entry, dict) for entry in objects):
        return np.array([labels.from_mapping(entry) for entry in objects])
    return None


def _words(line: str, separators: str) -> list[str]:
    cells = re.findall(f'"([^"]*)"|([^"{separators}]+)', line)
    return [word for quoted, bare in cells if (word := (quoted or bare).strip())]


def _grid(lines: list[str], separators: str, path: Path) -> tuple[Floats, list[str]]:
    """Returns a row for each line, and the words of any title or header above them."""
    rows = [(n, words) for n, line in enumerate(lines, 1) if (words := _words(line, separators))]
    first = next((k for k, (_, words) in enumerate(rows) if numbers.is_number(words[0])), 0)
    header, rows = rows[first - 1][1] if first else [], rows[first:]
    try:
        cells = (word for _, words in rows for word in words)
        values = np.array(numbers.shown(cells, not any(";" in line for line in lines)))
    except numbers.BadCell as error:
        line = [number for number, words in rows for _ in words][error.index]
        raise ValueError(f"{path}, line {line}: {error}") from None
    if len({len(words) for _, words in rows}) == 1:
        values = values.reshape(len(rows), -1)
    return values, header


def _shaped(values: Floats, dim: int | None, path: Path) -> Floats:
    if values.ndim == 2 and values.shape[1] == (dim or max(values.shape[1], 2)):
        return values if len(values) > 1 else values[0]
    if values.ndim > 2 or values.size == 0 or values.size != (dim or values.size):
        wanted = f"there are {dim} variables" if dim else "a point is needed"
        raise ValueError(f"{path} holds {values.size} numbers, and {wanted}")
    return values.ravel()


def _without_brackets(content: str) -> str:
    """Removes a list's or a tuple's brackets. Those of (5) stay, as a spreadsheet's minus."""
    content = re.sub(r"(?:np\.)?(?:array|float64)\(([^()]*)\)", r"\1", content)
    if (inner := re.fullmatch(r"(\s*)\(([^()]*)\)\s*", content)) and "," in inner[2]:
        content = inner[1] + inner[2]
    return re.sub(r"[\[\]{}]", " ", content)


def _without_index(content: str) -> str:
    """Removes a first column without a heading, in which pandas numbers the rows."""
    if not (mark := re.match(r'(?:"")?([,;\t])', content)):
        return content
    rows = [line.partition(mark[1]) for line in content.rstrip().split("\n")]
    if len(rows) < 2 or not all(row[0].strip('"').isdigit() for row in rows[1:]):
        return content
    header = rows[0][2]
    is_counted = header.split(mark[1]) == [str(k) for k in range(header.count(mark[1]) + 1)]
    return "\n".join(["" if is_counted else header, *(row[2] for row in rows[1:])])


def _by_position(content: str, dim: int | None, labels: Labels) -> Floats:
    """Reads unnamed values, with commas as separators or as decimal marks, whichever fits."""
    bare, path = _without_brackets(table.COMMENT.sub("", _without_index(content))), labels.path
    lines, readings, errors = bare.split("\n"), [], []
    for separators in (" \t;,", " \t;") if "," in bare else (" \t;",):
        if (
            separators.endswith(",")
            and re.search(r"\d,\d.*;.*\d|\d.*;.*\d,\d", bare[:10_000])
            and "." not in bare
        ):
            continue  # semicolons are what parts numbers with decimal commas
        try:
            values, words = _grid(lines, separators, path)
            readings.append(_shaped(values, dim, path))
            header, is_wide = words, values.shape[-1] > 1
        except ValueError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        raise ValueError(
            f"{path}: its commas may separate numbers or mark decimals; "
            "write decimal points, or a space after each separating comma"
        )
    labels.require_no_other_order(content)
    if labels.names and len(header) > 1 and is_wide:
        warnings.warn(
            f"{path}: {' '.join(header)[:60]!r} does not name the variables, so the values are "
            f"taken in the order {table.listed(labels.names)}",
            stacklevel=2,
        )
    return readings[0]


def _as_text(source: table.Source) -> str:
    """Returns the file's text, or a sheet's rows on the lines of the same numbers."""
    if not (sheets := [sheet for sheet in source.sheets if sheet.rows]):
        return source.text
    sheet = source.chosen(sheets)
    whole = table.Table(source.path, [], sheet.rows, False, sheet)
    for place in range(max(len(cells) for _, cells in sheet.rows)):
        whole.column(place)
    lines = {number: "\t".join(cells) for number, cells in sheet.rows}
    return "\n".join(lines.get(number, "") for number in range(1, max(lines) + 1))


def read(
    path: Path,
    dim: int | None,
    names: list[str] | None,
    encoding: str | None = None,
    words: Words | None = None,
) -> Floats:
    """Reads one point, or several as rows. It matches names if file and problem both have them."""
    data, labels = text.read_bytes(path, table.MOST_MEGABYTES), Labels(path, names, words or {})
    if data.startswith(_NUMPY_MARK):
        try:
            stored = np.load(io.BytesIO(data), allow_pickle=False)
        except Exception as error:  # a damaged header fails in many ways
            raise ValueError(f"{path} is damaged: {error}") from None
        return _shaped(checks.float_array(str(path), stored), dim, path)
    source = table.Source(data, path, encoding, warn=bool(names))
    values = _from_json(source.text, labels)
    if values is None:
        values = labels.from_table(source)
    if values is None:
        content = _as_text(source)
        if (values := labels.from_pairs(content)) is None:
            labels.require_no_partial_header(source)
            return _by_position(content, dim, labels)
    return _shaped(values, dim, path)
