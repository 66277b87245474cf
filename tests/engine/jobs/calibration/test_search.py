import re

import numpy as np
import optuna
import pytest
from scipy.special import ndtr

import momentcube as mc
from tests.support import OK, calibrate, recording, sweep

BOX = {"a": (0.1, 3.0), "b": (-1.0, 2.0)}


def curved(a, b, c=0.0):
    return {"x": a * np.exp(b), "y": a**2 + b, "z": a - b**3, "spare": a + b}


def targets_at(a, b):
    return {name: value for name, value in curved(a, b).items() if name != "spare"}


def with_errors(targets, error=0.01):
    return {name: (value, error) for name, value in targets.items()}


def test_an_exact_fit_is_found_and_every_solve_is_stored(store):
    model, calls = recording(curved)
    result = calibrate(model, targets_at(1.3, 0.4), BOX, out=store, audit=False)
    assert result.params == pytest.approx({"a": 1.3, "b": 0.4}, rel=1e-8)
    assert result.converged and result.loss < 1e-16
    assert result.moments["spare"] == pytest.approx(1.7)
    cube = mc.open(store).load()
    assert result.n_solves == len(calls) == len(set(calls)) == cube.sizes["evaluation"]
    assert (cube.spare == cube.a + cube.b).all()
    assert cube.calibration_loss.min() <= result.loss


def test_a_start_exactly_at_the_optimum_stays_there():
    start = {"a": 1.3, "b": 0.4}
    result = calibrate(curved, with_errors(targets_at(**start)), BOX, start=start, samples=0)
    assert result.params == start and result.loss == 0 and result.converged
    assert result.j_statistic == 0 and result.n_solves < 15
    assert all(error > 0 for error in result.standard_errors.values())


@pytest.mark.parametrize("failure", [mc.NoEquilibrium, mc.NotConverged, ZeroDivisionError, None])
@pytest.mark.parametrize("slant", [0.0, 1.0])
def test_an_optimum_beside_a_region_that_fails(failure, slant):
    def model(a=0.0, b=0.0):
        if a + slant * (b - 0.4) <= 1.3 + 1e-6:
            return curved(a, b)
        if failure:
            raise failure("beyond the edge")
        return curved(a, b) | {"y": np.nan}

    targets = with_errors(targets_at(1.3, 0.4))
    result = calibrate(model, targets, BOX)
    assert result.params == pytest.approx({"a": 1.3, "b": 0.4}, rel=1e-7)
    unhindered = calibrate(curved, targets, BOX)
    assert result.standard_errors == pytest.approx(unhindered.standard_errors, rel=1e-4)


def plane(a, b, c=0.0):
    return {"x": a + b, "y": a - b, "z": b}


def test_an_optimum_inside_a_failing_region_ends_at_its_edge_and_says_so():
    def model(a=0.0, b=0.0):
        if a > 1:
            raise mc.NoEquilibrium("too high")
        return plane(a, b)

    result = calibrate(model, with_errors(plane(2, 0.5)), BOX)
    assert result.params == pytest.approx({"a": 1, "b": 0.5}, abs=1e-5)
    assert np.isnan(result.standard_errors["a"]) and result.j_statistic is None
    assert "At the edge of a region where the model fails: a." in result.summary()


@pytest.mark.parametrize("refinement", ["least_squares", "derivative_free"])
def test_an_optimum_beyond_a_bound_ends_on_it_and_no_solve_leaves_the_box(refinement):
    model, calls = recording(plane)
    result = calibrate(model, with_errors(plane(5, 0.5)), BOX, refinement=refinement, profiles=True)
    assert result.params["a"] == 3 and result.params["b"] == pytest.approx(0.5)
    assert all(0.1 <= a <= 3 and -1 <= b <= 2 for a, b, _ in calls)
    assert result.tables["estimates"]["flag"].tolist() == ["on upper bound", ""]
    assert np.isnan(result.standard_errors["a"]) and result.standard_errors["b"] > 0
    assert result.j_pvalue is None and "On a bound: a." in result.summary()


@pytest.mark.parametrize("seed", range(5))
def test_two_minima_are_both_reported(seed):
    def model(a, b):
        return {"square": a**2, "tilt": 0.05 * a, "level": b}

    free = {"a": (-2, 2), "b": (0, 1)}
    result = calibrate(model, model(1, 0.3), free, weights="identity", seed=seed)
    assert result.params == pytest.approx({"a": 1, "b": 0.3})
    # The other root of the loss's derivative, 4a(a² − 1) + 0.005(a − 1).
    other = (-1 - np.sqrt(1 - 0.005)) / 2
    assert result.tables["minima"]["a"].tolist() == pytest.approx([1, other], abs=1e-5)
    assert "2 distinct local minima" in result.summary()


def test_two_exact_fits_are_two_minima():
    result = calibrate(lambda a: {"square": a**2}, {"square": 1.0}, {"a": (-2, 3)})
    assert sorted(result.tables["minima"]["a"]) == pytest.approx([-1, 1])


def test_a_parameter_that_does_nothing_is_not_identified():
    targets = with_errors({"x": 1.0, "y": 2.1, "z": 3.0}, 0.1)
    result = calibrate(lambda a, b: {"x": a, "y": 2 * a, "z": 3 * a}, targets, BOX)
    assert result.params["a"] == pytest.approx(14.2 / 14)
    assert result.standard_errors["a"] == pytest.approx(0.1 / np.sqrt(14))
    assert np.isnan(result.standard_errors["b"]) and result.j_statistic is None
    assert len(result.tables["minima"]) == 1 and "Not identified: b." in result.summary()


def test_a_product_of_parameters_is_named_as_the_weak_combination():
    def model(a, b, c):
        return {"x": np.exp(a * b), "y": (a * b) ** 2 + c, "z": c, "w": c**2}

    free = dict.fromkeys("abc", (0.5, 2.0))
    result = calibrate(model, with_errors(model(1.2, 1.0, 0.8)), free)
    assert result.params["a"] * result.params["b"] == pytest.approx(1.2)
    assert np.isnan(list(result.standard_errors.values())).tolist() == [True, True, False]
    weakest = result.tables["identification"].iloc[-1]
    assert weakest["weak"] and weakest["combination"] in ("0.71 a - 0.71 b", "0.71 b - 0.71 a")


@pytest.mark.parametrize("precision", [None, 1e-5])
def test_a_warm_start_that_returns_its_input_does_not_spoil_the_derivatives(store, precision):
    def model(a=1.0, b=0.0, *, warm_start=None):
        root = 1.0 if warm_start is None else warm_start
        while abs(root**2 - a) > 1e-5:
            root = (root + a / root) / 2
        return mc.Solution({"x": root + 0.1 * a, "y": b * root}, state=root)

    targets = with_errors({"x": 1.5 + 0.225, "y": 0.75})
    result = calibrate(mc.model(precision=precision)(model), targets, BOX, out=store)
    assert result.params == pytest.approx({"a": 2.25, "b": 0.5}, rel=1e-4)
    expected = [[1 / 3 + 0.1, 0], [0.5 / 3, 1.5]]
    np.testing.assert_allclose(result.tables["jacobian"], expected, rtol=2e-3, atol=1e-9)
    cube = mc.open(store).load()
    assert cube.warm_started[cube.calibration_stage == 1].mean() > 0.9
    assert cube.warm_started[cube.calibration_stage == 2].any() == bool(precision)


def choices(a, b, *, seed=0):
    """Shares of simulated agents above three thresholds: a step function of the parameters."""
    draws = b + a * np.random.default_rng(seed).standard_normal(20_000)
    return {f"above_{cut}": np.mean(draws > cut) for cut in (0, 1, 2)}


@pytest.mark.parametrize("refinement", ["derivative_free", "least_squares"])
def test_jagged_simulated_moments(refinement):
    cuts = (0.4 - np.arange(3)) / 1.3
    targets = with_errors(dict(zip(choices(1, 0), ndtr(cuts), strict=True)))
    result = calibrate(choices, targets, BOX, refinement=refinement)
    assert result.params == pytest.approx({"a": 1.3, "b": 0.4}, abs=0.03)
    assert len(result.tables["minima"]) == 1
    density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi) / 1.3
    exact = np.column_stack([-density * cuts, density])
    errors = 0.01 * np.sqrt(np.diag(np.linalg.inv(exact.T @ exact)))
    assert list(result.standard_errors.values()) == pytest.approx(errors, rel=0.1)


@pytest.mark.parametrize(
    "sampler", ["cmaes", "tpe", "random", optuna.samplers.NSGAIISampler(seed=1)]
)
def test_other_samplers_find_the_same_fit_and_replay_from_the_store(store, sampler):
    model, calls = recording(curved)
    for _ in range(2):
        result = calibrate(
            model, targets_at(1.3, 0.4), BOX, sampler=sampler, out=store, audit=False
        )
        assert result.params == pytest.approx({"a": 1.3, "b": 0.4})
        assert len(calls) == result.n_solves


@pytest.mark.parametrize("sampler", ["cmaes", "tpe"])
def test_failures_steer_an_adaptive_sampler_away(store, sampler):
    def model(a=0.0, b=0.0):
        if a > 0.7:  # four fifths of the box
            raise mc.NoEquilibrium("too high")
        return curved(a, b)

    targets = targets_at(0.4, 0.4)
    result = calibrate(
        model, targets, BOX, sampler=sampler, samples=96, max_refinements=0, out=store
    )
    assert (mc.open(store).status[-48:] == OK).mean() > 0.5
    assert not result.converged and "No refinement ran" in result.summary()


def test_parameters_of_very_different_sizes():
    def model(big, tiny):
        return {"x": np.log(big) + 1e8 * tiny, "y": big * tiny}

    result = calibrate(model, model(3e5, 2e-8), {"big": (1e2, 1e7), "tiny": (1e-10, 1e-6)})
    found = result.tables["minima"][["big", "tiny"]].to_numpy()
    assert any(np.allclose(point, [3e5, 2e-8], rtol=1e-6, atol=0) for point in found)


def test_profiles_are_reoptimised():
    result = calibrate(
        plane, with_errors(plane(1, 0.5), 0.1) | {"z": (0.6, 0.1)}, BOX, profiles=["b"]
    )
    line, estimate = result.tables["profiles"].loc["b"], result.params["b"]
    rise = ((line["held at"] - estimate) / result.standard_errors["b"]) ** 2
    assert len(line) == 9 and rise.max() == pytest.approx(9)
    np.testing.assert_allclose(line["loss"], result.loss + rise, rtol=1e-6)
    tilted = calibrate(
        lambda a, b: {"x": a + b, "y": b}, with_errors({"x": 1.5, "y": 0.5}), BOX, profiles=True
    )
    line = tilted.tables["profiles"].loc["b"]
    np.testing.assert_allclose(line["a"], 1.5 - line["held at"], rtol=1e-6)


def test_start_from_a_cube_or_a_calibration_replaces_the_global_stage(tmp_path):
    cube, first, second = (tmp_path / f"{name}.zarr" for name in ("cube", "first", "second"))
    grid = {"a": np.linspace(0.2, 4, 20), "b": np.linspace(-1, 2, 16), "c": [0, 1]}
    sweep(curved, grid, out=cube)
    for source, out, (a, b) in ((cube, first, (1.3, 0.4)), (first, second, (1.35, 0.45))):
        result = calibrate(curved, targets_at(a, b), BOX, start_from=source, out=out)
        assert result.params == pytest.approx({"a": a, "b": b})
        solves = mc.open(out).load()
        assert (solves.calibration_stage != 1).all()
        assert abs(solves.a[0] - a) < 0.15 and abs(solves.b[0] - b) < 0.15
    with pytest.raises(mc.MomentcubeError, match="results of 'curved', not of 'plane'"):
        calibrate(plane, plane(1, 0.5), BOX, start_from=cube)


def test_a_model_that_never_solves_is_explained():
    def model(a, b):
        raise mc.NoEquilibrium("prices are infinite")

    with pytest.raises(
        mc.MomentcubeError, match=r"(?s)No point that was tried.*prices are infinite"
    ):
        calibrate(model, {"x": 1}, BOX)
    broken, calls = recording(lambda a, b, c: {}["typo"])
    with pytest.raises(mc.MomentcubeError, match="KeyError"):
        calibrate(broken, {"x": 1}, BOX)
    assert len(calls) <= 33


@pytest.mark.parametrize("precision", [None, 1e-8, 1e-5])
def test_an_estimate_at_zero_keeps_the_response_of_a_large_moment(precision):
    def model(a):
        return {"x": a, "y": 1 + 5 * a}

    result = calibrate(mc.model(precision=precision)(model), with_errors(model(0)), {"a": (-1, 2)})
    assert result.standard_errors["a"] == pytest.approx(0.01 / np.sqrt(26), rel=1e-5)


def test_a_kink_at_the_estimate_is_reported_and_curvature_is_not():
    targets, free = with_errors({"x": 0.98, "y": 1}), {"a": (0, 3)}
    kinked = calibrate(lambda a: {"x": a + 2 * abs(a - 1), "y": a}, targets, free)
    assert kinked.params["a"] == pytest.approx(1, abs=1e-5)
    # The slopes are (3, 1) and (−1, 1), and 4 / √10 is 126.5%.
    assert re.search("The derivatives in a change by 12[67]%", kinked.summary())
    smooth = calibrate(lambda a: {"x": a + 200 * (a - 1) ** 2, "y": a}, targets, free)
    assert "The derivatives" not in smooth.summary()


@pytest.mark.parametrize("refinement", ["least_squares", "derivative_free"])
def test_a_slanted_edge_withholds_inference(refinement):
    def model(a=0.0, b=0.0):
        if a + b > 1.5:
            raise mc.NoEquilibrium("too high")
        return plane(a, b)

    targets = with_errors(plane(2, 0.5))
    result = calibrate(model, targets, BOX, refinement=refinement, max_refinements=3)
    assert sum(result.params.values()) == pytest.approx(1.5, abs=0.01)  # a stencil's width
    assert np.isnan(list(result.standard_errors.values())).all() and result.j_statistic is None
    assert "A better fit may lie further along that edge" in " ".join(result.summary().split())


def test_minima_close_to_the_low_end_of_wide_bounds_are_told_apart():
    def model(a):
        return {"square": (np.log(a) + 5) ** 2}

    result = calibrate(model, {"square": 1.0}, {"a": (1e-4, 100)})
    assert sorted(np.log(result.tables["minima"]["a"])) == pytest.approx([-6, -4])


def test_a_larger_budget_does_not_undo_convergence():
    for budget in range(12, 26):
        assert calibrate(plane, with_errors(plane(1, 0.5)), BOX, max_solves=budget).converged


def test_a_start_alone_is_solved_without_refinements():
    start = {"a": 1.0, "b": 1.0}
    result = calibrate(plane, plane(1, 0.5), BOX, start=start, samples=0, max_refinements=0)
    assert result.params == start and result.n_solves == 1 and not result.converged
    assert result.loss == pytest.approx(1 / 9 + 1 + 1)


def test_a_parameter_named_loss_has_its_own_column():
    result = calibrate(lambda loss: {"x": loss}, {"x": 0.4}, {"loss": (0, 1)})
    best = result.tables["minima"].iloc[0]
    assert [best["loss"], best["loss (parameter)"]] == pytest.approx([0, 0.4])


def test_a_better_fit_on_an_equilibrium_that_only_warm_starts_reach_is_reported():
    def model(a, *, warm_start=None):
        is_sticky = warm_start is not None and 0.5 < a < 2.5
        sign = warm_start if is_sticky else np.sign(a - 1.5)
        return mc.Solution({"x": a + sign, "y": 2 * a + 0.3 * sign}, state=sign)

    result = calibrate(model, with_errors({"x": 0.8, "y": 3.3}), {"a": (0, 3)})
    assert "several equilibria" in " ".join(result.summary().split())


@pytest.mark.parametrize("free", [BOX, {"a": (1e-3, 10.0)}], ids=["two", "one, in logs"])
def test_cma_es_converges_unaided_then_starts_afresh_and_pickles_nothing(store, free):
    def model(a, b=0.4):
        return curved(a, b)

    settings = {"sampler": "cmaes", "samples": 800, "max_refinements": 0}
    result = calibrate(model, targets_at(1.3, 0.4), free, out=store, **settings)
    assert result.params["a"] == pytest.approx(1.3, abs=1e-4)
    losses = mc.open(store).calibration_loss.values
    assert losses[np.flatnonzero(losses < 1e-8)[0] :].max() > 0.1
    assert "system_attr" not in (store / "_run" / "optuna.log").read_text()


def test_a_heavy_weight_does_not_pass_off_a_rejected_fit_as_good():
    ages = np.arange(1, 5)

    def model(a, b):
        if a**2 <= 0.505:
            raise mc.NoEquilibrium("too low")
        rho = 0.5 / a**2
        return {"wealth": a * ages + b * rho * ages**2 + 0.4, "K/Y": a / (1 - rho)}

    wealth = {"value": [1.7, 3.4, 5.6, 8.5], "se": [0.1, 0.1, 0.2, 0.2]}
    targets, free = {"wealth": wealth, "K/Y": (2.05, 0.05)}, {"a": (0, 3), "b": (0, 2)}
    fit = calibrate(model, targets, free, weights={"wealth": 1, "K/Y": 100})
    # K/Y is also hit at a = 1.67, where wealth is missed by several standard errors.
    assert fit.params["a"] == pytest.approx(0.9777, abs=1e-3) and fit.j_pvalue > 0.5
