"""Signatures and results as people write them."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import momentcube as mc
from tests.support import calibrate, sweep

X = {"x": [1.0, 2.0]}
DEFAULTS = {"beta": 0.5, "x": 7.0}


def test_one_argument_may_hold_all_the_parameters():
    def model(params, seed=0):
        return {"y": params["x"] * params["scale"] + seed}

    assert sweep(model, X, fixed={"scale": 3}, seed=1).y.values.tolist() == [4, 7]
    assert mc.solve(model, {"x": 2, "scale": 2}).moments["y"] == 4
    assert sweep(lambda p: {"y": 2 * p}, {"p": [3]}).y.item() == 6
    with pytest.raises(mc.MomentcubeError, match="Did you mean 'gamma'"):
        sweep(lambda gamma: {"y": gamma}, {"gama": [3]})


def test_its_default_gives_the_other_values_and_the_known_names():
    def model(params=DEFAULTS):
        params["x"] *= params["beta"]
        return {"y": params["x"]}

    assert sweep(model, {"β": [1.0, 2.0]}).y.values.tolist() == [7, 14]
    assert DEFAULTS == {"beta": 0.5, "x": 7.0}
    with pytest.raises(mc.MomentcubeError, match="no such parameter"):
        sweep(model, {"betta": [1.0]})


def test_an_echoed_parameter_is_dropped_and_a_changed_one_refused():
    cube = sweep(lambda x, rate=0.1: {"x": x, "rate": rate, "y": 2 * x}, X)
    assert cube.y.values.tolist() == [2, 4] and "rate" not in cube
    with pytest.raises(mc.MomentcubeError, match="'x' is also a parameter"):
        sweep(lambda x: {"x": x * x}, X)


def test_iterations_nested_results_and_namespaces():
    def model(x):
        return SimpleNamespace(iterations=int(3 * x), wealth={"top": SimpleNamespace(share=x / 4)})

    cube = sweep(model, X)
    assert cube.iterations.values.tolist() == [3, 6]
    assert cube["wealth.top.share"].values.tolist() == [0.25, 0.5]


def test_an_array_among_the_moments_may_be_asked_for(store):
    def model(x):
        return {"policy": x * np.ones(3)}

    sweep(model, {"x": [1.0]}, out=store)
    assert sweep(model, X, arrays=["policy"], out=store).policy.sum() == 9


@pytest.mark.parametrize(
    ("default", "name", "read"),
    [
        ((1, 2), "chi[1]", lambda chi: chi[0] + chi[1]),
        (np.array([1, 2]), "χ[1]", np.sum),
        ([[1, 0], [2, 0]], "chi[1, 0]", np.sum),
        ({"low": 1, "high": 2}, "chi[high]", lambda chi: sum(chi.values())),
        (pd.Series([1, 2], [25, 30]), "chi[30]", np.sum),
    ],
)
def test_one_element_of_a_parameter_can_be_swept(default, name, read):
    def model(chi=default, x=0.0):
        return {"y": read(chi), "keeps_type": type(chi) is type(default)}

    cube = sweep(model, {name: [0.5, 1.5]})
    assert cube.y.values.tolist() == [1.5, 2.5] and cube.keeps_type.all() and read(default) == 3


def test_elements_can_be_free_or_varied_beside_a_fixed_whole():
    def model(chi=(1.0, 2.0, 3.0)):
        return {"y": chi[0] * chi[1] ** 2 * chi[2]}

    fixed = {"chi": (2.0, 5.0, 1.0), "chi[2]": 4.0}
    fit = calibrate(model, {"y": 72}, {"chi[1]": (0, 9)}, fixed=fixed)
    assert fit.params["chi[1]"] == pytest.approx(3)
    options = {"fixed": fixed, "executor": "serial", "progress": False}
    slopes = mc.sensitivity(model, {"chi[1]": (0, 9)}, "local", **options)
    assert slopes.derivative.item() == pytest.approx(80)
    with pytest.raises(mc.MomentcubeError, match=r"no chi\[3\].*count from 0"):
        sweep(model, {"chi[3]": [1]})
