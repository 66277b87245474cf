"""The array outputs, over z = y / y_b so that different parameter points stack."""

from collections.abc import Callable
from functools import partial

import numpy as np

from momentcube.contract import Array
from momentcube_models.intermediary.distribution import Distribution
from momentcube_models.intermediary.equilibrium import Equilibrium

_POINTS = 500

ARRAYS = {
    "y": "the state: household wealth over dividends",
    "price_dividend": "price-dividend ratio",
    "specialist_share": "specialists' share of wealth",
    "risk_premium": "risk premium",
    "sharpe": "Sharpe ratio",
    "interest_rate": "interest rate",
    "volatility": "volatility of the risky return",
    "leverage": "intermediaries' assets over equity",
    "debt_assets": "intermediaries' debt over assets",
    "mu_y": "drift of y",
    "sigma_y": "loading of y on the dividend shock",
    "density": "stationary density of z; for plots, too coarse to integrate",
}


def lazy_arrays(equilibrium: Equilibrium) -> dict[str, Callable[[], Array]]:
    return {name: partial(_build, equilibrium, name) for name in ARRAYS}


def _build(equilibrium: Equilibrium, name: str) -> Array:
    z = (np.arange(_POINTS) + 0.5) / _POINTS
    depths = -np.log1p(-z)
    if name == "density":
        values = equilibrium.economy.y_max * Distribution(equilibrium, depths).density(depths)
    elif name == "leverage":
        values = 1 / (1 - equilibrium.at(depths).debt_assets)
    else:
        values = getattr(equilibrium.at(depths), name).copy()
    return Array(values, {"z": z})
