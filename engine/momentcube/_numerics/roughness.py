"""Telling roughness from curvature along one line, and the slope of what is rough.

Offsets and rises are measured from the point at which the slope is wanted. Rises are
(offsets, moments), and every answer is by moment.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

# How far roughness stays correlated, in half-widths of the window: from independent noise, through
# a solver's sawtooth, to the random walk in which simulated choices add up.
_MEMORIES = (1e-3, 0.1, 0.4, 10.0)
_SHORT_MEMORY = 0.1
_ODDS_OF_A_WALK = 6.0  # against each other memory: it is the commonest, and the costliest to miss
_BENDS = (0.0, *10.0 ** np.arange(0, 11))  # the variance of the cubic term, over the roughness's
_DECAYS = (0.25, 1.0)  # of each further term, over the one before


def is_curvature(
    steps: np.ndarray, gaps: np.ndarray, narrow: float, slack: np.ndarray
) -> np.ndarray:
    """Whether each gap follows from the one before it, as Taylor's theorem says.

    `gaps` are slopes over falling `steps`, less the slope over `narrow`. Under curvature they
    shrink as step². Under jumps they stay, or vanish at once.
    """
    squares = steps**2 - narrow**2
    expected = gaps[:-1] * (squares[1:] / squares[:-1])[:, None]
    return np.asarray((np.abs(gaps[1:] - expected) <= 0.25 * np.abs(expected) + slack).all(axis=0))


def slope_jump(steps: Sequence[float], bends: Sequence[np.ndarray]) -> np.ndarray:
    """The slope above the point less the slope below, from that difference over two steps.

    Curvature opens one in proportion to the step. A kink leaves one at every step, which central
    differences would average away.
    """
    return np.asarray((bends[0] * steps[1] - bends[1] * steps[0]) / (steps[1] - steps[0]))


def unsmoothness(offsets: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """How far six or more points on one side lie from a smooth curve.

    `departures` are the slopes from the origin to each, less the slope at the origin.
    """
    basis = (offsets / np.abs(offsets).max())[:, None] ** np.arange(1, 4)
    return np.asarray(
        np.abs(departures - basis @ np.linalg.lstsq(basis, departures)[0]).max(axis=0)
    )


@dataclass(frozen=True)
class Regression:
    slope: np.ndarray
    error: np.ndarray
    scatter: np.ndarray  # the standard deviation about a smooth curve
    jitter: np.ndarray  # the same, of the part that is soon forgotten, such as a solver's error


def regress(offsets: np.ndarray, rises: np.ndarray, near: float) -> Regression:
    """The trend's slope, from eight or more points and the origin, whose own value is rough too.

    Generalised least squares on a parabola, whose errors are roughness and higher powers. Neither's
    size is known, so the answers over a grid of both are averaged by restricted likelihood.
    Ordinary least squares would take a random walk for trend, and claim a third of its true error.
    `near` is the distance at which to report the scatter.
    """
    reach = np.abs(offsets).max()
    places = np.append(offsets / reach, 0.0)
    size = np.abs(rises).max(axis=0)
    size = np.where(size > 0, size, 1.0)
    values = np.vstack([rises / size, np.zeros(len(size))])
    memories, kernels = _error_covariances(places)
    factors = np.linalg.cholesky(kernels)
    basis = np.vander(places, 3, increasing=True)[:, [0, 2, 1]]  # the slope last
    whitened = np.linalg.solve(factors, np.hstack([basis, values])[None])
    axes, triangle = np.linalg.qr(whitened[..., :3])
    along = axes.swapaxes(1, 2) @ whitened[..., 3:]
    squares = np.sum((whitened[..., 3:] - axes @ along) ** 2, axis=1).clip(1e-30)
    freedom = len(places) - 3
    pivots = np.hstack([np.diagonal(matrix, axis1=1, axis2=2) for matrix in (factors, triangle)])
    evidence = -np.log(np.abs(pivots)).sum(axis=1)[:, None] - freedom / 2 * np.log(squares)
    prior = np.where(memories == _MEMORIES[-1], _ODDS_OF_A_WALK, 1.0)[:, None]
    weights = prior * np.exp(evidence - evidence.max(axis=0))
    weights /= weights.sum(axis=0)
    slopes, variances = along[:, 2] / pivots[:, -1:], squares / (freedom - 2)
    slope = np.sum(weights * slopes, axis=0)
    spread = np.sum(weights * (variances / pivots[:, -1:] ** 2 + (slopes - slope) ** 2), axis=0)
    nearby = variances * _variogram(near / reach, memories)[:, None]
    scatter = np.sqrt(np.sum(weights * nearby, axis=0))
    jitter = np.sqrt(np.sum((weights * variances)[memories <= _SHORT_MEMORY], axis=0))
    return Regression(*(size * np.array([slope / reach, np.sqrt(spread) / reach, scatter, jitter])))


def wiggles(offsets: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """What a cubic leaves of each moment, scaled to length one. It shows which jump together."""
    basis = np.vander(offsets / np.abs(offsets).max(), 4)
    left = rises - basis @ np.linalg.lstsq(basis, rises)[0]
    return np.asarray(left / np.linalg.norm(left, axis=0).clip(np.finfo(float).tiny))


def _variogram(distance: np.ndarray | float, memory: np.ndarray | float) -> np.ndarray:
    """Half the variance of a difference, scaled to 1 across half the window."""
    return np.asarray(np.expm1(-distance / memory) / np.expm1(-1 / memory))


def _error_covariances(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point of the grid, its memory and the covariance of departures from a parabola."""
    distances = np.abs(places[:, None] - places)
    rough = {
        memory: -1 / np.expm1(-1 / memory) - _variogram(distances, memory) for memory in _MEMORIES
    }
    powers = np.arange(3, 8)
    terms = [places[:, None] ** powers * decay ** (powers - 3) for decay in _DECAYS]
    grid = list(product(_MEMORIES, _BENDS, terms))
    kernels = [rough[memory] + bend * term @ term.T for memory, bend, term in grid]
    return np.array([memory for memory, *_ in grid]), np.array(kernels)
