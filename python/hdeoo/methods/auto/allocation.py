"""Allocates the evaluations among the solvers, a turn at a time.

Most evaluations go to the solver that has lately gained most for each. Gain alone would never start
a search for a better basin, nor notice that another solver has become the best, so each of those
purposes has a share of its own. A turn's *purpose* is to "exploit" the best rate of gain, "explore"
for a better basin, "revisit" the local solver that has waited longest, "survey" the least used
solver, or "average", over noise or over the ripples that a large population spans.

Where the objective gives its gradient, a solver that ignores it is *handicapped*. It gets no turn
merely for being untried, a new point does not wake it, and its other turns count tenfold.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo.methods.auto import global_allocation
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import HUGE, LARGEST_FULL_MATRIX, TINY
from hdeoo.methods.auto.searches.solver import Solver

_SHARES = {"exploit": 0.66, "explore": 0.25, "revisit": 0.05, "survey": 0.04}
# Among kinks or noise, short steps keep gaining a little without leading anywhere.
_ROUGH_SHARES = {"exploit": 0.17, "explore": 0.8, "revisit": 0.01, "survey": 0.02}
_ONE_BASIN_SHARES = {"exploit": 0.88, "explore": 0.07, "revisit": 0.03, "survey": 0.02}
# Beside those, while a search averages noise or ripples away.
_STEADY_SHARE = 6.0
_FAILURES_TO_SLEEP = 2
_WAKING_FALL = 0.01  # of the noise: what was too small to see may then show
_LEAST_GAIN, _CLEAR_GAIN, _NEW_BASIN_GAIN = 2, 10, 100  # times the noise
# The least gain, times the slack. Descents find the last digits, where others only creep.
_SLACK_FOR_DESCENTS, _SLACK_FOR_OTHERS = 1e-3, 2
_SLOW_DESCENT = 400  # evaluations for each variable, after which it is not waited for
_SHORT_RUN = 500  # evaluations for each variable, too few to try what is unlikely to be needed
_TRUST_IN_POTENTIAL = 0.1  # beside gains that were really made
_SURVEY_OF_GLOBAL_SOLVERS = 4  # times as much as of other solvers, since their gains come late
_AFTER_FAILURE = 0.01  # of the leading rate, so that the solver waits until that has fallen
_HANDICAP = 10


def _is_descending(solver: Solver) -> bool:
    return (
        solver.is_descent
        and solver.failures == 0
        and solver.spent < _SLOW_DESCENT * len(solver.columns)
    )


def _is_long_descent(solvers: list[Solver]) -> bool:
    """Whether a descent leads on a large part. Global search can wait for it to converge."""
    gaining = [solver for solver in solvers if solver.failures == 0 and solver.rate < np.inf]
    leader = max(gaining, key=lambda solver: solver.rate, default=None)
    if leader is None or not leader.is_descent:
        return False
    return not leader.is_reserve and len(leader.columns) > LARGEST_FULL_MATRIX


def _outruns_noise(solver: Solver, context: Context) -> bool:
    """Whether this descent still gains far more than the noise with each gradient."""
    gain = solver.rate * len(solver.columns)  # for each gradient
    return _is_descending(solver) and _CLEAR_GAIN * context.noise < gain < np.inf


def _shares(solvers: list[Solver], context: Context) -> dict[str, float]:
    if context.is_coarse and any(_outruns_noise(solver, context) for solver in solvers):
        return _ONE_BASIN_SHARES
    if context.is_rough or context.is_coarse:
        return _ROUGH_SHARES
    verdicts = [solver.saw_one_basin() for solver in solvers]
    has_one_basin = verdicts.count(True) > verdicts.count(False)
    return _ONE_BASIN_SHARES if has_one_basin or _is_long_descent(solvers) else _SHARES


def _is_handicapped(solver: Solver, context: Context) -> bool:
    if not context.has_gradient or solver.is_descent or solver.needs_a_minimum:
        return False
    return bool(context.is_real[solver.columns].all())


def _potential_rate(solver: Solver) -> float:
    """Estimates the gain per evaluation, if doubling its budget finds a better basin."""
    return 0.0 if solver.is_reserve else solver.potential_gain() / max(solver.spent, 1)


class _Candidates:
    """The solvers that could have the next turn, and the one that each purpose would choose."""

    def __init__(self, solvers: list[Solver], busy: list[Solver], context: Context) -> None:
        self._context, self._noise = context, context.noise
        self._is_short_run = context.horizon < _SHORT_RUN * len(context.x)
        self._last_gains: dict[int, int] = {}  # in each component
        for solver in solvers:
            earlier = self._last_gains.get(solver.component, 0)
            self._last_gains[solver.component] = max(earlier, solver.last_gain)
        suited = [solver for solver in solvers if solver.suits(context)]
        descending = {solver.component for solver in suited if _is_descending(solver)}
        # A global solver that has found a better basin follows it down by itself.
        taken = {solver.component for solver in suited if solver.is_global and solver.is_under_way}
        self.solvers = [
            solver
            for solver in suited
            if solver not in busy
            and not (solver.is_descent and solver.component in taken)
            and not (solver.needs_a_minimum and solver.component in descending and not solver.spent)
        ]

    def _is_awake(self, solver: Solver) -> bool:
        """Whether it may have a turn. After failures it waits for a new point, or less noise."""
        if solver.failures < _FAILURES_TO_SLEEP:
            return True
        if solver.is_global or _is_handicapped(solver, self._context):
            return False
        has_moved = self._last_gains[solver.component] > solver.last_turn
        return has_moved or self._noise < _WAKING_FALL * solver.last_noise

    def rate(self, solver: Solver) -> float:
        """Returns its gain per evaluation. That is infinite until it has had a first turn."""
        is_skipped = solver.rate == np.inf and (
            (solver.is_reserve and self._is_short_run) or _is_handicapped(solver, self._context)
        )
        return solver.rate if not is_skipped and self._is_awake(solver) else 0.0

    def expected_rate(self, solver: Solver) -> float:
        potential = _TRUST_IN_POTENTIAL * _potential_rate(solver) if solver.has_evidence() else 0.0
        return max(self.rate(solver), potential)

    def exploit(self) -> Solver | None:
        best = max(self.solvers, key=self.expected_rate)
        return best if self.expected_rate(best) > 0 else None

    def explore(self) -> Solver | None:
        chosen = (solver for solver in self.solvers if solver.is_global and not solver.is_reserve)
        return max(chosen, key=lambda each: (_potential_rate(each), -each.spent), default=None)

    def revisit(self) -> Solver | None:
        awake = (
            solver for solver in self.solvers if not solver.is_global and self._is_awake(solver)
        )
        return min(awake, key=lambda solver: solver.last_turn, default=None)

    def average(self) -> Solver | None:
        return next(
            (solver for solver in self.solvers if solver.needs_a_steady_share(self._context)), None
        )

    def survey(self) -> Solver | None:
        return min(
            self.solvers, key=lambda a: a.spent * (1 if a.is_global else _SURVEY_OF_GLOBAL_SOLVERS)
        )


_PURPOSES = {
    "exploit": _Candidates.exploit,
    "explore": _Candidates.explore,
    "revisit": _Candidates.revisit,
    "survey": _Candidates.survey,
    "average": _Candidates.average,
}


@dataclass
class Allocation:
    # Evaluations that each purpose has had, over its share. The lowest goes next.
    clocks: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_PURPOSES, 0.0))

    def choose(
        self, solvers: list[Solver], busy: list[Solver], context: Context
    ) -> tuple[Solver, str] | None:
        """Returns a solver that is not busy, and the purpose of its turn."""
        candidates = _Candidates(solvers, busy, context)
        if not candidates.solvers:
            return None
        for purpose in sorted(_PURPOSES, key=self.clocks.__getitem__):
            if solver := _PURPOSES[purpose](candidates):
                break
        assert solver  # a survey always has one
        if not busy:  # a purpose that has no solver saves nothing up
            now = self.clocks[purpose]
            self.clocks = {name: max(clock, now) for name, clock in self.clocks.items()}
        has_potential = candidates.expected_rate(solver) > candidates.rate(solver)
        if purpose == "explore" or (purpose == "exploit" and has_potential):
            solver = global_allocation.next_global_solver(solver, candidates.solvers, context)
        return solver, purpose

    def cost(self, purpose: str, solvers: list[Solver], context: Context) -> float:
        """Returns how far one evaluation advances that purpose's clock."""
        is_handicapped = purpose in ("revisit", "survey") and context.has_gradient
        share = _STEADY_SHARE if purpose == "average" else _shares(solvers, context)[purpose]
        return (_HANDICAP if is_handicapped else 1) / share

    def record(
        self, solver: Solver, solvers: list[Solver], context: Context, gain: float, spent: int
    ) -> None:
        noise = context.noise
        solver.spent += spent
        factor = _SLACK_FOR_DESCENTS if solver.is_descent else _SLACK_FOR_OTHERS
        if gain <= factor * context.slack:
            gain = 0.0
        clear_gain = gain if gain > _NEW_BASIN_GAIN * noise else 0.0
        handicap = _HANDICAP if _is_handicapped(solver, context) else 1
        global_allocation.record(solver, solvers, clear_gain, handicap * spent)
        global_allocation.offer_plan(solver, solvers, context)
        solver.last_turn, solver.last_noise = context.evaluations, noise
        if gain > _LEAST_GAIN * noise:
            rate = min(gain, HUGE) / spent
            # Rates mostly fall, and geometrically, so that is how they are averaged.
            is_steady = solver.failures == 0 and rate < solver.rate < np.inf
            solver.rate = rate**0.7 * solver.rate**0.3 if is_steady else rate
            solver.failures, solver.last_gain = 0, context.evaluations
        elif (expected := solver.expected_gain(context)) > _CLEAR_GAIN * noise:
            solver.rate, solver.failures = min(expected, HUGE) / spent, 0
        else:
            known = [other.rate for other in solvers if other.failures == 0 and other.rate < np.inf]
            level = min(solver.rate, max(known, default=noise / spent))
            solver.rate = max(_AFTER_FAILURE * level, TINY)
            solver.failures += 1
