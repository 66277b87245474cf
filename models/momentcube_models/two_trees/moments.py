"""The scalar outputs: conditional moments at (x0, y0), and summaries over the lattice."""

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.two_trees.kernels import Floats, Market, market
from momentcube_models.two_trees.mesh import Surface
from momentcube_models.two_trees.parameters import Economy

# Summaries and arrays use these shares whatever the mesh, so that their meaning is fixed.
LATTICE = tuple(percent / 100 for percent in range(101))
_TRAPEZOID = np.array([0.5, *[1.0] * 99, 0.5]) / 100

MOMENTS = {
    "pd_1": "Price over dividend of stock 1",
    "pd_2": "Price over dividend of stock 2",
    "pd_market": "Price over dividend of both stocks together",
    "wc_a": "A's wealth over consumption",
    "wc_b": "B's wealth over consumption",
    "wealth_share_b": "B's share of all wealth",
    "risk_free_rate": "Interest rate, per year",
    "shadow_cost": "Shadow cost ν of B's constraint: negative where it binds, otherwise zero",
    "mpr_1": "Market price of shock 1",
    "mpr_2": "Market price of shock 2",
    "risk_premium_1": "Expected excess return of stock 1, per year",
    "risk_premium_2": "Expected excess return of stock 2, per year",
    "risk_premium_market": "Expected excess return of the market, per year",
    "vol_1": "Return volatility of stock 1, per year",
    "vol_2": "Return volatility of stock 2, per year",
    "vol_market": "Return volatility of the market, per year",
    "correlation": "Correlation of the two stock returns",
    "weight_b_1": "Share of B's wealth in stock 1",
    "weight_b_2": "Share of B's wealth in stock 2",
    "leverage_b": "B's stock holdings over B's wealth",
    "max_correlation": "Highest return correlation over all states",
    "mean_correlation": "Unweighted mean of the return correlation over all states",
    "binding_share": "Area of the state space in which the constraint binds",
    "max_collateral_premium": "Highest pd_1 / pd_2 − 1 over y, with trees of equal size",
}


def market_at(
    economy: Economy, surface: Surface, x: tuple[float, ...], y: tuple[float, ...]
) -> Market:
    """The market at every pair of shares. Raises NotConverged unless it is an equilibrium there.

    Only the smooth ratios are interpolated. Prices have a kink where the constraint starts to
    bind, so they are computed afresh.
    """
    found = market(economy, np.array(x), np.array(y), *surface.slopes(x, y))
    below_top = len(y) - (y[-1] == 1)
    for name, values in (("det Σ⁰", found.determinant), ("L", found.leeway[:below_top])):
        if not values.min() > 0:
            j, i = np.unravel_index(values.argmin(), values.shape)
            raise NotConverged(
                f"the solution on the {surface.mesh} mesh is no equilibrium: "
                f"{name} = {values[j, i]:.2g} is not positive at (x, y) = ({x[i]:g}, {y[j]:g})"
            )
    return found


def correlation(loadings: Floats) -> Floats:
    """The correlation of returns, from loadings of shape (stock, shock, ...)."""
    (a, b), (c, d) = loadings
    return (a * c + b * d) / np.sqrt((a * a + b * b) * (c * c + d * d))


def collateral_premium(surface: Surface) -> Floats:
    """Ψ₁/Ψ₂ − 1 at x = 0.5, along the lattice in y."""
    pd_1, pd_2, _ = surface.ratios((0.5,), LATTICE)[:, :, 0]
    return pd_1 / pd_2 - 1


def state_moments(economy: Economy, surface: Surface, x: float, y: float) -> dict[str, float]:
    """The moments conditional on the state (x, y)."""
    pd_1, pd_2, wc_b = surface.ratios((x,), (y,)).ravel().tolist()
    here = market_at(economy, surface, (x,), (y,))
    kappa, weights = here.price_of_risk.ravel(), here.weights.ravel()
    stocks = here.loadings[:, :, 0, 0]
    pd_market = x * pd_1 + (1 - x) * pd_2
    loadings = (
        np.array([[1, 0], [0, 1], [x * pd_1 / pd_market, (1 - x) * pd_2 / pd_market]]) @ stocks
    )
    premia, volatilities = loadings @ kappa, np.hypot(*loadings.T)
    values = {
        "pd_1": pd_1,
        "pd_2": pd_2,
        "pd_market": pd_market,
        "wc_a": (pd_market - y * wc_b) / (1 - y),
        "wc_b": wc_b,
        "wealth_share_b": y * wc_b / pd_market,
        "risk_free_rate": here.rate[0, 0],
        "shadow_cost": here.shadow_cost[0, 0],
        "mpr_1": kappa[0],
        "mpr_2": kappa[1],
        "risk_premium_1": premia[0],
        "risk_premium_2": premia[1],
        "risk_premium_market": premia[2],
        "vol_1": volatilities[0],
        "vol_2": volatilities[1],
        "vol_market": volatilities[2],
        "correlation": correlation(stocks),
        "weight_b_1": weights[0],
        "weight_b_2": weights[1],
        "leverage_b": weights[0] + weights[1],
    }
    return {name: float(value) for name, value in values.items()}


def summary_moments(economy: Economy, surface: Surface) -> dict[str, float]:
    """The moments that summarise the whole lattice."""
    everywhere = market_at(economy, surface, LATTICE, LATTICE)
    correlations = correlation(everywhere.loadings)
    return {
        "max_correlation": float(correlations.max()),
        "mean_correlation": float(_TRAPEZOID @ correlations @ _TRAPEZOID),
        "binding_share": _binding_share(economy, everywhere.slack),
        "max_collateral_premium": float(collateral_premium(surface).max()),
    }


def _binding_share(economy: Economy, slack: Floats) -> float:
    """The area where the slack, taken as linear in y between lattice points, is negative."""
    if economy.gamma_a == economy.gamma_b:
        return 0.0
    if economy.m1 == economy.m2 == 1:
        return 1.0
    shortfall, distance = np.maximum(-slack, 0), np.abs(slack)
    binding = (shortfall[:-1] + shortfall[1:]) / (distance[:-1] + distance[1:] + 1e-300)
    return float(binding.mean(axis=0) @ _TRAPEZOID)
