"""Decides how many rows a step takes, and whether their values or only their ranks count.

With ranks, the steps are those of a mirrored evolution strategy (Salimans et al., 2017).
"""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.rows import array_rows
from hdeoo.methods.auto.knowledge.scales import evened
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.searches.filtering.steps import Site
from hdeoo.methods.base import Search

_FEW_VARIABLES = 32  # for which a whole array is itself a few rows
_SHORT_RUN = 20  # evaluations for each variable, too few for whole arrays
_LEAST_ROWS, _TEST_ROWS, _MOST_DOUBLES = 8, 12, 2**21
_ROWS_BY_ROOT = 1 / 12  # of the horizon's square root
CENTRES = 3  # calls at the centre, beside a few rows
_CLEAR_OF_NOISE = 30  # times: one variable's effect, from which plain differences work
_PROPORTIONAL, _SATURATED = 0.93, 0.6  # a squared cosine; and delta f at half over whole width
_WITHOUT_A_SIZE = 1 / 32  # of the span
_DEVIATION = 0.68  # the quantile of normal numbers' sizes that is their deviation
_WALK, _LONGEST = 16, 0.5  # widths: how far a whole run's steps lead by chance, and one step
# Where this share of the pairs has just one better point, the widths are surely too small.
_STRAIGHT, _FAST_GROWTH = 0.8, 1.15
_MOST_GROWTH = 10  # of the first widths otherwise, so that mere noise cannot lead far
_SUCCESS_RATES, _ADAPTATION = (0.1, 0.46), 0.05  # below the first widths, and above


def are_many_under_noise(context: Context, columns: Indices) -> bool:
    return context.is_random and len(columns) > _FEW_VARIABLES


@dataclass
class Rows:
    seed: int = -1  # until the test
    used: int = 0
    is_ranked: bool = False
    is_drowned: bool = False  # whether the noise hides the move of one variable
    first: Floats = unset()  # the widths with which steps on ranks begin

    def count(self, context: Context, n: int, constraints: int = 0) -> int:
        """Returns the rows for a step, or 0 for a whole array."""
        if not (self.is_ranked or (self.seed >= 0 and context.horizon < _SHORT_RUN * n)):
            return 0
        rows = min(max(_ROWS_BY_ROOT * math.sqrt(context.horizon), _LEAST_ROWS), _MOST_DOUBLES / n)
        # They fill whole rounds. Asynchronous workers get several, to wait for the slowest seldom.
        rounds = math.ceil((2 * max(int(rows), 3 * constraints, 2) + CENTRES) / context.batch)
        calls = max(rounds, 4 * context.space.is_asynchronous) * context.batch
        return min((calls - CENTRES) // 2, n)

    def next_signs(self, context: Context, n: int, count: int) -> Floats:
        self.used += count
        return array_rows(context.space.kernels, self.seed, n, self.used - count, count)

    def test(self, site: Site) -> Search[None]:
        """Tests for a bowl: at half the width, each pair rises by the same, smaller share."""
        context, n = site.context, len(site.x)
        self.seed = int(context.space.generator().integers(2**32))
        signs = self.next_signs(context, n, _TEST_ROWS)
        moves = np.vstack([signs, -signs, signs / 2, -signs / 2, 0 * signs]) * site.widths
        points = np.clip(site.x + moves, *context.bounds(site.columns))
        values = (yield from site.measure(points))[:, 0].reshape(5, -1)
        values = values[:, np.isfinite(values).all(axis=0)]
        if values.shape[1] < _TEST_ROWS // 2:  # it is repeated at a smaller width
            self.seed = -1
            return
        changes = values[:4] - values[4].mean()
        wide, half = changes[0] + changes[1], changes[2] + changes[3]
        is_proportional = (wide @ half) ** 2 > _PROPORTIONAL * (wide @ wide) * (half @ half)
        is_bowl = is_proportional and 0 < half.sum() < _SATURATED * wide.sum()
        self.is_drowned = bool(np.abs(changes).mean() < _CLEAR_OF_NOISE * n * context.noise)
        self.is_ranked = self.is_drowned and not is_bowl
        self.first = _first_widths(site)

    def step_length(self, site: Site) -> float:
        """Returns a step's length in widths. It falls with the root of the number of steps."""
        share = min(_WALK * math.sqrt(2 * site.rows / site.context.horizon), _LONGEST)
        return share * math.sqrt(len(site.x))

    def growth(self, widths: Floats, values: Floats, at_centre: Floats) -> float:
        """Returns a factor for the widths, by how many rows beat the centre (Rechenberg, 1973)."""
        is_better, scale = values[:, :, None] < at_centre, float(np.median(widths / self.first))
        if (is_better[0] != is_better[1]).mean() > _STRAIGHT:
            return _FAST_GROWTH
        change = min(is_better.mean() / _SUCCESS_RATES[scale > 1] - 1, 0.5)
        return min(math.exp(_ADAPTATION * change), max(_MOST_GROWTH / scale, 1.0))


def _first_widths(site: Site) -> Floats:
    """Returns any initial steps, or else the usual size of the guess, as of random weights."""
    context, columns, scales = site.context, site.columns, site.context.knowledge.scales
    sizes = np.abs(scales.home[columns]) * (len(context.space.x0) > 0)
    widths = _WITHOUT_A_SIZE * scales.span[columns]
    if (usual := np.median(sizes)) > 0:
        widths = evened(np.where(sizes > 0, sizes, usual), _DEVIATION)
    return np.where(scales.is_given[columns], site.widths, np.minimum(widths, site.widths))
