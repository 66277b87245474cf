"""Existence conditions, bad input and warnings."""

import math

import pytest

from momentcube.contract import MomentcubeError, NoEquilibrium, NotConverged
from momentcube_models.limited_liability import limited_liability


@pytest.mark.parametrize("economy", ["three_state", "two_state", "representative", "two_agent"])
@pytest.mark.parametrize("gamma", [27.8, 1e6])
def test_prices_are_infinite_at_high_risk_aversion(economy, gamma):
    with pytest.raises(NoEquilibrium, match=r"prices are infinite.*gamma = "):
        limited_liability(gamma=gamma, kappa=0.0, economy=economy)


def test_prices_are_finite_just_below_that():
    assert limited_liability(gamma=27.6, economy="representative").moments["pd_ratio_mean"] > 100


def test_truncation_makes_the_tree_infinitely_dear_at_tiny_alpha():
    with pytest.raises(NoEquilibrium, match=r"infinite at alpha = 0\.007 .* k = 4"):
        limited_liability(alpha=0.007)
    with pytest.warns(UserWarning, match="a finer grid moves"):
        assert limited_liability(alpha=0.0076).moments["pd_ratio_mean"] > 1000


def test_an_infinite_perpetuity_spoils_only_its_own_moments():
    moments = limited_liability(gamma=27.6, economy="representative").moments
    assert moments["rf_mean"] < 0
    assert math.isnan(moments["perpetuity_premium"]) and math.isnan(moments["perpetuity_std"])
    assert math.isfinite(moments["equity_premium"] + moments["dividend_premium"])


def test_an_infinite_dividend_claim_spoils_only_its_own_moments():
    moments = limited_liability(gamma=0.1, beta=0.982, economy="representative").moments
    assert math.isnan(moments["dividend_premium"]) and math.isnan(moments["dividend_std"])
    assert math.isfinite(moments["equity_premium"] + moments["perpetuity_premium"])


def test_a_stalled_search_is_not_reported_as_no_equilibrium():
    with pytest.raises(NotConverged, match="did not clear"):
        limited_liability(economy="two_state", gamma=12.0, beta=0.85, alpha=0.035)


def test_damped_steps_get_past_a_stall_and_the_result_is_flagged():
    with pytest.warns(UserWarning, match="may not be unique"):
        solution = limited_liability(economy="two_state", gamma=12.0, beta=0.85, alpha=0.01)
    assert solution.iterations > 100


def test_correlations_are_flagged_when_rates_barely_move():
    threshold = limited_liability(economy="representative").moments["alpha_full_insurance"]
    with pytest.warns(UserWarning, match="barely moves"):
        limited_liability(alpha=threshold - 1e-8, k=3)


@pytest.mark.parametrize(
    "params",
    [{"gamma": 0.0}, {"beta": 1.0}, {"alpha": 0.0}, {"kappa": 1.1}, {"rho": 1.0}, {"k": 0}],
)
def test_points_outside_the_domain_have_no_equilibrium(params):
    with pytest.raises(NoEquilibrium, match="outside its domain"):
        limited_liability(**params)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"economy": "four_state"}, "choose one of three_state"),
        ({"k": 2.5}, "whole number"),
        ({"k": 10}, "Use k <= 9"),
        ({"k": 15, "economy": "two_state"}, "Use k <= 14"),
    ],
)
def test_bad_input_names_the_remedy(params, message):
    with pytest.raises(MomentcubeError, match=message):
        limited_liability(**params)
