"""A run under noise, which sets its search aside to confirm a point before it stops."""

import numpy as np

from hdeoo._driver.run import stopping
from hdeoo._driver.run.confirmation import Confirmation, evaluations_for
from hdeoo._driver.run.pending import Pending
from hdeoo._driver.run.replay_buffer import Kind, ReplayBuffer
from hdeoo._driver.run.run import Run
from hdeoo._driver.run.statistics import Best
from hdeoo._evaluation.notes import Notes
from hdeoo._types import Floats
from hdeoo.methods.outputs import Outputs

_GROWTH_BETWEEN_CONFIRMATIONS = 1.5  # of the run, while only lucky values reach its target
_LEAST_CONFIRMATION = 8  # evaluations


class ConfirmingRun(Run):
    _confirmation: Confirmation | None = None

    @property
    def is_confirming(self) -> bool:
        return self._confirmation is not None

    def _is_snapshot_due(self, tape: ReplayBuffer) -> bool:
        return not self.is_confirming and super()._is_snapshot_due(tape)

    def _tell_pending(self, row: int, values: Floats, notes: Notes | None) -> None:
        if self._confirmation is None:
            return super()._tell_pending(row, values, notes)
        outputs = self._enter(self.pending, row, values, notes, is_searching=False)
        self._go_on_confirming(self._confirmation, values, self.pending.add(row, outputs))

    def _check_limits(self) -> None:
        """It stops only after a confirmation, unless its time or its budget is gone."""
        if not self.setup.noisy:
            return super()._check_limits()
        limits, statistics, last = self.limits, self.statistics, self.statistics.recommendation
        is_fresh = last is not None and last.evaluations == statistics.nfev
        reason = self._reason_to_stop(self.answer()[0] if is_fresh else None)
        recent = max(statistics.nfev - self._evaluations_at_start, 1)
        share = evaluations_for(recent, len(self.setup.lower)) / recent
        if reason is None and self._has_used(1 - max(1.3 * share, 0.05)):
            reason = stopping.out_of_time(limits)
        if statistics.nfev >= limits.max_evals or self._has_used(1.0) or (reason and is_fresh):
            self.stop_reason = reason
        elif self._confirmation is None and statistics.nfev:
            has_grown = (
                last is None or statistics.nfev > _GROWTH_BETWEEN_CONFIRMATIONS * last.evaluations
            )
            may_be_there = has_grown and stopping.meets_target(statistics.best, limits, self.setup)
            if reason or may_be_there or statistics.nfev >= self._search_end:
                self.confirm(
                    self._confirmation_size(recent if self._has_used(0.7) else statistics.nfev)
                )

    def _confirmation_size(self, evaluations: int) -> int:
        """All that is left, where the rest would not suffice for a last one."""
        size = max(evaluations_for(evaluations, len(self.setup.lower)), _LEAST_CONFIRMATION)
        left = self.limits.max_evals - self.statistics.nfev - self._promised()
        last = evaluations_for(self.limits.max_evals, len(self.setup.lower))
        return size if left > size + last else int(left)

    def _promised(self) -> int:
        """Evaluations that may yet be told beside a confirmation's."""
        return 0

    def confirm(self, evaluations: int) -> None:
        """Sets the method's batch aside until so many have been spent on its candidates."""
        statistics = self.statistics
        assert statistics.best is not None
        self._note(Kind.CONFIRMATION, evaluations)
        own = [] if self._is_starting else list(self.method.candidates())
        candidates = np.clip([*own, statistics.best.x], self.setup.lower, self.setup.upper)
        candidates = candidates[np.isfinite(candidates).all(axis=1)]
        candidates = self._rounding.points(candidates) if self._rounding else candidates
        self._confirmation = Confirmation(
            candidates, statistics.inside, evaluations, self.setup.tolerance
        )
        self._set_aside, self.rows_asked = self.pending, None
        self._allowed = self.limits.max_evals
        self.pending = Pending(self.pending.batch, self.pending.points, 0)
        self._hold_points(self._confirmation.points())

    def _hold_points(self, points: Floats) -> None:
        points = np.clip(points, self.setup.lower, self.setup.upper)
        Run._hold(self, self._kernels.given_points(points))  # as a batch, also where others flow

    def _go_on_confirming(
        self, confirmation: Confirmation, values: Floats, whole: Outputs | None
    ) -> None:
        if confirmation.winner is not None:
            confirmation.add_fresh(values)
            if whole is not None:
                x = self.pending.batch.point(0)
                self.statistics.recommendation = confirmation.recommendation(
                    x, self.statistics.nfev
                )
                self._confirmation, self.pending = None, self._set_aside
                self._allowed = self._search_end
        elif whole is not None:
            confirmation.choose(whole)
            self._hold_points(confirmation.points())

    def answer(self) -> tuple[Best | None, Floats | None]:
        """The best point, or the recommended one with its means and their standard errors."""
        statistics, found = self.statistics, self.statistics.recommendation
        if self._confirmation is not None:
            found = (
                self._confirmation.recommendation(self.pending.batch.point(0), statistics.nfev)
                or found
            )
        if found is None:
            return statistics.best, None
        told = found.row[None] if self.layout else found.row
        return self.ranking.best(told, self.ranking.rank(told)[0], 0, found.x), found.errors
