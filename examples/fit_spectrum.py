"""Fits 70 overlapping peaks, 210 parameters, to a measured spectrum."""

import numpy as np
from numpy.typing import NDArray

import hdeoo

Floats = NDArray[np.float64]
PEAKS = 70
rng = np.random.default_rng(0)
channels = np.linspace(-1, PEAKS, 400)


def spectrum(parameters: Floats) -> Floats:
    heights, places, widths = parameters.reshape(3, PEAKS)
    return heights @ (1 / (1 + ((channels - places[:, None]) / widths[:, None]) ** 2))


def misfit(parameters: Floats, measured: Floats) -> float:
    return float(np.mean((spectrum(parameters) - measured) ** 2))


bounds = [(0.0, 5.0)] * PEAKS + [(k - 0.4, k + 0.4) for k in range(PEAKS)] + [(0.2, 0.6)] * PEAKS
measured = spectrum(rng.uniform(*np.transpose(bounds))) + rng.normal(0, 0.01, len(channels))

result = hdeoo.minimize(misfit, bounds, args=(measured,), method="auto", max_evals=30_000, seed=1)
print(f"root mean square misfit: {result.fun**0.5:.4f} (the noise is 0.01)")
