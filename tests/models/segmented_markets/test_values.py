"""Converged values, published values and the calibration exercise."""

import csv
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from momentcube_models.segmented_markets import segmented_markets

SWEEPS = Path(__file__).parents[3] / "sweeps"

# From a separate implementation, to the digits shown: benchmark, constant, feedback.
VERSIONS = ({}, {"sigma_v": 0.0}, {"eta": 2.51})
CONVERGED = """
market_return_sd_monthly 0.041634 0.002909 0.041670
cs_vol_mean 0.164198 0.160502 0.164201
cs_vol_sd 0.041637 0.000463 0.041661
cs_vol_autocorr 0.842164 0.000000 0.842064
cs_vol_growth_slope 0.000000 0.000000 -0.557808
equity_premium 0.024353 0.002168 0.024359
excess_return_sd 0.132839 0.010076 0.132870
sharpe_ratio 0.168837 0.198218 0.168835
market_return_mean 0.106204 0.094659 0.106221
market_return_sd 0.144224 0.010076 0.144348
risk_free_mean 0.081851 0.092491 0.081863
risk_free_sd 0.055492 0.000000 0.055798
pd_mean 14.1006 14.1246 14.1011
log_pd_sd 0.205656 0.000000 0.205826
log_pd_autocorr 0.759386 nan 0.759353
welfare_cost 0.022402 0.018479
yield_1m 0.077202 0.088461
yield_1y 0.086161 0.088461
yield_10y 0.088230 0.088461
cond_vol_autocorr 0.771995 nan
pred_return_slope_1y 15.0486 nan
pred_return_sd_1y 0.067368 nan
pred_return_cv_1y 0.68226 nan
pred_return_slope_5y 4.53527
pred_return_sd_5y 0.101515
pred_return_cv_5y 0.17494
pred_excess_slope_1y -1.36836
pred_excess_sd_1y 0.006126
pred_excess_cv_1y 0.94452
pred_excess_slope_5y -0.38481
pred_excess_sd_5y 0.008613
pred_excess_cv_5y 0.35905
local_factor_mean 1.01435
local_factor_sd 0.173128
local_factor_autocorr -0.461427
local_factor_corr_growth 0.000000
local_factor_corr_sigma 0.125481 nan
local_factor_corr_idio -0.964905
local_factor_cond_mean_sd 0.116106
local_factor_cond_sd_autocorr 0.576202
agg_factor_mean 1.00106
agg_factor_sd 0.046141
agg_factor_autocorr -0.125398 nan
agg_factor_corr_growth 0.000000 nan
agg_factor_corr_sigma 0.354076 nan
agg_factor_cond_mean_sd 0.015206
agg_factor_cond_sd_autocorr 0.778513 nan
"""


def to_its_digits(text):
    return pytest.approx(float(text), abs=0.6 * 10 ** -len(text.partition(".")[2]), nan_ok=True)


@pytest.mark.parametrize("column", range(3), ids=["benchmark", "constant", "feedback"])
def test_converged_values(column):
    moments = segmented_markets(**VERSIONS[column]).moments
    rows = (line.split() for line in CONVERGED.strip().splitlines())
    expected = {name: to_its_digits(row[column]) for name, *row in rows if column < len(row)}
    assert {name: moments[name] for name in expected} == expected


def test_converged_values_with_three_types():
    moments = segmented_markets(
        n_types=3, lam_spread=0.5, vol_spread=0.2, trader_spread=-0.3, supply_spread=0.1
    ).moments
    assert moments["equity_premium"] == to_its_digits("0.026927")
    assert moments["cs_vol_mean"] == to_its_digits("0.253818")
    assert moments["pd_mean"] == to_its_digits("14.1382")
    assert moments["welfare_cost"] == to_its_digits("0.027154")


def test_published_rows_reproduce_except_those_with_a_note():
    missed, noted, count = set(), set(), 0
    for case in segmented_markets.replication.cases:
        moments = segmented_markets(**case.params).moments
        for row in case.values:
            count += 1
            if not abs(moments[row.moment] - row.value) <= row.tolerance:
                missed.add((case.title, row.moment))
            if row.note:
                noted.add((case.title, row.moment))
    assert count == 71
    assert missed == noted
    assert missed == {
        ("Table II, constant volatility", "market_return_sd_monthly"),
        ("Table II, constant volatility", "cs_vol_sd"),
        ("Table IV, adjustments to the discount factor", "local_factor_corr_idio"),
        ("Text and captions", "welfare_cost"),
        ("Text and captions", "yield_1m"),
    }


def test_outputs_are_the_declared_ones_and_names_do_not_clash():
    solution = segmented_markets(bewley=1)
    assert list(solution.moments) == list(segmented_markets.moments)
    assert all(type(value) is float and math.isfinite(value) for value in solution.moments.values())
    assert list(solution.arrays) == list(segmented_markets.arrays)
    dimensions = {name for build in solution.arrays.values() for name in build().coords}
    names = [*segmented_markets.parameters, *solution.moments, *solution.arrays, *dimensions]
    assert len(set(names)) == len(names)
    assert not any(name.startswith("bewley") for name in segmented_markets().moments)


@pytest.mark.parametrize(
    "solution",
    [(0.31097, 0.31499, 0.20865, 0.77991), (0.31095, 0.31505, 0.20850, 0.78000, 2.4876)],
    ids=["benchmark", "feedback"],
)
def test_the_shipped_calibration_is_recovered(solution):
    size = len(solution)
    study = tomllib.loads((SWEEPS / "segmented_markets_smm.toml").read_text())["calibrate"]
    rows = list(csv.DictReader((SWEEPS / study["targets"]).read_text().splitlines()))[:size]
    names, bounds = zip(*list(study["free"].items())[:size], strict=True)

    def errors(values):
        moments = segmented_markets(**dict(zip(names, values, strict=True))).moments
        return [moments[row["moment"]] / float(row["value"]) - 1 for row in rows]

    fit = least_squares(errors, [0.2, 0.25, 0.15, 0.6, 1.0][:size], bounds=np.transpose(bounds))
    assert np.abs(fit.fun).max() < 1e-7
    assert fit.x == pytest.approx(solution, rel=3e-5)
    assert fit.x[:4] == pytest.approx([0.31, 0.32, 0.21, 0.78], abs=0.01)


def test_narrow_number_types_are_widened():
    narrow = segmented_markets(gamma=4, phi=np.float32(0.75), lam=np.float32(0.25)).moments
    assert narrow == segmented_markets(gamma=4.0, phi=0.75, lam=0.25).moments
