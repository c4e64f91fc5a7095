"""What runs in a worker. Once the objective has arrived, it is known by a token."""

import math
import pickle
import time
import traceback
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._guards import tracebacks
from hdeoo._kernels import CPP
from hdeoo._types import Floats
from hdeoo._workers import exceptions, processes

_KEPT_OBJECTIVES = 8
_evaluators: dict[str, Evaluator] = {}


@dataclass(frozen=True)
class Failure:
    """An exception in a form that always survives the journey."""

    pickled: bytes
    text: str
    place: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        text = "".join(traceback.format_exception(error))
        return cls(exceptions.dumps(error), text, tracebacks.users_place(error))

    def exception(self) -> BaseException:
        error: BaseException
        try:
            error = pickle.loads(self.pickled)
        except Exception:  # its class may exist only on the worker
            error = RuntimeError(f"the objective raised {self.text.splitlines()[-1]}")
        error.__cause__ = cause = tracebacks.WorkerTraceback("\n" + self.text)
        cause.place = self.place
        return error


class Reply(NamedTuple):
    evaluations: Evaluations
    seconds: float
    failure: Failure | None = None  # takes the place of their error between processes


def evaluate_points(evaluator: Evaluator, points: Floats) -> Reply:
    began = time.perf_counter()
    try:
        evaluations = evaluator.evaluate(CPP.given_points(points), 0, len(points), math.inf)
    except Exception as error:
        evaluations = Evaluations(np.empty(0), error)
    return Reply(evaluations, time.perf_counter() - began)


def install(token: str, pickled: bytes) -> Evaluator:
    evaluator: Evaluator = pickle.loads(pickled)
    _evaluators[token] = evaluator
    for old_token in list(_evaluators)[:-_KEPT_OBJECTIVES]:
        _evaluators.pop(old_token, None)
    return evaluator


def evaluate_chunk(token: str, pickled: bytes | None, points: Floats) -> Reply | None:
    """Returns None if this worker needs the objective."""
    evaluator = _evaluators.get(token)
    if evaluator is None:
        if pickled is None:
            return None
        evaluator = install(token, pickled)
    reply = evaluate_points(evaluator, points)
    processes.flush_output()
    if (error := reply.evaluations.error) is None:
        return reply
    if remedy := processes.remedy_for(error):
        error.add_note(remedy)
    return Reply(replace(reply.evaluations, error=None), reply.seconds, Failure.of(error))
