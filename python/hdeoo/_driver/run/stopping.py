"""Decides whether a run should stop now, and why."""

from time import perf_counter

from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.statistics import Best, Statistics
from hdeoo.methods.base import Method, Settings


class Stopping:
    def __init__(self, setup: Setup, limits: Limits, method: Method[Settings]) -> None:
        self._setup, self.limits, self._method = setup, limits, method
        self.started = perf_counter()
        self._request: str | None = None
        self._has_method_ended = False
        # Until this is set, only the end of the budget can stop the run.
        self.needs_checks = limits != Limits(limits.max_evals, None, None)

    def request(self, reason: str) -> None:
        self._request, self.needs_checks = reason, True

    def note_end_of_method(self) -> None:
        self._has_method_ended = self.needs_checks = True

    @property
    def elapsed(self) -> float:
        return perf_counter() - self.started

    def has_used(self, share_of_time: float) -> bool:
        most = self.limits.max_time
        return most is not None and self.elapsed >= share_of_time * most

    @property
    def out_of_time(self) -> str:
        return f"reached the time limit of {self.limits.max_time:g} s (max_time)"

    def meets_target(self, best: Best | None) -> bool:
        target, setup = self.limits.target, self._setup
        if target is None or best is None or not best.violation <= setup.tolerance:
            return False
        return best.fun >= target if setup.maximize else best.fun <= target

    def reason(
        self, statistics: Statistics, best: Best | None, is_between_batches: bool
    ) -> str | None:
        """Target and patience count only between batches, however a batch is cut into pieces."""
        is_spent = statistics.nfev >= self.limits.max_evals
        if (is_spent or is_between_batches) and self.meets_target(best):
            return f"reached the target {self.limits.target:g}"
        if is_spent:
            return f"used all {self.limits.max_evals} evaluations (max_evals)"
        if self._has_method_ended:
            return self._method.reason_to_end
        if is_between_batches and (reason := self._stagnation(statistics)):
            return reason
        return self.out_of_time if statistics.nfev and self.has_used(1.0) else self._request

    def _stagnation(self, statistics: Statistics) -> str | None:
        """Where the method cannot tell that a fit has converged, a long time without gain does."""
        limits, method, waited = self.limits, self._method, statistics.nfev - statistics.last_gain
        if limits.until_converged and statistics.saw_finite:
            is_quiet = waited >= method.quiet_evaluations() and not method.expects_gain()
            if is_quiet or method.has_converged():
                return "the fit has converged"
        if limits.patience is not None and waited >= limits.patience and not method.expects_gain():
            return f"no gain in {waited} evaluations (patience)"
        return None
