"""Gives out a run's points one at a time, and knows which are out."""

import math
import operator

import numpy as np

from hdeoo._driver.run.flowing import FlowingRun
from hdeoo._driver.run.run import Run
from hdeoo._evaluation import screening
from hdeoo._evaluation.layout import Reading
from hdeoo._evaluation.notes import Notes
from hdeoo._guards import tracebacks
from hdeoo._types import Floats
from hdeoo.methods.base import ROUNDS_TO_GIVE_UP

_MOST_WORKERS = 256  # that it takes an `Optimizer` to have, from how much it is asked


class Desk:
    def __init__(
        self,
        run: Run,
        earlier: "Desk | None" = None,
        is_resumed: bool = False,
        vectorized: bool = False,
    ) -> None:
        """`earlier` served a copy of this run. In a resumed one, any point may be out already."""
        self._run, self._vectorized = run, vectorized
        self._out: dict[int, int] = {}  # for each ticket, the evaluations before it was given
        self._abandoned: set[int] = set()
        self._given_before = set(run.open_tickets() if is_resumed and not earlier else ())
        if earlier:
            self._out = {t: at for t, at in earlier._out.items() if run.point_of(t) is not None}
            self._abandoned, self._given_before = earlier._abandoned, earlier._given_before
        self._screens: dict[int, screening.Screen] = {}
        self._asked_in_vain_at = -1
        self.counts_workers = (
            run.setup.is_asynchronous and getattr(run.setup.settings, "batch", 0) == 1
        )

    @property
    def has_points_out(self) -> bool:
        return any(self._run.point_of(ticket) is not None for ticket in self._out)

    def take(self) -> tuple[int, Floats] | None:
        """A ticket and its point, in the user's units."""
        run = self._run
        while run.stop_reason is None:
            ticket = self._next_ticket()
            if ticket is None and self._abandon_overdue():
                continue
            if ticket is None and (ticket := self._for_one_more()) is None:
                return None
            if (x := run.point_of(ticket)) is None:
                continue
            if self._may_be_evaluated(ticket, x):
                self._out[ticket] = run.statistics.nfev
                return ticket, x
            self.answer(ticket, self.table(ticket, []), [(0.0, "")])
        return None

    def _may_be_evaluated(self, ticket: int, x: Floats) -> bool:
        """A point that misses a constraint with `keep_feasible` is answered without a call."""
        is_screened = screening.is_needed(self._run.setup.blocks)
        return not is_screened or len(self._screen(ticket, x).passed) > 0

    def _next_ticket(self) -> int | None:
        return next(
            (ticket for ticket in self._run.open_tickets() if ticket not in self._out), None
        )

    def _for_one_more(self) -> int | None:
        """Whoever asks has a free worker, and so has more than the method was told."""
        run = self._run
        if not (self.counts_workers and isinstance(run, FlowingRun)) or run.is_confirming:
            return None
        if self._asked_in_vain_at == run.statistics.nfev or run.workers >= _MOST_WORKERS:
            return None
        run.set_workers(run.workers + 1)
        if (ticket := self._next_ticket()) is None:
            run.set_workers(run.workers - 1)
            self._asked_in_vain_at = run.statistics.nfev
        return ticket

    def _abandon_overdue(self) -> bool:
        """Where the budget is all given out, and only calls remain that seem never to return."""
        run = self._run
        if not isinstance(run, FlowingRun) or not run.is_all_given_out:
            return False
        latest = run.statistics.nfev - ROUNDS_TO_GIVE_UP * run.workers
        return all(self._out[t] < latest for t in run.open_tickets()) and self.abandon()

    def abandon(self) -> bool:
        """Counts as failed the calls that the run waits for. Returns whether there were any."""
        run = self._run
        tickets = [ticket for ticket in run.open_tickets() if ticket in self._out]
        for ticket in tickets:
            nothing = np.full((1, 1) if run.layout else 1, math.nan)
            self.answer(ticket, nothing, [(math.nan, "the call did not return")])
            self._abandoned.add(ticket)
        return bool(tickets)

    def point_of(self, ticket: int) -> Floats | None:
        """Refuses a ticket that is not out. None, with a warning, where it is too late for it."""
        try:
            ticket = operator.index(ticket)
        except TypeError:
            raise ValueError(
                f"a ticket is the number that ask_one() gave, not {ticket!r}"
            ) from None
        if ticket in self._abandoned:
            self._abandoned.remove(ticket)
            tracebacks.warn(
                f"ticket {ticket} took so long that it was counted as failed", RuntimeWarning
            )
            return None
        x = self._run.point_of(ticket)
        if x is None or not (ticket in self._out or ticket in self._given_before):
            raise ValueError(
                f"ticket {ticket} is not out: it was never given, or is answered already"
            )
        return x

    def _screen(self, ticket: int, x: Floats) -> screening.Screen:
        if ticket not in self._screens:
            self._screens[ticket] = screening.Screen(
                self._run.setup.blocks, x[None], self._vectorized
            )
        return self._screens[ticket]

    def table(self, ticket: int, readings: list[Reading]) -> Floats:
        """What the run is to be told, from what the objective and the later blocks gave."""
        run = self._run
        if run.layout is None:
            return readings[0].rows[:, 0].copy()
        if screening.is_needed(run.setup.blocks):
            x = run.point_of(ticket)
            assert x is not None
            readings = self._screen(ticket, x).readings(0, readings)
        return run.layout.all_or_none(readings)

    def answer(self, ticket: int, table: Floats, notes: Notes | None = None) -> None:
        self._run.tell_one(ticket, table, notes)
        self._out.pop(ticket, None)
        self._screens.pop(ticket, None)
