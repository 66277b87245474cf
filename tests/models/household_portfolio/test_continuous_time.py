"""The continuous-time portfolio and its thresholds."""

import numpy as np
import pytest

from momentcube_models.household_portfolio import household_portfolio
from momentcube_models.household_portfolio.continuous_time import (
    continuous_regimes,
    continuous_weights,
)
from momentcube_models.household_portfolio.limits import short_period_thresholds
from tests.models.household_portfolio.support import (
    IGNORE_ARBITRAGE,
    SIDE_CHANGE,
    general_optimum,
    random_economy,
    sides_in_turn,
)

THRESHOLDS, WEIGHTS = household_portfolio.replication.cases[:2]


def economy_at(**params):
    return household_portfolio(**params, work_years=1).state.economy


def test_default_regimes():
    arrays = household_portfolio().arrays
    starts = arrays["continuous_threshold"]().values
    assert starts[:8] == pytest.approx([0, *(row.value for row in THRESHOLDS.values)], abs=5e-6)
    assert np.isnan(starts[8:]).all()
    assert arrays["continuous_side"]().values[:8].tolist() == [
        [0, 0, 0, 1, 0],
        [1, 0, 0, 1, 0],
        [1, 0, 1, 1, 0],
        [1, 1, 1, 1, 0],
        [0, 1, 1, 1, 0],
        [0, 1, 1, 1, -1],
        [1, 1, 1, 1, -1],
        [1, 1, 1, 1, -1],
    ]
    assert arrays["continuous_constrained"]().values[:8].tolist() == [1] * 7 + [0]


def test_the_richest_hold_mertons_portfolio():
    solution = household_portfolio(income_corr=0.4, work_years=1)
    market, weights = solution.state.economy.market, solution.arrays["continuous_weights"]()
    merton = np.linalg.solve(market.covariance, 0.5 * market.premium) / 3
    assert weights.values[list(weights.coords["risk_aversion"]).index(3.0)] == pytest.approx(merton)
    assert [row.value for row in WEIGHTS.values[5:]] == pytest.approx(merton, abs=5e-6)


def test_an_asset_changes_side():
    regimes = continuous_regimes(economy_at(**SIDE_CHANGE))
    assert sides_in_turn([regime.sides[0] for regime in regimes]) == [1, 0, -1]
    starts = [next(r.start for r in regimes if r.sides[0] == side) for side in (0, -1)]
    assert starts == pytest.approx([0.741, 2.564], abs=5e-4)


def test_twin_assets_enter_together():
    covariance = 0.02 + 0.02 * np.eye(3)
    regimes = continuous_regimes(economy_at(premium=[0.08, 0.06, 0.06], covariance=covariance))
    assert [regime.sides for regime in regimes] == [(1, 0, 0), (1, 1, 1), (1, 1, 1)]
    assert regimes[1].start == pytest.approx((0.04 - 0.03) / (2 * 0.02))


def test_an_asset_that_is_never_wanted():
    regimes = continuous_regimes(economy_at(premium=[0.08, 0], covariance=np.diag([0.04, 0.04])))
    assert [regime.sides for regime in regimes] == [(1, 0), (1, 0)]
    assert regimes[1].start == pytest.approx(0.5)


@pytest.mark.filterwarnings(IGNORE_ARBITRAGE)
@pytest.mark.parametrize("seed", range(24))
def test_regimes_of_random_markets_agree_with_a_general_optimiser(seed):
    economy = economy_at(**random_economy(seed))
    covariance = economy.market.covariance
    # Income's covariance with returns, taken from the nodes and not from its formula.
    hedge = economy.growth.mean(1) @ economy.return_shocks / len(economy.growth)
    eta = economy.excess_returns.mean(0) - economy.gamma * hedge
    regimes = continuous_regimes(economy)
    starts = [regime.start for regime in regimes]
    assert starts[0] == 0
    assert len({(regime.sides, regime.constrained) for regime in regimes}) == len(regimes)

    for regime, end in zip(regimes, [*starts[1:], 2 * starts[-1] + 1], strict=True):
        for y in regime.start + np.array([1e-5, 1 - 1e-5]) * (end - regime.start):
            weights = continuous_weights(economy, y)
            used = np.maximum(economy.lam_long * weights, -economy.lam_short * weights).sum()
            assert tuple(np.sign(weights)) == regime.sides
            assert (used > 1 - 1e-12) == regime.constrained
        y = (regime.start + end) / 2

        def objective(weights, y=y):
            gain, risk = eta / y + hedge, covariance @ weights
            return weights @ (gain - risk / 2), gain - risk

        theirs = general_optimum(objective, economy)
        np.testing.assert_allclose(continuous_weights(economy, y), theirs, atol=1e-5)


def test_short_periods_approach_the_thresholds_at_the_square_root_rate():
    exact = np.array([regime.start for regime in continuous_regimes(economy_at())[1:]])
    coarse, fine = (
        list(short_period_thresholds(period, income_vol=0.0).values()) - exact
        for period in (1e-4, 1e-6)
    )
    assert coarse / fine == pytest.approx(10, rel=0.05)


def distance_from_continuous_time(period, **income):
    annual = economy_at(**income)
    policy = household_portfolio(
        premium=period * annual.market.premium,
        covariance=period * annual.market.covariance,
        r=period * annual.r,
        income_growth=period * annual.income_growth,
        income_vol=np.sqrt(period) * annual.income_vol,
        income_corr=annual.income_corr,
        beta=annual.beta**period,
        work_years=1,
    ).state
    savings = np.geomspace(0.01, 100, 40)
    limit = [continuous_weights(annual, 3 * saved / (1 + saved)) for saved in savings]
    return np.abs(policy.choices_at(0, savings)[1] - limit).max()


def test_short_periods_approach_the_weights():
    assert distance_from_continuous_time(1e-4, income_vol=0.0) < 0.002
    coarse, fine = (distance_from_continuous_time(dt, income_corr=0.4) for dt in (1e-4, 1e-6))
    assert coarse / fine == pytest.approx(10, rel=0.05)
