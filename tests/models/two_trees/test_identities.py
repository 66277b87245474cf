"""Limit cases, and identities that the solver does not impose."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from momentcube_models.two_trees import two_trees
from momentcube_models.two_trees.moments import LATTICE
from momentcube_models.two_trees.parameters import corner_yields
from tests.models.two_trees.support import FINE, UNEQUAL_TREES, arrays, economy


def test_leverage_constraint():
    moments = two_trees(m1=1.0, m2=1.0).moments
    assert moments["shadow_cost"] == pytest.approx(-0.003888, rel=1e-5)
    assert moments["mpr_1"] == pytest.approx(0.144, rel=1e-5)
    assert moments["leverage_b"] == pytest.approx(1, rel=1e-5)
    assert moments["binding_share"] == 1


def test_margins_just_below_one_approach_the_leverage_constraint():
    near = two_trees(m1=0.99999, m2=0.99999).moments
    assert near == pytest.approx(two_trees(m1=1.0, m2=1.0).moments, rel=1e-3, abs=1e-8)


def test_loose_margins_never_bind():
    loose = two_trees(m1=0.25, m2=0.25).moments
    assert loose == pytest.approx(two_trees(m1=0.0, m2=0.0).moments, rel=1e-7, abs=1e-9)


def test_corner_values_at_the_defaults():
    grids = arrays()
    assert grids["pd_grid"][:, -1, 0] == pytest.approx([10.028883, 11.192693], rel=1e-7)
    assert grids["pd_grid"][:, 0, -1] == pytest.approx([41.473125, 37.447573], rel=1e-7)
    assert grids["wc_b_grid"][0, [0, -1]] == pytest.approx([14.948212, 37.447573], rel=1e-7)


@pytest.mark.parametrize(("m1", "m2"), [(0.0, 0.0), (0.2, 0.9), (1.0, 1.0)])
def test_the_pde_reproduces_all_twelve_corner_yields(m1, m2):
    params = UNEQUAL_TREES | {"m1": m1, "m2": m2}
    grids = arrays(**params)
    ratios = dict(
        zip(("pd_1", "pd_2", "wc_b"), (*grids["pd_grid"], grids["wc_b_grid"]), strict=True)
    )
    yields = corner_yields(economy(**params))
    assert len(yields) == 12
    assert {key: 1 / ratios[key[0]][-key[1], -key[2]] for key in yields} == pytest.approx(yields)


def test_a_log_investor_consumes_rho_of_wealth():
    assert arrays(gamma_b=1.0, m2=0.9)["wc_b_grid"] == pytest.approx(100, rel=1e-8)


@pytest.mark.parametrize("margin", [0.7, 1.0])
def test_identical_investors_hold_the_market(margin):
    params = UNEQUAL_TREES | {"gamma_a": 3.0, "gamma_b": 3.0, "m1": 1.0, "m2": margin}
    moments = two_trees(**params).moments
    assert moments["shadow_cost"] == moments["binding_share"] == 0
    assert moments["wc_b"] == pytest.approx(moments["pd_market"], rel=1e-5)
    assert moments["leverage_b"] == pytest.approx(1, rel=1e-4)


def test_swapping_the_trees_swaps_the_stocks():
    params = UNEQUAL_TREES | {"m1": 0.6, "m2": 0.9}
    swap = str.maketrans("12", "21")
    moments = two_trees(**params, x0=0.3).moments
    swapped = two_trees(**{n.translate(swap): v for n, v in params.items()}, x0=0.7).moments
    for name in moments.keys() - {"max_collateral_premium"}:
        assert swapped[name.translate(swap)] == pytest.approx(moments[name], rel=1e-6), name


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.floats(6, 10), st.floats(1.5, 3), st.floats(0.6, 0.95), st.floats(0.6, 0.95))
def test_b_meets_the_margin_and_pays_only_where_it_binds(gamma_a, gamma_b, m1, m2):
    grids = arrays(gamma_a=gamma_a, gamma_b=gamma_b, m1=m1, m2=m2, rho=0.02)
    posted, cost = np.tensordot([m1, m2], grids["weight_b_grid"], 1), grids["shadow_cost_grid"]
    assert cost.max() == 0 > cost.min()
    assert posted.max() < 1 + 1e-9
    assert posted[cost < 0] == pytest.approx(1, abs=1e-9)


@pytest.fixture(scope="module")
def constrained():
    """An asymmetric economy in which the margin binds, and a function for its moments by state."""
    params = UNEQUAL_TREES | {"m1": 0.6, "m2": 0.9}
    state = two_trees(**params, **FINE).state
    return economy(
        **params
    ), lambda x, y: two_trees(**params, **FINE, x0=x, y0=y, warm_start=state).moments


def _local_dynamics(e, at, x, y):
    """Itô's lemma in x and y, from the reported moments and the investors' Euler equations alone.

    Returns those moments, and a function giving the drift and volatility of ln f(x, y, moments).
    """
    here = at(x, y)
    kappa, rate = np.array([here["mpr_1"], here["mpr_2"]]), here["risk_free_rate"]
    vol_total = np.array([x * e.sigma1, (1 - x) * e.sigma2])
    drift_total = x * e.mu1 + (1 - x) * e.mu2 - vol_total @ vol_total / 2
    # The state is (ln x, ln(1 − y)): the logs of D₁/D and of A's consumption over D.
    vol = np.array([[e.sigma1, 0] - vol_total, kappa / e.gamma_a - vol_total])
    growth_a = (rate - e.rho + kappa @ kappa / 2) / e.gamma_a
    drift = np.array([e.mu1 - e.sigma1**2 / 2, growth_a]) - drift_total
    step = 4e-3
    states = [
        (x * np.exp(i * step), 1 - (1 - y) * np.exp(j * step))
        for i in (-1, 0, 1)
        for j in (-1, 0, 1)
    ]
    around = [at(*state) for state in states]

    def dynamics(name):
        f = np.log([moments[name] for moments in around]).reshape(3, 3)
        gradient = np.array([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]]) / (2 * step)
        cross = (f[2, 2] + f[0, 0] - f[0, 2] - f[2, 0]) / 4
        hessian = np.array([[np.diff(f[:, 1], 2)[0], cross], [cross, np.diff(f[1], 2)[0]]])
        return gradient @ drift + np.sum(hessian * (vol @ vol.T)) / (2 * step**2), gradient @ vol

    return here, dynamics


@pytest.mark.parametrize(
    ("x", "y", "binds"), [(0.4, 0.2, True), (0.7, 0.1, True), (0.6, 0.85, False)]
)
def test_a_prices_both_stocks_and_a_own_wealth(constrained, x, y, binds):
    e, at = constrained
    here, dynamics = _local_dynamics(e, at, x, y)
    assert (here["shadow_cost"] < 0) == binds
    kappa, rate = np.array([here["mpr_1"], here["mpr_2"]]), here["risk_free_rate"]
    cash_flows = {
        "pd_1": (e.mu1 - e.sigma1**2 / 2, np.array([e.sigma1, 0])),
        "pd_2": (e.mu2 - e.sigma2**2 / 2, np.array([0, e.sigma2])),
        "wc_a": ((rate - e.rho + kappa @ kappa / 2) / e.gamma_a, kappa / e.gamma_a),
    }
    loadings = {}
    for name, (growth, risk) in cash_flows.items():
        drift, vol = dynamics(name)
        loadings[name] = loading = risk + vol
        expected_return = growth + drift + loading @ loading / 2 + 1 / here[name]
        assert expected_return - rate == pytest.approx(loading @ kappa, abs=2e-6), name

    # The consumption CAPM, with a premium in proportion to each stock's margin.
    aversion = 1 / (y / e.gamma_b + (1 - y) / e.gamma_a)
    for stock, margin in ((1, e.m1), (2, e.m2)):
        loading = loadings[f"pd_{stock}"]
        covariance = loading @ [x * e.sigma1, (1 - x) * e.sigma2]
        premium = aversion * (covariance - y * here["shadow_cost"] * margin / e.gamma_b)
        assert here[f"risk_premium_{stock}"] == pytest.approx(premium, rel=1e-4)
        assert here[f"vol_{stock}"] == pytest.approx(np.linalg.norm(loading), rel=1e-4)


def test_arrays_are_labelled_and_agree_with_the_moments():
    solution = two_trees(**UNEQUAL_TREES, m2=0.9, x0=0.3, y0=0.2)
    built = {name: build() for name, build in solution.arrays.items()}
    assert built.keys() == two_trees.arrays.keys()
    curve = built.pop("collateral_premium_curve")
    assert curve.coords == {"y": list(LATTICE)}
    assert curve.values.max() == solution.moments["max_collateral_premium"]
    for name, array in built.items():
        assert array.values.shape == tuple(len(labels) for labels in array.coords.values())
        assert list(array.coords)[-2:] == ["x", "y"]
        stem = name.removesuffix("_grid")
        names = [stem] if array.values.ndim == 2 else [f"{stem}_1", f"{stem}_2"]
        expected = [solution.moments[n] for n in names]
        assert array.values[..., 30, 20].ravel() == pytest.approx(expected, rel=1e-10), name
