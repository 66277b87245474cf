"""The life-cycle solver run in the limits where the answer is known analytically."""

from functools import partial

import numpy as np

from momentcube_models.household_portfolio.model import household_portfolio
from momentcube_models.household_portfolio.parameters import FIRST_AGE
from momentcube_models.household_portfolio.portfolio import portfolio_statistics
from momentcube_models.household_portfolio.solver import Policy
from momentcube_models.household_portfolio.thresholds import Choices, lowest_wealth


def short_period_thresholds(period: float, **params: float) -> dict[str, float]:
    """The risk aversion y = γI/(1 + I) at which the portfolio changes, named by the change."""
    policy = _short_period_policy(period, **params)
    economy = policy.economy

    def regime(weights: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [weights != 0, portfolio_statistics(weights, economy)["constrained"]]
        )

    def has_changed(column: int, after: float, weights: np.ndarray) -> np.ndarray:
        return regime(weights)[:, column] == after

    regimes = regime(policy.weights[0])
    thresholds: dict[str, float] = {}
    for cell, column in np.argwhere(regimes[1:] != regimes[:-1]):
        ends, after = slice(cell, cell + 2), regimes[cell + 1, column]
        scan = Choices(policy.savings[ends], policy.consumption[0, ends], policy.weights[0, ends])
        wealth = lowest_wealth(policy, 0, scan, partial(has_changed, column, after))
        if column == len(economy.market.names):
            change = "margin_binds" if after else "margin_goes_slack"
        else:
            name = economy.market.names[column]
            entry = "returns" if f"y_{name}_leaves" in thresholds else "enters"
            change = f"{name}_{entry if after else 'leaves'}"
        savings = float(policy.savings_at(0, np.array(wealth + 1)))
        thresholds[f"y_{change}"] = economy.gamma * savings / (1 + savings)
    return thresholds


def short_period_weights(period: float, **params: float) -> dict[str, float]:
    """The weights of the poorest worker, and of a retiree."""
    policy = _short_period_policy(period, **params)
    holders = {"poorest": policy.weights[0, 0], "retired": policy.retire_weights}
    return {
        f"{holder}_{name}": float(weight)
        for holder, weights in holders.items()
        for name, weight in zip(policy.economy.market.names, weights, strict=True)
    }


def rich_household_choices(age: int, wealth: float, **params: float) -> dict[str, float]:
    """Consumption and the risky share at one age and wealth."""
    policy, year = _policy(**params), age - FIRST_AGE
    savings = policy.savings_at(year, np.array([wealth + 1]))
    return {
        "consumption_income": float(wealth + 1 - savings[0]),
        "risky_share": float(policy.choices_at(year, savings)[1].sum()),
    }


def _short_period_policy(period: float, **params: float) -> Policy:
    """The same economy, with a single working period that lasts `period` years."""
    annual = _policy(**params, work_years=1).economy
    scaled = {
        "premium": period * annual.market.premium,
        "covariance": period * annual.market.covariance,
        "asset_names": annual.market.names,
        "r": period * annual.r,
        "income_growth": period * annual.income_growth,
        "income_vol": np.sqrt(period) * annual.income_vol,
        "beta": annual.beta**period,
    }
    return _policy(**params | scaled, work_years=1)


def _policy(**params: object) -> Policy:
    return household_portfolio(**params).state
