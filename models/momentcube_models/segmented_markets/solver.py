"""The equilibrium: prices of the local assets, the market and bonds, and the welfare cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentcube_models.segmented_markets.chain import (
    Transition,
    Valuation,
    stationary_probability,
    transition,
)
from momentcube_models.segmented_markets.grid import Axis, state_axes
from momentcube_models.segmented_markets.markets import CrossSection, MarketTypes, cross_section
from momentcube_models.segmented_markets.parameters import Economy


@dataclass(frozen=True)
class Equilibrium:
    economy: Economy
    types: MarketTypes
    growth_axis: Axis
    volatility_axis: Axis
    step: Transition
    probability: np.ndarray  # (g, σ), stationary
    growth: np.ndarray  # (g, 1), gross
    markets: CrossSection
    claim: np.ndarray  # (type, g, σ): F_m, so that the local price is F_m/θ_m
    price: np.ndarray  # (g, σ): the market over its monthly dividend
    utility_loss: np.ndarray  # (type,): (E W_m/E W_0 - 1)/(γ - 1)

    def mean(self, values: np.ndarray) -> float:
        """The stationary mean of a (g, σ) function of the state."""
        return float(np.vdot(self.probability, values))

    def valuation(self, weight: np.ndarray) -> Valuation:
        return Valuation(self.step, weight, self.economy.g_rho == 0)

    def bond_prices(self, maturities: Sequence[int]) -> np.ndarray:
        """B_k = E[β g'^(-γ) θ' B_(k-1)' | s]/θ, as (maturity, g, σ)."""
        discount = self.economy.beta * self.growth**-self.economy.gamma
        theta = self.markets.theta
        return self.valuation(discount).powers(theta, maturities) / theta


def solve(
    economy: Economy, types: MarketTypes, refinement: float = 1.0, start: float = 0.0
) -> Equilibrium:
    """Solve F_m = E[β g'^(1-γ) (F_m' + E_z[θ_m' ŷ_m']) | s].

    This is equation (7) of the paper's appendix, with the local shock integrated out.
    `refinement` and `start` size the grid, as in `state_axes`.
    """
    growth_axis, volatility_axis = axes = state_axes(economy, types, refinement, start)
    step = transition(economy, *axes, (growth_axis.nodes, volatility_axis.nodes))
    probability = stationary_probability(economy, *axes)
    growth = economy.g_mean * np.exp(growth_axis.nodes)[:, None]
    sigma = economy.sigma_bar * np.exp(volatility_axis.nodes)
    markets = cross_section(economy, types, sigma, refinement)

    # One operator values the dividends, each type's utility loss, and the utility of c = 1.
    flows = np.vstack([markets.dividend_value, markets.utility_loss, np.ones(len(sigma))])
    discount = economy.beta * growth ** (1 - economy.gamma)
    values = Valuation(step, discount, economy.g_rho == 0).present_value(
        flows, economy.log_beta_hat
    )
    count = len(types.lam)
    claim = values[:count]
    lifetime = (probability * (flows[count:, None] + values[count:])).sum(axis=(1, 2))
    return Equilibrium(
        economy=economy,
        types=types,
        growth_axis=growth_axis,
        volatility_axis=volatility_axis,
        step=step,
        probability=probability,
        growth=growth,
        markets=markets,
        claim=claim,
        price=market_price(types, markets, claim),
        utility_loss=lifetime[:-1] / lifetime[-1],
    )


def market_price(types: MarketTypes, markets: CrossSection, claim: np.ndarray) -> np.ndarray:
    """p = Σ ω_m S_m F_m E_z[1/θ_m]."""
    holding = (types.omega * types.supply)[:, None] * markets.inverse_mean
    return (holding[:, None] * claim).sum(axis=0)


def welfare_cost(utility_loss: np.ndarray, gamma: float) -> np.ndarray:
    """Ω = (E W/E W_0)^(1/(γ-1)) - 1, in a form that stays accurate through γ = 1."""
    if gamma == 1:
        return np.expm1(utility_loss)
    return np.expm1(np.log1p((gamma - 1) * utility_loss) / (gamma - 1))
