"""Turns a run into a `Result`."""

import math

import numpy as np

from hdeoo._driver.result.constraint_report import ConstraintReport
from hdeoo._driver.result.divergence import sign_of_no_optimum
from hdeoo._driver.result.result import Result
from hdeoo._driver.result.summary import About
from hdeoo._driver.result.uncertainty import Uncertainty, in_users_units
from hdeoo._driver.run.run import Run
from hdeoo._driver.run.statistics import Best
from hdeoo._evaluation.blocks import extra_of, has_constraints
from hdeoo._kernels.interface import VALUELESS_SCORE


def _infeasibility(run: Run, best: Best) -> str | None:
    """Says why the best point is not feasible, if it is not."""
    layout = run.layout
    if layout is None or best.violation <= run.setup.tolerance:
        return None
    if best.score == math.inf:
        return "every evaluation gave a NaN"
    if best.score >= VALUELESS_SCORE:
        return f"no point had a value, and the least violation is {best.violation:.3g}"
    assert best.row is not None
    rows = layout.standard(best.row[None])
    _, (worst,) = run.method.space.kernels.violations(rows, layout.inequalities)
    return f"the worst violation is {best.violation:.3g}, of {layout.name(worst)}"


def _complaint(
    run: Run, best: Best | None, is_mean: bool, report: ConstraintReport | None
) -> str | None:
    statistics, setup = run.statistics, run.setup
    is_met = is_mean and report is not None and report.are_met
    if best and not is_met and (complaint := _infeasibility(run, best)):
        return f"no feasible point was found: {complaint}"
    if best and (complaint := sign_of_no_optimum(statistics, setup)):
        return complaint
    if best and is_mean and math.isfinite(best.fun):
        return None
    if not statistics.saw_finite:
        return "no finite value was seen" + " at a feasible point" * has_constraints(setup.blocks)
    return "no fresh evaluation of the recommended point had a finite value" if is_mean else None


def _remarks(run: Run, is_confirmed: bool) -> tuple[str, ...]:
    if run.setup.noisy and not is_confirmed:
        return (
            "this is the luckiest call: the run ended before it could evaluate its point afresh",
        )
    if not run.setup.noisy and (level := run.method.noise()):
        return (
            f"values vary by about {level:.2g} from call to call, so the best value is partly "
            "luck. Use noisy=True (--noisy) for a true one",
        )
    return ()


def result_of(run: Run, hints: tuple[str, ...], failure: BaseException | None = None) -> Result:
    statistics, setup, layout = run.statistics, run.setup, run.layout
    best, errors = run.reported()
    is_constrained, extra = has_constraints(setup.blocks), extra_of(setup.blocks)
    message = run.stop_reason or "still running"
    if failure is not None:
        message = f"interrupted by {type(failure).__name__}"
    x = setup.in_users_units(best.x) if best else np.full(len(setup.lower), math.nan)
    residuals = uncertainty = report = None
    if layout and best and best.row is not None:
        if is_constrained and layout.lengths is not None:
            report = ConstraintReport.of(layout, best.row, setup.tolerance, errors)
        if extra and extra.loss:
            residuals = layout.stacked([best.row[None]])[0, layout.extras]
            if run.method.uses_extras and math.isfinite(best.fun):
                sensitivity = in_users_units(run.method.sensitivity(best.x), setup, best.x)
                uncertainty = Uncertainty(
                    setup.variables, x.copy(), residuals.copy(), extra.loss, sensitivity
                )
    complaint = _complaint(run, best, errors is not None, report)
    remarks = _remarks(run, errors is not None)
    return Result(
        x=x,
        named=setup.variables.named_if_any(x),
        constraints=report.values() if report else None,
        fun=best.fun if best else math.nan,
        fun_error=None if errors is None else float(errors[0]),
        violation=best.violation if best else math.nan if is_constrained else 0.0,
        nfev=statistics.nfev,
        nit=statistics.nit,
        nfail=statistics.nfail,
        success=failure is None and not complaint,
        message=f"{message}; {complaint}" if complaint else message,
        seed=setup.seed,
        history=statistics.history(),
        groups=run.method.groups(),
        _about=About(
            setup.method,
            setup.maximize,
            is_constrained,
            hints,
            setup.variables,
            report,
            remarks,
            run.method.breakdowns(),
        ),
        residuals=residuals,
        _uncertainty=uncertainty,
    )
