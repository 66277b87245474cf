"""Counts of solves and rounds, and that saving them has cost no accuracy."""

import math

import numpy as np
import optuna
import pytest
from scipy.optimize import least_squares

import momentcube as mc
from benchmarks.simulated_models import dynamic_probit, logit_shares
from tests.support import calibrate, said, write


@pytest.mark.parametrize("batch", [None, 128])
def test_a_smooth_logit_of_twenty_parameters(batch):
    sample = logit_shares(0)
    result = sample.calibrate(batch=batch)
    exact = least_squares(sample.residuals, sample.truth, xtol=1e-14, ftol=1e-14, jac="3-point")
    assert list(result.params.values()) == pytest.approx(exact.x, abs=3e-5 if batch else 1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(exact.jac.T @ exact.jac)))
    assert list(result.standard_errors.values()) == pytest.approx(
        errors, rel=1e-4 if batch else 1e-5
    )
    assert result.n_rounds <= 12 if batch else result.n_solves <= 440


@pytest.mark.parametrize("batch", [None, 128])
def test_a_dynamic_probit_by_frequencies(batch):
    sample = dynamic_probit(2)
    result = sample.calibrate(batch=batch)
    assert result.n_rounds <= 25 if batch else result.n_solves <= 490
    assert result.converged and len(result.tables["minima"]) == 1
    covariance = result.tables["covariance"].to_numpy()
    cloud = np.random.default_rng(0).multivariate_normal(
        list(result.params.values()), covariance / 8, 300
    )
    assert result.loss < 1 + min(np.sum(sample.residuals(point) ** 2) for point in cloud)


def test_a_batch_replays_from_its_store(store):
    calls = []

    def model(a, b):
        calls.append((a, b))
        return {"x": a * np.exp(b), "y": a**2 + b}

    settings = {"batch": 16, "out": store, "audit": False}
    first, again = (
        calibrate(model, {"x": 2, "y": 2.2}, {"a": (0.1, 3), "b": (-1, 2)}, **settings)
        for _ in range(2)
    )
    assert len(calls) == first.n_solves <= 16 * first.n_rounds
    assert again.n_rounds == first.n_rounds == mc.Calibration.open(store).n_rounds


def test_idle_workers_draw_the_advice_to_set_a_batch(tmp_path, capsys):
    model = write(
        tmp_path / "model.py",
        "import time\n\ndef line(a=0.0):\n    time.sleep(0.3)\n    return {'x': a}\n",
    )
    options = {"executor": "ray", "workers": 4, "progress": True}
    for batch in (None, 4):
        calibrate(f"{model}:line", {"x": 0.3}, {"a": (0, 1)}, batch=batch, **options)
        assert ("With batch = 4" in capsys.readouterr().err) == (batch is None)


def test_an_estimate_is_a_minimum_on_the_equilibrium_that_is_reported():
    @mc.model(precision=1e-10)
    def model(a, *, warm_start=None):
        x = 1.0 if warm_start is None else warm_start
        for _ in range(400):
            x = math.tanh(2 * x + a)
        return mc.Solution({"x": x, "y": a + x}, state=x)

    def cold_loss(a):
        found = model(a).moments
        return ((found["x"] - 0.93) / 0.01) ** 2 + ((found["y"] - 0.8) / 0.05) ** 2

    result = calibrate(model, {"x": (0.93, 0.01), "y": (0.8, 0.05)}, {"a": (-1, 1)})
    assert result.converged and result.loss == pytest.approx(cold_loss(result.params["a"]))
    assert result.loss <= min(map(cold_loss, np.linspace(-0.5, 1, 301)))


@pytest.mark.parametrize("seed", range(4))
def test_slopes_that_underflow_end_in_the_fit_or_in_a_doubt(seed):
    def bell(peak, width):
        return {f"age{age}": np.exp(-0.5 * ((age - peak) / width) ** 2) for age in range(30, 41)}

    targets = {name: (value, 0.01) for name, value in bell(35, 2).items()}
    result = calibrate(bell, targets, {"peak": (0, 1000), "width": (0.5, 20)}, seed=seed)
    is_found = result.params == pytest.approx({"peak": 35, "width": 2})
    assert is_found or "lower minimum may exist" in said(result)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_basin_beside_a_wide_one_is_found(seed):
    def model(a):
        return {"x": 3 * (a - 0.5), "y": 1 - 0.5 * np.exp(-(((a - 0.6) / 0.004) ** 2))}

    result = calibrate(model, {"x": 0, "y": 0}, {"a": (0, 1)}, weights="identity", seed=seed)
    grid = model(np.linspace(0, 1, 200_001))
    assert result.loss == pytest.approx((grid["x"] ** 2 + grid["y"] ** 2).min(), rel=1e-5)


def test_a_sampler_that_fails_is_named():
    class Broken(optuna.samplers.RandomSampler):
        def sample_independent(self, *_):
            raise ValueError("no draws")

    with pytest.raises(mc.MomentcubeError, match="The sampler failed with ValueError: no draws"):
        calibrate(lambda a: {"x": a}, {"x": 0.3}, {"a": (0, 1)}, sampler=Broken())
