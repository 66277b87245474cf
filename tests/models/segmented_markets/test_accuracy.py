"""Accuracy, smoothness, and what happens where there is no number to give."""

import math

import numpy as np
import pytest

from benchmarks.segmented_markets import (
    CALIBRATION_BOX,
    TYPICAL_BOX,
    economy_at,
    grid_error,
    random_points,
)
from momentcube.contract import MomentcubeError, NoEquilibrium, NotConverged
from momentcube_models.segmented_markets import segmented_markets
from momentcube_models.segmented_markets.grid import state_axes
from momentcube_models.segmented_markets.markets import market_types


def test_random_points_in_the_calibration_bounds_match_a_finer_grid():
    assert max(map(grid_error, random_points(CALIBRATION_BOX, 200, seed=1))) < 1e-7


def test_random_points_in_all_sweep_ranges_match_a_finer_grid():
    points = [p for p in random_points(TYPICAL_BOX, 8, seed=2) if economy_at(**p).log_beta_hat < 0]
    assert len(points) >= 6
    assert max(map(grid_error, points)) < 1e-6


@pytest.mark.parametrize(
    "params",
    [
        {"phi": 0.95, "sigma_v": 0.1},
        {"phi": 0.99},
        {"lam": 0.9, "gamma": 8.0},
        {"sigma_bar": 2.0},
        {"sigma_v": 1.0},
        {"sigma_v": 0.03, "eta": 10.0},
    ],
    ids=str,
)
def test_hard_points_match_a_finer_grid(params):
    assert grid_error(params) < 1e-6


@pytest.mark.parametrize("name", CALIBRATION_BOX)
def test_moments_do_not_jump_where_the_node_counts_change(name):
    def counts(value):
        economy = economy_at(**{name: value})
        return [len(axis.nodes) for axis in state_axes(economy, market_types(economy))]

    low, high = CALIBRATION_BOX[name]
    assert counts(low) != counts(high)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if counts(middle) == counts(low) else (low, middle)
    assert counts(low) != counts(high)
    before, after = (segmented_markets(**{name: value}).moments for value in (low, high))
    assert before == pytest.approx(after, rel=1e-8, abs=1e-11)


def test_moments_lost_in_rounding_become_nan_with_a_warning():
    with pytest.warns(UserWarning, match="pred_excess_slope_1y.*finer grid"):
        moments = segmented_markets(lam=2e-5).moments
    assert math.isnan(moments["pred_excess_slope_1y"])
    assert moments["pd_mean"] == pytest.approx(14.449401, abs=1e-5)


def test_an_exploding_compound_return_spares_the_other_moments():
    with pytest.warns(UserWarning, match="pred_return_slope_5y.*too large"):
        moments = segmented_markets(beta=0.01).moments
    assert math.isnan(moments["pred_return_slope_5y"])
    assert moments["welfare_cost"] == pytest.approx(0.022402, abs=1e-6)


@pytest.mark.parametrize("g_rho", [0.0, 0.4])
def test_prices_explode_at_the_existence_boundary(g_rho):
    e = economy_at()
    limit = e.g_mean**3 * math.exp(-9 * e.g_sd**2 / (2 * (1 - g_rho) ** 2))
    near, nearer = (
        segmented_markets(beta=limit * (1 - gap), g_rho=g_rho).moments["pd_mean"]
        for gap in (1e-6, 1e-7)
    )
    assert nearer / near == pytest.approx(10, rel=1e-4)
    with pytest.raises(NoEquilibrium, match="prices are infinite"):
        segmented_markets(beta=limit * (1 + 1e-9), g_rho=g_rho)


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"lam": 1.0}, "lam = 1.0 is outside"),
        ({"phi": 1.0}, "phi = 1.0 is outside"),
        ({"g_sd": 0.0}, "g_sd = 0.0 is outside"),
        ({"eta": np.nan}, "eta = nan is outside"),
        ({"n_types": 0}, "n_types = 0 is outside"),
        ({"sigma_v": 0.0, "eta": 1.0}, "needs sigma_v > 0"),
        ({"bewley": 2}, "neither 0 nor 1"),
        ({"bewley": 1, "g_rho": 0.1}, "g_rho = 0.1"),
        ({"bewley": 1, "n_types": 2}, "n_types = 2"),
        ({"bewley": 1, "lam": 0.0}, "lam = 0.0"),
    ],
)
def test_points_outside_the_domain(params, reason):
    with pytest.raises(NoEquilibrium, match=reason):
        segmented_markets(**params)


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"phi": 0.9999999}, "too many"),
        ({"sigma_v": 1e-5, "eta": 2.5}, "too many"),
        ({"n_types": 10**9}, "limit of 200"),
        ({"g_mean": 1e30}, "floating-point"),
    ],
)
def test_points_beyond_the_solver_fail_cleanly(params, reason):
    with pytest.raises(NotConverged, match=reason):
        segmented_markets(**params)


def test_a_fractional_number_of_types_is_bad_input():
    with pytest.raises(MomentcubeError, match="whole number") as refusal:
        segmented_markets(n_types=2.5)
    assert not isinstance(refusal.value, NoEquilibrium)
