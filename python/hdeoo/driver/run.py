"""The driver's core: holds a method's pending batch, and is told its values in any pieces."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

import hdeoo.kernels as kernels
from hdeoo._types import Floats, Tree
from hdeoo.driver.divergence import sign_of_no_optimum
from hdeoo.driver.integers import Rounding
from hdeoo.driver.ledger import Best, Ledger
from hdeoo.driver.limits import Limits
from hdeoo.driver.logbook import Logbook
from hdeoo.driver.margins import Margins
from hdeoo.driver.ranking import ByValue, FeasibleFirst, WithExtras
from hdeoo.driver.result import Result
from hdeoo.driver.setup import Setup
from hdeoo.driver.summary import About
from hdeoo.driver.uncertainty import Uncertainty, in_users_units
from hdeoo.evaluation.layout import Layout
from hdeoo.evaluation.notes import Notes
from hdeoo.evaluation.rules import extra_of, has_constraints
from hdeoo.kernels.interface import Batch, Kernels
from hdeoo.methods import METHODS
from hdeoo.methods.base import Residuals, Search, Space
from hdeoo.methods.outputs import Outputs

_LEAST_SECONDS_BETWEEN_SNAPSHOTS = 1.0
_SNAPSHOT_SHARE_OF_TIME = 0.003
_LONG_TAPE = 100_000  # values
_HEAVY_TAPE, _POINTS_IN_A_STATE = 2**22, 30  # beyond these, a snapshot takes less memory


@dataclass
class Tape:
    """A run's state between two steps, and each piece told since with the best point after it.

    Steps depend on nothing else, so playing this again leads to the very same place. That holds
    even when an exception has left the run itself half way through a step.
    """

    snapshot: Tree
    told: list[tuple[Floats, Best | None]] = field(default_factory=list)

    @property
    def best(self) -> Best | None:
        return self.told[-1][1] if self.told else Ledger.from_tree(self.snapshot["ledger"]).best


def ranking_for(
    setup: Setup, chosen: Kernels, lengths: Sequence[int] | None
) -> tuple[Layout | None, ByValue]:
    """`lengths` are those of each rule's values, if they are known."""
    if not setup.rules:
        return None, ByValue(chosen, setup.maximize)
    layout = Layout(setup.rules, lengths)
    if not has_constraints(setup.rules):
        return layout, WithExtras(chosen, setup.maximize, layout)
    changed = setup.transform.columns if setup.transform else ()
    is_linear = not len(changed) or not any(
        rule.matrix is not None and np.isin(rule.matrix.indices, changed).any()
        for rule in setup.rules
    )
    return layout, FeasibleFirst(chosen, setup.maximize, layout, setup.tolerance, is_linear)


class Run:
    """`batch`, the ledger and the tape are in the method's box. `points` is in the user's units."""

    def __init__(
        self,
        setup: Setup,
        limits: Limits,
        backend: str,
        is_taped: bool,
        snapshot: Tree | None = None,
        lengths: Sequence[int] | None = None,
    ) -> None:
        snapshot = snapshot or {"ledger": Ledger().to_tree(), "random": 0, "method": None}
        self.setup, self.limits, self.backend = setup, limits, backend
        self._has_other_limits = limits != Limits(limits.max_evals, None, None)
        self.stop_reason: str | None = None
        self._has_ended = False  # of the method's own accord
        self.on_gain: Callable[[int, Outputs, float], None] | None = None
        self.log: Logbook | None = None
        self.hints: tuple[str, ...] = ()
        self.tape = Tape(snapshot) if is_taped else None
        # How many points an older release may have given out without recording them.
        self.lost_points = 0
        self.rows_asked: int | None = None  # where the points that `Optimizer.ask` gave out end
        self._pieces: list[Outputs] = []
        self._started = perf_counter()
        self._next_snapshot = self._started + _LEAST_SECONDS_BETWEEN_SNAPSHOTS

        self._kernels = kernels.get(backend)
        keys = np.random.SeedSequence(setup.seed).generate_state(2, np.uint64).tolist()
        self._random, self._noise_key = self._kernels.random_stream(keys[0]), keys[1]
        self.layout, self.ranking = ranking_for(setup, self._kernels, lengths)
        self._rounding, self._transform = None, setup.transform
        extra = extra_of(setup.rules)
        self._needs_chain_rule = bool(self._transform and extra and extra.loss is None)
        if setup.integers is not None:
            self._rounding = Rounding(self._kernels, setup.integers, setup.lower, setup.upper)
        self.method = METHODS[setup.method](setup.settings, self._space())
        self._counts_batches = self.method.batches_are_iterations
        self.ledger = Ledger.from_tree(snapshot["ledger"])
        self._random.position = snapshot["random"]
        self._begin(self._first_step(snapshot["method"], snapshot.get("carried")))

    def _space(self) -> Space:
        setup, rounding, extra = self.setup, self._rounding, extra_of(self.setup.rules)
        return Space(
            self._kernels,
            rounding.box if rounding else self._kernels.box(setup.lower, setup.upper),
            len(setup.lower),
            self._random,
            self._starts(),
            setup.first_budget,
            setup.integers,
            self.ranking.constraints,
            Residuals(extra.loss, extra.pattern) if extra and extra.loss else None,
            extra is not None and extra.loss is None,
            -1 if setup.maximize else 1,
            self._transform.unordered if self._transform else None,
            setup.variables.name,
        )

    def _starts(self) -> Floats:
        setup = self.setup
        if self._transform is None:
            return setup.x0
        return np.clip(self._transform.to_search(setup.x0), setup.lower, setup.upper)

    def _first_step(self, state: Tree | None, carried: Tree | None) -> Search[None]:
        """`carried` marks a run that could not be replayed, and has the points that were out."""
        method = self.method
        carries = carried is not None and method.can_carry_over()
        self._is_starting = state is None or carries
        if state is not None and not carries:
            method.restore(state)
        if carried is not None and carried["points"] is not None:
            yield self._kernels.given_points(carried["points"])
        if carries and (best := self.ledger.best):
            method.carry_over(state, best.x.copy(), best.score, self.ledger.nfev)
            self._is_starting = False
        yield from method.start() if self._is_starting else method.step()

    def _begin(self, step: Search[None]) -> None:
        self._step = step
        try:
            self._hold(next(step))
        except StopIteration:
            self._has_ended = True
            self.check_limits()

    def _hold(self, batch: Batch) -> None:
        rows, left = batch.size, self.limits.max_evals - self.ledger.nfev
        self.points = self.batch = batch if self._rounding is None else self._rounding.batch(batch)
        if self._transform is not None:
            mapped = self._transform.to_user(self.batch.rows(0, rows))
            self.points = self._kernels.given_points(mapped)
        self.rows, self.rows_told = rows, 0
        self.rows_allowed = rows if rows < left else int(left)

    @property
    def lengths(self) -> tuple[int, ...] | None:
        return self.layout.lengths if self.layout else None

    @property
    def holds_old_points(self) -> bool:
        """Whether the pending batch is the points that were out when the run was carried over."""
        if not self.tape or self.tape.told or "carried" not in self.tape.snapshot:
            return False
        return self.tape.snapshot["carried"]["points"] is not None

    def asked_points(self) -> Floats | None:
        return self.batch.rows(self.rows_told, self.rows_asked) if self.rows_asked else None

    def population(self) -> Floats:
        points = self.method.points()
        points = self._rounding.points(points) if self._rounding else points
        return self._transform.to_user(points) if self._transform else points

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._started

    def noise(self, count: int) -> Floats:
        """Uniform numbers for the next evaluations, apart from those that the method draws."""
        return self._kernels.uniforms(self._noise_key, self.ledger.nfev, count)

    def tell(self, values: Floats, notes: Notes | None = None) -> None:
        """Takes the values of the pending batch's next rows, and keeps the array.

        Under constraints, each point has a row of the layout's table.
        """
        ledger = self.ledger
        if count := len(values):
            outputs, index, lowest, has_finite, failed = self.ranking.rank(values)
            if self.log is not None:  # first, so that no checkpoint is ever ahead of the log
                points = self.points.rows(self.rows_told, self.rows_told + count)
                self.log.add(ledger.nfev, points, values, outputs.violations, notes)
            if self._needs_chain_rule:
                self._apply_chain_rule(outputs)
            if ledger.best is None or lowest < ledger.best.score:
                x = self.batch.point(self.rows_told + index)
                ledger.best = self.ranking.best(values, outputs, index, x)
                if self.on_gain is not None:
                    self.on_gain(ledger.nfev, outputs, ledger.best.fun)
            if has_finite:
                ledger.saw_finite = True
            ledger.nfev += count
            ledger.nfail += failed
            if self.tape is not None:
                self.tape.told.append((values, ledger.best))
            self.rows_told, self.rows_asked, self.lost_points = self.rows_told + count, None, 0
            if count == self.rows:
                self._advance(outputs)
            else:
                self._add_piece(outputs)
        if self._has_other_limits or ledger.nfev >= self.limits.max_evals:
            self.check_limits()

    def _apply_chain_rule(self, outputs: Outputs) -> None:
        assert self._transform and outputs.extras is not None
        points = self.batch.rows(self.rows_told, self.rows_told + len(outputs.extras))
        if outputs.extras.shape == points.shape:  # else no call has given a gradient yet
            with np.errstate(all="ignore"):
                outputs.extras = outputs.extras * self._transform.slopes(points)

    def _add_piece(self, outputs: Outputs) -> None:
        self._pieces.append(outputs)
        if self.rows_told == self.rows:
            whole, self._pieces = Outputs.joined(self._pieces), []
            self._advance(whole)

    def _advance(self, outputs: Outputs) -> None:
        self.ledger.end_batch()
        try:
            batch = self._step.send(outputs)
        except StopIteration:
            pass
        else:
            if self._counts_batches and not self._is_starting:
                self.ledger.nit += 1
            return self._hold(batch)
        if not self._is_starting:
            self.ledger.nit += 1
        self._is_starting = False
        if self.tape is not None and self._is_snapshot_due(self.tape):
            self._take_snapshot()
        self._begin(self.method.step())

    def _is_snapshot_due(self, tape: Tape) -> bool:
        """Also just before the end, so that the last file need not hold a long tape."""
        nfev = self.ledger.nfev
        taped = nfev - tape.snapshot["ledger"]["nfev"]
        width = self.layout.width if self.layout else 1
        is_ending = taped * width > _LONG_TAPE and taped > 100 * (self.limits.max_evals - nfev)
        is_heavy = taped * width > _HEAVY_TAPE + _POINTS_IN_A_STATE * len(self.setup.lower)
        return is_ending or is_heavy or perf_counter() >= self._next_snapshot

    def _take_snapshot(self) -> None:
        began = perf_counter()
        self.tape = Tape(
            {
                "ledger": self.ledger.to_tree(),
                "random": self._random.position,
                "method": self.method.state(),
            }
        )
        self._next_snapshot = began + _LEAST_SECONDS_BETWEEN_SNAPSHOTS
        self.delay_snapshot(perf_counter() - began)

    def delay_snapshot(self, cost: float) -> None:
        """Puts off the next snapshot in proportion to seconds spent on the last."""
        self._next_snapshot += cost / _SNAPSHOT_SHARE_OF_TIME

    def _meets(self, target: float) -> bool:
        best = self.ledger.best
        if best is None or not best.violation <= self.setup.tolerance:
            return False
        return best.fun >= target if self.setup.maximize else best.fun <= target

    def _has_converged(self) -> bool:
        """Where the method cannot tell, a long time without a gain does."""
        ledger, method = self.ledger, self.method
        if not ledger.saw_finite:
            return False
        wait = method.quiet_evaluations()
        is_quiet = ledger.nfev - ledger.last_gain >= wait and not method.is_on_its_way()
        return is_quiet or method.has_converged()

    def _has_lost_patience(self) -> bool:
        patience, waited = self.limits.patience, self.ledger.nfev - self.ledger.last_gain
        return patience is not None and waited >= patience and not self.method.is_on_its_way()

    def check_limits(self) -> None:
        """Target and patience count between batches, so a run does not depend on their pieces."""
        limits, ledger = self.limits, self.ledger
        is_spent, is_between = ledger.nfev >= limits.max_evals, self.rows_told == 0
        if limits.target is not None and (is_spent or is_between) and self._meets(limits.target):
            self.stop_reason = f"reached the target {limits.target:g}"
        elif is_spent:
            self.stop_reason = f"used all {limits.max_evals} evaluations (max_evals)"
        elif self._has_ended:
            self.stop_reason = self.method.reason_to_end
        elif limits.until_converged and is_between and self._has_converged():
            self.stop_reason = "the fit has converged"
        elif is_between and self._has_lost_patience():
            self.stop_reason = f"no gain in {ledger.nfev - ledger.last_gain} evaluations (patience)"
        elif limits.max_time is not None and ledger.nfev and self.elapsed >= limits.max_time:
            self.stop_reason = f"reached the time limit of {limits.max_time:g} s (max_time)"

    def result(self, failure: BaseException | None = None) -> Result:
        ledger, best, setup = self.ledger, self.ledger.best, self.setup
        is_constrained, extra = has_constraints(setup.rules), extra_of(setup.rules)
        message = self.stop_reason or "still running"
        if failure is not None:
            message = f"interrupted by {type(failure).__name__}"
        complaint = best and (self.ranking.complaint(best) or sign_of_no_optimum(ledger, setup))
        if complaint:
            message += f"; {complaint}"
        elif not ledger.saw_finite:
            message += "; no finite value was seen" + " at a feasible point" * is_constrained
        x = setup.in_users_units(best.x) if best else np.full(len(setup.lower), math.nan)
        residuals = uncertainty = margins = None
        if self.layout and best and best.row is not None:
            if is_constrained and self.layout.lengths is not None:
                margins = Margins.of(self.layout, best.row, setup.tolerance)
            if extra and extra.loss:
                residuals = self.layout.stacked([best.row[None]])[0, self.layout.extras]
                if self.method.uses_extras and math.isfinite(best.fun):
                    sensitivity = in_users_units(self.method.sensitivity(best.x), setup, best.x)
                    uncertainty = Uncertainty(
                        setup.variables, x.copy(), residuals.copy(), extra.loss, sensitivity
                    )
        return Result(
            x=x,
            named=setup.variables.named_if_any(x),
            constraints=margins.values() if margins else None,
            fun=ledger.fun,
            violation=best.violation if best else math.nan if is_constrained else 0.0,
            nfev=ledger.nfev,
            nit=ledger.nit,
            nfail=ledger.nfail,
            success=ledger.saw_finite and failure is None and not complaint,
            message=message,
            seed=setup.seed,
            history=ledger.history(),
            groups=self.method.groups(),
            _about=About(
                setup.method, setup.maximize, is_constrained, self.hints, setup.variables, margins
            ),
            residuals=residuals,
            _uncertainty=uncertainty,
        )
