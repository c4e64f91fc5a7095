"""Finds which output reads which variable, in far fewer evaluations than there are variables.

Each variable is a row of an orthogonal array with Q levels. One evaluation moves all variables that
have one level in one column. An output that reads k variables shows at most k levels in a column,
and a few columns identify them (Kautz and Singleton, 1964).

The array has Q^t rows. Its first t columns are a row number's digits. Each later one is the
polynomial with those coefficients at one place (Bush, 1952), and a column of the array L(Q²) is one
step of Horner's rule for it.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.base import Search

FEWEST_VARIABLES = 200  # with fewer, moving each alone costs no more
_PRIMES = (11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61)  # a level is a bit in a word
_CROWDED, _DENSE = 0.5, 0.75  # of the levels in the first column
_MOVE = 0.01  # of the span
_CLEAR = 6  # times an output's noise
_SAMPLE, _PIECE = 500, 2**21  # outputs that decide when it is done; candidates at a time
_SETTLED = 0.003  # of the sample's candidates: a column that rules out fewer is the last
_COPIES = 8  # of a Jacobian's dense rows, at the peak


def require_dense_rows(stencil: OutputStencil, count: int) -> None:
    kind, n = "residuals" if stencil.of_residuals else "outputs", len(stencil.columns)
    what = f"the Jacobian of {count:,} {kind} that each read many of {n:,} variables"
    checks.require_memory(what, _COPIES * count * n)


@dataclass
class PatternProbe:
    """Probes one column at a time, so that a checkpoint never holds many rows of outputs."""

    levels: int = 0  # Q; 0 before it has begun
    rows: Indices = no_indices()  # of the array, for each variable
    base: Floats = unset()
    outputs: Floats = unset()  # there
    threshold: Floats = formerly("blur", unset())  # for an output's change
    seen: Indices = no_indices()  # for each column and output: a bit for each level that showed
    candidates: int = 0  # in the sample
    is_done: bool = False

    @property
    def _digits(self) -> int:
        return max(2, math.ceil(math.log(len(self.rows), self.levels) - 1e-9))

    @property
    def is_dense(self) -> Flags:
        """The outputs that read too many variables to tell which."""
        return np.asarray(np.bitwise_count(self.seen[0]) > _DENSE * self.levels)

    def _column(self, context: Context, number: int) -> Indices:
        q, digits = self.levels, self._digits
        coefficients = self.rows // q ** np.arange(digits)[:, None] % q
        if number < digits:
            return np.asarray(coefficients[number])
        # Its column 1 + t holds t a + b in the row for (a, b).
        horner = context.space.kernels.orthogonal_array(q, q + 1)[:, 2 + number - digits] - 1
        levels: Indices = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            levels = horner[levels * q + coefficient]
        return levels

    def _begin(self, stencil: OutputStencil, levels: int) -> None:
        self.levels, self.rows = levels, np.zeros(len(stencil.columns), np.int64)
        rng = stencil.context.space.generator()
        self.rows = rng.choice(levels**self._digits, len(self.rows), replace=False)
        self.seen, self.candidates = np.empty((0, len(self.outputs)), np.int64), 0

    def _choose_base(self, stencil: OutputStencil) -> Search[None]:
        """Moves away from special points such as 0, where a product hides what it reads."""
        context, columns = stencil.context, stencil.columns
        shifts = _MOVE * context.inwards()[columns] * (0.1 + context.space.uniforms(len(columns)))
        part = stencil.x[columns] + shifts * context.is_real[columns]
        first, second = yield from stencil.outputs_at(columns, np.tile(part, (2, 1)))
        self.base, self.outputs = stencil.x.copy(), stencil.outputs
        if np.isfinite(first).all():
            self.base[columns], self.outputs = part, first.copy()
        self.threshold = noise = np.abs(np.nan_to_num(first - second, posinf=0, neginf=0))
        if noise.any():  # one difference says little about its own output's noise
            self.threshold = _CLEAR * np.maximum(noise, np.median(noise[noise > 0])) / 1.5

    def advance(self, stencil: OutputStencil) -> Search[None]:
        context, columns, n = stencil.context, stencil.columns, len(stencil.columns)
        if not self.levels:
            yield from self._choose_base(stencil)
            self._begin(stencil, next((q for q in _PRIMES if q**3 >= n), _PRIMES[6]))
        around = OutputStencil(context, columns, self.base, self.outputs, stencil.of_residuals)
        levels = self._column(context, len(self.seen))
        # Uneven moves, or two could cancel.
        moves = around.sides(_MOVE * context.span[columns] * (1 + context.space.uniforms(n)))[0]
        whole_steps = np.sign(moves) * context.lattice.units(columns)
        moves = np.where(context.is_real[columns], moves, whole_steps)
        seen = np.zeros(len(self.outputs), np.int64)
        for piece in around.pieces(self.levels):
            chosen = np.arange(self.levels)[piece, None]
            parts = self.base[columns] + moves * (levels == chosen)
            changes = yield from around.changes_at(columns, parts.clip(*context.bounds(columns)))
            has_changed = ~(np.abs(changes) <= self.threshold)
            seen |= np.bitwise_or.reduce(has_changed.astype(np.int64) << chosen)
        self.seen = np.vstack([self.seen, seen])
        if len(self.seen) == 1:
            self._judge_first_column(stencil)
        elif len(self.seen) > self._digits:
            before, sparse_ones = self.candidates, np.flatnonzero(~self.is_dense)
            sample = sparse_ones[:: 1 + len(sparse_ones) // _SAMPLE]
            self.candidates = len(self._decoded(context, sample)[0])
            is_last = len(self.seen) == self._digits + self.levels - 1
            self.is_done = is_last or 0 <= before - self.candidates <= _SETTLED * before

    def _judge_first_column(self, stencil: OutputStencil) -> None:
        """Starts again with more levels if outputs are crowded, and ends if most are dense."""
        is_crowded = np.bitwise_count(self.seen[0]) > _CROWDED * self.levels
        most = max(q for q in _PRIMES if q == _PRIMES[0] or 10 * q <= len(self.rows))
        if is_crowded.mean() > 0.05 and self.levels < most:
            self._begin(stencil, most)
        else:
            self.is_done = bool(self.is_dense.mean() > 0.5)

    def _decoded(self, context: Context, outputs: Indices) -> tuple[Indices, Indices]:
        """Pairs each output with the variables whose level it has shown in every column."""
        q, digits, numbers = self.levels, self._digits, np.zeros(len(outputs), np.int64)
        for digit in range(digits):
            pairs, levels = np.nonzero(self.seen[digit, outputs, None] >> np.arange(q) & 1)
            outputs, numbers = outputs[pairs], numbers[pairs] + levels * q**digit
        variable_of = np.full(q**digits, -1)
        variable_of[self.rows] = np.arange(len(self.rows))
        variables = variable_of[numbers]
        outputs, variables = outputs[variables >= 0], variables[variables >= 0]
        for number in range(digits, len(self.seen)):
            levels = self._column(context, number)[variables]
            is_shown = self.seen[number, outputs] >> levels & 1 > 0
            outputs, variables = outputs[is_shown], variables[is_shown]
        return outputs, variables

    def pattern(self, stencil: OutputStencil) -> Csc:
        """Decodes the pattern once it is done. Dense outputs get full rows."""
        outputs, dense = np.flatnonzero(~self.is_dense), np.flatnonzero(self.is_dense)
        require_dense_rows(stencil, len(dense))
        work = np.bitwise_count(self.seen[: self._digits, outputs]).prod(axis=0, dtype=float)
        pieces = np.split(outputs, np.flatnonzero(np.diff(work.cumsum() // _PIECE)) + 1)
        found, n = [self._decoded(stencil.context, piece) for piece in pieces], len(self.rows)
        found.append((dense.repeat(n), np.tile(np.arange(n), len(dense))))
        rows, columns = map(np.concatenate, zip(*found, strict=True))
        return Csc.summed(np.ones(len(rows)), rows, columns, (len(self.outputs), n))
