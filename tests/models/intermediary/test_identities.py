"""Closed forms, identities, and the equations in the form that the paper states them."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson, quad

from momentcube_models.intermediary import intermediary
from tests.models.intermediary.support import (
    ALL_POLICIES,
    assert_same,
    depth_of,
    equilibrium,
    moments,
)

CASES = [{}, {"gamma": 1.3}, {"gamma": 4.0, "m": 2.0}, {"subsidy": 0.045}, ALL_POLICIES]


def test_log_utility_prices():
    local = equilibrium(gamma=1).samples
    premium = 0.09**2 / (1 - local.debt_assets)
    np.testing.assert_allclose(local.price_dividend, 46, rtol=1e-12)
    np.testing.assert_allclose(local.volatility, 0.09, rtol=1e-9)
    np.testing.assert_allclose(local.risk_premium, premium, rtol=1e-7)
    np.testing.assert_allclose(local.interest_rate + local.risk_premium, 0.05 / 2.3 + 0.0184, 1e-6)


def test_log_utility_distribution():
    """The specialists' share follows dω/ω = [(α - 1)² σ² - ρ l / (1 + l)] dt + (α - 1) σ dZ."""
    variance, outflow, binding = 0.09**2, 0.05 * 1.3 / 2.3, 0.4 / 4.4

    def leverage(share):
        return 1 / (5 * share) if share < binding else 1 / (1 - 0.6 * (1 - share))

    def density(share):
        def slope(at):
            return 2 * (1 - outflow / (variance * (leverage(at) - 1) ** 2)) / at

        return math.exp(quad(slope, binding, share)[0]) / (share * (leverage(share) - 1)) ** 2

    def integrals(function):
        return [quad(function, *ends, epsrel=1e-11)[0] for ends in ((0, binding), (binding, 0.9))]

    masses = integrals(density)
    premium = variance * sum(integrals(lambda at: leverage(at) * density(at))) / sum(masses)
    computed = moments(gamma=1)
    assert computed["prob_constrained"] == pytest.approx(masses[0] / sum(masses), rel=1e-8)
    assert computed["risk_premium_mean"] == pytest.approx(premium, rel=1e-8)
    assert computed["prob_constrained"] == pytest.approx(0.668396, abs=1e-6)


@pytest.mark.parametrize("params", CASES, ids=str)
def test_prices_solve_the_pricing_equation_in_y(params):
    """½ σ_y² F'' + (μ_y + σ σ_y) F' + 1 + (g - r - π) F = 0, with F differenced."""
    solved, step = equilibrium(**params), 2e-4
    y_c = solved.at(solved.threshold).y
    y = np.append(np.linspace(0.01, y_c - 0.01, 40), np.linspace(y_c + 0.01, 45.8, 40))
    local = solved.at(depth_of(solved, y))
    below, above = (solved.at(depth_of(solved, y + way)).price_dividend for way in (-step, step))
    slope = (above - below) / (2 * step)
    curvature = (above - 2 * local.price_dividend + below) / step**2
    error = (
        local.sigma_y**2 * curvature / 2
        + (local.mu_y + 0.09 * local.sigma_y) * slope
        + 1
        + (0.0184 - local.interest_rate - local.risk_premium) * local.price_dividend
    )
    assert np.abs(error).max() < 2e-5
    ito = 0.09 + slope * local.sigma_y / local.price_dividend
    np.testing.assert_allclose(local.volatility, ito, atol=1e-7)


def test_boundary_values():
    solved = equilibrium()
    start, end = solved.at(0.0), solved.at(solved.edges[-1])
    assert start.price_dividend == pytest.approx(61.2376, abs=6e-5)
    assert start.risk_premium == pytest.approx(2 * 0.09**2, rel=1e-12)
    assert end.price_dividend == pytest.approx(46, abs=1e-5)


def test_solution_is_smooth_where_the_papers_inequality_28_turns():
    premia = [moments(gamma=gamma)["risk_premium_mean"] for gamma in np.linspace(2.1, 2.25, 7)]
    assert np.abs(np.diff(premia, 3)).max() < 1e-3 * np.diff(premia).min()


def test_purchase_is_an_instant_injection():
    injection = 5 / (1 - 0.12) - 5
    assert_same(moments(injection=injection, injection_ramp=1e-10), moments(purchase=0.12), 1e-8)


def test_changing_the_unit_of_time():
    slow = moments(crisis_premium=0.12)
    fast = moments(g=2 * 0.0184, rho=0.1, sigma=0.09 * math.sqrt(2), crisis_premium=0.24)
    expected = {
        "risk_premium_mean": 2 * slow["risk_premium_mean"],
        "interest_rate_constrained": 2 * slow["interest_rate_constrained"],
        "y_c": slow["y_c"] / 2,
        "prob_constrained": slow["prob_constrained"],
        "prob_premium_above_1200bp": slow["prob_premium_above_600bp"],
        "recovery_time_1000bp": slow["recovery_time_500bp"] / 2,
    }
    assert_same(fast, expected, 1e-9)


@pytest.mark.parametrize(
    ("params", "level", "crossings"),
    [({"gamma": 3.0}, 1200, 2), ({"purchase": 0.15}, 300, 3), ({"subsidy": 0.02}, 900, 2)],
)
def test_premium_that_crosses_a_level_several_times(params, level, crossings):
    solved = equilibrium(**params)
    assert len(solved.crossings(level / 1e4)) == crossings
    sides = (
        np.linspace(solved.threshold, 0.05, 100_001),
        np.linspace(solved.threshold + 1e-12, solved.threshold + 8, 100_001),
    )
    total = above = 0.0
    for depths in sides:
        local = solved.at(depths)
        stretch, spacing = local.consumption / 0.05, depths[1] - depths[0]
        growth = 2 * local.mu_y / local.sigma_y**2 * stretch
        exponent = np.sign(spacing) * cumulative_simpson(growth, dx=abs(spacing), initial=0)
        mass = np.exp(exponent) / local.sigma_y**2 * stretch * abs(spacing)
        total += np.trapezoid(mass)
        above += np.trapezoid(mass * (local.risk_premium > level / 1e4))
    computed = moments(**params)[f"prob_premium_above_{level}bp"]
    assert computed == pytest.approx(above / total, rel=3e-4)


def test_level_that_the_premium_barely_reaches():
    solved = equilibrium(gamma=3)
    peak = solved.at(np.linspace(0, 10, 200_001)).risk_premium.max()
    assert solved.samples.risk_premium.max() < peak * (1 - 1e-7)
    assert len(solved.crossings(peak * (1 - 1e-7))) == 2
    assert not solved.crossings(peak * (1 + 1e-7))


@pytest.mark.parametrize("params", [{}, ALL_POLICIES], ids=str)
def test_arrays(params):
    solution = intermediary(**params)
    assert list(solution.arrays) == list(intermediary.arrays)
    built = {name: build() for name, build in solution.arrays.items()}
    z = (np.arange(500) + 0.5) / 500
    for array in built.values():
        assert list(array.coords) == ["z"]
        np.testing.assert_array_equal(array.coords["z"], z)
    values = {name: array.values for name, array in built.items()}
    np.testing.assert_allclose(values["y"], 46 * z)
    np.testing.assert_allclose(values["specialist_share"], 1 - 46 * z / values["price_dividend"])
    np.testing.assert_allclose(values["debt_assets"], 1 - 1 / values["leverage"], atol=1e-14)
    np.testing.assert_allclose(values["risk_premium"], values["sharpe"] * values["volatility"])
    assert (values["sigma_y"] < 0).all()
    assert values["density"].mean() == pytest.approx(1, abs=0.01)
    weights = values["density"] / values["density"].sum()
    assert weights @ values["mu_y"] == pytest.approx(0, abs=0.003)
    for name in ("risk_premium", "interest_rate", "volatility"):
        assert weights @ values[name] == pytest.approx(solution.moments[f"{name}_mean"], rel=0.01)


def test_no_two_outputs_share_a_name():
    names = [*intermediary.parameters, *intermediary.moments, *intermediary.arrays, "z"]
    assert len(set(names)) == len(names)
