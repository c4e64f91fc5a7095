"""The kinds of round in a subspace descent. Each gets calls by how much it has lately gained."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.searches.subspace.screening import Screening

# Plain rows disturb the variables least, and the gains of BFGS come late.
_PREFER_PLAIN, _PREFER_BFGS = 1.2, 4.0
# Shares of the calls, beside the best kind's 1.
_LEAST_SHARE = 0.02
_LEAST_WIDE_SHARE = 0.1  # those rounds also show the curvature
_MOMENTUM_SHARE = 0.05  # it extends all the random moves too, which later steps must undo


class Kind(IntEnum):
    PLAIN = 0  # forward differences along rows of all real variables
    SCALED = 1  # likewise, with shorter moves where screening has found large effects
    MOMENTUM = 2  # along the way that the point has come
    SCREENING = 3
    STRONGEST = 4  # BFGS on the variables that screening has singled out
    INTEGERS = 5
    SMOOTH = 6  # rows in which neighbours move alike
    WIDE = 7  # rows and their opposites, a whole step away, which see past ripples and kinks


def for_each_kind(value: float) -> Any:
    return field(default_factory=lambda: np.full(len(Kind), value))


@dataclass
class Rotation:
    """Decides which kind of round is next."""

    merits: Floats = for_each_kind(1.0)  # its gain for a call, over that of all kinds
    clocks: Floats = for_each_kind(0.0)  # its calls over its share; the lowest goes next
    rounds: Floats = for_each_kind(0.0)
    mean_rate: float = 0.0

    def next_kind(self, applies: Flags) -> int:
        return int(np.where(applies, self.clocks, np.inf).argmin())

    def note_gain(self, kind: int, rate: float) -> None:
        self.mean_rate += (rate - self.mean_rate) * max(0.3, 1 / (self.rounds.sum() + 1))
        weight = 0.3 if self.rounds[kind] else 0.6
        self.merits[kind] += weight * (rate / (self.mean_rate + TINY) - self.merits[kind])
        self.rounds[kind] += 1

    def charge(
        self, kind: int, calls: int, applies: Flags, screening: Screening, coupling: float
    ) -> None:
        merits = self.merits * applies
        merits[Kind.MOMENTUM] = 0
        merits[Kind.PLAIN] *= _PREFER_PLAIN
        merits[Kind.STRONGEST] *= _PREFER_BFGS if screening.idle_share > 0.5 else 1
        shares = (merits / (merits.max() + TINY)) ** 2
        shares[Kind.WIDE] = max(shares[Kind.WIDE], _LEAST_WIDE_SHARE)
        shares[Kind.MOMENTUM] = _MOMENTUM_SHARE * np.clip(self.merits[Kind.MOMENTUM], 0.5, 2)
        # Screening pays through three kinds. Where variables interact, blocks differ by chance.
        use = max(*shares[[Kind.SCREENING, Kind.SCALED, Kind.STRONGEST]], screening.idle_share)
        evidence = np.clip(2.5 * (screening.unevenness - coupling), 0, 1.5)
        shares[Kind.SCREENING] = use * evidence**2
        self.clocks = np.maximum(self.clocks, self.clocks[kind])
        self.clocks[kind] += calls / max(shares[kind], _LEAST_SHARE)
