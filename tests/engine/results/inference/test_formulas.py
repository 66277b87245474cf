import numpy as np
import pandas as pd
import pytest
from scipy import stats

from momentcube._results.inference.informativeness import informativeness
from tests.support import calibrate

RANDOM = np.random.default_rng(1)
NAMES = [f"m{index}" for index in range(5)]
SLOPES = RANDOM.normal(size=(5, 2))
_SPREAD, _TILT = RANDOM.normal(size=(2, 5, 8))
COVARIANCE = 1e-3 * _SPREAD @ _SPREAD.T
GIVEN = _TILT @ _TILT.T
TARGETS = SLOPES @ [1.0, 2.0] + 0.1 * RANDOM.normal(size=5)
WEIGHTS = {
    "identity": np.eye(5),
    "relative": np.diag(TARGETS**-2.0),
    "diagonal": np.diag(1 / np.diag(COVARIANCE)),
    "auto": np.diag(1 / np.diag(COVARIANCE)),
    "optimal": np.linalg.inv(COVARIANCE),
    "given": GIVEN,
}


def labelled(matrix):
    return pd.DataFrame(matrix, NAMES, NAMES).iloc[::-1, [2, 0, 1, 4, 3]]


def fit(scheme, units=1.0, **options):
    def model(a, b):
        return dict(zip(NAMES, units * (SLOPES @ [a, b]), strict=True))

    squared = np.outer(units, units)
    options.setdefault("covariance", labelled(COVARIANCE * squared))
    weights = labelled(GIVEN / squared) if scheme == "given" else scheme
    targets = pd.Series(units * TARGETS, NAMES)
    return calibrate(model, targets, {"a": (-5, 5), "b": (-5, 5)}, weights=weights, **options)


def variance(slopes, weights, covariance):
    response = np.linalg.solve(slopes.T @ weights @ slopes, slopes.T @ weights)
    return np.diag(response @ covariance @ response.T)


@pytest.mark.parametrize("scheme", WEIGHTS)
def test_a_linear_model_gives_the_textbook_results(scheme):
    result = fit(scheme, simulation_ratio=4, confidence=0.9)
    weights, covariance = WEIGHTS[scheme], 1.25 * COVARIANCE
    response = np.linalg.solve(SLOPES.T @ weights @ SLOPES, SLOPES.T @ weights)
    estimate, errors = response @ TARGETS, np.sqrt(variance(SLOPES, weights, covariance))
    gaps, leftover = SLOPES @ estimate - TARGETS, np.eye(5) - SLOPES @ response
    newey = gaps @ np.linalg.pinv(leftover @ covariance @ leftover.T, rcond=1e-10) @ gaps
    assert list(result.params.values()) == pytest.approx(estimate, rel=1e-7)
    assert list(result.standard_errors.values()) == pytest.approx(errors, rel=1e-7)
    assert result.loss == pytest.approx(gaps @ weights @ gaps)
    assert (result.j_statistic, result.j_pvalue) == pytest.approx((newey, stats.chi2.sf(newey, 3)))
    np.testing.assert_allclose(result.tables["sensitivity"].T, response, rtol=1e-6)
    np.testing.assert_allclose(
        result.tables["estimates"]["ci_high"], estimate + 1.644854 * errors, rtol=1e-6
    )


@pytest.mark.parametrize("scheme", ["relative", "diagonal", "optimal", "given"])
def test_results_do_not_depend_on_the_moments_units(scheme):
    plain, scaled = fit(scheme), fit(scheme, units=np.array([1e-9, 100, 1, 1e7, -1e-3]))
    assert scaled.params == pytest.approx(plain.params, rel=1e-7)
    assert scaled.standard_errors == pytest.approx(plain.standard_errors, rel=1e-7)
    assert (scaled.loss, scaled.j_statistic) == pytest.approx((plain.loss, plain.j_statistic))
    for name in ("identification", "informativeness"):
        pd.testing.assert_frame_equal(scaled.tables[name], plain.tables[name], rtol=1e-5)


def test_without_a_covariance_there_is_no_inference_and_the_summary_says_why():
    result = fit("auto", covariance=None)
    assert result.params == pytest.approx(fit("relative").params)
    assert result.standard_errors is None and result.j_statistic is None
    assert "No standard errors: the targets have no covariance" in result.summary()
    assert "se" not in result.tables["estimates"]


@pytest.mark.parametrize("k", range(5))
def test_informativeness_matches_recomputing_the_variance(k):
    measures = informativeness(SLOPES, GIVEN, COVARIANCE, 1e-7)
    bump, rest = 1 + 1e-6 * np.diag(np.arange(5) == k), np.arange(5) != k
    noisier, kept = COVARIANCE * bump, COVARIANCE[rest][:, rest]
    actual = variance(SLOPES, GIVEN, COVARIANCE)
    optimal = variance(SLOPES, np.linalg.inv(COVARIANCE), COVARIANCE)
    expected = {
        "noise": (variance(SLOPES, GIVEN, noisier) / actual - 1) / 1e-6,
        "noise_optimal": (variance(SLOPES, np.linalg.inv(noisier), noisier) / optimal - 1) / 1e-6,
        "removal": variance(SLOPES, GIVEN * np.outer(rest, rest), COVARIANCE) / actual - 1,
        "removal_optimal": variance(SLOPES[rest], np.linalg.inv(kept), kept) / optimal - 1,
        "weight": (variance(SLOPES, GIVEN * bump, COVARIANCE) / actual - 1) / 1e-6,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(measures[name][:, k], values, rtol=1e-4, atol=1e-7)


def test_removing_the_only_moment_that_identifies_a_parameter_costs_everything():
    slopes = np.array([[1.0, 0], [0, 1], [0, 1]])
    removal = informativeness(slopes, np.eye(3), np.eye(3), 1e-7)["removal"]
    np.testing.assert_allclose(removal, [[np.inf, 0, 0], [0, 1, 1]], atol=1e-12)
