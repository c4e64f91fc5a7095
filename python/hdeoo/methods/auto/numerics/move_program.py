"""The mixed-integer linear program that chooses among moves whose effects add up, by HiGHS."""

import threading
from concurrent.futures import Future
from typing import Any

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics import HUGE, TINY
from hdeoo.methods.auto.numerics.matrices import sparse

# SciPy's own copy of HiGHS takes too few options, and prints whatever it is told.
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "parallel": "off",
    "threads": 1,
    "mip_max_nodes": 50,  # a limit in time would make runs unrepeatable
    "mip_rel_gap": 1e-5,
    # These take twenty times as long as all the rest, and the next program gains as much.
    "presolve": "off",
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def _run_on_own_thread(solver: Any) -> None:
    """Runs HiGHS on a new thread, and leaves the caller's thread to the user's own solvers.

    HiGHS keeps a scheduler for each thread, which refuses solvers with another thread count.
    An executor would not do, since it takes no work once the main thread has ended.
    """
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            solver.resetGlobalScheduler(True)
            solver.run()
            solver.resetGlobalScheduler(True)
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run)
    try:
        thread.start()
    except RuntimeError:  # Python is shutting down, or has no thread to give
        run()
    else:
        thread.join()
    outcome.result()


class MoveProgram:
    """Its variables: a 0 or 1 for each move of an integer, each real's move, and each violation."""

    def __init__(
        self,
        changes: "sparse.csr_array",
        values: Floats,
        owners: Indices,
        real_limits: tuple[Floats, Floats],
        inequalities: int,
        tolerance: float,
    ) -> None:
        """`changes` has a row for each output, and a column for each move and then each real.

        Of the moves that have one owner, at most one is taken.
        """
        self._moves, self._split, self._values = len(owners), inequalities, values
        self._tolerance = 0.5 * tolerance
        sizes = abs(changes).max(axis=1).toarray().reshape(-1)
        self._sizes = np.where(sizes > TINY, sizes, 1.0)
        changes = sparse.csr_array(sparse.diags_array(1 / self._sizes) @ changes)
        self._errors = np.zeros(len(values))
        # Only what is violated now may stay so, at a penalty that no gain makes up for.
        excess = np.where(np.arange(len(values) - 1) < self._split, values[1:], np.abs(values[1:]))
        unmet = np.flatnonzero(excess > tolerance)
        places = unmet, np.arange(len(unmet))
        slacks = sparse.coo_array((-np.sign(values[1:][unmet]), places), (len(excess), len(unmet)))
        self._matrix = sparse.hstack([changes[1:], slacks], format="csr")
        self._costs = np.append(
            changes[:1].toarray(), np.full(len(unmet), 100.0 * changes.shape[1])
        )
        self._bounds = (
            np.concatenate([np.zeros(len(owners)), real_limits[0], np.zeros(len(unmet))]),
            np.concatenate([np.ones(len(owners)), real_limits[1], np.full(len(unmet), np.inf)]),
        )
        self._is_move, self._width = np.arange(len(self._costs)) < len(owners), changes.shape[1]
        self._must_gain = len(unmet) == 0
        places = np.unique(owners, return_inverse=True)[1], np.arange(len(owners))
        shape = len(np.unique(owners)), len(self._costs)
        # Rows, and the most that each may come to.
        self._rules = [sparse.csr_array((np.ones(len(owners)), places), shape)]
        self._caps = np.ones(shape[0])

    def allow_for(self, errors: Floats) -> None:
        """Shifts the model's constraints by the errors that they just made."""
        self._errors = np.where(np.isfinite(errors), errors, 0.0)

    def forbid(self, is_taken: Flags) -> None:
        signs = np.zeros(len(self._costs))
        signs[: self._moves] = np.where(is_taken, 1, -1)
        self._rules.append(sparse.csr_array(signs[None]))
        self._caps = np.append(self._caps, is_taken.sum() - 1)

    def solve(self, most: int) -> Floats | None:
        """Returns the best choice of at most so many moves, or None if none would gain."""
        expected = (self._values + self._errors)[1:]
        upper, lower = (np.array([[1], [-1]]) * self._tolerance - expected) / self._sizes[1:]
        lower[: self._split] = -np.inf
        if not np.abs(upper).max(initial=0) < HUGE:
            return None
        count = sparse.csr_array(1.0 * self._is_move[None])
        rows = sparse.csr_array(sparse.vstack([self._matrix, count, *self._rules]))
        lower = np.concatenate([lower, [1], np.full(len(self._caps), -np.inf)])
        x = self._best(rows, lower, np.concatenate([upper, [most], self._caps]))
        if x is None or (self._must_gain and not self._costs @ x < -1e-9):
            return None
        return x[: self._width]

    def _best(self, rows: "sparse.csr_array", lower: Floats, upper: Floats) -> Floats | None:
        import highspy

        solver, columns = highspy.Highs(), np.arange(len(self._costs), dtype=np.int32)
        for name, value in _OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.addVars(len(columns), *self._bounds)
        solver.changeColsCost(len(columns), columns, self._costs)
        solver.changeColsIntegrality(len(columns), columns, self._is_move.astype(np.uint8))
        starts, places = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
        added = solver.addRows(len(lower), lower, upper, rows.nnz, starts, places, rows.data)
        if added == highspy.HighsStatus.kError:
            return None
        _run_on_own_thread(solver)
        if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(solver.getSolution().col_value)
