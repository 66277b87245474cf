"""Constraints, whole numbers, open bounds and given estimates, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import momentcube as mc
from tests.support import calibrate, momentcube, recording

BOX = dict.fromkeys("abc", (0, 1))
SHARES = [f"s{at}" for at in range(8)]


def itself(a=0.0, b=0.0, c=0.0):
    return {"x": a, "y": b, "z": c}


def targets(*values, error=0.1):
    return {name: (value, error) for name, value in zip("xyz", values, strict=True)}


def test_eight_shares_are_found_and_no_solve_breaks_their_sum():
    truth, sums = np.linspace(0.02, 0.2, 8), []

    def model(**shares):
        inside = np.array([shares[name] for name in SHARES])
        sums.append(sum(inside))
        return {"odds": np.log(inside / (1 - sum(inside)))}

    odds = np.log(truth / (1 - truth.sum()))
    free, total = dict.fromkeys(SHARES, (0.001, 1)), " + ".join(SHARES)
    fit = calibrate(model, {"odds": (odds, 0.01)}, free, constraints=[f"{total} < 1"])
    assert fit.converged and max(sums) < 1
    np.testing.assert_allclose(list(fit.params.values()), truth, rtol=1e-5)
    slopes = np.diag(truth) - np.outer(truth, truth)
    errors = 0.01 * np.linalg.norm(slopes, axis=1)
    np.testing.assert_allclose(list(fit.standard_errors.values()), errors, rtol=1e-4)
    assert "Binding" not in fit.summary()


def test_a_binding_constraint_is_named_and_its_errors_are_those_of_an_equality(store):
    model, calls = recording(itself)
    fit = calibrate(model, targets(0.6, 0.4, 0.3), BOX, constraints=["a < b"], out=store)
    assert all(a < b for a, b, _ in calls) and fit.converged
    assert fit.params == pytest.approx({"a": 0.5, "b": 0.5, "c": 0.3}, abs=1e-6)
    expected = {"a": 0.1 / 2**0.5, "b": 0.1 / 2**0.5, "c": 0.1}
    assert fit.standard_errors == pytest.approx(expected, rel=1e-5)
    assert "Binding: a < b" in fit.summary()
    assert mc.Calibration.open(store).summary() == fit.summary()


def test_an_equality_sets_one_parameter_and_adds_a_degree_of_freedom(store, tmp_path):
    model, calls = recording(itself)
    fit = calibrate(model, targets(0.5, 0.4, 0.4), BOX, constraints="a + b + c == 1", out=store)
    assert np.abs(np.sum(calls, axis=1) - 1).max() < 1e-15 and np.min(calls) >= 0
    assert fit.params == pytest.approx({"a": 0.4, "b": 0.3, "c": 0.3}, abs=1e-6)
    np.testing.assert_allclose(fit.tables["covariance"], 0.01 * (np.eye(3) - 1 / 3), rtol=1e-5)
    assert fit.j_statistic == pytest.approx(3) and "1 degree of freedom" in fit.summary()
    momentcube("report", store, "--out", tmp_path / "report.html")


@pytest.mark.filterwarnings("ignore:The target for")
@pytest.mark.parametrize("seed", range(12))
def test_random_programs_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    names = SHARES[:4]
    design, wanted = random.normal(size=(6, 4)), random.normal(size=6) * 2
    rows = np.vstack([np.ones(4), random.integers(-2, 3, (2, 4)) + 0.5])
    limits = rows @ np.full(4, 0.2) + random.uniform(0.05, 0.2, 3)
    texts = [
        " + ".join(f"{weight} * {name}" for weight, name in zip(row, names, strict=True))
        + f" <= {limit}"
        for row, limit in zip(rows, limits, strict=True)
    ]

    is_allowed = []

    def model(**given):
        point = np.array([given[name] for name in names])
        is_allowed.append((rows @ point <= limits).all())
        return {"m": design @ point}

    fit = calibrate(model, {"m": (wanted, 1.0)}, dict.fromkeys(names, (0, 1)), constraints=texts)
    best = minimize(
        lambda x: np.sum((design @ x - wanted) ** 2),
        np.full(4, 0.2),
        bounds=[(0, 1)] * 4,
        constraints={"type": "ineq", "fun": lambda x: limits - rows @ x},
        tol=1e-12,
    )
    assert all(is_allowed) and fit.converged and len(fit.tables["minima"]) == 1
    np.testing.assert_allclose(list(fit.params.values()), best.x, atol=1e-4)


def test_a_corner_that_hides_a_parameter_is_not_taken_for_the_minimum():
    start = {"a": 0.5, "b": 0.5, "c": 0.0}
    options = {"constraints": ["a + b + c <= 1"], "start": start, "samples": 0}
    fit = calibrate(itself, targets(0.9, 0.9, 0.7), BOX, **options)
    assert fit.params == pytest.approx({"a": 0.4, "b": 0.4, "c": 0.2}, abs=1e-5)


def test_constraints_may_chain_and_name_fixed_parameters_and_elements():
    def model(w=(0.0, 0.0), cap=0.5):
        return {"x": w[0], "y": w[1], "z": 0.0}

    free = {"w[0]": (0, 1), "w[1]": (0, 1)}
    fit = calibrate(model, targets(0.1, 0.9, 0), free, constraints=["w[0] <= w[1] / 2 <= cap / 2"])
    assert fit.params == pytest.approx({"w[0]": 0.1, "w[1]": 0.5})
    assert fit.standard_errors["w[0]"] == pytest.approx(0.1)
    assert math.isnan(fit.standard_errors["w[1]"])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"constraints": ["a * b < 1"]}, "not linear"),
        ({"constraints": ["abs(a) < 1"]}, "not linear"),
        ({"constraints": ["a + b"]}, "needs one of"),
        ({"constraints": ["a < d"]}, "no such parameter"),
        ({"constraints": ["a + b > 3"]}, "leave no room"),
        ({"constraints": ["a == b", "a == b + 0.1"]}, "leave no room"),
        ({"constraints": ["a < b"], "start": {"a": 0.6, "b": 0.5}}, "breaks 'a < b'"),
        ({"free": {"a": (0, math.inf)}}, "Give it a value in `start`"),
        ({"free": {"a": (None, None)}, "start": {"a": 1}}, "finite"),
        ({"steps": 2}, "function of the parameters"),
        ({"fixed_errors": {"a": 0.1}}, "'a' is free"),
    ],
)
def test_bad_requests_are_refused(options, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        calibrate(itself, targets(0.5, 0.5, 0.5), **{"free": BOX} | options)


def annuity(periods: int = 3, rate=0.05):
    return {"value": sum((1 + rate) ** -t for t in range(periods)), "last": (1 + rate) ** periods}


def test_a_whole_number_has_a_profile_and_no_standard_error(store, tmp_path):
    wanted = {name: (value, 0.01) for name, value in annuity(7, 0.04).items()}
    for _ in range(2):
        fit = calibrate(annuity, wanted, {"periods": (4, 9), "rate": (0, 0.3)}, out=store)
        assert fit.params == pytest.approx({"periods": 7, "rate": 0.04}) and fit.converged
    assert type(fit.params["periods"]) is int and math.isnan(fit.standard_errors["periods"])
    held = calibrate(annuity, wanted, {"rate": (0, 0.3)}, fixed={"periods": 7})
    assert fit.standard_errors["rate"] == pytest.approx(held.standard_errors["rate"])
    profile = fit.tables["profiles"].set_index("held at")["loss"]
    other = calibrate(annuity, wanted, {"rate": (0, 0.3)}, fixed={"periods": 8})
    assert list(profile.index) == [*range(4, 10)] and profile[8] == pytest.approx(other.loss)
    momentcube("plot", store, "--kind", "profiles", "--out", tmp_path / "profiles.svg")


def test_whole_numbers_may_be_alone_constrained_or_cut_short():
    wanted = {"last": (1.05**6, 0.01)}
    alone = calibrate(annuity, wanted, {"periods": (1, 9)})
    assert alone.params == {"periods": 6} and alone.converged and "whole number" in alone.summary()
    assert calibrate(annuity, wanted, {"periods": (1, 9)}, constraints="periods < 5").params == {
        "periods": 4
    }
    assert not calibrate(annuity, wanted, {"periods": (1, 9)}, max_solves=3).converged


def stepped(n: int = 1, a=0.0):
    return {"x": n, "y": a}


@pytest.mark.parametrize(("wanted", "is_long"), [(2, [False] * 3), (2.4, [True] * 3)])
def test_whole_numbers_get_long_searches_only_if_none_fits(wanted, is_long, store):
    wanted, free = {"x": (wanted, 0.01), "y": (0.3, 0.01)}, {"n": (1, 3), "a": (0, 1)}
    fit = calibrate(stepped, wanted, free, out=store)
    assert fit.params == pytest.approx({"n": 2, "a": 0.3})
    assert (np.bincount(mc.open(store).n)[1:] > 96).tolist() == is_long


def test_a_budget_reaches_every_whole_number_before_any_gets_a_long_search():
    wanted, free = {"x": (3.4, 0.01), "y": (0.3, 0.01)}, {"n": (1, 4), "a": (0, 1)}
    fit = calibrate(stepped, wanted, free, max_solves=200)
    assert fit.params == pytest.approx({"n": 3, "a": 0.3}) and "budget" in fit.summary()
    assert fit.converged and fit.standard_errors["a"] == pytest.approx(0.01)


def test_a_small_budget_leaves_enough_to_settle_on_a_constraint():
    fit = calibrate(itself, targets(0.9, 0.1, 0.5), BOX, constraints="a < b", max_solves=60)
    assert fit.params == pytest.approx(dict.fromkeys("abc", 0.5)) and fit.n_solves <= 60
    assert fit.standard_errors["a"] == pytest.approx(0.1 / 2**0.5) and "budget" in fit.summary()


def test_an_open_bound_lets_the_estimate_go_far_from_a_partial_start():
    free = {"a": (0, math.inf), "b": (None, 1), "c": (0, 1)}
    fit = calibrate(itself, targets(250, -40, 0.5), free, start={"a": 1, "b": 0}, profiles="a")
    assert fit.params == pytest.approx({"a": 250, "b": -40, "c": 0.5}, abs=1e-4)
    assert fit.standard_errors == pytest.approx(dict.fromkeys("abc", 0.1), rel=1e-3)
    profile = fit.tables["profiles"]
    np.testing.assert_allclose(profile["loss"], 100 * (profile["held at"] - 250) ** 2, atol=1e-3)
    assert fit.tables["estimates"].loc["a", "upper_bound"] == math.inf


def test_a_search_that_runs_off_along_an_open_side_says_so():
    fit = calibrate(lambda a: {"x": 1 / a}, {"x": (-1, 0.1)}, {"a": (1, None)}, start={"a": 2})
    assert "On a bound: a" in fit.summary()


def test_inference_at_a_given_estimate_makes_no_search():
    def at(**start):
        free = {name: BOX[name] for name in start}
        return calibrate(
            itself, targets(0.5, 0.4, 0.2), free, start=start, samples=0, max_refinements=0
        )

    fit = at(a=0.5, b=0.4)
    assert fit.params == {"a": 0.5, "b": 0.4} and fit.n_solves < 20 and not fit.converged
    assert fit.standard_errors == pytest.approx({"a": 0.1, "b": 0.1})
    assert fit.j_statistic == pytest.approx(4) and "not where" not in fit.summary()
    assert "would move b" in " ".join(at(a=0.5, b=0.6).summary().split())
