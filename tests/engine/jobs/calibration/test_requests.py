import numpy as np
import optuna
import pandas as pd
import pytest

import momentcube as mc
from tests.engine.jobs.calibration.test_search import BOX, plane
from tests.support import calibrate, recording

TARGETS = {"x": 1.5, "y": 0.5, "z": 0.6}
DEPENDENT = [[1, 0, 1], [0, 1, 0], [1, 0, 1]]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"free": {}}, "name at least one"),
        ({"free": {"a": (2, 1)}}, r"free\['a'\]: 2.0 is above 1.0"),
        ({"free": {"a": (1, [2, 3])}}, r"free\['a'\]"),
        ({"free": {"a": (-1e308, 1e308)}}, "overflows"),
        ({"sampler": optuna.samplers.TPESampler}, "not its class"),
        ({"sampler": np.arange(2)}, "not an Optuna sampler"),
        ({"free": {"a": (0, np.inf)}}, "a bound is open.*Give it a value in `start`"),
        ({"free": {"a": 3}}, r"\[low, high\]"),
        ({"free": {"aa": (0, 1)}}, "Did you mean 'a'"),
        ({"fixed": {"a": 1}}, "both fixed and"),
        ({"targets": TARGETS | {"y": 0}}, "y is zero"),
        ({"covariance": np.array(DEPENDENT), "weights": "optimal"}, "x, z are linearly dependent"),
        ({"covariance": np.diag([1, 0, 1])}, "y has no variance"),
        ({"weights": "optimal"}, "need the targets' covariance"),
        ({"weights": "diagnal"}, "Did you mean 'diagonal'"),
        ({"simulation_ratio": 0}, "greater than 0"),
        ({"sampler": "sobel"}, "Did you mean 'sobol'"),
        ({"samples": 0}, "needs a `start`"),
        ({"start": {"a": 9, "b": 0}}, "outside its bounds"),
        ({"profiles": ["c"]}, "not a free parameter"),
        ({"max_solve": 5}, "Did you mean 'max_solves'"),
        ({"worker": 5}, "Did you mean 'workers'"),
    ],
)
def test_a_bad_request_is_refused_before_any_solve(change, complaint):
    model, calls = recording(plane)
    with pytest.raises(mc.MomentcubeError, match=complaint):
        calibrate(model, **{"targets": TARGETS, "free": BOX} | change)
    assert calls == []


def test_a_switch_cannot_be_free():
    def model(n: bool = True):
        return {"x": float(n)}

    with pytest.raises(mc.MomentcubeError, match="does not vary continuously"):
        calibrate(model, {"x": 2}, {"n": (0, 1)})


def test_a_target_that_the_model_does_not_return_stops_at_the_first_solve():
    model, calls = recording(lambda a, b, c: {"premium": a})
    with pytest.raises(mc.MomentcubeError, match="Did you mean 'premium'"):
        calibrate(model, {"premuim": 1}, BOX)
    assert len(calls) == 1


def test_a_target_in_percent_draws_a_warning():
    def model(a, b):
        return {"premium": 0.03 * a, "ratio": 20 + b}

    with pytest.warns(UserWarning, match=r"premium, 7\.86, looks like a percentage"):
        result = calibrate(model, {"premium": 7.86, "ratio": 20.5}, BOX)
    assert "write it as 0.0786" in " ".join(result.summary().split())


def test_data_moments_bring_their_covariance():
    sample = pd.DataFrame({"r": np.random.default_rng(0).normal(1, 2, 400)})
    data = mc.data_moments(sample, lambda f: {"mean": f.r.mean(), "sd": f.r.std()}, draws=500)
    result = calibrate(lambda a, b: {"sd": a, "mean": b}, data, BOX)
    assert result.params == pytest.approx({"a": sample.r.std(), "b": sample.r.mean()})
    assert result.standard_errors["b"] == pytest.approx(data.standard_errors["mean"])


def test_a_target_that_is_merely_missed_is_not_called_a_percentage():
    start = {"a": 1.0, "b": 1e-9}
    result = calibrate(lambda a, b: {"slope": -b}, {"slope": -0.56}, BOX, start=start, max_solves=1)
    assert "percentage" not in result.summary()


@pytest.mark.parametrize("offset", [0.0, 0.05], ids=["near zero", "of the other sign"])
def test_a_fit_unlike_a_hundredth_of_the_target_is_no_sign_of_percent(offset):
    def model(b):
        return {"slope": offset - 0.01 * b**2, "level": b}

    result = calibrate(model, {"slope": (-0.56, 1.0), "level": (0.0, 0.01)}, {"b": BOX["b"]})
    assert result.moments["slope"] == pytest.approx(offset, abs=1e-6)
    assert "percentage" not in result.summary()
