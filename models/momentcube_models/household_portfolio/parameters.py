"""The parameters, their domains and the existence condition."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momentcube.contract import NoEquilibrium, Parameter
from momentcube_models.household_portfolio.market import Market

FIRST_AGE = 20

PARAMETERS = {
    "gamma": Parameter("γ", "relative risk aversion (1 is log utility)", "(0, inf)", (2.0, 8.0)),
    "beta": Parameter("β", "annual discount factor", "(0, inf)", (0.90, 0.995)),
    "r": Parameter("r", "simple bond rate, for lending and borrowing", "(-1, inf)", (0.0, 0.04)),
    "lam_long": Parameter("λ⁺", "margin per unit held long", "(0, inf)", (0.4, 1.0)),
    "lam_short": Parameter("λ⁻", "margin per unit sold short", "(0, inf)", (0.4, 2.0)),
    "income_growth": Parameter("m", "mean growth rate of income", "(-1, inf)", (0.0, 0.04)),
    "income_vol": Parameter("s", "standard deviation of income growth", "[0, inf)", (0.0, 0.2)),
    "income_corr": Parameter(
        "ρ", "correlation of income growth with the equal-weighted return", "[-1, 1]", (-0.3, 0.6)
    ),
    "premium_scale": Parameter("k", "factor on every mean excess return", "(0, inf)", (0.3, 1.0)),
    "initial_wealth": Parameter("v₀", "wealth over income at age 20", "[0, inf)", (0.0, 3.0)),
    "premium": Parameter("p", "mean excess return of each asset, before premium_scale"),
    "covariance": Parameter("C", "covariance matrix of the annual returns"),
    "asset_names": Parameter("", "labels of the assets in the array outputs"),
    "work_years": Parameter("T", "years from age 20 to retirement", "[1, inf)"),
    "retire_years": Parameter("τ", "years lived after the last wage", "[0, inf)"),
    "grid_points": Parameter("", "number of savings levels in the solver's grid", "[100, inf)"),
}


@dataclass(frozen=True)
class Economy:
    """One parameter point, with the shocks that it implies."""

    gamma: float
    beta: float
    r: float
    lam_long: float
    lam_short: float
    income_growth: float
    income_vol: float
    income_corr: float
    premium_scale: float
    initial_wealth: float
    market: Market
    work_years: int
    retire_years: int

    @cached_property
    def return_shocks(self) -> np.ndarray:
        """Lε, (node, asset): N + 1 equally likely nodes with mean 0 and covariance C.

        ε is minus the Helmert matrix, scaled by √(N + 1), and L the lower Cholesky factor. The
        nodes are skewed, so another sign, square root or order of assets is another model.
        """
        assets = self.market.premium.size
        node, factor = np.ogrid[1 : assets + 2, 1 : assets + 1]
        pattern = factor * (node == factor + 1) - (node <= factor)
        epsilon = pattern * np.sqrt((assets + 1) / (factor * (factor + 1)))
        return epsilon @ np.linalg.cholesky(self.market.covariance).T

    @cached_property
    def excess_returns(self) -> np.ndarray:
        """Rᵉ = kp + Lε, (node, asset)."""
        return self.premium_scale * self.market.premium + self.return_shocks

    @cached_property
    def growth(self) -> np.ndarray:
        """g = 1 + m + s(ρz + √(1 − ρ²) ξ), (node, ξ = ±1); z is the standardised market return."""
        market_shock = self.return_shocks.sum(axis=1) / np.sqrt(self.market.covariance.sum())
        own_shock = np.sqrt(1 - self.income_corr**2) * np.array([-1.0, 1.0])
        shock = self.income_corr * market_shock[:, None] + own_shock
        return 1 + self.income_growth + self.income_vol * shock

    @cached_property
    def constants(self) -> tuple[float, float, float, float, float]:
        """(γ, β, R_f, λ⁺, λ⁻) for the kernels; always floats, so that they compile once."""
        gamma, beta, gross_rate = float(self.gamma), float(self.beta), float(1 + self.r)
        return gamma, beta, gross_rate, float(self.lam_long), float(self.lam_short)


def check_existence(economy: Economy) -> None:
    """Income must stay positive. Arbitrage earns only a warning, because the margin bounds it."""
    if economy.growth.min() <= 0:
        raise NoEquilibrium(
            f"income can vanish or turn negative: its gross growth is {economy.growth.min():.4g} "
            f"at the worst node, with income_growth = {economy.income_growth}, "
            f"income_vol = {economy.income_vol} and income_corr = {economy.income_corr}"
        )
    # Node a has a state price proportional to 1 − ε_a·L⁻¹kp.
    market = economy.market
    exposure = (economy.return_shocks @ np.linalg.solve(market.covariance, market.premium)).max()
    if economy.premium_scale * exposure >= 1:
        warnings.warn(
            f"the return nodes admit arbitrage, as premium_scale = {economy.premium_scale} is not "
            f"below {1 / exposure:.4g}: the margin binds at any wealth",
            stacklevel=2,
        )
