"""A result in a few lines, for terminals and notebooks."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hdeoo._types import Floats
from hdeoo.driver.setup import DEFAULT_METHOD, Setup

if TYPE_CHECKING:
    from hdeoo.driver.result import Result

_LONGEST_POINT = 12
_SHOWN_AT_EACH_END = 4
_MOST_ESTIMATES = 30


def hints(method: str, setup: Setup, workers: object = 1) -> tuple[str, ...]:
    """Advice for a run on the user's own function. `method` is as it was given."""
    if method is DEFAULT_METHOD and setup.method == method:
        return ('for a function of your own, method="auto" is the one to use',)
    if setup.method == "auto" and workers != 1 and setup.settings == type(setup.settings)():
        return ('auto keeps n workers busy only with options={"batch": n}',)
    return ()


def _name(j: int, names: Sequence[str] | None) -> str:
    return names[j] if names else f"x[{j}]"


def _estimates(result: "Result", names: Sequence[str] | None) -> list[tuple[str, str]]:
    """A fit's parameters with their errors, one to a line."""
    uncertainty, x = result._uncertainty, result.x
    if uncertainty is None or not uncertainty.is_cheap:
        return [("best point", _point(x, names))]
    errors, reasons = uncertainty.standard_errors, uncertainty.reasons()
    texts = [
        f"{_name(j, names)} = {x[j]:.7g} "
        + (f"({reasons[j]})" if reasons[j] else f"± {errors[j]:.2g}")
        for j in range(min(len(x), _MOST_ESTIMATES))
    ]
    texts += [f"... ({len(x):,} parameters)"] * (len(x) > _MOST_ESTIMATES)
    lines = [("" if number else "parameters", text) for number, text in enumerate(texts)]
    if lost := [_name(j, names) for j, why in enumerate(reasons) if why == "not identifiable"]:
        listed = ", ".join(lost[:_MOST_ESTIMATES]) + ", ..." * (len(lost) > _MOST_ESTIMATES)
        fault = f"cannot tell apart {listed}" if len(lost) > 1 else f"say nothing about {listed}"
        lines.append(("warning", f"the data {fault}"))
    return lines


def _point(x: Floats, names: Sequence[str] | None) -> str:
    def shown(indices: range) -> str:
        return ", ".join((f"{names[j]} = " if names else "") + f"{x[j]:.10g}" for j in indices)

    every = range(len(x))
    if len(x) <= _LONGEST_POINT:
        return shown(every)
    first, last = every[:_SHOWN_AT_EACH_END], every[-_SHOWN_AT_EACH_END:]
    return f"{shown(first)}, ..., {shown(last)} ({len(x):,} variables)"


def lines(result: "Result", names: Sequence[str] | None = None) -> list[tuple[str, str]]:
    """Pairs of a label and its text. `names` are those of the variables."""
    about = result._about
    failed = f", of which {result.nfail:,} failed (NaN)" if result.nfail else ""
    pairs = [
        ("method", f"{about.method}, seed {result.seed}"),
        ("best value", f"{result.fun:.10g}" + (" (maximized)" if about.maximize else "")),
        *_estimates(result, names),
        ("violation", f"{result.violation:.3g}" if about.has_constraints else ""),
        ("groups", str(len(result.groups)) if result.groups else ""),
        ("evaluations", f"{result.nfev:,}{failed}"),
        ("stopped" if result.success else "no success", result.message),
        *(("hint", hint) for hint in about.hints),
    ]
    return [(label, text) for label, text in pairs if text]


def as_text(pairs: Sequence[tuple[str, str]]) -> str:
    return "\n".join(f"{label:13}{text}" for label, text in pairs)


def as_html(pairs: Sequence[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
        for label, text in pairs
    )
    return f"<table>{''.join(rows)}</table>"
