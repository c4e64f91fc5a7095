"""Knows the columns of each block in a table, and turns them into inequalities and equalities."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hdeoo._evaluation.base import Evaluations, stacked
from hdeoo._evaluation.blocks import Block
from hdeoo._types import Floats, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array


# A violation is kept to eleven digits, as in a checkpoint, so that a replay ranks points alike.
DROPPED_BITS = 14


class _Sides(NamedTuple):
    """g and then h, as `signs * values[columns] - offsets`. In both, the linear ones are first."""

    columns: Indices
    signs: Floats
    offsets: Floats
    inequalities: int
    without_limits: Indices  # in the table: the objective, and the constraints that are in neither
    are_in_order: bool  # whether the columns are all the values, as they come
    are_signs_alone: bool  # whether nothing is shifted or scaled, so that nothing can overflow

    @classmethod
    def of(cls, blocks: Sequence[Block], lengths: Sequence[int]) -> "_Sides":
        pairs = list(zip(blocks, lengths, strict=True))
        lower = np.concatenate([[], *(np.broadcast_to(block.lower, n) for block, n in pairs)])
        upper = np.concatenate([[], *(np.broadcast_to(block.upper, n) for block, n in pairs)])
        is_equality = lower == upper
        above, below = (np.flatnonzero(np.isfinite(end) & ~is_equality) for end in (upper, lower))
        equal = np.flatnonzero(is_equality)
        columns = np.concatenate([above, below, equal])
        signs = np.repeat([1.0, -1.0, 1.0], [len(above), len(below), len(equal)])
        offsets = np.concatenate([upper[above], -lower[below], lower[equal]])
        scales = np.concatenate([[], *(np.broadcast_to(block.scales, n) for block, n in pairs)])
        signs, offsets = signs / scales[columns], offsets / scales[columns]
        is_other = np.repeat([block.kind != "linear" for block in blocks], lengths)
        order = np.lexsort((columns, is_other[columns], is_equality[columns]))
        is_extra = np.repeat([block.is_extra for block in blocks], lengths).astype(bool)
        unlimited = np.flatnonzero(np.append(True, np.isinf(lower) & np.isinf(upper) & ~is_extra))
        count = len(above) + len(below)
        are_signs_alone = not offsets.any() and bool((scales == 1).all())
        shortcuts = np.array_equal(columns[order], np.arange(len(lower))), are_signs_alone
        return cls(columns[order], signs[order], offsets[order], count, unlimited, *shortcuts)


def _amount(block: Block, length: int) -> str:
    if block.is_extra and block.kind != "residuals":
        return f"a gradient of {length} entries"
    return f"{length} {'residuals' if block.is_extra else 'values'}"


class Layout:
    """The number of each block's values is learnt from the first evaluation that gives them all.

    A call that failed need not give that many. Until they are known, tables have only f's column.
    """

    def __init__(self, blocks: Sequence[Block], lengths: Sequence[int] | None = None) -> None:
        self.blocks = blocks
        self.lengths: tuple[int, ...] | None = None
        self.width, self.extras = 1, slice(1, 1)  # the columns of residuals or a gradient
        self._sides = _Sides.of([], [])
        if lengths is not None:
            self.learn(lengths)

    def learn(self, lengths: Sequence[int]) -> None:
        for block, length in zip(self.blocks, lengths, strict=True):
            if block.kind == "residuals" and length == 0:
                raise ValueError("the model gave no residuals")
            if block.size not in (None, length):
                what = "rows of sparsity" if block.kind == "residuals" else "variables"
                raise ValueError(
                    f"{block.name} gave {_amount(block, length)} for {block.size} {what}"
                )
            if len(block.lower) not in (1, length):
                raise ValueError(f"{block.name} gave {length} values for {len(block.lower)} limits")
        self._sides = _Sides.of(self.blocks, lengths)
        self.width, self.lengths = 1 + sum(lengths), tuple(lengths)
        for block, columns in self._columns(lengths):
            if block.is_extra:
                self.extras = columns

    def _columns(self, lengths: Sequence[int]) -> list[tuple[Block, slice]]:
        edges = itertools.pairwise(itertools.accumulate(lengths, initial=1))
        return [(block, slice(*ends)) for block, ends in zip(self.blocks, edges, strict=True)]

    def conformed(self, raw: Evaluations) -> Evaluations:
        """Lines up the blocks' columns. A point whose lengths are wrong ends it with an error."""
        table, lengths = raw.table, raw.lengths
        if lengths is None:
            return raw
        if lengths.count(self.lengths) == len(lengths):  # type: ignore[arg-type]
            checked = table[:, self._sides.without_limits]
            if not np.count_nonzero(np.isnan(checked)):
                return raw
        rows, violations, error = [], [], raw.error
        try:
            for row, own, is_skipped in zip(table, lengths, raw.column("are_skipped"), strict=True):
                row, violation = self._conformed_row(own, row[: 1 + sum(own)])
                rows.append(row[None])
                violations.append(violation if violation > 0 or is_skipped else math.nan)
        except ValueError as wrong_lengths:
            error = wrong_lengths
        return dataclasses.replace(
            raw.sliced(0, len(rows)),
            table=self.stacked(rows),
            error=error,
            lengths=None,
            violations=violations,
        )

    def _conformed_row(self, lengths: tuple[int, ...], row: Floats) -> tuple[Floats, float]:
        """Returns the row, and its known violation if it has no value."""
        if lengths == self.lengths and np.isnan(row[self._sides.without_limits]).any():
            row = np.append(math.nan, row[1:])  # no violation would show that NaN
        if math.isnan(row[0]):
            return self._without_value(lengths, row)
        if lengths == self.lengths:
            return row, 0.0
        if self.lengths is None and not self._has_failed(lengths, row):
            self.learn(lengths)
            return row, 0.0
        if self.lengths is None or np.isnan(row).any():
            return (np.array([math.nan]) if self._hides_nan(lengths, row) else row[:1]), 0.0
        changed = int(np.argmax(np.not_equal(lengths, self.lengths)))
        block = self.blocks[changed]
        raise ValueError(
            f"{block.name} gave {_amount(block, lengths[changed])} for a point, and "
            f"{self.lengths[changed]} before; their number must not change"
        )

    def _has_failed(self, lengths: tuple[int, ...], row: Floats) -> bool:
        """A gradient of the right length may have a NaN, as at a kink."""
        parts = zip(self.blocks, np.split(row[1:], np.cumsum(lengths)[:-1]), strict=True)
        return any(np.isnan(part).any() and block.size != len(part) for block, part in parts)

    def _hides_nan(self, lengths: tuple[int, ...], row: Floats) -> bool:
        """Whether a constraint without any limits gave a NaN, which no violation would show."""
        return any(
            np.isnan(row[columns]).any()
            for block, columns in self._columns(lengths)
            if not block.is_extra and np.isinf([block.lower, block.upper]).all()
        )

    def _without_value(self, lengths: tuple[int, ...], row: Floats) -> tuple[Floats, float]:
        """Keeps what the constraints gave, since it may show the way to where there are values."""
        parts = np.split(row[1:], np.cumsum(lengths)[:-1])
        # What a failed call returns beside its NaN may be a placeholder of any length.
        is_whole = (
            not any(block.comes_with_value or block.is_extra for block in self.blocks)
            and not np.isnan(row[1:]).any()
        )
        if self.lengths is None and is_whole:
            self.learn(lengths)
        bits = np.float64(max(map(Block.violation, self.blocks, parts))).view(np.int64)
        violation = float((bits >> DROPPED_BITS << DROPPED_BITS).view(np.float64))
        if self.lengths is None:
            return row[:1], violation
        pairs = zip(parts, self.lengths, strict=True)
        columns = (part if len(part) == n else [np.nan] * n for part, n in pairs)
        return np.concatenate([row[:1], *columns]), violation

    def stacked(self, tables: Sequence[Floats]) -> Floats:
        """Returns one table of full width. Constraint values that were never given are NaN."""
        return stacked(tables, self.width)

    @property
    def inequalities(self) -> int:
        return self._sides.inequalities

    def standard(self, table: Floats) -> Floats:
        """Returns for each row g (which must be <= 0) and then h (which must be 0)."""
        sides = self._sides
        values = table[:, 1:] if sides.are_in_order else table[:, 1:].take(sides.columns, axis=1)
        if sides.are_signs_alone:
            return values * sides.signs
        with np.errstate(over="ignore"):
            return values * sides.signs - sides.offsets

    def name(self, column: int) -> str:
        """Returns the user's name for a column of `standard`."""
        assert self.lengths
        source, ends = self._sides.columns[column], np.cumsum(self.lengths)
        index = int(np.searchsorted(ends, source, side="right"))
        block, length = self.blocks[index], self.lengths[index]
        return block.name_of(source - (ends[index] - length), length)

    def constraints(self) -> list[tuple[Block, slice]]:
        """Lists each with its columns, in the order given. Empty until those are known."""
        if self.lengths is None:
            return []
        parts = [part for part in self._columns(self.lengths) if not part[0].is_extra]
        returned = [part for part in parts if part[0].kind == "returned"]
        others, place = parts[len(returned) :], (returned[0][0].place or 0) if returned else 0
        return [*others[:place], *returned, *others[place:]]

    def linear_part(self) -> "list[tuple[csr_array, Floats]] | None":
        """Returns (A, b) for the first columns of g, which are A x - b, and likewise for h."""
        blocks = [block for block in self.blocks if block.matrix is not None]
        if not blocks:
            return None
        from scipy import sparse

        sides = _Sides.of(blocks, [len(block.lower) for block in blocks])
        matrix = sparse.csr_array(sparse.vstack([b.matrix for b in blocks if b.matrix is not None]))
        signed = sparse.csr_array(matrix[sides.columns].multiply(sides.signs[:, None]))
        parts = slice(sides.inequalities), slice(sides.inequalities, None)
        return [(signed[part], sides.offsets[part]) for part in parts]
