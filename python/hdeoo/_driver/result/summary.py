"""Prints a `Result` as a few labelled lines, for terminals and notebooks."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from hdeoo._driver.problem.request import DEFAULT_METHOD
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.result.constraint_report import ConstraintReport
from hdeoo._variables.flat import Variables

if TYPE_CHECKING:
    from hdeoo._driver.result.result import Result

_MOST_ESTIMATES = 30


class About(NamedTuple):
    """What a summary needs to know of the run, beyond the public fields of its `Result`."""

    method: str = "unknown"
    maximize: bool = False
    has_constraints: bool = False
    hints: tuple[str, ...] = ()
    variables: Variables | None = None
    report: ConstraintReport | None = None
    on_noise: tuple[str, ...] = ()
    breakdowns: tuple[int, str] = (0, "")  # their number, and the last error


def hints(method: str, setup: Setup, workers: object = 1) -> tuple[str, ...]:
    """Returns advice for a run on the user's own function. `method` is as the user gave it."""
    if method is DEFAULT_METHOD and setup.method == method:
        return ('for a function of your own, method="auto" is the one to use',)
    is_serial = not setup.is_asynchronous and setup.settings == type(setup.settings)()
    if setup.method == "auto" and workers != 1 and is_serial:
        return ('auto keeps n workers busy only with asynchronous=True or options={"batch": n}',)
    return ()


def _labelled(label: str, texts: Sequence[str]) -> list[tuple[str, str]]:
    return [("" if number else label, text) for number, text in enumerate(texts)]


def _estimates(result: "Result", variables: Variables) -> list[tuple[str, str]]:
    """Lists a fit's parameters with their standard errors, or else gives the best point."""
    uncertainty, x = result._uncertainty, result.x
    point, warnings = [("best point", variables.described(x))], []
    if uncertainty and uncertainty.is_underdetermined:
        counts = f"{len(uncertainty.residuals):,} for {uncertainty.unknowns:,}"
        warnings = [("warning", f"the data do not fix the variables: too few residuals, {counts}")]
    if uncertainty is None or not uncertainty.is_cheap or (warnings and len(x) > _MOST_ESTIMATES):
        return point + warnings
    errors, reasons = uncertainty.standard_errors, uncertainty.reasons()
    texts = [
        f"{variables.name(j, 'x[{}]')} = {variables.text(j, x.item(j), '{:.7g}'.format)} "
        + (f"({reasons[j]})" if reasons[j] else f"± {errors[j]:.2g}")
        for j in range(min(len(x), _MOST_ESTIMATES))
    ]
    texts += [f"... ({len(x):,} parameters)"] * (len(x) > _MOST_ESTIMATES)
    lines = _labelled("parameters", texts)
    if lost := [
        variables.name(j, "x[{}]") for j, why in enumerate(reasons) if why == "not identifiable"
    ]:
        listed = ", ".join(lost[:_MOST_ESTIMATES]) + ", ..." * (len(lost) > _MOST_ESTIMATES)
        fault = f"cannot tell apart {listed}" if len(lost) > 1 else f"say nothing about {listed}"
        lines.append(("warning", f"the data {fault}"))
    return lines + warnings


def _value(result: "Result") -> str:
    error = result.fun_error
    return f"{result.fun:.6g} ± {error:.2g}" if error else f"{result.fun:.10g}"


def _restarts(count: int, last_error: str) -> str:
    if not count:
        return ""
    return f"{count:,} after a numerical error, so the answer may be poor. Last: {last_error}"


def lines(result: "Result") -> list[tuple[str, str]]:
    """Returns the summary as pairs of a label and its text."""
    about = result._about
    variables = about.variables or Variables(result.x, result.x)
    failed = f", of which {result.nfail:,} failed (NaN)" if result.nfail else ""
    pairs = [
        ("method", f"{about.method}, seed {result.seed}"),
        ("best value", _value(result) + (" (maximized)" if about.maximize else "")),
        *_labelled("noise", about.on_noise),
        *_estimates(result, variables),
        ("violation", f"{result.violation:.3g}" if about.has_constraints else ""),
        *_labelled("constraints", about.report.lines() if about.report else []),
        ("groups", str(len(result.groups)) if result.groups else ""),
        ("evaluations", f"{result.nfev:,}{failed}"),
        ("restarts", _restarts(*about.breakdowns)),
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
