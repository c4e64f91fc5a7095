"""A result in a few lines, for terminals and notebooks."""

import html
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hdeoo._driver.problem.setup import DEFAULT_METHOD, Setup
from hdeoo._driver.result.constraint_report import ConstraintReport
from hdeoo._driver.result.uncertainty import Uncertainty
from hdeoo._types import Floats, Indices
from hdeoo._variables.flat import Variables

_MOST_ESTIMATES = 30


class About(NamedTuple):
    """What a summary says of the run, beside its outcome."""

    method: str = "unknown"
    maximize: bool = False
    has_constraints: bool = False
    hints: tuple[str, ...] = ()
    variables: Variables | None = None
    report: ConstraintReport | None = None
    on_noise: tuple[str, ...] = ()
    breakdowns: tuple[int, str] = (0, "")  # their number, and the last error


class Outcome(Protocol):
    """What a summary reads of a `Result`."""

    @property
    def x(self) -> Floats: ...
    @property
    def fun(self) -> float: ...
    @property
    def fun_error(self) -> float | None: ...
    @property
    def violation(self) -> float: ...
    @property
    def nfev(self) -> int: ...
    @property
    def nfail(self) -> int: ...
    @property
    def success(self) -> bool: ...
    @property
    def message(self) -> str: ...
    @property
    def seed(self) -> int: ...
    @property
    def groups(self) -> list[Indices] | None: ...
    @property
    def _about(self) -> About: ...
    @property
    def _uncertainty(self) -> Uncertainty | None: ...


def hints(method: str, setup: Setup, workers: object = 1) -> tuple[str, ...]:
    """Advice for a run on the user's own function. `method` is as it was given."""
    if method is DEFAULT_METHOD and setup.method == method:
        return ('for a function of your own, method="auto" is the one to use',)
    has_rounds_of_one = not setup.is_asynchronous and setup.settings == type(setup.settings)()
    if setup.method == "auto" and workers != 1 and has_rounds_of_one:
        return ('auto keeps n workers busy only with asynchronous=True or options={"batch": n}',)
    return ()


def _labelled(label: str, texts: Sequence[str]) -> list[tuple[str, str]]:
    return [("" if number else label, text) for number, text in enumerate(texts)]


def _estimates(result: Outcome, variables: Variables) -> list[tuple[str, str]]:
    """A fit's parameters with their errors, one to a line."""
    uncertainty, x = result._uncertainty, result.x
    if uncertainty is None or not uncertainty.is_cheap:
        return [("best point", variables.described(x))]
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
    return lines


def _value(result: Outcome) -> str:
    error = result.fun_error
    return f"{result.fun:.6g} ± {error:.2g}" if error else f"{result.fun:.10g}"


def _restarts(count: int, last_error: str) -> str:
    if not count:
        return ""
    return f"{count:,} after a numerical error, so the answer may be poor. Last: {last_error}"


def lines(result: Outcome) -> list[tuple[str, str]]:
    """Pairs of a label and its text."""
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
