"""The array outputs."""

import math

import numpy as np
import pytest

from benchmarks.segmented_markets import economy_at
from momentcube_models.segmented_markets import segmented_markets


def arrays_at(**params):
    return {name: build().values for name, build in segmented_markets(**params).arrays.items()}


@pytest.mark.parametrize(
    "params", [{"sigma_v": 0.0}, {"g_rho": 0.4, "eta": 5.0}, {"phi": 0.95, "lam": 0.6}], ids=str
)
def test_arrays_stack_whatever_grid_the_solver_used(params):
    default = segmented_markets().arrays
    for name, build in segmented_markets(**params).arrays.items():
        array, expected = build(), default[name]()
        assert np.isfinite(array.values).all()
        assert array.values.shape == tuple(len(labels) for labels in expected.coords.values())
        np.testing.assert_equal(dict(array.coords), dict(expected.coords))


@pytest.mark.parametrize("params", [{}, {"sigma_v": 0.0}, {"g_rho": 0.4, "eta": 5.0}], ids=str)
def test_arrays_average_to_the_moments(params):
    arrays, moments = arrays_at(**params), segmented_markets(**params).moments
    probability = arrays["state_prob"]
    safe = (probability * (1 + arrays["risk_free"]) ** (1 / 12)).sum()
    assert probability.sum() == pytest.approx(1)
    assert (probability * arrays["pd_ratio"]).sum() == pytest.approx(moments["pd_mean"], rel=1e-7)
    assert safe**12 - 1 == pytest.approx(moments["risk_free_mean"], rel=1e-5)
    expected = [moments[name] for name in ("yield_1m", "yield_1y", "yield_10y")]
    assert arrays["yield_curve"][[0, 11, 119]] == pytest.approx(expected, rel=1e-12)


def test_conditional_volatility_is_all_of_it_when_returns_are_iid():
    expected = segmented_markets(sigma_v=0.0).moments["market_return_sd"]
    assert arrays_at(sigma_v=0.0)["cond_vol"] == pytest.approx(expected, rel=1e-10)


def test_prices_fall_and_risk_rises_with_volatility():
    arrays = arrays_at()
    below = arrays["sigma_node"] < 1.8
    assert below.sum() > 25
    assert (np.diff(arrays["pd_ratio"][:, below]) < 0).all()
    assert (np.diff(arrays["cond_vol"][:, below]) > 0).all()
    assert (np.diff(arrays["yield_curve"]) > 0).all()


def test_the_outermost_nodes_are_priced_as_well_as_the_centre():
    params = {"g_rho": 0.5, "eta": 10.0, "g_sd": 0.008, "phi": 0.9, "sigma_v": 0.1}
    e, arrays = economy_at(**params), arrays_at(**params)
    shock = np.linspace(-9, 9, 2001)
    weight = np.exp(-(shock**2) / 2) / np.exp(-(shock**2) / 2).sum()

    def theta(sigma):
        v = np.minimum(sigma, 2)[..., None]
        dividend = np.exp(v * shock[::20] - v**2 / 2)
        return (1 - e.lam + e.lam * dividend) ** -4 @ weight[::20] / weight[::20].sum()

    for i, j in [(0, 0), (0, -1), (-1, 0), (-1, -1), (6, 16)]:
        x, sigma = math.log(arrays["g_node"][i] / e.g_mean), arrays["sigma_node"][j]
        next_sigma = e.sigma_bar * (sigma / e.sigma_bar) ** 0.9 * np.exp(-10 * x + 0.1 * shock)
        discount = e.beta * e.g_mean**-4 * math.exp(-2 * x + 8 * 0.008**2)
        bond = discount * weight @ theta(next_sigma) / theta(sigma)
        assert arrays["theta"][i, j] == pytest.approx(theta(sigma), rel=1e-9)
        assert (1 + arrays["risk_free"][i, j]) ** (-1 / 12) == pytest.approx(bond, rel=1e-5)


def test_type_arrays():
    arrays = arrays_at(
        n_types=3, lam_spread=0.5, vol_spread=0.2, trader_spread=-0.3, supply_spread=0.1
    )
    lam, omega, supply = (arrays[f"type_{name}"] for name in ("lam", "omega", "supply"))
    assert lam[1] == pytest.approx(0.31)
    assert np.diff(np.log(lam / (1 - lam))) == pytest.approx([0.5, 0.5])
    assert np.log(arrays["type_sigma_hat"]) == pytest.approx([-0.2, 0, 0.2])
    assert np.diff(np.log([omega, supply])) == pytest.approx(np.array([[-0.3] * 2, [0.1] * 2]))
    assert (omega.sum(), omega @ supply) == pytest.approx((1, 1))
