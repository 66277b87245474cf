"""Statistics of a portfolio."""

import numpy as np

from momentcube_models.household_portfolio.parameters import Economy

_LEAST_HOLDING = 1e-6
_LEAST_SLACK = 1e-8


def portfolio_statistics(weights: np.ndarray, economy: Economy) -> dict[str, np.ndarray]:
    """Five statistics of weights shaped (..., asset), each shaped (...)."""
    each = np.ones(weights.shape[-1])  # a product is faster than a sum along so short an axis
    sizes = np.abs(weights)
    net, gross = weights @ each, sizes @ each
    short = (gross - net) / 2
    margin = economy.lam_long * (gross - short) + economy.lam_short * short
    with np.errstate(invalid="ignore"):  # an empty portfolio has no concentration
        hhi = weights**2 @ each / gross**2
    return {
        "risky_share": net,
        "short_share": short,
        "hhi": hhi,
        "n_assets": (sizes > _LEAST_HOLDING) @ each,
        "constrained": (margin >= 1 - _LEAST_SLACK).astype(float),
    }
