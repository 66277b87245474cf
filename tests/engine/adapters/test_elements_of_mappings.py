"""A vector among the parameters of a model that takes them all as one mapping."""

import pytest

import momentcube as mc
from tests.support import calibrate, sweep

DEFAULTS = {"a": 1.0, "chi": [1.0, 2.0]}


def with_defaults(params=DEFAULTS):
    return {"y": params["a"] * params["chi"][0] + 10 * params["chi"][1]}


def bare(params):
    return with_defaults(params)


@pytest.mark.parametrize(("model", "fixed"), [(with_defaults, {}), (bare, DEFAULTS)])
def test_an_element_is_swept_free_and_recalibrated(model, fixed):
    assert sweep(model, {"chi[1]": [3, 4]}, fixed).y.values.tolist() == [31, 41]
    options = {"fixed": fixed, "fixed_errors": {"chi[0]": 4}}
    fit = calibrate(model, {"y": (51, 3)}, {"chi[1]": (0, 9)}, **options)
    assert fit.params == pytest.approx({"chi[1]": 5})
    assert fit.standard_errors["chi[1]"] == pytest.approx(0.5)
    cube = sweep(mc.calibrated(model, {"y": 51}, {"chi[1]": (0, 9)}), {"chi[0]": [1, 11]}, fixed)
    assert cube["chi[1]"].values == pytest.approx([5, 4])
    assert DEFAULTS == {"a": 1.0, "chi": [1.0, 2.0]}


def test_an_element_that_is_not_there_is_refused():
    with pytest.raises(mc.MomentcubeError, match=r"there is no chi\[2\]"):
        sweep(with_defaults, {"chi[2]": [3]})
    with pytest.raises(mc.MomentcubeError, match=r"there is no chi\[1\]"):
        sweep(bare, {"chi[1]": [3]}, {"a": 1})
