"""Functions on the unit cube whose Sobol indices are known. Each takes (parameters, points)."""

from collections.abc import Callable

import numpy as np
from scipy import stats

Function = Callable[[np.ndarray], np.ndarray]

G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
FEATURES = ("jump", "slanted jump", "kink", "corner", "corner jump")


def ishigami(x: np.ndarray) -> np.ndarray:
    a, b, c = np.pi * (2 * x - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def ishigami_indices() -> np.ndarray:
    alone = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    together = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    return np.array([alone, alone + together * np.array([1, 0, 1])]) / (alone.sum() + together)


def sobol_g(x: np.ndarray) -> np.ndarray:
    return np.prod((np.abs(4 * x.T - 2) + G_WEIGHTS) / (1 + G_WEIGHTS), axis=-1)


def sobol_g_indices() -> np.ndarray:
    alone = 1 / (3 * (1 + G_WEIGHTS) ** 2)
    product = np.prod(1 + alone)
    return np.array([alone, alone * product / (1 + alone)]) / (product - 1)


def rough_function(seed: int) -> tuple[Function, int]:
    """A smooth function of 2 to 8 parameters plus one of `FEATURES`, and the number of parameters.

    The feature's variance is 0.001 to 1 times that of the smooth part, so that many functions lie
    near the check's limit. A corner fills 0.1% to 10% of the cube, so that some are never sampled.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 9))
    growth, waves = rng.normal(size=(2, count)) * 0.7 ** rng.permutation(count)
    phase, edge = rng.uniform(0, 2 * np.pi), rng.uniform(0.1, 0.9)
    involved = rng.permutation(count)[: rng.integers(2, 4)]
    is_flipped = rng.random(len(involved)) < 0.5
    side = (10 ** rng.uniform(-3, -1)) ** (1 / len(involved))
    kind = FEATURES[seed % len(FEATURES)]

    def smooth(x: np.ndarray) -> np.ndarray:
        return np.exp(growth @ (x - 0.5)) + np.sin(phase + 2 * waves @ x)

    def feature(x: np.ndarray) -> np.ndarray:
        u = np.abs(x[involved].T - is_flipped)
        slant, depth = u.mean(axis=-1) - (0.25 + edge / 2), side - u.max(axis=-1)
        shapes = (
            u[..., 0] > edge,
            slant > 0,
            np.maximum(slant, 0),
            np.maximum(depth, 0),
            depth > 0,
        )
        return 1.0 * shapes[FEATURES.index(kind)]

    sample = stats.qmc.Sobol(count, rng=rng).random(2**15).T
    size = np.sqrt(10 ** rng.uniform(-3, 0) * smooth(sample).var() / feature(sample).var())
    return lambda x: smooth(x) + size * feature(x), count


def sampled_indices(function: Function, count: int, samples: int) -> np.ndarray:
    """First and total indices by SciPy's estimator, which shares no code with ours."""
    found = stats.sobol_indices(func=function, n=samples, dists=[stats.uniform()] * count, rng=1)
    return np.array([found.first_order, found.total_order])
