"""The array outputs. Those over the state are on a fixed grid of stationary sds, so they stack."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from momentcube.contract import Array
from momentcube_models.segmented_markets.accuracy import checked_arithmetic
from momentcube_models.segmented_markets.chain import stationary_probability, transition
from momentcube_models.segmented_markets.grid import Axis
from momentcube_models.segmented_markets.markets import cross_section
from momentcube_models.segmented_markets.moments import mean_yield
from momentcube_models.segmented_markets.solver import (
    Equilibrium,
    market_price,
    solve,
    welfare_cost,
)

_REACH = 6.0  # in stationary sds
_LABELS = {"g": range(13), "sigma": range(33)}
_MATURITIES = range(1, 121)

_STATE_ARRAYS = {
    "g_node": "gross monthly growth at each node, from -6 to 6 stationary sds in logs",
    "sigma_node": "volatility at each node, before the cap, from -6 to 6 stationary sds in logs",
    "state_prob": "stationary density at each node, scaled to sum to one",
    "pd_ratio": "price over annual dividend",
    "risk_free": "risk-free rate, compounded to a year",
    "cond_vol": "conditional sd of the market return, times √12",
    "theta": "θ, the family's average marginal utility",
}
ARRAYS = {
    **_STATE_ARRAYS,
    "yield_curve": "mean log yield, per year, by maturity in months",
    "type_lam": "λ_m, the share of local risk kept",
    "type_omega": "ω_m, the mass of traders",
    "type_supply": "S_m, the supply of assets per trader",
    "type_sigma_hat": "σ̂_m, relative volatility",
    "type_welfare_cost": "Ω_m, the welfare cost at the type's own consumption",
}


def lazy_arrays(equilibrium: Equilibrium, refinement: float) -> dict[str, Callable[[], Array]]:
    types, gamma = equilibrium.types, equilibrium.economy.gamma
    by_state = cache(partial(_by_state, equilibrium, refinement))

    def state_array(name: str) -> Array:
        return by_state()[name]

    def by_type(values: np.ndarray) -> Array:
        return Array(values, {"market_type": np.arange(1, len(values) + 1)})

    return {
        **{name: partial(state_array, name) for name in _STATE_ARRAYS},
        "yield_curve": partial(_yield_curve, equilibrium),
        "type_lam": partial(by_type, types.lam),
        "type_omega": partial(by_type, types.omega),
        "type_supply": partial(by_type, types.supply),
        "type_sigma_hat": partial(by_type, types.sigma_hat),
        "type_welfare_cost": lambda: by_type(welfare_cost(equilibrium.utility_loss, gamma)),
    }


def _yield_curve(equilibrium: Equilibrium) -> Array:
    prices = zip(equilibrium.bond_prices(_MATURITIES), _MATURITIES, strict=True)
    yields = [mean_yield(equilibrium, price, months) for price, months in prices]
    return Array(np.array(yields), {"maturity": np.array(_MATURITIES)})


@checked_arithmetic()
def _by_state(equilibrium: Equilibrium, refinement: float) -> dict[str, Array]:
    """Price each output node by one step into a chain wide enough to serve the outermost."""
    economy, types = equilibrium.economy, equilibrium.types
    wide = solve(economy, types, refinement, start=_REACH)
    growth_sds, volatility_sds = (np.linspace(-_REACH, _REACH, len(n)) for n in _LABELS.values())
    log_growth = economy.growth_sd * growth_sds
    log_volatility = economy.volatility_sd * volatility_sds
    step = transition(economy, wide.growth_axis, wide.volatility_axis, (log_growth, log_volatility))
    sigma = economy.sigma_bar * np.exp(log_volatility)
    markets = cross_section(economy, types, sigma, refinement)

    discount = economy.beta * wide.growth**-economy.gamma
    with_dividend = wide.claim + wide.markets.dividend_value[:, None]
    price = market_price(types, markets, step.expect(discount * wide.growth * with_dividend))
    bond = step.expect(discount * wide.markets.theta) / markets.theta
    payoff_sd = np.sqrt(step.variance(wide.growth * (wide.price + 1)))
    axes = (Axis(nodes, np.zeros_like(nodes)) for nodes in (log_growth, log_volatility))
    surfaces = {
        "state_prob": stationary_probability(economy, *axes),
        "pd_ratio": price / 12,
        "risk_free": bond**-12 - 1,
        "cond_vol": math.sqrt(12) * payoff_sd / price,
        "theta": markets.theta * np.ones_like(price),
    }
    labels = {name: np.array(indices) for name, indices in _LABELS.items()}
    return {
        "g_node": Array(economy.g_mean * np.exp(log_growth), {"g": labels["g"]}),
        "sigma_node": Array(sigma, {"sigma": labels["sigma"]}),
        **{name: Array(values, labels) for name, values in surfaces.items()},
    }
