"""Values from a separate implementation, converged on its grid, and the grid's own accuracy."""

import pytest

from benchmarks.limited_liability import random_points
from momentcube_models.limited_liability.diagnostics import worst_error
from momentcube_models.limited_liability.solver import Accuracy
from tests.models.limited_liability.support import solve_with, solved

# At the defaults, and at alpha = 0.102.
BENCHMARK = {
    "max_sharpe": (0.36206, 0.44571),
    "price_of_risk_std": (0.04734, 0.08421),
    "equity_premium": (0.05667, 0.08802),
    "equity_std": (0.16844, 0.22627),
    "consumption_premium": (0.01889, 0.02934),
    "consumption_std": (0.05615, 0.07542),
    "perpetuity_premium": (0.00620, 0.01626),
    "perpetuity_std": (0.03513, 0.06098),
    "dividend_premium": (0.04321, 0.05393),
    "dividend_std": (0.12573, 0.12968),
    "rf_mean": (0.08923, 0.03018),
    "rf_std": (0.03659, 0.06085),
    "slope_5y_mean": (0.00279, 0.00780),
    "slope_10y_mean": (0.00482, 0.01194),
    "slope_30y_mean": (0.00614, 0.01461),
    "slope_10y_std": (0.03077, 0.05528),
    "corr_rf_premium": (-0.98846, -0.98695),
    "corr_rf_sharpe": (-0.96760, -0.92456),
    "corr_rf_slope": (-0.97110, -0.96988),
    "corr_trade_rf": (-0.53691, -0.55012),
    "corr_trade_premium": (0.46246, 0.54761),
    "predict_rf_1y": (-0.46080, -0.61091),
    "predict_rf_4y": (-0.55353, -0.79861),
    "predict_slope_1y": (0.55079, 0.66888),
    "predict_bond_5y": (0.18352, 0.22105),
    "collateral_ratio": (2.44757, 2.87797),
    "net_wealth_mean": (2.43720, 2.78942),
    "share_growth_std": (0.02961, 0.05417),
    "trade_volume_mean": (0.61012, 0.28983),
    "liquidity_shock_mean": (1.00688, 1.01265),
    "alpha_full_insurance": (0.29149, 0.29149),
}
VARIANTS = {
    "max_sharpe": (0.27779, 0.43798, 0.47639),
    "price_of_risk_std": (0, 0.07807, 0.02485),
    "dividend_premium": (0.03360, 0.06957, 0.03053),
    "dividend_std": (0.12822, 0.16728, 0.10914),
    "consumption_premium": (0.01143, 0.04350, 0.00888),
    "consumption_std": (0.04114, 0.10475, 0.03700),
    "perpetuity_premium": (0, 0.02951, -0.00219),
    "perpetuity_std": (0, 0.07275, 0.01134),
    "rf_mean": (0.16258, 0.01140, 0.05442),
    "rf_std": (0, 0.06194, 0.01131),
}


def assert_column(table, column, params, **tolerance):
    moments = solved(**params).moments
    expected = {name: row[column] for name, row in table.items()}
    assert {name: moments[name] for name in table} == pytest.approx(expected, **tolerance)


@pytest.mark.parametrize(("column", "params"), [(0, {}), (1, {"alpha": 0.102})])
def test_three_states(column, params):
    assert_column(BENCHMARK, column, params, rel=1e-3, abs=2e-5)


def test_representative_agent():
    assert_column(VARIANTS, 0, {"economy": "representative"}, abs=5.1e-6)


def test_two_states():
    assert_column(VARIANTS, 1, {"economy": "two_state", "alpha": 0.095, "k": 3}, abs=3e-5)
    assert solved(economy="two_state").moments["rf_mean"] == pytest.approx(0.0696, abs=6e-5)


def test_two_agents():
    assert_column(VARIANTS, 2, {"economy": "two_agent", "alpha": 0.075}, abs=5.1e-6)


@pytest.mark.parametrize(
    ("params", "premium", "rate"),
    [
        ({"k": 2}, 0.0461, 0.0919),
        ({"k": 3}, 0.0522, 0.0904),
        ({"k": 5}, 0.0599, 0.0883),
        ({"k": 6}, 0.0622, 0.0877),
        ({"gamma": 5.0}, 0.0330, 0.0972),
        ({"gamma": 6.0}, 0.0440, 0.0940),
        ({"gamma": 8.0}, 0.0711, 0.0831),
        ({"beta": 0.90}, 0.0742, 0.1004),
        ({"beta": 0.92}, 0.0649, 0.0947),
        ({"beta": 0.96}, 0.0495, 0.0840),
        ({"alpha": 0.175}, 0.0628, 0.0750),
        ({"alpha": 0.225}, 0.0488, 0.1109),
        ({"alpha": 0.102, "gamma": 5.0}, 0.0513, 0.0452),
        ({"alpha": 0.102, "gamma": 8.0}, 0.1094, 0.0219),
        ({"alpha": 0.102, "beta": 0.90}, 0.1230, 0.0275),
        ({"alpha": 0.102, "beta": 0.96}, 0.0739, 0.0309),
    ],
)
def test_comparative_statics(params, premium, rate):
    moments = solved(**params).moments
    assert moments["equity_premium"] == pytest.approx(premium, abs=7e-5)
    assert moments["rf_mean"] == pytest.approx(rate, abs=7e-5)


@pytest.mark.parametrize("params", list(random_points(12, lengths=(3,), seed=1)))
def test_a_finer_grid_changes_no_moment_beyond_the_target(params):
    solution, _ = solve_with(**params)
    finer, _ = solve_with(Accuracy(refinement=4), solution.state, **params)
    error, moment = worst_error(solution.moments, finer.moments)
    assert error < 1, moment
