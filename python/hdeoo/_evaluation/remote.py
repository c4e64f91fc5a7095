"""What runs in a worker. Once the objective has arrived, it is known by a token."""

import math
import pickle
import time
import traceback
from dataclasses import dataclass, replace

import numpy as np

from hdeoo._evaluation.base import Evaluator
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


@dataclass(frozen=True)
class Answer:
    values: Floats
    failure: BaseException | Failure | None
    seconds: float

    def exception(self) -> BaseException | None:
        return self.failure.exception() if isinstance(self.failure, Failure) else self.failure


def evaluate_points(evaluator: Evaluator, points: Floats) -> Answer:
    began = time.perf_counter()
    try:
        outcome = evaluator.evaluate(CPP.given_points(points), 0, len(points), math.inf)
    except Exception as error:
        outcome = np.empty(0), error
    return Answer(*outcome, time.perf_counter() - began)


def install(token: str, pickled: bytes) -> Evaluator:
    evaluator: Evaluator = pickle.loads(pickled)
    _evaluators[token] = evaluator
    for old_token in list(_evaluators)[:-_KEPT_OBJECTIVES]:
        _evaluators.pop(old_token, None)
    return evaluator


def evaluate_chunk(token: str, pickled: bytes | None, points: Floats) -> Answer | None:
    """None means that this worker needs the objective."""
    evaluator = _evaluators.get(token)
    if evaluator is None:
        if pickled is None:
            return None
        evaluator = install(token, pickled)
    answer = evaluate_points(evaluator, points)
    processes.flush_output()
    error = answer.exception()
    if error is not None and (remedy := processes.remedy_for(error)):
        error.add_note(remedy)
    return answer if error is None else replace(answer, failure=Failure.of(error))
