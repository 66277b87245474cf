"""Markets, and checks written from the model's equations without its kernels."""

import numpy as np
from scipy.optimize import minimize

# The first asset is long for the poor, then idle, then short.
SIDE_CHANGE = {
    "premium": [0.08, 0.07],
    "covariance": [[0.09, 0.036], [0.036, 0.0225]],
    "premium_scale": 1.0,
    "lam_long": 1.0,
    "lam_short": 1.0,
}
IGNORE_ARBITRAGE = "ignore:the return nodes admit arbitrage"


def random_economy(seed):
    rng = np.random.default_rng(seed)
    assets = 1 + seed % 8
    loadings = rng.normal(size=(assets, assets + 4)) + rng.normal(size=assets + 4)
    loadings *= (rng.uniform(0.1, 0.3, assets) / np.linalg.norm(loadings, axis=1))[:, None]
    return {
        "premium": rng.uniform(-0.04, 0.1, assets),
        "covariance": loadings @ loadings.T,
        "gamma": rng.uniform(1.5, 8),
        "lam_long": rng.uniform(0.3, 1.2),
        "lam_short": rng.uniform(0.3, 2),
        "income_vol": rng.uniform(0, 0.2),
        "income_corr": rng.uniform(-0.5, 0.8),
    }


def general_optimum(objective, economy):
    """SLSQP over long and short parts. `objective` gives the value to maximise and its gradient."""
    assets = economy.market.premium.size
    margins = np.repeat([economy.lam_long, economy.lam_short], assets)

    def loss(parts):
        value, gradient = objective(parts[:assets] - parts[assets:])
        return -value, np.r_[-gradient, gradient]

    parts = minimize(
        loss,
        np.zeros(2 * assets),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * (2 * assets),
        constraints={"type": "ineq", "fun": lambda x: 1 - margins @ x, "jac": lambda x: -margins},
        options={"ftol": 1e-16, "maxiter": 1000},
    ).x
    return parts[:assets] - parts[assets:]


def assert_optimal(policy, years):
    """The margin, the portfolio conditions and the Euler equation, at every level of savings."""
    economy = policy.economy
    excess, growth = economy.excess_returns, economy.growth
    for year in years:
        weights, consumption = policy.weights[year], policy.consumption[year]
        assert np.all(np.diff(consumption) > 0)
        gross = (1 + economy.r + weights @ excess.T)[:, :, None]
        cash = policy.savings[:, None, None] * gross / growth + 1
        assert cash.min() > 0
        if year == economy.work_years - 1:
            later = policy.retire_mpc * cash
        else:
            values = np.r_[0, policy.consumption[year + 1]]
            knots = np.r_[0, policy.savings] + values
            slope = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
            later = np.interp(cash, knots, values) + slope * np.maximum(cash - knots[-1], 0)
        marginal = (growth * later / consumption[:, None, None]) ** -economy.gamma
        np.testing.assert_allclose(economy.beta * (marginal * gross).mean((1, 2)), 1, rtol=1e-8)

        gradient = marginal.sum(2) @ excess / marginal.sum((1, 2))[:, None]
        margin = np.where(weights > 0, economy.lam_long, -economy.lam_short)
        used = (margin * weights).sum(1)
        assert used.max() <= 1 + 1e-12
        # ψ is the best gain from a unit of margin; every position must earn exactly that.
        psi = np.maximum(gradient / economy.lam_long, -gradient / economy.lam_short).max(1)
        assert np.abs(gradient / margin - psi[:, None])[weights != 0].max() < 1e-7
        assert np.abs(psi * (1 - used)).max() < 1e-8


def sides_in_turn(weights):
    """The signs that one asset's weights take, without repeats."""
    sides = np.sign(weights)
    return sides[np.r_[True, sides[1:] != sides[:-1]]].tolist()
