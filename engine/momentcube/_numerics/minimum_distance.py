"""The linear algebra of minimum distance, as pure functions.

With g the fitted moments less their targets, the loss is g'Wg = |Lg|². G is the Jacobian of the
moments, (moments, parameters), and S the covariance of g.
"""

import math

import numpy as np
from scipy.special import chdtrc, fdtrc

_SINGULAR = 1e-10  # an eigenvalue of the correlation matrix
_PERTURBATIONS = 100


def weight_root(weights: np.ndarray) -> np.ndarray:
    """L with L'L = W. Scaling first keeps it accurate whatever the moments' units."""
    scale = np.sqrt(np.diag(weights))
    if np.count_nonzero(weights) == np.count_nonzero(scale):
        return np.diag(scale)
    unit = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(weights / np.outer(unit, unit))
    values = np.where(values > len(values) * np.finfo(float).eps * values.max(), values, 0.0)
    return np.asarray((vectors * np.sqrt(values)) @ vectors.T * scale)


def inverse(covariance: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    inverted = np.linalg.inv(covariance / scale) / scale
    return np.asarray((inverted + inverted.T) / 2)


def _norms(matrix: np.ndarray, axis: int) -> np.ndarray:
    norms = np.linalg.norm(matrix, axis=axis)
    return np.where(norms > 0, norms, 1.0)


def identified(weighted: np.ndarray, error: float) -> tuple[int, np.ndarray]:
    """The rank of LG, and a mask of the parameters that no flat direction involves.

    `error` is the Jacobian's relative error. Rows and columns are balanced, so units play no part.
    """
    balanced = weighted / _norms(weighted, 0)
    for _ in range(3):
        balanced = balanced / _norms(balanced, 1)[:, None]
        balanced = balanced / _norms(balanced, 0)
    _, singular, directions = np.linalg.svd(balanced, len(balanced) < balanced.shape[1])
    rank = int((singular > error * singular.max()).sum())
    return rank, np.linalg.norm(directions[rank:], axis=0) < max(1e-3, min(10 * error, 0.05))


def left_inverse(weighted: np.ndarray, rank: int) -> np.ndarray:
    """(A'A)⁻¹A' for A = LG. Short of full rank, only identified parameters' rows mean anything."""
    scale = _norms(weighted, 0)
    left, singular, right = np.linalg.svd(weighted / scale, full_matrices=False)
    return np.asarray((right[:rank].T / singular[:rank]) @ left[:, :rank].T / scale[:, None])


def sensitivity(jacobian: np.ndarray, root: np.ndarray, error: float) -> np.ndarray:
    """Λ = (G'WG)⁻¹G'W, the change in each estimate per unit of each target; NaN if unidentified.

    Andrews, Gentzkow and Shapiro, "Measuring the Sensitivity of Parameter Estimates to Estimation
    Moments".
    """
    rank, is_identified = identified(root @ jacobian, error)
    return np.where(is_identified[:, None], left_inverse(root @ jacobian, rank) @ root, np.nan)


def sandwich(response: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The estimates' covariance ΛSΛ'."""
    return np.asarray(response @ covariance @ response.T)


def whitening(covariance: np.ndarray) -> np.ndarray:
    """T, (rank, moments), with TST' = I. S may be singular, and rounded."""
    scale = np.sqrt(np.diag(covariance))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # Rounding moves a zero eigenvalue up as far as down.
    is_kept = values > max(_SINGULAR, -30 * values[0])
    return np.asarray((vectors[:, is_kept] / np.sqrt(values[is_kept])).T / scale)


def j_statistic(jacobian: np.ndarray, whiten: np.ndarray, gaps: np.ndarray) -> float:
    """The part of Tg that TG cannot explain, which is χ²(rank of S − parameters) under any weights.

    If S is regular it equals g'[(I − GΛ)S(I − GΛ)']⁺g, and under optimal weights g'S⁻¹g.
    """
    (basis, _), whitened = np.linalg.qr(whiten @ jacobian), whiten @ gaps
    return float(np.sum((whitened - basis @ (basis.T @ whitened)) ** 2))


def j_pvalue(statistic: float, freedom: int, draws: int | None = None) -> float:
    """From χ²; or from Hotelling's T², if S is the covariance of so many normal draws."""
    if draws is None:
        return float(chdtrc(freedom, statistic))
    left = draws - freedom
    return float(fdtrc(freedom, left, statistic * left / (freedom * (draws - 1))))


def draws_to_invert(moments: int) -> int:
    """Enough bootstrap draws for J, which they bias by moments²/draws against a spread of
    √(2 moments)."""
    return 100 * math.ceil(1 + moments**1.5 / 20)


def error_uncertainty(
    jacobian: np.ndarray, errors: np.ndarray, root: np.ndarray, covariance: np.ndarray, rank: int
) -> np.ndarray:
    """How far the Jacobian's own `errors` move each standard error, as a deviation in logs."""
    noise = np.random.default_rng(0).normal(size=(_PERTURBATIONS, *jacobian.shape))
    responses = (left_inverse(root @ (jacobian + errors * draw), rank) @ root for draw in noise)
    variances = [np.sum((response @ covariance) * response, axis=1) for response in responses]
    return np.asarray(np.log(np.maximum(variances, np.finfo(float).tiny)).std(axis=0) / 2)
