"""The axis of values, which may span hundreds of decades and both signs."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from hdeoo._types import Floats


def _spans_decades(values: Floats) -> bool:
    sizes = np.abs(values[values != 0])
    if len(sizes) == 0:
        return False
    # Curves that merely pass through zero on their way down read best on a linear axis.
    smallest = np.median(sizes) if values.min() < 0 else sizes.min()
    return bool(sizes.max() / 100 > smallest or sizes.max() > 1e300)


class ValueAxis:
    """Linear, or in decades with zero on a line of its own between negative and positive values.

    matplotlib's own log and symlog scales overflow on the 300 decades that a run may cross.
    """

    def __init__(self, values: Floats) -> None:
        values = values[np.isfinite(values)]
        self._is_linear = not _spans_decades(values)
        if not self._is_linear:
            decades = np.log10(np.abs(values[values != 0]))
            # The margin is for the round-off in an error that stands for a power of ten.
            self._first = int(np.floor(decades.min() + 0.01))
            self._last = int(np.ceil(decades.max()))
            self._gap = max(0.5, 0.09 * (self._last - self._first))
            self._signs = np.unique(np.sign(values))

    def heights(self, values: Floats) -> Floats:
        values = np.where(np.isfinite(values), values, np.nan)
        if self._is_linear:
            return values
        sizes = np.log10(np.abs(np.where(values == 0, 1, values))) - self._first + self._gap
        return np.asarray(np.sign(values) * sizes)

    def label(self, axes: Axes, is_upright: bool = True) -> None:
        axis = axes.yaxis if is_upright else axes.xaxis
        if self._is_linear:
            axes.ticklabel_format(
                axis="y" if is_upright else "x", useMathText=True, scilimits=(-3, 4)
            )
            return
        has_zero = 0 in self._signs or len(self._signs) > 1
        locator = ticker.MaxNLocator(3 if {-1, 1} <= set(self._signs) else 7, integer=True)
        powers = [int(p) for p in locator.tick_values(self._first, self._last) if p >= self._first]
        ticks = {0.0: "$0$"} if has_zero else {}
        for sign in self._signs[self._signs != 0]:
            for power in powers:
                height = sign * (power - self._first + self._gap)
                ticks[height] = f"${'-' if sign < 0 else ''}10^{{{power}}}$"
        axis.set_major_locator(ticker.FixedLocator(list(ticks)))
        axis.set_major_formatter(ticker.FixedFormatter(list(ticks.values())))
        if has_zero:
            (axes.axhline if is_upright else axes.axvline)(0, color="0.45", linewidth=0.7, zorder=1)
