"""The array outputs, laid out over all nᵏ histories with NaN in those that cannot occur."""

from collections.abc import Callable, Sequence

import numpy as np

from momentcube.contract import Array
from momentcube_models.limited_liability.equilibrium import Equilibrium
from momentcube_models.limited_liability.histories import Histories
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.pricing import LONGEST_MATURITY, Prices

ARRAYS = {
    "history_prob": "stationary probability, by history",
    "risk_free_rate": "net risk-free rate, by history",
    "pd_ratio": "ex-dividend price-dividend ratio of the consumption claim, by history",
    "price_of_risk": "std(m|h)/E[m|h], by history",
    "trade_volume": "trade volume relative to that under perfect risk sharing, by history",
    "liquidity_shock": "g, by history and next_state",
    "sdf": "the discount factor m, by history and next_state",
    "cutoff_share": "consumption share at which net wealth is zero, by history and income_state",
    "yield_curve": "mean log yield, by maturity in years",
}


def lazy_arrays(
    params: Parameters,
    states: Sequence[str],
    equilibrium: Equilibrium,
    prices: Prices,
    trade: np.ndarray,
) -> dict[str, Callable[[], Array]]:
    """Return a builder for each array. `two_agent`, without histories, has only `yield_curve`."""
    chain = equilibrium.chain

    def yield_curve() -> Array:
        return Array(prices.yields @ chain.prob, {"maturity": np.arange(1, LONGEST_MATURITY + 1)})

    if params.economy == "two_agent" or not isinstance(chain, Histories):
        return {"yield_curve": yield_curve}

    def by_history(values: np.ndarray, **inner_coords: Sequence[str]) -> Array:
        full = np.full((len(states) ** params.k, *values.shape[1:]), np.nan)
        full[chain.index] = values
        return Array(full, {"history": np.arange(len(full)), **inner_coords})

    def by_branch(values: np.ndarray) -> Array:
        possible = np.where(chain.transition > 0, values, np.nan)
        return by_history(possible[:, : len(states)], next_state=list(states))

    return {
        "history_prob": lambda: by_history(chain.prob),
        "risk_free_rate": lambda: by_history(prices.risk_free - 1),
        "pd_ratio": lambda: by_history(prices.pd_ratio),
        "price_of_risk": lambda: by_history(prices.price_of_risk),
        "trade_volume": lambda: by_history(trade),
        "liquidity_shock": lambda: by_branch(equilibrium.shock),
        "sdf": lambda: by_branch(prices.sdf),
        "cutoff_share": lambda: by_history(equilibrium.cutoff, income_state=["low", "high"]),
        "yield_curve": yield_curve,
    }
