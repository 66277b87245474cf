"""How much each moment matters for each estimate's precision.

The elasticities E2 to E6 of Honoré, Jørgensen and de Paula, "The Informativeness of Estimation
Moments". Their first measure is the sensitivity Λ itself.
"""

import numpy as np

from momentcube._numerics.minimum_distance import (
    inverse,
    sandwich,
    sensitivity,
    weight_root,
    whitening,
)


def informativeness(
    jacobian: np.ndarray,
    weights: np.ndarray,
    covariance: np.ndarray,
    error: float,
    whiten: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Each measure as a (parameters, moments) array of relative changes in the variance.

    noise, noise_optimal: per relative rise in the moment's variance (E3, E2).
    removal, removal_optimal: from dropping the moment; infinite if it is essential (E4, E5).
    weight: per relative rise in the moment's own weight (E6).

    A singular covariance has no optimal weights, and so none of their measures. `whiten` is its
    whitening, if that is known.
    """

    def variances(response: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        found = np.diag(sandwich(response, covariance))
        return np.where(np.isnan(found), np.inf, found)

    def without_one(k: int, optimal: bool) -> np.ndarray:
        if not len(kept := np.delete(np.arange(len(covariance)), k)):
            return np.full(jacobian.shape[1], np.inf)
        pair = np.ix_(kept, kept)
        matrix = inverse(covariance[pair]) if optimal else weights[pair]
        return variances(sensitivity(jacobian[kept], weight_root(matrix), error), covariance[pair])

    whiten = whitening(covariance) if whiten is None else whiten
    actual = sensitivity(jacobian, weight_root(weights), error)
    responses, measures = {"": actual}, {}
    if len(whiten) == len(covariance):
        responses["_optimal"] = sensitivity(jacobian, whiten, error)
    for suffix, response in responses.items():
        variance, optimal = variances(response, covariance)[:, None], bool(suffix)
        under = (whiten.T @ whiten, None) if optimal else (weights, covariance)
        without = _after_removal(jacobian, *under)
        for k in np.flatnonzero(np.isnan(without).any(axis=0)).tolist():
            without[:, k] = without_one(k, optimal)
        measures[f"noise{suffix}"] = response**2 * np.diag(covariance) / variance
        measures[f"removal{suffix}"] = without / variance - 1
    # Raising W_kk moves Λ by (G'WG)⁻¹G'e_k e_k'(I − GΛ).
    pull = inverse(jacobian.T @ weights @ jacobian) @ jacobian.T
    spread = covariance @ actual.T
    leftover = spread - jacobian @ (actual @ spread)
    measures["weight"] = (
        2 * pull * leftover.T * np.diag(weights) / variances(actual, covariance)[:, None]
    )
    return measures


def _after_removal(
    jacobian: np.ndarray, weights: np.ndarray, covariance: np.ndarray | None
) -> np.ndarray:
    """The variances with each moment dropped in turn, (parameters, moments), by low-rank updates.

    With no covariance, the weights are optimal before and after. NaN marks a moment that matters so
    much that an update would lose its digits.
    """
    count, size = jacobian.shape
    found = np.full((size, count), np.nan)
    scales = np.sqrt(np.einsum("kp,kp->p", jacobian, weights @ jacobian))
    values, vectors = np.linalg.eigh((jacobian / scales).T @ weights @ (jacobian / scales))
    if values[0] < 1e-8:
        return found
    back = vectors / np.sqrt(values) / scales[:, None]  # from coordinates in which G'WG = I
    slopes = jacobian @ back
    pulls, own = weights @ slopes, np.diag(weights)
    if covariance is not None:
        spread, mixed = covariance @ pulls, weights @ covariance
        meat, turned, twice = pulls.T @ spread, weights @ spread, np.sum(mixed * weights, axis=1)
    for k, (slope, pull) in enumerate(zip(slopes, pulls, strict=True)):
        if covariance is None:
            bread = left = np.eye(size) - np.outer(pull, pull) / own[k]
        else:  # without its row and column, G'W loses slope w' + rest e'
            rest = pull - own[k] * slope
            bread = np.eye(size) - np.outer(slope, pull) - np.outer(rest, slope)
            half = np.outer(slope, twice[k] / 2 * slope + mixed[k, k] * rest - turned[k])
            half += np.outer(rest, covariance[k, k] / 2 * rest - spread[k])
            left = meat + half + half.T
        if np.linalg.eigvalsh(bread)[0] > 1e-2:
            response = back @ np.linalg.inv(bread)
            kept = np.sum((response @ left) * response, axis=1)
            whole = np.sum((response @ (left if covariance is None else meat)) * response, axis=1)
            found[:, k] = np.where(kept > 1e-4 * whole, kept, np.nan)
    return found
