"""Filters that part a series' cycle from its trend."""

import numpy as np
from numpy.typing import NDArray


def hp_cycle(
    values: NDArray[np.float64], follows: NDArray[np.bool_], smoothing: float
) -> NDArray[np.float64]:
    """x − τ, where τ minimises Σ (x − τ)² + λ Σ (Δ²τ)² over each unbroken stretch.

    `follows` marks the values that come one period after the one before them. With K the second
    differences within stretches, the cycle is K'(KK' + I/λ)⁻¹Kx, which keeps its digits when λ is
    large. A stretch of under three values has no cycle, and gives NaN.

    Hodrick and Prescott (1997), "Postwar U.S. Business Cycles: An Empirical Investigation".
    """
    from scipy.linalg import solveh_banded

    if len(values) < 3:
        return np.full(len(values), np.nan)
    second = np.diff(values, 2)
    is_triple = follows[1:-1] & follows[2:] & np.isfinite(second)
    bands = np.zeros((3, len(second)))
    bands[0] = 6 + 1 / smoothing
    bands[1, :-1] = -4.0 * (is_triple[:-1] & is_triple[1:])
    bands[2, :-2] = is_triple[:-2] & is_triple[2:]
    multipliers = solveh_banded(bands, np.where(is_triple, second, 0), lower=True)
    is_covered = np.convolve(is_triple, [1, 1, 1]) > 0
    return np.where(is_covered, np.convolve(multipliers, [1, -2, 1]), np.nan)


def regression_residuals(
    values: NDArray[np.float64], regressors: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Residuals on a constant and the (rows, k) regressors. Incomplete rows give NaN.

    So does every row if there are too few to leave a residual. With lags h to h + p − 1 as the
    regressors, this is the filter of Hamilton (2018), "Why You Should Never Use the
    Hodrick-Prescott Filter".
    """
    complete = np.isfinite(values) & np.isfinite(regressors).all(axis=1)
    residuals = np.full(len(values), np.nan)
    if complete.sum() > regressors.shape[1] + 1:
        y, x = (part[complete] - part[complete].mean(axis=0) for part in (values, regressors))
        residuals[complete] = y - x @ np.linalg.lstsq(x, y)[0]
    return residuals
