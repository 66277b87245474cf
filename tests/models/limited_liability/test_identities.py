"""Limit cases, identities and the layout of the outputs."""

import math

import numpy as np
import pytest

from momentcube_models.limited_liability import limited_liability
from tests.models.limited_liability.support import array, solved

Q = 0.274
GROWTH = np.array([0.9602, 0.9602, 1.0402])
PHI = np.array([[d * Q, (1 - d) * Q, 1 - Q] for d in (0.35, 0.95, 0.35)])
ECONOMIES = ("three_state", "two_state", "representative", "two_agent")


def test_representative_agent_has_the_closed_form():
    solution = solved(economy="representative")
    rate = 1 / (0.94 * PHI[0] @ GROWTH**-7)
    effective_beta = 0.94 * PHI[0] @ GROWTH**-6
    moments = solution.moments
    assert moments["rf_mean"] == pytest.approx(rate - 1, rel=1e-12)
    assert moments["pd_ratio_mean"] == pytest.approx(effective_beta / (1 - effective_beta))
    assert moments["net_wealth_mean"] == pytest.approx(moments["collateral_ratio"])
    assert moments["trade_volume_mean"] == pytest.approx(1)
    assert moments["rf_std"] == moments["share_growth_std"] == 0
    assert math.isnan(moments["corr_rf_slope"]) and math.isnan(moments["perpetuity_sharpe"])
    np.testing.assert_allclose(array(solution, "yield_curve"), np.log(rate))
    assert np.isnan(array(solution, "cutoff_share")).all()


@pytest.mark.parametrize("economy", ["three_state", "two_state", "two_agent"])
def test_prices_reach_the_representative_agents_at_the_threshold(economy):
    threshold = solved(economy=economy).moments["alpha_full_insurance"]
    limit = solved(economy="representative").moments
    above = limited_liability(economy=economy, alpha=threshold + 1e-6)
    below = limited_liability(economy=economy, alpha=threshold - 1e-5)
    assert above.iterations == 0 < below.iterations
    assert below.moments["liquidity_shock_mean"] > 1
    for name in ("rf_mean", "equity_premium", "dividend_std", "trade_volume_mean"):
        assert above.moments[name] == pytest.approx(limit[name], rel=1e-12)
        assert below.moments[name] == pytest.approx(limit[name], rel=2e-4)


def test_two_states_are_three_with_kappa_one():
    two = solved(economy="two_state", kappa=0.1, zeta=0.2).moments
    assert solved(kappa=1.0).moments == pytest.approx(two, rel=1e-6)


@pytest.mark.parametrize("k", [1, 3])
def test_constant_dispersion_makes_the_shock_constant(k):
    moments = solved(kappa=0.0, zeta=0.0, alpha=0.1, k=k).moments
    assert moments["liquidity_shock_mean"] == pytest.approx(1.0136968, abs=1e-7)
    assert moments["rf_std"] == moments["liquidity_shock_std"] == 0
    assert math.isnan(moments["predict_rf_1y"])
    limit = solved(economy="representative").moments
    assert moments["max_sharpe"] == pytest.approx(limit["max_sharpe"], rel=1e-12)
    assert moments["net_wealth_mean"] == pytest.approx(moments["collateral_ratio"], rel=1e-5)


def test_two_agents_under_constant_dispersion():
    moments = solved(economy="two_agent", kappa=0.0, zeta=0.0, alpha=0.1).moments
    assert moments["liquidity_shock_mean"] == pytest.approx(1.0075383, abs=1e-7)


def test_two_agents_hold_exactly_the_tree():
    rng = np.random.default_rng(0)
    for _ in range(25):
        gamma, beta, alpha, kappa, zeta, rho = rng.uniform(
            [0.5, 0.6, 0.005, 0, 0, 0], [15, 0.99, 0.15, 1, 1, 0.99]
        )
        moments = limited_liability(gamma, beta, alpha, kappa, zeta, rho, 4, "two_agent").moments
        assert moments["net_wealth_mean"] == pytest.approx(moments["collateral_ratio"], rel=1e-9)


def test_the_gap_between_wealth_and_the_tree_closes_with_longer_histories():
    moments = [solved(k=k).moments for k in (2, 3, 4, 5)]
    gaps = [abs(m["net_wealth_mean"] / m["collateral_ratio"] - 1) for m in moments]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[2] == pytest.approx(0.004, abs=5e-4)


@pytest.mark.parametrize("k", [4, 6])  # dense and sparse linear algebra
def test_arrays_satisfy_the_pricing_equations(k):
    solution = solved(k=k)
    history = np.arange(3**k)
    phi, after = PHI[history % 3], (3 * history[:, None] + np.arange(3)) % 3**k
    shock, sdf = array(solution, "liquidity_shock"), array(solution, "sdf")
    prob, ratio = array(solution, "history_prob"), array(solution, "pd_ratio")
    np.testing.assert_allclose(sdf, 0.94 * (shock / GROWTH) ** 7)
    np.testing.assert_allclose(np.bincount(after.ravel(), (prob[:, None] * phi).ravel()), prob)
    mean = (phi * sdf).sum(axis=1)
    np.testing.assert_allclose(mean * (1 + array(solution, "risk_free_rate")), 1)
    np.testing.assert_allclose((phi * sdf * GROWTH * (1 + ratio[after])).sum(axis=1), ratio)
    std = np.sqrt((phi * sdf**2).sum(axis=1) - mean**2)
    np.testing.assert_allclose(array(solution, "price_of_risk"), std / mean)
    assert prob.sum() == pytest.approx(1)
    assert (shock >= 1).all()
    volume = prob @ array(solution, "trade_volume")
    assert volume == pytest.approx(solution.moments["trade_volume_mean"])
    curve = array(solution, "yield_curve")
    assert curve[19] - curve[0] == pytest.approx(solution.moments["slope_20y_mean"])


def test_cutoffs_lie_below_income():
    levels = np.exp([[-2.385, 0.646], [-0.904, 0.467], [-0.904, 0.467]])
    income = (1 - 0.1955) * levels / levels.mean(axis=1, keepdims=True)
    assert (array(solved(), "cutoff_share") <= income[np.arange(81) % 3] + 1e-12).all()


def test_impossible_histories_and_transitions_hold_nan():
    solution = solved(zeta=1.0, k=3)
    newest, middle, oldest = (np.arange(27) // 3**j % 3 for j in range(3))
    impossible = (middle == 1) & ((newest == 1) | (oldest == 1))
    np.testing.assert_array_equal(np.isnan(array(solution, "history_prob")), impossible)
    expected = impossible[:, None] | np.outer(newest == 1, [False, True, False])
    np.testing.assert_array_equal(np.isnan(array(solution, "sdf")), expected)


@pytest.mark.parametrize("alpha", [0.15, 0.5])
@pytest.mark.parametrize("economy", ECONOMIES)
def test_outputs_are_as_declared(economy, alpha):
    solution = solved(economy=economy, alpha=alpha, k=3)
    assert list(solution.moments) == list(limited_liability.moments)
    declared = ["yield_curve"] if economy == "two_agent" else list(limited_liability.arrays)
    assert list(solution.arrays) == declared
    for build in solution.arrays.values():
        built = build()
        assert built.values.shape == tuple(len(labels) for labels in built.coords.values())
