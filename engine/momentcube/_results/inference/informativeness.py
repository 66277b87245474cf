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
    jacobian: np.ndarray, weights: np.ndarray, covariance: np.ndarray, error: float
) -> dict[str, np.ndarray]:
    """Each measure as a (parameters, moments) array of relative changes in the variance.

    noise, noise_optimal: per relative rise in the moment's variance (E3, E2).
    removal, removal_optimal: from dropping the moment; infinite if it is essential (E4, E5).
    weight: per relative rise in the moment's own weight (E6).

    A singular covariance has no optimal weights, and so none of their measures.
    """

    def response(kept: np.ndarray, optimal: bool) -> np.ndarray:
        pair = np.ix_(kept, kept)
        matrix = inverse(covariance[pair]) if optimal else weights[pair]
        return sensitivity(jacobian[kept], weight_root(matrix), error)

    def variances(kept: np.ndarray, optimal: bool) -> np.ndarray:
        if not len(kept):
            return np.full(jacobian.shape[1], np.inf)
        found = np.diag(sandwich(response(kept, optimal), covariance[np.ix_(kept, kept)]))
        return np.where(np.isnan(found), np.inf, found)

    every = np.arange(len(covariance))
    measures = {}
    schemes = {"": False, "_optimal": True}
    if len(whitening(covariance)) < len(covariance):
        del schemes["_optimal"]
    for suffix, optimal in schemes.items():
        variance = variances(every, optimal)[:, None]
        without = np.column_stack([variances(np.delete(every, k), optimal) for k in every])
        measures[f"noise{suffix}"] = response(every, optimal) ** 2 * np.diag(covariance) / variance
        measures[f"removal{suffix}"] = without / variance - 1
    # Raising W_kk moves Λ by (G'WG)⁻¹G'e_k e_k'(I − GΛ).
    actual = response(every, optimal=False)
    pull = inverse(jacobian.T @ weights @ jacobian) @ jacobian.T
    leftover = (np.eye(len(every)) - jacobian @ actual) @ covariance @ actual.T
    measures["weight"] = 2 * pull * leftover.T * np.diag(weights) / variances(every, False)[:, None]
    return measures
