"""What runs in a worker. The objective arrives once and is then known by a token."""

import math
import pickle
import traceback
from dataclasses import dataclass

import cloudpickle
import numpy as np

from hdeoo import _core
from hdeoo._types import Floats, Outcome
from hdeoo.evaluation.base import Evaluator

_KEPT_OBJECTIVES = 8
_evaluators: dict[str, Evaluator] = {}


class WorkerTraceback(Exception):
    """Shows where in the worker an exception was raised."""


@dataclass(frozen=True)
class Failure:
    """An exception in a form that always survives the journey."""

    pickled: bytes
    text: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        text = "".join(traceback.format_exception(error))
        try:
            return cls(
                cloudpickle.dumps((type(error), error.args, vars(error), error.__reduce__())), text
            )
        except Exception:
            return cls(b"", text)

    def exception(self) -> BaseException:
        error: BaseException
        try:
            kind, args, attributes, recipe = pickle.loads(self.pickled)
            if kind.__init__.__class__ is BaseException.__init__.__class__:
                error = recipe[0](*recipe[1])
            else:
                # A constructor written in Python need not accept the exception's own args.
                error = kind.__new__(kind, *args)
                error.args = args
            vars(error).update(attributes)
        except Exception:
            error = RuntimeError(f"the objective raised {self.text.splitlines()[-1]}")
        error.__cause__ = WorkerTraceback("\n" + self.text)
        return error


def evaluate_points(evaluator: Evaluator, points: Floats) -> Outcome:
    try:
        return evaluator.evaluate(_core.given_points(points), 0, len(points), math.inf)
    except Exception as error:
        return np.empty(0), error


def install(token: str, pickled: bytes) -> Evaluator:
    evaluator: Evaluator = pickle.loads(pickled)
    _evaluators[token] = evaluator
    for old_token in list(_evaluators)[:-_KEPT_OBJECTIVES]:
        _evaluators.pop(old_token, None)
    return evaluator


def evaluate_chunk(
    token: str, pickled: bytes | None, points: Floats
) -> tuple[Floats, Failure | None] | None:
    """None means that this worker needs the objective."""
    evaluator = _evaluators.get(token)
    if evaluator is None:
        if pickled is None:
            return None
        evaluator = install(token, pickled)
    values, error = evaluate_points(evaluator, points)
    return values, None if error is None else Failure.of(error)
