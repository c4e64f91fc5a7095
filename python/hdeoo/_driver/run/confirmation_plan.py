"""`noisy=True`: decides when the search pauses to confirm a point, and for how many evaluations."""

from hdeoo._driver.run.statistics import Statistics
from hdeoo._driver.run.stopping import Stopping

_SHARE = 0.06  # of a run's evaluations
_SMALL_SHARE, _ENOUGH, _MOST = 0.2, 60, 2000  # a short run gives more, to have enough
_LEAST = 8  # evaluations
_MOST_DOUBLES = 2**24  # in a batch
_GROWTH_BETWEEN = 1.5  # of the run, while only lucky values reach its target


def evaluations_for(budget: float, dim: int) -> int:
    """Returns how many of so many go into a confirmation."""
    wanted = max(_SHARE * budget, min(_SMALL_SHARE * budget, _ENOUGH), budget > 1)
    return int(min(wanted, _MOST, max(_MOST_DOUBLES // dim, _ENOUGH)))


class ConfirmationPlan:
    """A noisy run stops only after a confirmation, unless its time or its budget is gone."""

    def __init__(self, stopping: Stopping, statistics: Statistics, dim: int) -> None:
        self._stopping, self._statistics, self._dim = stopping, statistics, dim
        self._evaluations_at_start = statistics.nfev

    @property
    def is_up_to_date(self) -> bool:
        """Whether nothing has been evaluated since the last confirmation."""
        last = self._statistics.recommendation
        return last is not None and last.evaluations == self._statistics.nfev

    @property
    def _recent(self) -> int:
        return max(self._statistics.nfev - self._evaluations_at_start, 1)

    def is_time_short(self) -> bool:
        """Whether the time that is left is needed for a confirmation."""
        share = evaluations_for(self._recent, self._dim) / self._recent
        return self._statistics.nfev > 0 and self._stopping.has_used(1 - max(1.3 * share, 0.05))

    def may_stop(self) -> bool:
        stopping, nfev = self._stopping, self._statistics.nfev
        is_out_of_time = nfev > 0 and stopping.has_used(1.0)
        return nfev >= stopping.limits.max_evals or is_out_of_time or self.is_up_to_date

    def may_be_at_target(self) -> bool:
        statistics, last = self._statistics, self._statistics.recommendation
        has_grown = last is None or statistics.nfev > _GROWTH_BETWEEN * last.evaluations
        return has_grown and self._stopping.meets_target(statistics.best)

    def size(self, reserved: int) -> int:
        """Takes all that is left, where the rest would not suffice for a last confirmation.

        `reserved` evaluations may yet be told beside the confirmation's.
        """
        nfev, most = self._statistics.nfev, self._stopping.limits.max_evals
        basis = self._recent if self._stopping.has_used(0.7) else nfev
        size, left = max(evaluations_for(basis, self._dim), _LEAST), most - nfev - reserved
        return size if left > size + evaluations_for(most, self._dim) else int(left)
