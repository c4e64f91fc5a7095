"""Turns a run into a `Result`."""

import math

import numpy as np

from hdeoo.driver.divergence import sign_of_no_optimum
from hdeoo.driver.ledger import Best
from hdeoo.driver.margins import Margins
from hdeoo.driver.result import Result
from hdeoo.driver.run import Run
from hdeoo.driver.summary import About
from hdeoo.driver.uncertainty import Uncertainty, in_users_units
from hdeoo.evaluation.rules import extra_of, has_constraints


def _complaint(run: Run, best: Best | None, is_mean: bool, margins: Margins | None) -> str | None:
    ledger, setup = run.ledger, run.setup
    is_met = is_mean and margins is not None and margins.are_met
    if best and not is_met and (complaint := run.ranking.complaint(best)):
        return complaint
    if best and (complaint := sign_of_no_optimum(ledger, setup)):
        return complaint
    if best and is_mean and math.isfinite(best.fun):
        return None
    if not ledger.saw_finite:
        return "no finite value was seen" + " at a feasible point" * has_constraints(setup.rules)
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


def result_of(run: Run, failure: BaseException | None = None) -> Result:
    ledger, setup, layout, (best, errors) = run.ledger, run.setup, run.layout, run.answer()
    is_constrained, extra = has_constraints(setup.rules), extra_of(setup.rules)
    message = run.stop_reason or "still running"
    if failure is not None:
        message = f"interrupted by {type(failure).__name__}"
    x = setup.in_users_units(best.x) if best else np.full(len(setup.lower), math.nan)
    residuals = uncertainty = margins = None
    if layout and best and best.row is not None:
        if is_constrained and layout.lengths is not None:
            margins = Margins.of(layout, best.row, setup.tolerance, errors)
        if extra and extra.loss:
            residuals = layout.stacked([best.row[None]])[0, layout.extras]
            if run.method.uses_extras and math.isfinite(best.fun):
                sensitivity = in_users_units(run.method.sensitivity(best.x), setup, best.x)
                uncertainty = Uncertainty(
                    setup.variables, x.copy(), residuals.copy(), extra.loss, sensitivity
                )
    complaint = _complaint(run, best, errors is not None, margins)
    remarks = _remarks(run, errors is not None)
    return Result(
        x=x,
        named=setup.variables.named_if_any(x),
        constraints=margins.values() if margins else None,
        fun=best.fun if best else math.nan,
        fun_error=None if errors is None else float(errors[0]),
        violation=best.violation if best else math.nan if is_constrained else 0.0,
        nfev=ledger.nfev,
        nit=ledger.nit,
        nfail=ledger.nfail,
        success=failure is None and not complaint,
        message=f"{message}; {complaint}" if complaint else message,
        seed=setup.seed,
        history=ledger.history(),
        groups=run.method.groups(),
        _about=About(
            setup.method,
            setup.maximize,
            is_constrained,
            run.hints,
            setup.variables,
            margins,
            remarks,
        ),
        residuals=residuals,
        _uncertainty=uncertainty,
    )
