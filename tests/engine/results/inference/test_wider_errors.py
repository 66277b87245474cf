"""Errors of counterfactuals, errors from a first stage, and weights that are updated."""

import numpy as np
import pandas as pd
import pytest

import momentcube as mc
from momentcube._numerics.minimum_distance import sandwich, sensitivity, weight_root
from momentcube._results.inference.informativeness import informativeness
from tests.support import calibrate, write

FREE = {"a": (0.1, 10)}


def economy(a=1.0, rho=0.5, tax=0.2):
    return {"level": a / (1 - rho), "cost": a**2 * rho + tax, "tax_paid": 2 * tax, "none": np.nan}


def test_a_counterfactual_gets_the_delta_methods_error(store):
    fit = calibrate(economy, {"level": (4.0, 0.2)}, FREE, out=store)
    expected = {"level": 0.2, "cost": 2 * 2 * 0.5 * 0.1, "tax_paid": 0, "none": np.nan}
    assert fit.moment_errors == pytest.approx(expected, rel=1e-6, nan_ok=True)
    assert mc.Calibration.open(store).tables["fit"].loc["cost", "model_se"] == pytest.approx(0.2)
    assert calibrate(economy, {"level": 4.0}, FREE).moment_errors is None


def test_a_rough_counterfactual_of_a_smooth_fit_gets_its_trends_error():
    draws = np.random.default_rng(0).normal(size=20_000)

    def model(a=0.0):
        return {"mean": a, "share": 10 + np.mean(a + draws > 1)}

    fit = calibrate(model, {"mean": (1.0, 0.05)}, {"a": (-2, 3)})
    assert fit.moment_errors["share"] == pytest.approx(0.05 / np.sqrt(2 * np.pi), rel=0.1)


def test_a_simulated_counterfactuals_error_is_not_withheld_by_chance():
    given = {"start": {"a": 1.0}, "samples": 0, "max_refinements": 0, "audit": False}
    for seed in range(12):
        draws = np.random.default_rng(seed).normal(size=16_000)
        fit = calibrate(
            lambda a, draws=draws: {"mean": a, "share": np.mean(a + draws > 1)},
            {"mean": (1.0, 0.05)},
            {"a": (-2, 3)},
            **given,
        )
        assert fit.moment_errors["share"] == pytest.approx(0.05 / np.sqrt(2 * np.pi), rel=0.2)


def test_the_summary_names_a_moment_whose_error_is_withheld():
    def model(a=0.0):
        return {"mean": a, "twice": 2 * a, "fragile": a if a < 1.01 else np.nan}

    fit = calibrate(model, {"mean": (1.0, 0.05)}, {"a": (-2, 3)})
    assert np.isnan(fit.moment_errors["fragile"]) and "No model_se for fragile:" in fit.summary()


@pytest.mark.parametrize("correlation", [None, 0.6])
def test_first_stage_errors_reach_estimates_and_moments(correlation, store):
    covariance = np.array([[1, correlation or 0], [correlation or 0, 1]]) * np.outer(
        *[[0.02, 0.1]] * 2
    )
    labelled = pd.DataFrame(covariance, ["ρ", "tax"], ["ρ", "tax"])
    given = labelled if correlation else {"rho": 0.02, "tax": 0.1}
    for _ in range(2):
        fit = calibrate(economy, {"level": (4.0, 0.2)}, FREE, fixed_errors=given, out=store)
    # a = level (1 − ρ), and cost = level² (1 − ρ)² ρ + tax.
    assert fit.standard_errors["a"] == pytest.approx(np.hypot(0.5 * 0.2, 4 * 0.02), rel=1e-6)
    slopes = np.array([16 * (0.25 - 0.5), 1])
    cost = np.sqrt(0.2**2 + slopes @ covariance @ slopes)
    assert fit.moment_errors["cost"] == pytest.approx(cost, rel=1e-6)
    assert fit.moment_errors["level"] == pytest.approx(0.2, rel=1e-6)
    assert fit.params.keys() == {"a"} and "include the errors of rho" in fit.summary()


@pytest.mark.parametrize(
    "text",
    [
        "parameter,se\nrho,0.02\ntax,0.1\n",
        "Parameter;Value;SE\ntax;0,2;0,1\nρ;0,5;0,02\n",
        "parameter,rho,tax,\nrho,0.0004,0,\ntax,0,0.01,\n",
    ],
)
def test_first_stage_errors_come_from_a_file(text, tmp_path):
    path = write(tmp_path / "first.csv", text)
    fit = calibrate(economy, {"level": (4.0, 0.2)}, FREE, fixed_errors=path)
    assert fit.standard_errors["a"] == pytest.approx(np.hypot(0.1, 0.08), rel=1e-6)
    assert fit.moment_errors["tax_paid"] == pytest.approx(0.2, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameter,value,se\nrho,0.6,0.02\n", "the value 0.6, but the model is solved at 0.5"),
        ("parameter,se\nrho,0.02\nrho,0.03\n", "named twice"),
        ("parameter,se\nrho,0.02\ntax,\n", "standard error of 'tax' is nan"),
        ("parameter,se\nroh,0.02\n", "'roh'.*no such parameter"),
        ("parameter,rho\nrho,0.0004\ntax,0.001\n", "2 rows and 1 column"),
        ("value,se\n0.5,0.02\n", "names no parameters"),
    ],
)
def test_no_part_of_a_first_stage_file_is_passed_over(text, message, tmp_path):
    path = write(tmp_path / "first.csv", text)
    with pytest.raises(mc.MomentcubeError, match=message):
        calibrate(economy, {"level": (4.0, 0.2)}, FREE, fixed_errors=path)


def test_a_budget_that_ends_before_the_first_stage_withholds_the_errors():
    options = {
        "fixed_errors": {"rho": 0.02},
        "start": {"a": 2.0},
        "samples": 0,
        "max_refinements": 0,
    }
    whole = calibrate(economy, {"level": (4.0, 0.2)}, FREE, **options)
    cut = calibrate(economy, {"level": (4.0, 0.2)}, FREE, max_solves=whole.n_solves - 1, **options)
    assert whole.standard_errors and cut.standard_errors is None and "budget" in cut.summary()


def test_intervals_with_a_first_stage_cover():
    random, covered = np.random.default_rng(1), []
    for _ in range(60):
        rho, level = 0.5 + 0.03 * random.normal(), 4 + 0.1 * random.normal()
        options = {"start": {"a": level * (1 - rho)}, "samples": 0, "max_refinements": 0}
        options |= {"fixed": {"rho": rho}, "fixed_errors": {"rho": 0.03}, "audit": False}
        fit = calibrate(economy, {"level": (level, 0.1)}, FREE, **options)
        misses = fit.params["a"] - 2, fit.moments["cost"] - 2.2
        covered.append(
            np.abs(misses) < 1.96 * np.array([fit.standard_errors["a"], fit.moment_errors["cost"]])
        )
    assert (np.mean(covered, axis=0) >= 0.88).all()


def instrumented():
    random = np.random.default_rng(5)
    z, shock = random.normal(size=(400, 4)), random.normal(size=400)
    x = np.column_stack([z @ [1, 0.5, 0.2, 0.1] + shock, z[:, 3]])
    y = x @ [1.0, -0.5] + shock * (1 + np.abs(z[:, 0])) + 0.2 * z[:, 1]

    def covariance(params):
        scores = z * (y - x @ [params["a"], params["b"]])[:, None]
        return scores.T @ scores / 400**2

    return z.T @ x / 400, z.T @ y / 400, covariance


@pytest.mark.parametrize("steps", [1, 2, 3, None])
def test_updated_weights_give_linear_gmms_closed_form(steps, store):
    slopes, crosses, covariance = instrumented()
    weights = np.eye(4)
    for _ in range(steps or 100):
        used = weights
        response = np.linalg.solve(slopes.T @ used @ slopes, slopes.T @ used)
        weights = np.linalg.inv(covariance(dict(zip("ab", response @ crosses, strict=True))))
    free = dict.fromkeys("ab", (-5, 5))
    for _ in range(2):
        fit = calibrate(
            lambda a, b: {"z": slopes @ [a, b]},
            {"z": crosses},
            free,
            covariance=covariance,
            steps=steps,
            out=store,
        )
    np.testing.assert_allclose(
        list(fit.params.values()), response @ crosses, atol=1e-7 if steps else 1e-4
    )
    spread = np.linalg.inv(weights if steps == 1 else used)
    np.testing.assert_allclose(fit.tables["covariance"], response @ spread @ response.T, rtol=1e-3)
    assert fit.converged and mc.open(store).calibration_loss.min() == pytest.approx(fit.loss)


def test_a_study_file_names_its_covariance_function(tmp_path):
    source = """
    def model(a=1.0):
        return {"x": a, "y": a}

    def covariance(params):
        return [[params["a"] ** 2, 0], [0, 1]]
    """
    write(tmp_path / "m.py", source)
    study = """
    model = "m.py:model"
    [calibrate]
    targets = { x = 1, y = 3 }
    covariance = "m.py:covariance"
    steps = 2
    free = { a = [0.5, inf] }
    start = { a = 1 }
    """
    fit = mc.run(write(tmp_path / "s.toml", study), progress=False)
    assert fit.params["a"] == pytest.approx((1 / 4 + 3) / (1 / 4 + 1))


def test_removing_each_of_many_moments_agrees_with_estimating_without_it():
    random = np.random.default_rng(2)
    jacobian = random.normal(size=(30, 3)) * [1, 1e4, 1e-3]
    covariance, weights = (np.cov(random.normal(size=(30, 90))) for _ in range(2))
    found = informativeness(jacobian, weights, covariance, 1e-9)

    def variances(kept, optimal):
        spread, pair = covariance[np.ix_(kept, kept)], np.ix_(kept, kept)
        root = weight_root(np.linalg.inv(spread) if optimal else weights[pair])
        return np.diag(sandwich(sensitivity(jacobian[kept], root, 1e-9), spread))

    for name, optimal in (("removal", False), ("removal_optimal", True)):
        without = [variances(np.delete(np.arange(30), k), optimal) for k in range(30)]
        expected = np.transpose(without / variances(np.arange(30), optimal)) - 1
        np.testing.assert_allclose(found[name], expected, atol=1e-9)
