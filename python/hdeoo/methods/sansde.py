"""SaNSDE (Yang, Tang and Yao, 2008) on one group, as the authors' DECC-G code runs it."""

from collections.abc import Callable

import numpy as np

from hdeoo._kernels.interface import Batch, Box, Population
from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.base import INFINITE_SCORE, Search, Space
from hdeoo.methods.selection import Selection

_LEARNING_PERIOD = 24
_RATE_PERIOD = 5


def rotated_donors(rng: np.random.Generator, generations: int, size: int) -> Indices:
    """y1 to y4, as (4, generations, size): one permutation of the members, rotated three times."""
    order = rng.permuted(np.tile(np.arange(size), (generations, 1)), axis=1)
    offsets = rng.permuted(np.tile(np.arange(1, 5), (generations, 1)), axis=1)
    rotations = (np.cumsum(offsets, axis=1) - offsets).T % size
    windows = np.lib.stride_tricks.sliding_window_view(np.tile(order, 2), size, axis=1)
    donors: Indices = windows[np.arange(generations), rotations]
    return donors


def _crossover_rates(rng: np.random.Generator, mean: float, size: int) -> Floats:
    rates = np.empty(0)
    while len(rates) < size:
        drawn = mean + 0.1 * rng.standard_normal(size + size // 2)
        rates = np.concatenate([rates, drawn[(drawn > 0) & (drawn < 1)]])
    return rates[:size]


def _preference(used_first: Flags, succeeded: Flags, counted: Flags) -> float:
    """The first choice's share of the two success rates. Every count starts at 1."""
    first, second = (
        (np.count_nonzero(used & succeeded) + 1) / (np.count_nonzero(used) + 2)
        for used in (used_first & counted, ~used_first & counted)
    )
    return float(first / (first + second))


class Sansde:
    """One phase. Random choices are drawn a learning period ahead, to spare Python's time.

    `lift` turns a batch of the group's variables into whole points.
    """

    def __init__(
        self, space: Space, box: Box, lift: Callable[[Batch], Batch], mean_rate: float
    ) -> None:
        self.mean_rate = mean_rate
        self._space, self._box, self._lift = space, box, lift
        self._rng = space.generator()

    def run(self, population: Population, selection: Selection, generations: int) -> Search[None]:
        space, rng = self._space, self._rng
        members = np.arange(len(population.scores()))
        before, after, rates = np.empty((3, generations, len(members)))
        greedy_share = normal_share = 0.5
        first = 0
        for last in [*range(_LEARNING_PERIOD, generations - 1, _LEARNING_PERIOD), generations - 1]:
            shape = (last + 1 - first, len(members))
            greedy, normal = rng.random(shape) < greedy_share, rng.random(shape) < normal_share
            donors, scales = self._mutations(greedy, normal)
            for t, donors_now, scales_now in zip(
                range(first, last + 1), donors, scales, strict=True
            ):
                if t > 0 and t % _LEARNING_PERIOD == 0:
                    past = slice(t - _LEARNING_PERIOD, t)
                    self._learn_mean_rate(before[past], after[past], rates[past])
                if t % _RATE_PERIOD == 0:
                    rates[t : t + _RATE_PERIOD] = _crossover_rates(rng, self.mean_rate, shape[1])
                before[t] = scores = population.scores()
                donors_now[:, 1] = scores.argmin()
                key, box = space.random.key(), self._box
                trials = space.kernels.trials(
                    population,
                    box,
                    members,
                    donors_now,
                    scales_now,
                    rates[t],
                    key,
                    "fold",
                    "if_none",
                )
                outputs = yield self._lift(trials)
                after[t] = selection.scores(outputs)
                selection.select(trials, outputs)
            period = slice(first, last + 1)
            succeeded, is_number = after[period] <= before[period], after[period] < np.inf
            greedy_share = _preference(greedy, succeeded, is_number)
            normal_share = _preference(normal, succeeded, is_number)
            first = last + 1

    def _mutations(self, greedy: Flags, normal: Flags) -> tuple[Indices, Floats]:
        """Donors and scales for base + a (best - x) + F (y1 - y2) + a (y3 - y4).

        The greedy strategy has base x and a = F; the other has base y3 and a = 0. The best member
        is filled in when its generation comes.
        """
        generations, size = greedy.shape
        gauss = self._rng.standard_normal(greedy.shape)
        scale = 0.5 + 0.3 * gauss
        scale[~normal] = gauss[~normal] / self._rng.standard_normal(np.count_nonzero(~normal))
        scale = np.abs(scale)  # a ratio of two normals is Cauchy
        y1, y2, y3, y4 = rotated_donors(self._rng, generations, size)
        x = np.broadcast_to(np.arange(size), greedy.shape)
        donors = np.stack([np.where(greedy, x, y3), x, x, y1, y2, y3, y4], axis=-1)
        return donors, np.stack([scale * greedy, scale, scale * greedy], axis=-1)

    def _learn_mean_rate(self, before: Floats, after: Floats, rates: Floats) -> None:
        gained = (after < before) & (before < INFINITE_SCORE) & (after > -np.inf)
        with np.errstate(all="ignore"):
            gains = before[gained] - after[gained]
            mean = (gains * rates[gained]).sum() / gains.sum()
        if np.isfinite(mean):
            self.mean_rate = float(mean)
