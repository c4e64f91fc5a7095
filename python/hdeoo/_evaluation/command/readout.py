"""Which of a program's printed numbers are the objective and the constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

from hdeoo._evaluation.blocks import Requirement
from hdeoo._evaluation.command import printed
from hdeoo._guards import checks, tracebacks


class Answer(NamedTuple):
    own: float | list[float]  # the value, or the residuals
    constraints: tuple[list[float], ...] = ()  # as the objective must return them
    fault: str = ""
    is_complete: bool = True  # whether every number was printed, if only as NaN


@dataclass
class Readout:
    objective: str | None = None  # its name. Without one, it is on the last line
    requirements: Sequence[Requirement] = ()
    inequalities: int = 0
    equalities: int = 0
    gives_residuals: bool = False  # any number of them, in the place of the one value
    _units: dict[str, str] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for name in ("inequalities", "equalities"):
            checks.whole_number(name, getattr(self, name), 0, 10**6)

    @property
    def constraints(self) -> Any:
        """The argument of `minimize`."""
        return (
            "returned" if self.inequalities or self.equalities else list(self.requirements) or None
        )

    def _from_last_line(self, out: IO[bytes]) -> Answer:
        count = self.inequalities + self.equalities
        values = printed.last_line(out, 1 + count, self.gives_residuals)
        first = len(values) - count
        split = first + self.inequalities
        return Answer(
            values[:first] if self.gives_residuals else values[0],
            (values[first:split], values[split:]) if count else (),
            "printed NaN" * any(map(math.isnan, values[:first])),
        )

    def _require_same_unit(self, name: str, unit: str) -> None:
        """Units are not converted, so 900 uA would pass for more than 1.2 mA."""
        if unit == "m" and name not in self._units:
            tracebacks.warn(
                f"the m after the program's {name} is taken for a unit, and not for milli"
            )
        if printed.differ_by_prefix(unit, first := self._units.setdefault(name, unit)):
            raise ValueError(
                f"the program printed {name} in {first or 'no unit'} and then in "
                f"{unit or 'no unit'}; units are not converted, so make it keep to one"
            )

    def read(self, out: IO[bytes], err: IO[bytes]) -> Answer:
        try:
            answer = Answer(math.nan) if self.objective else self._from_last_line(out)
            required = [requirement.name for requirement in self.requirements]
            if not (names := [self.objective, *required] if self.objective else required):
                return answer
            found = printed.named([out, err], names)
        except printed.Missing as fault:
            return Answer(math.nan, fault=str(fault), is_complete=False)
        for name, number in found.items():
            if math.isfinite(number.value) and number.value:
                self._require_same_unit(name, number.unit)
        values = {name: found[name].value if name in found else math.nan for name in names}
        faults = [printed.not_printed(out, name) for name in values if name not in found]
        faults += [f"printed NaN for {name}" for name in found if math.isnan(values[name])]
        # What a failed call did print may still show the way to where calls work.
        return Answer(
            values[self.objective] if self.objective else answer.own,
            ([values[name] for name in required],) if required else answer.constraints,
            answer.fault or next(iter(faults), ""),
            len(found) == len(values),
        )
