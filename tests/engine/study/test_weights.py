import numpy as np
import pandas as pd
import pytest

import momentcube as mc
from tests.support import calibrate, write

TARGETS = {"x": 1.0, "y": 3.0}


def estimate(targets=TARGETS, **settings):
    return calibrate(lambda a: {"x": a, "y": a}, targets, {"a": (0, 4)}, **settings).params["a"]


@pytest.mark.parametrize(
    "weights", [{"y": 1, "x": 3}, pd.Series({"Y": 1, "x": 3}), [3, 1], np.array([3.0, 1.0])]
)
def test_one_weight_for_each_moment_gives_the_weighted_mean(weights):
    assert estimate(weights=weights) == pytest.approx(1.5)


def test_a_column_of_weights_is_used_when_asked_and_never_dropped_in_silence(tmp_path):
    path = write(tmp_path / "targets.csv", "moment,value,Weight\nx,1,3\ny,3,1\n")
    for targets in (path, pd.read_csv(path)):
        assert estimate(targets, weights="column") == pytest.approx(1.5)
        with pytest.warns(UserWarning, match="the column 'weight' is not used"):
            assert estimate(targets) == pytest.approx(1.2)


@pytest.mark.parametrize("header", ["weights", "wgt", "bootstrap_se", "Variance", "t-stat"])
def test_a_column_that_seems_meant_for_the_fit_draws_a_warning(header):
    frame = pd.DataFrame({"moment": ["x", "y"], "value": [1, 3], header: [2, 1]})
    with pytest.warns(UserWarning, match=f"column '{header}' is ignored"):
        estimate(frame)


@pytest.mark.parametrize(
    ("weights", "complaint"),
    [
        ({"x": 1}, "no entry is labelled 'y'"),
        ({"x": 1, "y": 1, "z": 1}, "'z' is not a target"),
        ({"x": 1, "y": -1}, "the weight of 'y' is -1"),
        ({"x": 0, "y": 0}, "all zero"),
        ([1, 2, 3], "3 numbers for 2 targets"),
        ("column", "no column 'weight'"),
    ],
)
def test_bad_weights_are_refused(weights, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        estimate(weights=weights)
