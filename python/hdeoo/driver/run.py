"""The driver's core: holds a method's pending batch, and is told its values in any pieces."""

import math
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from hdeoo import kernels
from hdeoo._types import Floats, Tree
from hdeoo.driver.ledger import Best, Ledger
from hdeoo.driver.ranking import ranked
from hdeoo.driver.result import Result
from hdeoo.driver.setup import Limits, Setup
from hdeoo.kernels.interface import Batch
from hdeoo.methods import METHODS
from hdeoo.methods.base import Search, Space

_LEAST_SECONDS_BETWEEN_SNAPSHOTS = 1.0
_SNAPSHOT_SHARE_OF_TIME = 0.003
_LONG_TAPE = 100_000  # values


@dataclass
class Tape:
    """A run's state between two steps, and each piece told since with the best point after it.

    Steps depend on nothing else, so playing this again leads to the very same place. That holds
    even when an exception has left the run itself half way through a step.
    """

    snapshot: Tree
    told: list[tuple[Floats, Best | None]] = field(default_factory=list)


class Run:
    def __init__(
        self,
        setup: Setup,
        limits: Limits,
        backend: str,
        is_taped: bool,
        snapshot: Tree | None = None,
    ) -> None:
        snapshot = snapshot or {"ledger": Ledger().to_tree(), "random": 0, "method": None}
        self.setup, self.limits, self.backend = setup, limits, backend
        self.stop_reason: str | None = None
        self.tape = Tape(snapshot) if is_taped else None
        self._started = perf_counter()
        self._next_snapshot = self._started + _LEAST_SECONDS_BETWEEN_SNAPSHOTS

        self._kernels = kernels.get(backend)
        keys = np.random.SeedSequence(setup.seed).generate_state(2, np.uint64).tolist()
        self._random, self._noise_key = self._kernels.random_stream(keys[0]), keys[1]
        box = self._kernels.box(setup.lower, setup.upper)
        space = Space(
            self._kernels, box, len(setup.lower), self._random, setup.x0, setup.first_budget
        )
        self.method = METHODS[setup.method](setup.settings, space)
        self.ledger = Ledger.from_tree(snapshot["ledger"])
        self._random.position = snapshot["random"]
        self._is_starting = snapshot["method"] is None
        if not self._is_starting:
            self.method.restore(snapshot["method"])
        self._begin(self.method.start() if self._is_starting else self.method.step())

    def _begin(self, step: Search[None]) -> None:
        self._step = step
        self._hold(next(step))

    def _hold(self, batch: Batch) -> None:
        self.batch, self.rows, self.rows_told = batch, batch.size, 0
        left = self.limits.max_evals - self.ledger.nfev
        self.rows_allowed = self.rows if self.rows < left else left
        self.rows_asked: int | None = None  # where the points that `Optimizer.ask` gave out end
        self._pieces: list[Floats] = []

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._started

    def noise(self, count: int) -> Floats:
        """Uniform numbers for the next evaluations, apart from those that the method draws."""
        return self._kernels.uniforms(self._noise_key, self.ledger.nfev, count)

    def tell(self, values: Floats) -> None:
        """Takes the values of the pending batch's next rows, and keeps the array."""
        if count := len(values):
            ledger = self.ledger
            scores, index, lowest, has_finite = ranked(values, self._kernels)
            if ledger.best is None or lowest < ledger.best.score:
                x = self.batch.point(self.rows_told + index)
                ledger.best = Best(lowest, values.item(index), x)
            ledger.saw_finite |= has_finite
            ledger.nfev += count
            if self.tape:
                self.tape.told.append((values, ledger.best))
            self.rows_told, self.rows_asked = self.rows_told + count, None
            if count < self.rows:
                self._pieces.append(scores)
            if self.rows_told == self.rows:
                if ledger.nfev >= ledger.next_mark:
                    ledger.mark()
                self._advance(np.concatenate(self._pieces) if self._pieces else scores)
        self.check_limits()

    def _advance(self, scores: Floats) -> None:
        counts_batches = self.method.batches_are_iterations
        try:
            self._hold(self._step.send(scores))
            self.ledger.nit += counts_batches and not self._is_starting
            return
        except StopIteration:
            pass
        self.ledger.nit += not self._is_starting
        self._is_starting = False
        if self.tape and self._is_snapshot_due(self.tape):
            self._take_snapshot()
        self._begin(self.method.step())

    def _is_snapshot_due(self, tape: Tape) -> bool:
        """Also just before the end, so that the last file need not hold a long tape."""
        nfev = self.ledger.nfev
        taped = nfev - tape.snapshot["ledger"]["nfev"]
        is_ending = taped > max(_LONG_TAPE, 100 * (self.limits.max_evals - nfev))
        return is_ending or perf_counter() >= self._next_snapshot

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

    def check_limits(self) -> None:
        limits, ledger = self.limits, self.ledger
        is_spent = ledger.nfev >= limits.max_evals
        # The target counts only between batches, or the run would depend on how they are split.
        if limits.target is not None and (is_spent or self.rows_told == 0):  # noqa: SIM102
            if ledger.fun <= limits.target:
                self.stop_reason = f"reached the target {limits.target:g}"
                return
        if is_spent:
            self.stop_reason = f"used all {limits.max_evals} evaluations (max_evals)"
        elif limits.max_time is not None and ledger.nfev and self.elapsed >= limits.max_time:
            self.stop_reason = f"reached the time limit of {limits.max_time:g} s (max_time)"

    def result(self, failure: BaseException | None = None) -> Result:
        ledger = self.ledger
        message = self.stop_reason or "still running"
        if failure is not None:
            message = f"interrupted by {type(failure).__name__}"
        if not ledger.saw_finite:
            message += "; no finite value was seen"
        return Result(
            x=ledger.best.x.copy() if ledger.best else np.full(len(self.setup.lower), math.nan),
            fun=ledger.fun,
            nfev=ledger.nfev,
            nit=ledger.nit,
            success=ledger.saw_finite and failure is None,
            message=message,
            seed=self.setup.seed,
            history=ledger.history(),
            groups=self.method.groups(),
        )
