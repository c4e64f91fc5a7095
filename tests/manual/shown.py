"""Compares the output that a page shows with what its code printed.

The words must be the same, and so must whole numbers. A decimal may be off by one in the last digit
that is shown. The path of `auto` depends on the CPU and on BLAS, so a comment before the block may
allow more, for all decimals or for every number on the lines that begin with a label:

    <!-- within: 1e-4 or 0.1%; evaluations: 50%; violation: any -->

A first or last line `...` stands for lines that are left out. Durations are never compared.
"""

import math
import re
from decimal import Decimal

_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:,\d{3}(?=\s|$|, ))*(?:\.\d*)?(?:e[-+]?\d+)?)")
# In a summary, and in the last column but one of a log.
_DURATION = re.compile(r" in [\d.,]+ s\b|(?<=,)\d[\d.e-]*(?=,[^,\d\n]*$)", re.M)


def _lines(text):
    return [line.rstrip() for line in text.rstrip().splitlines()]


def excerpt(printed, shown):
    """What was printed, cut as the page cuts it."""
    lines, model = _lines(printed), _lines(shown)
    if model[-1:] == ["..."]:
        lines = [*lines[: len(model) - 1], "..."]
    elif model[:1] == ["..."]:
        lines = ["...", *lines[1 - len(model) :]]
    return "\n".join(lines) + "\n"


def _allowance(rule, size):
    def amount(term):
        if term == "any":
            return math.inf
        return float(term[:-1]) / 100 * size if term.endswith("%") else float(term)

    return max(map(amount, rule.split(" or ")))


def _agree(shown, printed, general_rule, line_rule):
    expected, found = (Decimal(text.replace(",", "")) for text in (shown, printed))
    is_whole = not set(shown + printed) & set(".e")
    # "2" or "0.1" may be a rounded decimal without its zeros, so the longer of the two counts.
    last_digit = 10.0 ** min(number.as_tuple().exponent for number in (expected, found))
    allowed = 0 if is_whole else 1.001 * last_digit
    if rule := line_rule or (not is_whole and general_rule):
        allowed = max(allowed, _allowance(rule, abs(float(expected))))
    return abs(expected - found) <= allowed


def _words(text):
    """Columns grow with their numbers, so the lengths of gaps and rules do not count."""
    return re.sub(r"-{3,}", "---", "".join(text.split()))


def matches(shown, printed, tolerances=""):
    rules = dict(rule.split(": ") for rule in tolerances.split("; ") if rule)
    general_rule = rules.pop("within", None)
    expected, found = (_lines(_DURATION.sub("", t)) for t in (shown, excerpt(printed, shown)))
    if len(expected) != len(found):
        return False
    for line, other in zip(expected, found, strict=True):
        ours, theirs = _NUMBER.split(line), _NUMBER.split(other)
        if list(map(_words, ours[::2])) != list(map(_words, theirs[::2])):
            return False
        rule = next((rules[label] for label in rules if line.lstrip().startswith(label)), None)
        pairs = zip(ours[1::2], theirs[1::2], strict=True)
        if not all(_agree(*pair, general_rule, rule) for pair in pairs):
            return False
    return True
