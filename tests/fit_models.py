"""Models for the tests of fits and gradients, where workers can import them."""

import numpy as np

TIMES = np.linspace(0, 4, 40)
DATA = 2.5 * np.exp(-1.3 * TIMES) + 0.5 + 0.02 * np.random.default_rng(0).standard_normal(40)


def decay(x, data=DATA):
    x = np.asarray(x)
    return x[..., :1] * np.exp(-x[..., 1:2] * TIMES) + x[..., 2:] - data


N = 60
CENTRE, WEIGHTS, BOX = np.linspace(-2, 2, N), np.geomspace(1, 30, N), [(-5, 5)] * N


def value(x):
    z = x - CENTRE
    return (WEIGHTS * z * z).sum(axis=-1) + z.sum(axis=-1) ** 2


def gradient(x):
    z = x - CENTRE
    return 2 * WEIGHTS * z + 2 * z.sum(axis=-1, keepdims=True)
