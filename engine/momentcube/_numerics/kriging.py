"""Weights that extrapolate a smooth function from its values at nearby points."""

import numpy as np

_LENGTHS = np.array([0.5, 2.0, 8.0])  # over which the function bends, in the unit box
_RIDGES = np.array([1e-2, 1e-5, 1e-8, 1e-11])  # the larger, the noisier its values


def kriging_weights(offsets: np.ndarray) -> np.ndarray:
    """Several candidates, a row each, for the value at the origin from those at `offsets`.

    With K = exp(UU'/length²) − 1 + ridge·I, the weights are K⁻¹1, scaled to sum to one. The first
    row takes the first point alone, and so does any candidate that cannot be computed.
    """
    count = len(offsets)
    first_alone = np.eye(1, count)
    with np.errstate(all="ignore"):
        kernels = np.expm1(offsets @ offsets.T / _LENGTHS[:, None, None, None] ** 2)
        systems = (kernels + _RIDGES[:, None, None] * np.eye(count)).reshape(-1, count, count)
        try:
            weights = np.linalg.solve(systems, np.ones(count))
        except np.linalg.LinAlgError:
            weights = np.full((len(systems), count), np.nan)
        weights /= weights.sum(axis=1, keepdims=True)
    is_usable = np.isfinite(weights).all(axis=1, keepdims=True)
    return np.vstack([first_alone, np.where(is_usable, weights, first_alone)])
