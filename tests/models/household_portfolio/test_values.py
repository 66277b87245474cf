"""Converged values, the replication, the outputs' shape and the shipped studies."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from momentcube_models.household_portfolio import household_portfolio
from tests.models.household_portfolio.support import sides_in_turn

SWEEPS = Path(__file__).parents[3] / "sweeps"

# From an independent implementation, on 24,000 savings levels.
BY_AGE = {
    "consumption_income": (0.93943, 0.98095, 1.08937),
    "risky_share": (2.0, 1.55477, 0.65793),
    "hhi": (0.75425, 0.39507, 0.26530),
    "n_assets": (2, 5, 5),
    "wealth_second_asset": (0.30127, 0.16764, -0.50451),
    "wealth_unconstrained": (93.182, 53.873, 12.557),
    "mean_wealth_income": (1.59357, 5.19901, 11.26885),
}
CONVERGED = {
    "retire_mpc": 0.060233,
    "retire_risky_share": 0.48974,
    "retire_hhi": 0.26528,
    "mean_wealth_income_retire": 13.40384,
    "mean_consumption_income": 0.95120,
    "mean_risky_share": 1.54861,
    "mean_short_share": 0.21339,
    "mean_hhi": 0.54962,
    "mean_n_assets": 3.5842,
    "mean_constrained": 0.9106,
} | {
    f"{name}_{tag}": value
    for name, values in BY_AGE.items()
    for tag, value in zip(("young", "mid", "old"), values, strict=True)
}


@pytest.fixture(scope="module")
def solution():
    return household_portfolio()


@pytest.fixture(scope="module")
def arrays(solution):
    return {name: build() for name, build in solution.arrays.items()}


def test_default_grid_is_within_a_thousandth_of_the_converged_values(solution):
    assert solution.moments == pytest.approx(CONVERGED, rel=1e-3)
    assert list(solution.moments) == list(household_portfolio.moments)


def test_a_fine_grid_reaches_the_converged_values():
    assert household_portfolio(grid_points=12000).moments == pytest.approx(CONVERGED, rel=1e-4)


def test_converged_portfolios(arrays):
    retired = [0.1855, 0.4194, 0.0218, 0.3296, -0.4666]
    assert arrays["retire_weights"].values == pytest.approx(retired, abs=5e-5)
    weights = arrays["weights"]
    young = weights.values[10, list(weights.coords["wealth"]).index(1.0)]
    assert young == pytest.approx([0.2869, 0, 0, 1.7131, 0], abs=1e-4)
    assert weights.coords["asset"] == ["Cnsmr", "Manuf", "HiTec", "Hlth", "Other"]


def test_arrays_are_as_declared_and_their_labels_do_not_move(arrays):
    assert list(arrays) == list(household_portfolio.arrays)
    elsewhere = household_portfolio(gamma=6.0, lam_long=0.9, income_corr=0.4).arrays
    for name, array in arrays.items():
        assert array.values.shape == tuple(map(len, array.coords.values()))
        np.testing.assert_equal(elsewhere[name]().coords, array.coords)
    dimensions = {dimension for array in arrays.values() for dimension in array.coords}
    names = [*household_portfolio.parameters, *household_portfolio.moments, *arrays, *dimensions]
    assert len(names) == len(set(names))


def test_arrays_agree_with_the_moments(solution, arrays):
    moments, consumption = solution.moments, arrays["consumption"]
    for name in ("consumption_income", "risky_share", "short_share", "hhi", "n_assets"):
        assert arrays[f"profile_{name}"].values.mean() == pytest.approx(moments[f"mean_{name}"])
    wealth = arrays["profile_wealth_income"].values
    assert (wealth[0], wealth[25]) == (0.25, moments["mean_wealth_income_mid"])
    assert consumption.coords["age"][40] == 60
    old = consumption.values[40, list(consumption.coords["wealth"]).index(15.0)]
    assert old == pytest.approx(moments["consumption_income_old"])


@pytest.mark.parametrize("case", household_portfolio.replication.cases, ids=lambda case: case.title)
def test_every_analytical_result_is_reproduced(case):
    ours = case.compute(**case.params)
    for row in case.values:
        assert ours[row.moment] == pytest.approx(row.value, abs=row.tolerance), row.moment


def test_the_sweep_study_shows_the_change_of_side_that_it_promises():
    study = tomllib.loads((SWEEPS / "household_portfolio_grid.toml").read_text("utf-8"))
    assert set(study["sweep"]) <= set(household_portfolio.parameters)
    solution = household_portfolio(**study["fixed"])
    assert solution.arrays["retire_weights"]().coords == {"asset": ["growth", "defensive"]}
    assert sides_in_turn(solution.state.weights[10, :, 0]) == [1, 0, -1]


def test_the_calibration_study_recovers_its_parameters():
    study = tomllib.loads((SWEEPS / "household_portfolio_smm.toml").read_text("utf-8"))
    free = study["calibrate"]["free"]
    with (SWEEPS / study["calibrate"]["targets"]).open() as file:
        targets = {row["moment"]: float(row["value"]) for row in csv.DictReader(file)}

    def errors(values):
        moments = household_portfolio(**dict(zip(free, values, strict=True))).moments
        return [moments[name] / target - 1 for name, target in targets.items()]

    fit = least_squares(errors, [4, 0.95, 0.7, 0.14], bounds=np.transpose(list(free.values())))
    assert fit.x == pytest.approx([3, 0.98, 0.5, 0.1], rel=1e-6)
