"""Shares a part's turns among its global solvers.

A *racing* solver follows one long path of its own, and most turns go to the path that is best. The
racing solvers are one team, and each other solver is a team by itself. Teams share the turns by
their *merit*, which is their discounted gain.
"""

from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import HUGE
from hdeoo.methods.auto.searches.solver import GlobalSolver, RacingSolver, Solver

_LEAST_SHARE = 0.12  # beside the leader's 1: a team that has gained nothing yet still may
_CLEAR_GAIN = 0.01  # of a team's merit: a smaller gain only polishes what it had found
_LONGEST_CLAIM = 10  # turns that a team can save up
_LEADERS_ADVANTAGE = 5  # in a race
_LONGEST_WAIT = 3  # in a race, as turns of the others


def _peers(solver: Solver, solvers: list[Solver]) -> list[GlobalSolver]:
    return [
        other
        for other in solvers
        if isinstance(other, GlobalSolver)
        and (other.component, other.is_reserve) == (solver.component, solver.is_reserve)
        and other.columns.tobytes() == solver.columns.tobytes()
    ]


def _are_a_team(first: Solver, second: Solver) -> bool:
    return first is second or (isinstance(first, RacingSolver) and isinstance(second, RacingSolver))


def next_global_solver(solver: Solver, solvers: list[Solver], context: Context) -> Solver:
    """Returns the global solver whose turn it is on this solver's part."""
    peers = _peers(solver, solvers)
    chosen = min(peers, key=lambda peer: peer.merit_clock)
    if isinstance(chosen, RacingSolver):
        return _next_in_race([rival for rival in peers if isinstance(rival, RacingSolver)], context)
    return chosen


def _next_in_race(rivals: list[RacingSolver], context: Context) -> Solver:
    """Gives most turns to the solver with the best path, unless it has stalled."""
    front = min((max(rival.gap, 0.0) for rival in rivals if rival.stalls == 0), default=0.0)
    chosen = min(rivals, key=lambda rival: rival.race_clock)
    # Under noise nobody can tell who is in front.
    is_in_front = chosen.stalls == 0 and chosen.gap <= front and not context.is_random
    latest = max(rival.race_clock for rival in rivals)
    chosen.race_clock = max(chosen.race_clock, latest - 2 * _LONGEST_WAIT) + (
        1 / _LEADERS_ADVANTAGE if is_in_front else min(1 + chosen.stalls, _LONGEST_WAIT)
    )
    return chosen


def _share(solver: GlobalSolver, peers: list[GlobalSolver]) -> float:
    leader = max(peers, key=lambda peer: peer.merit)
    if solver.needs_patience() or leader.merit == 0:
        return 1.0
    # The longer the leader has been without a gain, the less its lead counts.
    idle_share = 1 - leader.spent_at_gain / max(leader.spent, 1)
    return max(solver.merit / leader.merit, _LEAST_SHARE, idle_share**3)


def offer_plan(solver: Solver, solvers: list[Solver], context: Context) -> None:
    """Lets a global solver plan a long run, on a whole part that may have several basins."""
    if not isinstance(solver, GlobalSolver) or solver.is_reserve:
        return
    part = [other for other in solvers if other.component == solver.component]
    is_whole = all(len(other.columns) <= len(solver.columns) for other in part)
    if is_whole and not any(other.saw_one_basin() for other in part):
        solver.plan(context, any(other.has_evidence() for other in part))


def record(solver: Solver, solvers: list[Solver], gain: float, spent: int) -> None:
    if not isinstance(solver, GlobalSolver) or solver not in solvers:
        return
    peers = _peers(solver, solvers)
    team = [peer for peer in peers if _are_a_team(solver, peer)]
    others = [peer for peer in peers if peer not in team]
    if gain > _CLEAR_GAIN * solver.merit:
        solver.merit, solver.spent_at_gain = min(0.8 * solver.merit + gain, HUGE), solver.spent
        for other in others:
            other.merit *= 0.5
    clock = max(member.merit_clock for member in team)
    share = max(_share(member, peers) for member in team)
    if not solver.merit or any(other.merit > solver.merit for other in others):
        share = min(share, solver.largest_share())
    for member in team:
        member.merit_clock = clock + spent / share
    for other in others:
        other.merit_clock = max(other.merit_clock, clock - _LONGEST_CLAIM * spent / _LEAST_SHARE)
