"""Sobol indices from a sparse polynomial, and its error at points that it has not seen.

In an orthonormal basis, y = Σ c_α Π_j p_αj(x_j) has variance Σ c_α² over α ≠ 0, and an index is the
share of that sum in the terms that involve a parameter. See Sudret (2008), "Global sensitivity
analysis using polynomial chaos expansions".
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from momentcube._numerics.sparse_regression import select_terms, term_values

_DEGREE = 20  # in any one parameter
_FOLDS = 8
_LEAST_SEEN = 0.005  # of a polynomial's mean square, by the sample
_LEAN = 0.75  # leaning points are 1 / (1 − 0.75) times as dense at the ends of each range


@dataclass(frozen=True, eq=False)
class Expansion:
    first_order: np.ndarray
    total_order: np.ndarray
    # The rest are shares of the variance.
    error: float  # the mean squared miss at unseen points
    error_sd: float  # its standard error
    disagreement: float  # among the fits, over the whole distribution, solved or not
    drift: float  # how far an index moves with two degrees fewer, where the sample limits them


def weighted_design(count: int, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """(size, count) points in the unit cube, and weights that make them a uniform sample.

    Two Sobol sequences take turns. The second leans towards the faces, where a polynomial is least
    tied down, and so finds corners that the first would miss. A longer design extends a shorter.
    """
    rng, power = np.random.default_rng(seed), (size - 1).bit_length() - 1
    even, leaning = (qmc.Sobol(count, bits=52, rng=rng).random_base2(power) for _ in range(2))
    points = np.stack([even, _lean(leaning)], axis=1).reshape(-1, count)[:size]
    grid = np.linspace(0, 1, 4097)
    slopes = np.interp(points, _lean(grid), 1 - _LEAN * np.cos(2 * np.pi * grid))
    return points, 2 / (1 + np.prod(1 / slopes, axis=1))


def _lean(shares: np.ndarray) -> np.ndarray:
    return shares - _LEAN * np.sin(2 * np.pi * shares) / (2 * np.pi)


def orthonormal_polynomials(x: np.ndarray, nodes: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """(degrees, len(x)), under the distribution that a quadrature rule stands for.

    This is Stieltjes's recurrence. It gives Legendre's polynomials for a uniform distribution, and
    Hermite's for a normal one.
    """
    at = np.concatenate([nodes, x])
    masses = np.concatenate([masses / masses.sum(), np.zeros(len(x))])
    rows, before, size = [np.ones(len(at))], np.zeros(len(at)), 0.0
    for _ in range(_DEGREE):
        last = rows[-1]
        following = (at - masses @ (at * last**2)) * last - size * before
        before, size = last, np.sqrt(masses @ following**2)
        rows.append(following / size)
    return np.array(rows)[:, len(nodes) :]


def expand(basis: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Expansion:
    """From a `basis` of (parameters, degrees, points), and `values` that are not all equal.

    Each fit leaves out a run of points, and chooses its terms as well as its coefficients without
    them: leaving points out of the coefficients alone would pass many wrong fits. The indices are
    those of the fits' mean, whose squared error is at most the mean of theirs.
    """
    weights = weights / weights.mean()
    is_seen = _seen_degrees(basis, weights)
    basis = basis * is_seen[:, :, None]
    y = values / np.abs(values).max()  # so that squares neither overflow nor vanish
    y = y - np.mean(weights * y)
    y = y / np.sqrt(np.mean(weights * y**2))
    squares, fits = np.empty(len(y)), []
    for unseen in np.array_split(np.arange(len(y)), _FOLDS):
        seen = (np.delete(part, unseen, axis=-1) for part in (basis, y, weights))
        terms, coefficients = select_terms(*seen)
        misses = y[unseen] - coefficients @ term_values(terms, basis[:, :, unseen])
        squares[unseen] = weights[unseen] * misses**2
        fits.append((terms, coefficients))
    terms, by_fit = _aligned(fits)
    indices, drift = _indices(terms, by_fit.mean(axis=0)), 0.0
    if not is_seen.all():
        is_lower = np.pad(is_seen[:, 2:], [(0, 0), (0, 2)]) | is_seen[:, -1:]
        is_lower[:, :2] = True
        lower = select_terms(basis * is_lower[:, :, None], y, weights)
        drift = float(np.abs(_indices(*lower) - indices).max())
    return Expansion(
        first_order=indices[0],
        total_order=indices[1],
        error=float(squares.mean()),
        error_sd=float(squares.std() / np.sqrt(len(y))),
        disagreement=float(by_fit.var(axis=0).sum()),
        drift=drift,
    )


def _indices(terms: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """First order, then total."""
    involves = terms > 0
    variances = coefficients**2 * involves.any(axis=1)
    shares = variances / (variances.sum() or 1)
    return np.array([shares * (involves.sum(axis=1) == 1), shares]) @ involves


def _seen_degrees(basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(parameters, degrees): whether the sample shows every polynomial up to that degree.

    Under a normal distribution, one of high degree can be near zero at every point and still have
    a large variance in the tails.
    """
    grams = (basis * weights) @ basis.transpose(0, 2, 1) / len(weights)
    sizes = range(1, basis.shape[1] + 1)
    least = [np.linalg.eigvalsh(grams[:, :size, :size])[:, 0] for size in sizes]
    return np.transpose(least) > _LEAST_SEEN


def _aligned(fits: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Every term that a fit uses, and the coefficients as (fits, terms)."""
    terms, places = np.unique(np.vstack([t for t, _ in fits]), axis=0, return_inverse=True)
    owners = np.repeat(np.arange(len(fits)), [len(t) for t, _ in fits])
    by_fit = np.zeros((len(fits), len(terms)))
    by_fit[owners, places] = np.concatenate([c for _, c in fits])
    return terms, by_fit
