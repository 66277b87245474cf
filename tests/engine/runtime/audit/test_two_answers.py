"""A model that does not repeat itself is named, and can still be used."""

import os

import numpy as np
import pytest

import momentcube as mc
from tests.support import OK, calibrate, momentcube, sweep

TWO_ANSWERS = r"two answers at one point \(in noisy\).*without a fixed seed"


def unseeded():
    random = np.random.default_rng(0)  # made once, so that each solve draws anew

    def model(a=1.0):
        scale = float(os.environ.get("MODEL_SCALE", 1))
        return {"noisy": a + 0.01 * random.normal(), "exact": scale * a}

    return model


def test_it_can_be_swept_and_resumed_and_an_edit_is_still_found(store, monkeypatch):
    model = unseeded()
    for cells in range(1, 12):
        with pytest.warns(UserWarning, match=TWO_ANSWERS):
            cube = sweep(model, {"a": range(1, cells + 1)}, out=store)
    assert (cube.status == OK).all() and "two answers" in cube.attrs["checks"]
    assert "Warning: The model gives two answers" in momentcube("status", store).stdout
    monkeypatch.setenv("MODEL_SCALE", "1.001")
    with pytest.raises(mc.MomentcubeError, match="exact is"):
        sweep(model, {"a": [20]}, out=store)


def test_an_edit_well_beyond_the_noise_is_found_though_some_points_hide_it(store, monkeypatch):
    random = np.random.default_rng(0)

    def model(a=1.0):
        return {"noisy": a * float(os.environ["MODEL_SCALE"]) + 0.01 * random.normal()}

    monkeypatch.setenv("MODEL_SCALE", "1")
    with pytest.warns(UserWarning, match=TWO_ANSWERS):
        sweep(model, {"a": range(5)}, out=store)
    monkeypatch.setenv("MODEL_SCALE", "1.1")
    with pytest.raises(mc.MomentcubeError, match="no longer gives"):
        sweep(model, {"a": range(6)}, out=store)


def test_a_value_left_by_the_last_solve_is_found():
    last = {"a": 0.0}

    def model(a=1.0):
        answer, last["a"] = a + last["a"], a
        return {"noisy": answer}

    with pytest.warns(UserWarning, match=TWO_ANSWERS):
        sweep(model, {"a": [1, 2, 3]})


def test_a_seeded_simulation_and_rounding_are_one_answer():
    order = np.random.default_rng(0)

    def model(a=1.0, seed=0):
        draws = np.random.default_rng(seed).normal(a, size=1000)
        return {"mean": sum(order.permutation(draws)), "residual": 1e-14 * order.normal()}

    assert "checks" not in sweep(model, {"a": range(1, 40)}).attrs


def test_sensitivity_results_carry_it():
    options = {"executor": "serial", "progress": False}
    with pytest.warns(UserWarning) as caught:
        indices = mc.sensitivity(unseeded(), {"a": (1, 2)}, "sobol", 16, **options)
    assert any("two answers" in str(warning.message) for warning in caught)
    assert "two answers" in indices.attrs["checks"]


def test_calibration_results_carry_it(store):
    with pytest.warns(UserWarning) as caught:
        calibrate(unseeded(), {"noisy": 1.5}, {"a": (1, 2)}, max_solves=60, out=store)
    assert any("two answers" in str(warning.message) for warning in caught)
    assert "two answers" in mc.Calibration.open(store).summary()
