"""Why a run should stop now, if it should."""

from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.statistics import Best, Statistics
from hdeoo.methods.base import Method, Settings


def meets_target(best: Best | None, limits: Limits, setup: Setup) -> bool:
    if limits.target is None or best is None or not best.violation <= setup.tolerance:
        return False
    return best.fun >= limits.target if setup.maximize else best.fun <= limits.target


def at_target(limits: Limits) -> str:
    return f"reached the target {limits.target:g}"


def spent(limits: Limits) -> str:
    return f"used all {limits.max_evals} evaluations (max_evals)"


def out_of_time(limits: Limits) -> str:
    return f"reached the time limit of {limits.max_time:g} s (max_time)"


def standstill(statistics: Statistics, limits: Limits, method: Method[Settings]) -> str | None:
    """Where the method cannot tell that a fit has converged, a long time without a gain does."""
    waited = statistics.nfev - statistics.last_gain
    if limits.until_converged and statistics.saw_finite:
        is_quiet = waited >= method.quiet_evaluations() and not method.is_on_its_way()
        if is_quiet or method.has_converged():
            return "the fit has converged"
    if limits.patience is not None and waited >= limits.patience and not method.is_on_its_way():
        return f"no gain in {waited} evaluations (patience)"
    return None
