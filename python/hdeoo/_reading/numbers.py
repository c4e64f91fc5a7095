"""Numbers as programs print them, and as spreadsheets show them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|(?<=\d)([+-]\d{3}))")
_NAN_WITH_PAYLOAD = re.compile(r"[+-]?nan\(\w*\)", re.IGNORECASE)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u221e": "inf"})
# Thousands in threes, or in India's twos and three.
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:(?:%s\d{3})+|(?:%s\d\d)+%s\d{3})(?:%s\d*)?"
_GROUPINGS = {
    mark: re.compile(_GROUPED % (*[f"[{other} ']"] * 3, f"[{mark}]"))
    for mark, other in (".,", ",.")
}
_COULD_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "\u03bc": -6, "m": -3, "k": 3, "M": 6, "G": 9}
_PREFIXES |= {"meg": 6, "Meg": 6, "MEG": 6}
_PREFIX = "|".join(sorted(_PREFIXES, key=len, reverse=True))
# Only electrical units, which programs take without a prefix. 5 mm may well be meant as 5.
_SUFFIXED = re.compile(rf"(.*[\d.]) ?({_PREFIX}) ?(F|H|Hz|V|A|W|\u03a9|[oO]hms?)?")
_INFIXED = re.compile(r"(\d{1,3})([pnu\u03bckM])(\d\d?)")  # 4k7, as parts are marked
_LOOKS_LIKE_A_UNIT = {"K": "kelvins", "m": "metres"}


def printed(word: str) -> float | None:
    """Parses a number from C, Python or Fortran, which drops the E before three exponent digits."""
    try:
        return None if "_" in word else float(word)
    except ValueError:
        if found := _FORTRAN.fullmatch(word):
            if found[3] and "." not in word:
                return None
            return float(f"{found[1]}e{found[2] or found[3]}")
        return float("nan") if _NAN_WITH_PAYLOAD.fullmatch(word) else None


def _with_mark(text: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if _GROUPINGS[mark].fullmatch(text):
        text = text.replace(other, "").replace(" ", "").replace("'", "")
    return None if other in text else printed(text.replace(mark, "."))


def scaled(value: float, prefix: str) -> float | None:
    """Applies an SI prefix exactly: 4.7 and n give 4.7e-9, which a product would miss."""
    power = _PREFIXES.get(unicodedata.normalize("NFKC", prefix))
    return None if power is None else float(Decimal(repr(value)).scaleb(power))


def _readings(cell: str) -> tuple[float | None, float | None]:
    """Returns a cell's value with a decimal point, and its value with a decimal comma."""
    if not cell.isascii():  # superscripts would become digits
        cell = unicodedata.normalize("NFKC", re.sub("[\u00b2\u00b3\u00b9\u2070-\u209f]", "?", cell))
        cell = re.sub("[\u200b-\u200f]", "", cell).translate(_SIGNS)
    text, divisor = cell.strip().removeprefix("'").replace("- ", "-"), 1
    if text[-1:] == ")" and text[0] == "(":  # accountants' minus
        text = "-" + text[1:-1]
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    if text[-1:] == "%":
        text, divisor = text[:-1].rstrip(), 100
    if found := _INFIXED.fullmatch(text):
        value = scaled(float(f"{found[1]}.{found[3]}"), found[2])
        return value, value
    if (found := _SUFFIXED.fullmatch(text)) and not text.endswith(" m"):
        point, comma = _with_mark(found[1], "."), _with_mark(found[1], ",")
        return point and scaled(point, found[2]), comma and scaled(comma, found[2])
    point, comma = _with_mark(text, "."), _with_mark(text, ",")
    return point and point / divisor, comma and comma / divisor


def is_number(cell: str) -> bool:
    return _readings(cell) != (None, None)


class BadCell(ValueError):
    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def why_not(cell: str) -> str:
    number, letter = cell[:-1].rstrip(), cell[-1:]
    if letter in _LOOKS_LIKE_A_UNIT and number[-1:].isdigit() and is_number(number):
        unit, meant = _LOOKS_LIKE_A_UNIT[letter], number + letter.lower()
        return f"{cell!r} may be in {unit} or have a prefix; write {number} or {meant}"
    return f"{cell[:40]!r} is not a number"


def shown(cells: Iterable[str], point_is_usual: bool) -> list[float]:
    """Parses a file's cells. The other cells tell whether 1.500 and 1,500 are above 2.

    With `point_is_usual`, 1.500 is below 2 unless another cell has a decimal comma.
    """
    values: list[float] = []
    marks, doubts = set(), []
    for index, cell in enumerate(cells):
        if "_" not in cell and not (cell[-4:-3] in ".," and _COULD_BE_GROUPED.fullmatch(cell)):
            try:  # nearly every cell, and several times as fast
                values.append(float(cell.replace(",", ".")))
                marks.add("." if "." in cell else "," if "," in cell else "")
                continue
            except ValueError:
                pass  # `_readings` knows more forms
        point, comma = _readings(cell)
        if point is None and comma is None:
            raise BadCell(index, why_not(cell))
        if point is None or comma is None:
            marks.add("," if point is None else ".")
        elif abs(point - comma) > 0:
            doubts.append((index, cell, point, comma))
        values.append(comma or 0.0 if point is None else point)
    marks.discard("")
    for index, cell, point, comma in doubts:
        if marks == {","}:
            values[index] = comma
        elif marks != {"."} and not (point_is_usual and not marks and "," not in cell):
            small, large = sorted((point, comma), key=abs)
            longer = re.sub(r"[.,]\d{3}", r"\g<0>0", cell)
            raise BadCell(
                index, f"{cell!r} may mean {small:g} or {large:g}; write {longer} or {large:g}"
            )
    return values
