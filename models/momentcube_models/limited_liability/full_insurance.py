"""Closed forms under perfect risk sharing, where g = 1 and every share is 1."""

from dataclasses import dataclass

import numpy as np

from momentcube.contract import NoEquilibrium
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.shocks import Shocks


@dataclass(frozen=True)
class FullInsurance:
    """Values at the representative agent's prices, cum dividend and per unit of endowment.

    price: P* = 1/(1 − β·E[λ^(1−γ)]), of the consumption claim.
    wealth: W = P* − (1 − α)·L(y, z), shape (n, 2), where L prices the stream η/(1 − α).
    trade: t*(z), the household average of |W/P* − α|, shape (n,).
    alpha: α* = 1 − P*/max L, the least collateral share that keeps every W ≥ 0.
    shortfall: ln((1 − α)/(1 − α*)), positive when constraints bind. Near α*, both ln g and the
        spread of consumption shares are proportional to it.
    """

    price: float
    wealth: np.ndarray
    trade: np.ndarray
    alpha: float
    shortfall: float


def full_insurance(params: Parameters, shocks: Shocks) -> FullInsurance:
    """Return the closed forms, or raise `NoEquilibrium` if the endowment's price is infinite."""
    with np.errstate(over="ignore", invalid="ignore"):
        discount = params.beta * shocks.transition * shocks.growth ** (1 - params.gamma)
    # Growth is independent over time, so every row has the same sum.
    effective_beta = float(np.nansum(discount[0]))
    if effective_beta >= 1:
        raise NoEquilibrium(
            f"prices are infinite: beta * E[growth^(1 - gamma)] = {effective_beta:.6g} is not "
            f"below 1 at gamma = {params.gamma:g}, beta = {params.beta:g}"
        )
    price = 1 / (1 - effective_beta)
    # L is P* plus or minus the value of the high earner's excess income, which decays at rate ρ.
    excess_income = shocks.income[:, 1] / (1 - params.alpha) - 1
    excess_value = np.linalg.solve(np.eye(len(discount)) - params.rho * discount, excess_income)
    spread = (1 - params.alpha) * excess_value
    largest = float(excess_value[shocks.prob > 0].max())
    return FullInsurance(
        price=price,
        wealth=params.alpha * price + np.outer(spread, [1.0, -1.0]),
        trade=spread / price,
        alpha=largest / (price + largest),
        shortfall=float(np.log1p(-params.alpha) + np.log1p(largest / price)),
    )
