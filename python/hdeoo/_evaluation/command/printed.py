"""Reads numbers from what a program has printed: on its last line, or by their names."""

import codecs
import difflib
import math
import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, NamedTuple

from hdeoo._reading import numbers

_BLOCK, _LONGEST_LINE = 2**14, 2**28
_SHOWN_CHARACTERS, _LINES_FOR_HINTS = 300, 200
_NOT_SHOWN = re.compile(r"\x1b\[[\d;?]*[A-Za-z]|[\ufeff\x00]")  # colours, and UTF-16's zeros
_NUMBER_AND_REST = re.compile(
    r"([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[edq][+-]?\d+|[+-]\d{3}(?!\S))?|(?:inf(?:inity)?|nan)\b))(.*)",
    re.IGNORECASE,
)
_REQUIREMENT = re.compile(r"([^<>=≤≥]*[^<>=≤≥!\s])\s*(<=|>=|==?|≤|≥)\s*([^<>=≤≥]+)")


class Missing(Exception):
    """Says what the program did not print."""


class Named(NamedTuple):
    value: float
    unit: str


def lines_backwards(file: IO[bytes]) -> Iterator[str]:
    """Those that are not blank. The output may be far larger than memory."""
    end, rest = file.seek(0, os.SEEK_END), b""
    while end and len(rest) < _LONGEST_LINE:
        size = min(end, max(_BLOCK, len(rest)))
        end = file.seek(end - size)
        lines = (file.read(size) + rest).splitlines()
        rest = lines.pop(0) if end else b""
        for line in reversed(lines):
            text = line.removeprefix(codecs.BOM_UTF16_LE).decode(errors="replace")
            if text := _NOT_SHOWN.sub("", text).strip():
                yield text


def tail(file: IO[bytes]) -> str:
    text = ""
    for line in lines_backwards(file):
        if len(text := f"{line}\n{text}") > _SHOWN_CHARACTERS:
            break
    return text.rstrip()[-_SHOWN_CHARACTERS:]


def last_line(file: IO[bytes], count: int, or_more: bool) -> list[float]:
    words = re.findall(r"[^\s,;]+", next(lines_backwards(file), ""))
    values = [value for value in map(numbers.printed, words) if value is not None]
    if len(values) == len(words) and (len(words) >= count if or_more else len(words) == count):
        return values
    wanted = ("one number" if count == 1 else f"{count} numbers") + " or more" * or_more
    raise Missing(f"did not print {wanted} alone on its last line")


def _number(line: str, text: str) -> Named | None:
    if not (found := _NUMBER_AND_REST.match(text.replace("\u2212", "-"))):
        return None
    value, rest = numbers.printed(found[1]), found[2]
    if value is None or re.match(r"[,.:/_'+-]\d|[eE][+-]?$", rest):
        raise Missing(f"printed {line[:80]!r}, which is not one plain number")
    unit = re.split(r"[\s,;]", rest.strip())[0]
    # Circuit simulators print 4.7k. A lone m is taken for metres.
    if (
        unit != "m"
        and rest.startswith(unit)
        and (scaled := numbers.scaled(value, unit)) is not None
    ):
        return Named(scaled, "")
    return Named(value, unit.strip("[]()"))


def named(files: Sequence[IO[bytes]], names: Sequence[str]) -> dict[str, Named]:
    """From the last line `NAME = number` of the first file that has one.

    Another letter case will do if the exact name never comes, since SPICE prints in lower case.
    """
    exact: dict[str, Named] = {}
    loose: dict[str, Named] = {}
    longest_first = sorted(set(names), key=len, reverse=True)
    spelled = (r"\s+".join(map(re.escape, name.split())) for name in longest_first)
    form = re.compile(rf"({'|'.join(spelled)})\s*[=:]\s*(.*)", re.IGNORECASE)
    for line in (line for file in files for line in lines_backwards(file)):
        if not (found := form.match(line)):
            continue
        name = " ".join(found[1].split())
        into = exact if name in names else loose
        key = name if name in names else name.casefold()
        if key not in into and (number := _number(line, found[2])):
            into[key] = number
            if len(exact) == len(longest_first):
                break
    return {name: loose[name.casefold()] for name in names if name.casefold() in loose} | exact


def not_printed(file: IO[bytes], name: str) -> str:
    lines = islice(lines_backwards(file), _LINES_FOR_HINTS)
    others = {
        found[1] for line in lines if (found := re.match(r"(.{1,60}?)\s*[=:]\s*[-+.\d]", line))
    }
    hint = "".join(
        f", though one for {n!r}" for n in difflib.get_close_matches(name, others, 1, 0.7)
    )
    return f"printed no line '{name} = number'{hint}"


def differ_by_prefix(unit: str, other: str) -> bool:
    """As mA and A do, or mA and uA."""

    def bases(text: str) -> set[str]:
        return {text, text[1:]} if numbers.scaled(1, text[:1]) else {text}

    return unit != other and bool(bases(unit) & bases(other) - ({""} if unit and other else set()))


def output_name(text: str) -> str:
    if not text.strip() or re.search("[<>=]", text):
        raise ValueError(f"expected the name of a number that the program prints, not {text!r}")
    return " ".join(text.split())


def requirement(text: str) -> tuple[str, float, float]:
    """The name, and its lower and upper limit."""
    if not (found := _REQUIREMENT.fullmatch(text.strip())):
        raise ValueError(f'expected "NAME <= NUMBER", or >= or =, in quotes, not {text!r}')
    name, sign, written = found.groups()
    # A unit would promise a conversion, and the program's numbers are taken as they are printed.
    has_unit = re.search(r"[%FHVAW\u03a9\u2126]z?$|[oO]hms?$", written)
    try:
        limit = math.nan if has_unit else numbers.shown([written], True)[0]
    except numbers.BadCell as error:
        raise ValueError(f"in {text!r}, {error}; write a number without a unit") from None
    if not math.isfinite(limit):
        raise ValueError(f"in {text!r}, the limit must be a finite number without a unit")
    return (
        output_name(name),
        -math.inf if sign in ("<=", "≤") else limit,
        math.inf if sign in (">=", "≥") else limit,
    )
