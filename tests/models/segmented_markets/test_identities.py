"""Limit cases, identities and independent methods."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from benchmarks.segmented_markets import economy_at
from momentcube_models.segmented_markets import segmented_markets
from tests.models.segmented_markets.dense import dense_moments

SPREADS = {"lam_spread": 0.5, "vol_spread": 0.2, "trader_spread": -0.3, "supply_spread": 0.1}


def moments_at(**params):
    return segmented_markets(**params).moments


def same(moments, rel=1e-9):
    return pytest.approx(moments, rel=rel, abs=1e-11, nan_ok=True)


@pytest.mark.parametrize("g_rho", [0.0, 0.3])
def test_every_moment_matches_a_dense_solve_of_the_full_system(g_rho):
    params = SPREADS | {"n_types": 2, "g_rho": g_rho, "eta": 6.0, "g_sd": 0.006}
    params |= {"sigma_bar": 0.2, "sigma_v": 0.12, "phi": 0.5}
    e = economy_at(**params)
    growth, volatility = 0.0058 * np.arange(-6, 7), 0.105 * np.arange(-8, 10)
    assert moments_at(**params) == pytest.approx(
        dense_moments(e, growth, volatility, n_shocks=9), rel=2e-5, abs=1e-9
    )


def test_the_cap_is_integrated_exactly_where_it_binds():
    """With iid volatility, the welfare cost is a double integral."""
    lam, gamma, median, sd = 0.5, 5.0, 1.4, 0.3

    def expect(function, **options):
        def integrand(z):
            return function(z) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        return quad(integrand, -10, 10, epsabs=0, epsrel=1e-11, **options)[0]

    def utility(shock):
        v = min(median * math.exp(sd * shock), 2)
        return expect(lambda z: (1 - lam + lam * math.exp(v * z - v * v / 2)) ** (1 - gamma))

    exact = expect(utility, points=[math.log(2 / median) / sd]) ** (1 / (gamma - 1)) - 1
    moments = moments_at(lam=lam, gamma=gamma, sigma_bar=median, sigma_v=sd, phi=0.0)
    assert moments["welfare_cost"] == pytest.approx(exact, rel=1e-9)


def test_without_segmentation_it_is_the_lucas_tree():
    e, moments = economy_at(), moments_at(lam=0.0)
    beta_hat = e.beta * e.g_mean**-3 * math.exp(9 * e.g_sd**2 / 2)
    safe = e.g_mean**4 * math.exp(-8 * e.g_sd**2) / e.beta
    assert moments["pd_mean"] == same(beta_hat / (1 - beta_hat) / 12)
    assert moments["risk_free_mean"] == same(safe**12 - 1)
    assert moments["market_return_mean"] == same((safe * math.exp(4 * e.g_sd**2)) ** 12 - 1)
    assert moments["welfare_cost"] == 0
    assert moments["log_pd_sd"] == moments["local_factor_sd"] == moments["risk_free_sd"] == 0
    for name in ("log_pd_autocorr", "pred_return_cv_1y", "local_factor_corr_idio"):
        assert math.isnan(moments[name])


@pytest.mark.parametrize("g_rho", [0.5, 0.9])
def test_persistent_growth_matches_the_closed_form_at_every_node(g_rho):
    e = economy_at(lam=0.0, sigma_v=0.0, g_rho=g_rho)
    solution = segmented_markets(lam=0.0, sigma_v=0.0, g_rho=g_rho)
    months = np.arange(1, 20_000)
    loading = -3 * (1 - g_rho**months) / (1 - g_rho)  # of log discounted growth on a past shock
    drift = months * math.log(e.beta * e.g_mean**-3) + e.g_sd**2 / 2 * np.cumsum(loading**2)
    x = np.log(solution.arrays["g_node"]().values / e.g_mean)
    exact = np.exp(drift + g_rho * loading * x[:, None]).sum(axis=1)
    assert solution.arrays["pd_ratio"]().values[:, 0] == same(exact / 12)
    mean = np.exp(drift + (g_rho * loading * e.g_sd) ** 2 / (2 - 2 * g_rho**2)).sum()
    assert solution.moments["pd_mean"] == same(mean / 12)


def test_slight_persistence_is_close_to_none():
    """The two cases use different growth nodes and different ways to sum present values."""
    expected = pytest.approx(moments_at(eta=2.51), rel=1e-8, abs=1e-10)
    assert moments_at(eta=2.51, g_rho=1e-13) == expected


@pytest.mark.parametrize("lam", [0.1, 0.6])
def test_constant_volatility_leaves_bonds_as_without_segmentation(lam):
    solution = segmented_markets(lam=lam, sigma_v=0.0)
    flat = moments_at(lam=0.0)["yield_1m"]
    assert solution.arrays["yield_curve"]().values == same(np.full(120, flat))


@pytest.mark.parametrize("params", [{"n_types": 4}, {"n_types": 3, "trader_spread": 0.8}])
def test_identical_types_change_nothing(params):
    assert moments_at(**params) == same(moments_at())


def test_negating_the_spreads_only_relabels_types():
    negated = {name: -value for name, value in SPREADS.items()}
    assert moments_at(n_types=3, **negated) == same(moments_at(n_types=3, **SPREADS))


def test_welfare_cost_aggregates_the_costs_of_types():
    solution = segmented_markets(n_types=4, **SPREADS)
    omega, cost = (solution.arrays[name]().values for name in ("type_omega", "type_welfare_cost"))
    assert (1 + solution.moments["welfare_cost"]) ** 3 == same(omega @ (1 + cost) ** 3)


def test_log_utility_is_the_limit_of_its_neighbours():
    below, above = (moments_at(gamma=1 + step)["welfare_cost"] for step in (-1e-9, 1e-9))
    assert below < moments_at(gamma=1.0)["welfare_cost"] < above
    assert below == same(above, rel=1e-8)
