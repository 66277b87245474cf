"""Statistics of a portfolio."""

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.household_portfolio.parameters import Economy

_NAMES = ("risky_share", "short_share", "hhi", "n_assets", "constrained")
_LEAST_HOLDING = 1e-6
_LEAST_SLACK = 1e-8


def portfolio_statistics(weights: np.ndarray, economy: Economy) -> dict[str, np.ndarray]:
    """Five statistics of weights shaped (..., asset), each shaped (...)."""
    *_, lam_long, lam_short = economy.constants
    rows = _summarise(weights.reshape(-1, weights.shape[-1]), lam_long, lam_short)
    return dict(zip(_NAMES, rows.reshape(len(_NAMES), *weights.shape[:-1]), strict=True))


@kernel
def _summarise(weights: np.ndarray, lam_long: float, lam_short: float) -> np.ndarray:
    rows = np.empty((len(_NAMES), len(weights)))
    for point in range(len(weights)):
        long = short = squares = held = 0.0
        for i in range(weights.shape[1]):
            weight = weights[point, i]
            long += max(weight, 0.0)
            short += max(-weight, 0.0)
            squares += weight**2
            held += abs(weight) > _LEAST_HOLDING
        rows[0, point] = long - short
        rows[1, point] = short
        rows[2, point] = squares / (long + short) ** 2
        rows[3, point] = held
        rows[4, point] = lam_long * long + lam_short * short >= 1 - _LEAST_SLACK
    return rows
