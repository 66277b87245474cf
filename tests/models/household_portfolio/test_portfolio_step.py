"""The portfolio step against a general constrained optimiser, and the optimality conditions."""

import numpy as np
import pytest

from benchmarks.household_portfolio import grid_errors, one_factor_market, random_points
from momentcube_models.household_portfolio import household_portfolio
from tests.models.household_portfolio.support import (
    IGNORE_ARBITRAGE,
    SIDE_CHANGE,
    assert_optimal,
    general_optimum,
    random_economy,
    sides_in_turn,
)


def compare_with_slsqp(params, savings, year=0, work_years=1):
    """Maximise E[g^(1−γ) f(x′)] directly, with f the integral of next year's marginal utility."""
    policy = household_portfolio(**params, work_years=work_years).state
    economy = policy.economy
    excess, growth, gamma = economy.excess_returns, economy.growth, economy.gamma
    knots, values = policy.rule(year + 1)
    slopes = np.diff(values) / np.diff(knots)

    def utility(consumption):
        return consumption ** (1 - gamma) / (1 - gamma)

    # On each segment f = u(q)/slope + an offset that keeps f continuous, and 0 on the last.
    jumps = utility(values[1:-1]) * np.diff(1 / slopes)
    offsets = np.r_[np.cumsum(jumps[::-1])[::-1], 0]

    def objective(weights, invested):
        cash = invested * (1 + economy.r + excess @ weights)[:, None] / growth + 1
        cash = np.maximum(cash, 1e-3)
        segment = np.minimum(np.searchsorted(knots, cash) - 1, slopes.size - 1)
        later = values[segment] + slopes[segment] * (cash - knots[segment])
        value = growth ** (1 - gamma) * (utility(later) / slopes[segment] + offsets[segment])
        marginal = invested * (growth * later) ** -gamma
        return value.mean(), marginal.mean(1) @ excess / len(excess), marginal.mean()

    ours, theirs = policy.choices_at(year, savings)[1], []
    for invested in savings:
        scale = objective(np.zeros(excess.shape[1]), invested)[2]

        def scaled(weights, invested=invested, scale=scale):
            value, gradient, _ = objective(weights, invested)
            return value / scale, gradient / scale

        theirs.append(general_optimum(scaled, economy))
    np.testing.assert_allclose(ours, theirs, atol=2e-5)
    return ours


@pytest.mark.filterwarnings(IGNORE_ARBITRAGE)
@pytest.mark.parametrize("seed", range(32))
def test_random_markets(seed):
    work_years = 1 if seed < 16 else 6
    compare_with_slsqp(random_economy(seed), np.geomspace(0.02, 100, 8), work_years=work_years)


def test_an_asset_that_leaves_and_returns():
    # Monthly periods, because with annual ones Cnsmr never leaves.
    market = household_portfolio(work_years=1).state.economy.market
    params = {"premium": market.premium / 12, "covariance": market.covariance / 12}
    params |= {"income_vol": 0.0, "income_growth": 0.0, "r": 0.0}
    weights = compare_with_slsqp(params, np.geomspace(0.02, 2, 50))
    assert sides_in_turn(weights[:, 0]) == [0, 1, 0, 1]


def test_an_asset_that_changes_side():
    weights = compare_with_slsqp(SIDE_CHANGE | {"gamma": 5.0}, np.geomspace(0.02, 100, 30))
    assert sides_in_turn(weights[:, 0]) == [1, 0, -1]


@pytest.mark.filterwarnings(IGNORE_ARBITRAGE)
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"gamma": 1.0},
        {"gamma": 0.5},
        {"gamma": 40.0},
        {"lam_long": 0.05, "lam_short": 0.05},
        {"income_corr": 1.0, "income_vol": 0.2},
        {"premium_scale": 2.0},
        {"retire_years": 0},
        SIDE_CHANGE,
        one_factor_market(25),
        *map(random_economy, range(8)),
    ],
)
def test_optimality_conditions_hold_at_every_grid_point(params):
    assert_optimal(household_portfolio(**params).state, range(45))


def test_200_random_points_solve_and_are_optimal():
    for index, point in enumerate(random_points(200)):
        solution = household_portfolio(**point)
        assert np.isfinite(list(solution.moments.values())).all()
        assert_optimal(solution.state, [0, index % 45])


def test_random_points_agree_with_a_finer_grid():
    """The benchmark runs all 200."""
    for point in random_points(12):
        errors = grid_errors(point)
        assert max(errors.values()) < 1, (point, errors)
