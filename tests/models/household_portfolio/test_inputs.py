"""Markets as users give them, malformed input, and every stated reason for failure."""

import warnings

import numpy as np
import pytest

from momentcube.contract import MomentcubeError, NoEquilibrium, NotConverged
from momentcube_models.household_portfolio import household_portfolio

PAIR = {"premium": [0.08, 0.07], "covariance": [[0.09, 0.036], [0.036, 0.0225]]}


def test_any_array_like_gives_the_same_solution():
    expected = household_portfolio(**PAIR).moments
    covariance = np.asfortranarray(PAIR["covariance"])
    covariance.flags.writeable = False
    solution = household_portfolio(
        premium=(0.08, 0.07),
        covariance=covariance,
        asset_names=np.array(["a", "b"]),
        gamma=3,
        work_years=45.0,
    )
    assert solution.moments == expected
    assert solution.arrays["retire_weights"]().coords == {"asset": ["a", "b"]}


def test_a_new_market_does_not_inherit_the_industries_names():
    solution = household_portfolio(premium=[0.02] * 5, covariance=0.04 * np.eye(5), work_years=1)
    assert solution.arrays["retire_weights"]().coords["asset"][-1] == "asset_5"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"premium": [0.08, 0.07, 0.06]}, "2 by 2, but premium has length 3"),
        ({"premium": []}, r"premium has shape \(0,\)"),
        ({"premium": [[0.08, 0.07]]}, r"premium has shape \(1, 2\)"),
        ({"premium": ["8%", "7%"]}, "other than real numbers"),
        ({"premium": None}, "other than real numbers"),
        ({"premium": [0.08, np.nan]}, "premium holds nan"),
        ({"premium": [0, 0]}, "zero for every asset"),
        ({"covariance": [0.09, 0.04]}, "covariance is 1 by 2"),
        ({"covariance": [[0.09], [0.036, 0.0225]]}, "unequal length"),
        ({"covariance": [[0.09, 0], [0.036, 0.0225]]}, "not symmetric: row 1, column 2"),
        ({"covariance": [[0.09, 0], [0, 0]]}, "diagonal, in row 2"),
        ({"covariance": [[0.09, 0.8], [0.8, 0.0225]]}, "positive definite"),
        ({"covariance": [[0.04, 0.04], [0.04, 0.04]]}, "combination of the others"),
        ({"asset_names": ["a"]}, "one distinct string for each asset"),
        ({"asset_names": ["a", "a"]}, "one distinct string for each asset"),
        ({"asset_names": [1, 2]}, "one distinct string for each asset"),
        ({"work_years": 44.5}, "not a whole number"),
    ],
)
def test_malformed_input_is_refused_with_a_remedy(change, message):
    with pytest.raises(MomentcubeError, match=message) as caught:
        household_portfolio(**PAIR | change)
    assert caught.type is MomentcubeError


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gamma", 0.0),
        ("beta", 0.0),
        ("r", -1.0),
        ("lam_long", 0.0),
        ("lam_short", np.inf),
        ("income_vol", -0.1),
        ("income_vol", 1.03),
        ("income_corr", 1.1),
        ("premium_scale", 0.0),
        ("initial_wealth", -0.1),
        ("work_years", 0),
        ("retire_years", -1),
    ],
)
def test_points_outside_the_domain_have_no_equilibrium(name, value):
    with pytest.raises(NoEquilibrium, match=f"{name} = {value}"):
        household_portfolio(**{name: value})


def test_arbitrage_is_solved_with_a_warning():
    household_portfolio(premium_scale=1.6, work_years=1)
    with pytest.warns(UserWarning, match=r"arbitrage.*1\.607"):
        assert household_portfolio(premium_scale=1.61).moments["mean_constrained"] == pytest.approx(
            1
        )


def test_ages_after_retirement_have_no_moments():
    moments = household_portfolio(work_years=40).moments
    assert all(np.isnan(value) == name.endswith("_old") for name, value in moments.items())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"initial_wealth": 1e13}, "by age 20 the cohort's savings outgrow the grid"),
        ({"gamma": 0.5, "lam_long": 0.1, "lam_short": 0.1, "premium_scale": 1.0}, "outgrow"),
        ({"gamma": 0.01, "lam_long": 0.01, "lam_short": 0.01}, "no optimal choice was found"),
        ({"beta": 100.0, "retire_years": 1000}, "too little to represent"),
    ],
)
def test_numbers_out_of_reach_fail_with_a_reason(params, message):
    with pytest.raises(NotConverged, match=message):
        household_portfolio(**params)


def test_the_richest_corner_of_the_sweep_ranges_fits_the_grid():
    corner = {"gamma": 2.0, "premium_scale": 1.0, "beta": 0.995, "r": 0.04, "income_vol": 0.2}
    corner |= {"lam_long": 0.4, "lam_short": 0.4, "income_growth": 0.0, "initial_wealth": 3.0}
    assert household_portfolio(**corner).moments["mean_wealth_income_retire"] > 1000


def test_a_grid_too_coarse_for_the_cohort_is_reported():
    barely_saving = {"beta": 0.8, "income_vol": 0.0, "lam_long": 0.1, "initial_wealth": 0.0}
    barely_saving |= {"premium_scale": 0.2, "income_growth": -0.03}
    with pytest.warns(UserWarning, match="Raise grid_points from 100"):
        coarse = household_portfolio(**barely_saving, grid_points=100).moments
    with warnings.catch_warnings(action="ignore"):
        fine = household_portfolio(**barely_saving, grid_points=3000).moments
    assert abs(coarse["mean_n_assets"] / fine["mean_n_assets"] - 1) > 0.005
