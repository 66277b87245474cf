"""The array outputs, on the lattice of shares 0, 0.01, …, 1."""

import functools
from collections.abc import Callable

import numpy as np

from momentcube.contract import Array
from momentcube_models.two_trees.kernels import Floats, Market
from momentcube_models.two_trees.mesh import Surface
from momentcube_models.two_trees.moments import LATTICE, collateral_premium, correlation, market_at
from momentcube_models.two_trees.parameters import Economy

ARRAYS = {
    "pd_grid": "Price over dividend, by stock and state",
    "vol_grid": "Return volatility, by stock and state",
    "weight_b_grid": "Share of B's wealth in each stock, by state",
    "mpr_grid": "Market price of each shock, by state",
    "wc_b_grid": "B's wealth over consumption, by state",
    "risk_free_rate_grid": "Interest rate, by state",
    "shadow_cost_grid": "Shadow cost of B's constraint, by state",
    "correlation_grid": "Correlation of the two stock returns, by state",
    "collateral_premium_curve": "pd_1 / pd_2 − 1 over y, with trees of equal size",
}


def lazy_arrays(economy: Economy, surface: Surface) -> dict[str, Callable[[], Array]]:
    """A builder for each array. Nothing is computed until one is called."""

    def ratios() -> Floats:
        return surface.ratios(LATTICE, LATTICE)

    @functools.cache
    def market() -> Market:
        return market_at(economy, surface, LATTICE, LATTICE)

    return {
        "pd_grid": lambda: _on_lattice(ratios()[:2], "stock"),
        "vol_grid": lambda: _on_lattice(np.linalg.norm(market().loadings, axis=1), "stock"),
        "weight_b_grid": lambda: _on_lattice(market().weights, "stock"),
        "mpr_grid": lambda: _on_lattice(market().price_of_risk, "shock"),
        "wc_b_grid": lambda: _on_lattice(ratios()[2]),
        "risk_free_rate_grid": lambda: _on_lattice(market().rate),
        "shadow_cost_grid": lambda: _on_lattice(market().shadow_cost),
        "correlation_grid": lambda: _on_lattice(correlation(market().loadings)),
        "collateral_premium_curve": lambda: Array(
            collateral_premium(surface), {"y": list(LATTICE)}
        ),
    }


def _on_lattice(values: Floats, *pairs: str) -> Array:
    """Label values whose last axes are (y, x), and put x first."""
    coords = {name: [1, 2] for name in pairs} | {"x": list(LATTICE), "y": list(LATTICE)}
    return Array(np.swapaxes(values, -1, -2).copy(), coords)
