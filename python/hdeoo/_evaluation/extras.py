"""What a model gives beside its value and constraints: residuals, or the objective's gradient.

They are laid out like a constraint without limits, so they reach workers and checkpoints alike.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hdeoo._evaluation.blocks import Block, are_returned
from hdeoo._evaluation.callables import WithArguments
from hdeoo._guards import checks
from hdeoo._losses import NAMES, Loss

_NO_LIMITS = np.array([-math.inf]), np.array([math.inf])


class Fitting(NamedTuple):
    """The arguments that only `fit` has."""

    loss: Any = "linear"
    loss_scale: Any = 1.0
    sparsity: Any = None


def _pattern(sparsity: Any, dim: int) -> Any:
    from scipy import sparse

    entries = sparsity if hasattr(sparsity, "tocsr") else checks.float_array("sparsity", sparsity)
    if entries.ndim != 2 or entries.shape[1] != dim:
        raise ValueError(
            f"sparsity must have a row for each residual and {dim} columns, "
            f"not shape {entries.shape}"
        )
    pattern = sparse.csr_array(entries).astype(bool)
    pattern.eliminate_zeros()
    return pattern


def _residuals(fitting: Fitting, dim: int) -> Block:
    loss = Loss(
        checks.choice("loss", fitting.loss, NAMES),
        checks.real_number("loss_scale", fitting.loss_scale, 0, sys.float_info.max, above=True),
    )
    pattern = None if fitting.sparsity is None else _pattern(fitting.sparsity, dim)
    size = None if pattern is None else pattern.shape[0]
    return Block("the model", "residuals", *_NO_LIMITS, loss=loss, pattern=pattern, size=size)


def with_extras(
    blocks: Sequence[Block], dim: int, fitting: Fitting | None, jac: Any, args: tuple[Any, ...]
) -> tuple[Block, ...]:
    """What the objective itself returns comes first, and a gradient's own function last."""
    has_jac = jac is not None and jac is not False and jac is not np.False_
    if fitting and has_jac:
        raise ValueError("a fit takes no jac: it learns the residuals' derivatives by itself")
    if fitting:
        return _residuals(fitting, dim), *blocks
    if not has_jac:
        return tuple(blocks)
    if callable(jac):
        function = WithArguments(jac, args) if args else jac
        return *blocks, Block("jac", "gradient", *_NO_LIMITS, function=function, size=dim)
    if not isinstance(jac, bool | np.bool_):
        raise ValueError(f"jac must be True, False or a function, not {jac!r}")
    return Block("the objective", "returned gradient", *_NO_LIMITS, size=dim), *blocks


def refuse_two_tuples(blocks: Sequence[Block]) -> None:
    if are_returned(blocks) and blocks[0].kind == "returned gradient":
        raise ValueError('with constraints="returned", jac must be a function')
