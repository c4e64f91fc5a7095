"""A run under noise, which sets its search aside to confirm a point before it stops."""

import numpy as np

from hdeoo._types import Floats
from hdeoo.driver import stopping
from hdeoo.driver.confirmation import Confirmation, evaluations_for
from hdeoo.driver.ledger import Best
from hdeoo.driver.pending import Pending
from hdeoo.driver.run import Run
from hdeoo.driver.tape import Kind, Tape
from hdeoo.evaluation.notes import Notes
from hdeoo.methods.outputs import Outputs

_GROWTH_BETWEEN_CONFIRMATIONS = 1.5  # of the run, while only lucky values reach its target
_LEAST_CONFIRMATION = 8  # evaluations


class ConfirmingRun(Run):
    _confirmation: Confirmation | None = None

    @property
    def is_confirming(self) -> bool:
        return self._confirmation is not None

    def _is_snapshot_due(self, tape: Tape) -> bool:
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
        limits, ledger, last = self.limits, self.ledger, self.ledger.recommendation
        is_fresh = last is not None and last.evaluations == ledger.nfev
        reason = self._reason_to_stop(self.answer()[0] if is_fresh else None)
        recent = max(ledger.nfev - self._evaluations_at_start, 1)
        share = evaluations_for(recent, len(self.setup.lower)) / recent
        if reason is None and self._has_used(1 - max(1.3 * share, 0.05)):
            reason = stopping.out_of_time(limits)
        if ledger.nfev >= limits.max_evals or self._has_used(1.0) or (reason and is_fresh):
            self.stop_reason = reason
        elif self._confirmation is None and ledger.nfev:
            has_grown = (
                last is None or ledger.nfev > _GROWTH_BETWEEN_CONFIRMATIONS * last.evaluations
            )
            may_be_there = has_grown and stopping.meets_target(ledger.best, limits, self.setup)
            if reason or may_be_there or ledger.nfev >= self._search_end:
                self.confirm(
                    self._confirmation_size(recent if self._has_used(0.7) else ledger.nfev)
                )

    def _confirmation_size(self, evaluations: int) -> int:
        """All that is left, where the rest would not suffice for a last one."""
        size = max(evaluations_for(evaluations, len(self.setup.lower)), _LEAST_CONFIRMATION)
        left = self.limits.max_evals - self.ledger.nfev - self._promised()
        last = evaluations_for(self.limits.max_evals, len(self.setup.lower))
        return size if left > size + last else int(left)

    def _promised(self) -> int:
        """Evaluations that may yet be told beside a confirmation's."""
        return 0

    def confirm(self, evaluations: int) -> None:
        """Sets the method's batch aside until so many have been spent on its candidates."""
        ledger = self.ledger
        assert ledger.best is not None
        self._note(Kind.CONFIRMATION, evaluations)
        own = [] if self._is_starting else list(self.method.candidates())
        candidates = np.clip([*own, ledger.best.x], self.setup.lower, self.setup.upper)
        candidates = candidates[np.isfinite(candidates).all(axis=1)]
        candidates = self._rounding.points(candidates) if self._rounding else candidates
        self._confirmation = Confirmation(
            candidates, ledger.inside, evaluations, self.setup.tolerance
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
                self.ledger.recommendation = confirmation.recommendation(x, self.ledger.nfev)
                self._confirmation, self.pending = None, self._set_aside
                self._allowed = self._search_end
        elif whole is not None:
            confirmation.choose(whole)
            self._hold_points(confirmation.points())

    def answer(self) -> tuple[Best | None, Floats | None]:
        """The best point, or the recommended one with its means and their standard errors."""
        ledger, found = self.ledger, self.ledger.recommendation
        if self._confirmation is not None:
            found = (
                self._confirmation.recommendation(self.pending.batch.point(0), ledger.nfev) or found
            )
        if found is None:
            return ledger.best, None
        told = found.row[None] if self.layout else found.row
        return self.ranking.best(told, self.ranking.rank(told)[0], 0, found.x), found.errors
