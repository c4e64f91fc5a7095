"""A cell that lists the values which a variable may take."""

import math
import re

from hdeoo._reading import numbers

Choices = tuple[float, ...] | tuple[str, ...]

_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
_E96 = [round(100 * 10 ** (k / 96)) for k in range(96)]
# IEC 60063's preferred values of parts, as three digits.
_SERIES = {f"E{24 // n}": [10 * int(v) for v in _E24.split()[::n]] for n in (8, 4, 2, 1)}
_SERIES |= {"E48": _E96[::2], "E96": _E96}
_WORD = re.compile(r"""["“]([^"”]*)["”]|'([^']*)'(?![^\s,;|])|([^\s;|]+)""")


def is_series(cell: str) -> bool:
    return cell.upper() in _SERIES


def series(cell: str, lower: float, upper: float) -> tuple[float, ...]:
    if not 0 < lower <= upper < math.inf:
        raise ValueError(f"{cell} needs a lower and an upper bound, both above 0")
    powers = range(math.floor(math.log10(lower)) - 3, math.ceil(math.log10(upper)))
    values = (float(f"{digits}e{power}") for power in powers for digits in _SERIES[cell.upper()])
    if not (found := tuple(value for value in values if lower <= value <= upper)):
        raise ValueError(f"no value of {cell} lies in [{lower:.15g}, {upper:.15g}]")
    return found


def words(cell: str) -> tuple[list[str], bool]:
    """Returns the choices as written, and whether they are numbers. A quoted choice is text."""
    if cell[0] + cell[-1] in ("[]", "{}", "()"):
        cell = cell[1:-1]
    found, has_quotes = [], False
    matches = list(_WORD.finditer(cell))
    for match in matches:
        if match[3] is None:
            found.append(match[1] or match[2] or "")
            has_quotes = True
        elif not numbers.is_number(word := match[3].strip(",")):
            found += filter(None, word.split(","))
        elif len(matches) == 1 and "," in word:
            raise ValueError(f"{cell!r} may be one number or several; separate choices by spaces")
        else:
            found.append(word)
    if not found:
        raise ValueError(f"{cell!r} lists nothing")
    for word in found:
        if not has_quotes and re.fullmatch(r"\.\.+|…|-|[\d.]+(\.\.+|…)[\d.]+", word):
            raise ValueError(f"{cell[:40]!r} looks like a range; list each choice, or give bounds")
    # 0603 is a code, and inf a word.
    are_numbers = [numbers.is_number(w) and not re.match(r"0\d|[+-]?[a-zA-Z]", w) for w in found]
    for word, is_number in zip(found, are_numbers, strict=True):
        # One slip must not turn a row of numbers into words without an order.
        is_close = any(are_numbers) or numbers.is_number(word.replace("K", "k"))
        if is_close and not (is_number or has_quotes) and re.match(r"[1-9]|0\.", word):
            raise ValueError(f"{numbers.why_not(word)}. If the choices are text, quote one of them")
    return found, all(are_numbers) and not has_quotes


def index(cell: str, choices: tuple[str, ...]) -> int:
    """Finds the choice that a cell names. Spreadsheets change the case of true and false."""
    bare = cell.strip("\"'")
    for same in (
        [c for c in choices if c in (cell, bare)],
        [c for c in choices if c.casefold() == bare.casefold()],
    ):
        if len(same) == 1:
            return choices.index(same[0])
    raise ValueError(f"{cell[:40]!r} is not one of the choices {', '.join(choices[:20])}")
