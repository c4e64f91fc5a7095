"""Files of points: what `--save-x` writes and `--x0` reads."""

import csv
import io
import json
import re
from contextlib import suppress
from pathlib import Path
from unicodedata import normalize

import numpy as np

from hdeoo._guards import checks
from hdeoo._reading import numbers, table, text
from hdeoo._types import Floats

_NUMPY_MARK = b"\x93NUMPY"


def exact(value: float) -> str:
    """The shortest text that reads back as `value`. A whole number can be read as an integer."""
    return repr(value).removesuffix(".0")


def encoded(x: Floats, names: list[str] | None, suffix: str) -> bytes:
    content = io.BytesIO()
    if suffix.lower() == ".csv" and names:
        rows = io.StringIO()
        cells = zip(map(table.guarded, names), map(exact, x.tolist()), strict=True)
        csv.writer(rows).writerows([("name", "value"), *cells])
        return table.csv_bytes(rows.getvalue())
    (np.save if suffix.lower() == ".npy" else np.savetxt)(content, x)
    return content.getvalue()


def _in_order(values: Floats, found: list[str], names: list[str] | None, path: Path) -> Floats:
    """`values` has a column for each name in `found`."""
    if names is None:
        return values
    # macOS may store an accent apart from its letter.
    found, names = ([normalize("NFC", name) for name in some] for some in (found, names))
    places = {name: place for place, name in enumerate(found)}
    for name in (name for name in names if name not in places):
        raise ValueError(f"{path} has no value for {name!r}")
    if len(found) != len(names):
        raise ValueError(f"{path} has {len(found)} values for {len(names)} variables")
    return values[..., [places[name] for name in names]]


def _by_names(found: table.Table, names: list[str] | None, path: Path) -> Floats:
    def column(heading: str) -> list[str]:
        place = found.header.index(heading)
        return [cells[place] if place < len(cells) else "" for _, cells in found.rows]

    for line, cells in found.rows:
        if any(cells[len(found.header) :]):
            raise ValueError(f"{path}, line {line}: there are more cells than in the header")
    try:
        values = np.array(numbers.shown(column("value"), found.point_is_usual))
    except numbers.BadCell as error:
        raise ValueError(f"{path}, line {found.rows[error.index][0]}: {error}") from None
    return _in_order(values, list(map(table.unguarded, column("name"))), names, path)


def _from_json(content: str, names: list[str] | None, path: Path) -> Floats | None:
    """What `--json` prints, or an object of names and values."""
    with suppress(json.JSONDecodeError, RecursionError):
        if isinstance(fields := json.loads(content), dict):
            if not isinstance(fields.get("x"), list):
                values = checks.float_array(str(path), list(fields.values()))
                return _in_order(values, list(fields), names, path)
            values = checks.float_array(str(path), fields["x"])
            return (
                _in_order(values, fields["names"], names, path) if fields.get("names") else values
            )
    return None


def _words(line: str, separators: str) -> list[str]:
    cells = re.findall(f'"([^"]*)"|([^"{separators}]+)', line)
    return [word for quoted, bare in cells if (word := (quoted or bare).strip())]


def _grid(lines: list[str], separators: str, names: list[str] | None, path: Path) -> Floats:
    """A row for each line, below any title or header."""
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
    if names and len(header) == values.shape[-1] and set(header) & set(names):
        return _in_order(values, header, names, path)
    return values


def _shaped(values: Floats, dim: int | None, path: Path) -> Floats:
    if values.ndim == 2 and values.shape[1] == (dim or max(values.shape[1], 2)):
        return values if len(values) > 1 else values[0]
    if values.ndim > 2 or values.size == 0 or values.size != (dim or values.size):
        wanted = f"there are {dim} variables" if dim else "a point is needed"
        raise ValueError(f"{path} holds {values.size} numbers, and {wanted}")
    return values.ravel()


def _without_brackets(content: str) -> str:
    """Those of a list or a tuple. Round ones about a single number are a spreadsheet's minus."""
    content = re.sub(r"(?:np\.)?(?:array|float64)\(([^()]*)\)", r"\1", content)
    if (inner := re.fullmatch(r"(\s*)\(([^()]*)\)\s*", content)) and "," in inner[2]:
        content = inner[1] + inner[2]
    return re.sub(r"[\[\]{}]", " ", content)


def _from_text(content: str, dim: int | None, names: list[str] | None, path: Path) -> Floats:
    """A comma may part numbers or their decimals. Mostly only one reading fits."""
    bare = _without_brackets(re.sub(r"#.*", "", content))
    lines, readings, errors = bare.split("\n"), [], []
    for separators in (" \t;,", " \t;") if "," in bare else (" \t;",):
        if (
            separators.endswith(",")
            and re.search(r"\d,\d.*;.*\d|\d.*;.*\d,\d", bare[:10_000])
            and "." not in bare
        ):
            continue  # semicolons are what parts numbers with decimal commas
        try:
            readings.append(_shaped(_grid(lines, separators, names, path), dim, path))
        except ValueError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        raise ValueError(
            f"{path}: its commas may separate numbers or mark decimals; "
            "write decimal points, or a space after each separating comma"
        )
    return readings[0]


def read(
    path: Path, dim: int | None, names: list[str] | None, encoding: str | None = None
) -> Floats:
    """One point, or several as rows. Names count where the file and the problem have them."""
    data = text.read_bytes(path, table.MOST_MEGABYTES)
    if data.startswith(_NUMPY_MARK):
        try:
            stored = np.load(io.BytesIO(data), allow_pickle=False)
        except Exception as error:  # a damaged header fails in many ways
            raise ValueError(f"{path} is damaged: {error}") from None
        return _shaped(checks.float_array(str(path), stored), dim, path)
    if found := table.find(data, path, lambda header: {"name", "value"} <= set(header), encoding):
        return _shaped(_by_names(found, names, path), dim, path)
    if data.startswith(b"PK"):
        raise ValueError(f"{path} must be .npy, text, or a workbook with columns name and value")
    content = text.any_text(data, path, encoding, warn=False)
    values = _from_json(content, names, path)
    return _from_text(content, dim, names, path) if values is None else _shaped(values, dim, path)
