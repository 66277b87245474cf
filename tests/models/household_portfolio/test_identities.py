"""Limit cases, closed forms, a simulation, and the wealth thresholds."""

import numpy as np
import pytest

from benchmarks.household_portfolio import random_points
from momentcube_models.household_portfolio import household_portfolio
from tests.models.household_portfolio.support import IGNORE_ARBITRAGE, random_economy


def patience(policy):
    """b = (β·E[R^(1−γ)])^(1/γ) at the retiree's weights."""
    economy = policy.economy
    gross = 1 + economy.r + economy.excess_returns @ policy.retire_weights
    return (economy.beta * np.mean(gross ** (1 - economy.gamma))) ** (1 / economy.gamma)


@pytest.mark.filterwarnings(IGNORE_ARBITRAGE)
@pytest.mark.parametrize("seed", range(8))
def test_nodes_reproduce_the_moments_of_returns_and_income(seed):
    params = random_economy(seed)
    economy = household_portfolio(**params, work_years=1).state.economy
    returns, growth = economy.excess_returns, economy.growth
    assert returns.mean(0) == pytest.approx(0.5 * params["premium"], abs=1e-15)
    np.testing.assert_allclose(np.cov(returns.T, bias=True), params["covariance"], atol=1e-15)
    assert (growth.mean(), growth.std()) == pytest.approx((1.03, params["income_vol"]))
    correlation = np.corrcoef(returns.mean(1).repeat(2), growth.ravel())[0, 1]
    assert correlation == pytest.approx(params["income_corr"])


def test_the_first_node_is_a_crash():
    first = household_portfolio(work_years=1).state.economy.excess_returns[0]
    assert first == pytest.approx([-0.3417, -0.3482, -0.3957, -0.3109, -0.4300], abs=5e-5)


def test_retirement_limits():
    def retirement(**params):
        moments = household_portfolio(**params, work_years=1).moments
        return [moments[f"retire_{name}"] for name in ("mpc", "risky_share", "hhi")]

    assert retirement(retire_years=0)[0] == 1
    assert retirement(gamma=1.0)[0] == pytest.approx((1 - 0.98) / (1 - 0.98**21), rel=1e-12)
    assert retirement(gamma=1.0, beta=1.0)[0] == pytest.approx(1 / 21, rel=1e-12)
    assert retirement(income_growth=0.0, income_vol=0.2, income_corr=0.5) == retirement()


def test_the_poorest_hold_one_asset_and_the_richest_behave_as_if_retired():
    policy = household_portfolio().state
    np.testing.assert_allclose(policy.weights[:, 0], [[0, 0, 0, 2, 0]] * 45, rtol=1e-14)
    np.testing.assert_allclose(policy.weights[:, -1], [policy.retire_weights] * 45, atol=1e-9)
    annuity = np.cumsum(patience(policy) ** np.arange(66))[:20:-1]
    richest = policy.consumption[:, -1]
    np.testing.assert_allclose(richest / (richest + policy.savings[-1]), 1 / annuity, rtol=1e-9)


def test_with_equal_premia_even_the_poorest_hold_the_least_risky_mix():
    solution = household_portfolio(premium=[0.06, 0.06], covariance=np.diag([0.01, 0.04]))
    np.testing.assert_allclose(solution.state.weights[:, 0], [[1.6, 0.4]] * 45, atol=1e-5)
    saving_starts = solution.state.consumption[10, 0] - 1
    assert solution.moments["wealth_second_asset_young"] == pytest.approx(saving_starts)


@pytest.mark.parametrize("case", household_portfolio.replication.cases[2:], ids=lambda c: c.title)
def test_closed_form_for_riskless_income(case):
    policy = household_portfolio(income_vol=0.0).state
    year, cash = case.params["age"] - 20, case.params["wealth"] + 1
    human_wealth = np.sum((1.03 / 1.014) ** np.arange(1, 46 - year))
    consumption = (cash + human_wealth) / np.sum(patience(policy) ** np.arange(66 - year))
    weights = policy.retire_weights * (1 + human_wealth / (cash - consumption))

    savings = policy.savings_at(year, np.array([cash]))
    assert cash - savings[0] == pytest.approx(consumption, abs=1e-9)
    assert policy.choices_at(year, savings)[1][0] == pytest.approx(weights, abs=1e-9)
    stored = [row.value for row in case.values]
    assert stored == pytest.approx([consumption, weights.sum()], abs=1e-9)


def test_cohort_means_agree_with_a_simulation():
    solution = household_portfolio(gamma=4.0, income_corr=0.3, lam_short=0.8, work_years=25)
    policy, rng = solution.state, np.random.default_rng(0)
    economy, households = policy.economy, 8000
    wealth, history = np.full(households, 0.25), []
    for year in range(25):
        order = np.argsort(wealth)  # neighbours solve faster
        savings, weights = policy.savings_at(year, wealth + 1), np.empty((households, 5))
        weights[order] = policy.choices_at(year, savings[order])[1]
        long, short = np.maximum(weights, 0).sum(1), np.maximum(-weights, 0).sum(1)
        history.append(
            {
                "consumption_income": wealth + 1 - savings,
                "risky_share": long - short,
                "short_share": short,
                "hhi": (weights**2).sum(1) / (long + short) ** 2,
                "n_assets": (weights != 0).sum(1),
                "constrained": 0.5 * long + 0.8 * short > 1 - 1e-8,
            }
        )
        node, shock = rng.integers(6, size=households), rng.integers(2, size=households)
        gross = 1.014 + (weights * economy.excess_returns[node]).sum(1)
        wealth = savings * gross / economy.growth[node, shock]

    draws = {f"mean_{name}": np.mean([row[name] for row in history], 0) for name in history[0]}
    for name, values in (draws | {"mean_wealth_income_retire": wealth}).items():
        standard_error = values.std() / np.sqrt(households)
        assert solution.moments[name] == pytest.approx(values.mean(), abs=4 * standard_error), name


def test_thresholds_separate_the_regimes():
    solution = household_portfolio()

    def weights_around(name):
        cash = solution.moments[name] + 1 + np.array([-1e-3, 1e-3])
        return solution.state.choices_at(25, solution.state.savings_at(25, cash))[1]

    assert np.count_nonzero(weights_around("wealth_second_asset_mid"), axis=1).tolist() == [1, 2]
    below, above = 0.5 * np.abs(weights_around("wealth_unconstrained_mid")).sum(1)
    assert above < 1 - 1e-8 < below


def test_thresholds_that_do_not_exist_are_censored():
    assert household_portfolio(premium_scale=1.0).moments["wealth_unconstrained_old"] == 500
    alone = household_portfolio(premium=0.08, covariance=0.04).moments
    assert (alone["wealth_second_asset_old"], alone["mean_hhi"]) == pytest.approx((500, 1))


@pytest.mark.parametrize("index", [92, 194])
def test_a_second_asset_that_comes_and_goes_within_one_cell_is_found(index):
    point = random_points(200)[index]
    coarse, fine = (household_portfolio(**point, grid_points=n) for n in (150, 3000))
    held = np.count_nonzero(fine.state.weights[10], axis=1)
    entry = np.argmax(held > 1)
    assert 1 in held[entry : entry + 40]
    wealth = (fine.state.savings + fine.state.consumption[10])[entry] - 1
    assert coarse.moments["wealth_second_asset_young"] == pytest.approx(wealth, abs=0.002)


def test_a_switch_between_near_twins_counts_as_holding_both():
    correlation = 1 - 1e-6
    covariance = [[0.09, 0.06 * correlation], [0.06 * correlation, 0.04]]
    params = {"premium": [0.0900, 0.0899], "covariance": covariance, "lam_short": 1e4}
    with pytest.warns(UserWarning, match="arbitrage"):
        solution = household_portfolio(**params, lam_long=1.0)
    policy = solution.state
    switch = np.argmax(policy.weights[10, :, 1] > 0)
    before, after = (policy.savings + policy.consumption[10])[switch - 1 : switch + 1] - 1
    assert before < solution.moments["wealth_second_asset_young"] < after


@pytest.mark.parametrize(
    "elsewhere",
    [
        {},
        {"gamma": 3.000003},
        {"gamma": 8.0, "lam_long": 1.0, "income_corr": 0.6},
        {"gamma": 0.7, "lam_long": 0.2, "lam_short": 0.2},
        {"grid_points": 300},
        {"work_years": 10},
        {"premium": [0.05], "covariance": [[0.04]]},
    ],
)
def test_warm_equals_cold(elsewhere):
    warm = household_portfolio(warm_start=household_portfolio(**elsewhere).state)
    cold = household_portfolio()
    assert warm.moments == pytest.approx(cold.moments, rel=household_portfolio.precision)


def test_a_near_start_saves_work():
    cold = household_portfolio()
    warm = household_portfolio(gamma=3.000003, warm_start=cold.state)
    assert warm.iterations < 0.7 * cold.iterations
