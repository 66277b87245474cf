import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from tests.support import NO_EQUILIBRIUM, OK, encoded, sweep


def test_a_point_by_greek_names_and_an_inexact_float(cube):
    found = mc.query(cube, {"γ": 2, "lambda": 0.1 + 0.2, "regime": "storm"})
    assert found.sizes == {}
    assert (found.plane.item(), found.lam.item(), found.status.item()) == (120.3, 0.3, OK)
    assert list(found.data_vars) == ["plane", "bowl", "patchy", "status", "message"]
    assert found.attrs["notes"] == ""


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ((0.2, 0.4), [0.2, 0.3, 0.4]),
        (slice(0.1 + 0.2, None), [0.3, 0.4, 0.5]),
        (slice(None, 0.7 - 0.4), [0.1, 0.2, 0.3]),
        (":0.25", [0.1, 0.2]),
        ("0.5,0.1", [0.5, 0.1]),
        ([0.4], [0.4]),
        (np.array([0.3, 0.1], dtype=np.float32), [0.3, 0.1]),
    ],
)
def test_ranges_and_lists(cube, given, labels):
    found = mc.query(cube, {"lam": given, "gamma": 2, "regime": "calm"}, "plane")
    assert found.lam.values.tolist() == labels
    assert found.plane.values.tolist() == [20 + label for label in labels]
    assert (found.status == OK).all()


def test_a_label_cut_to_six_digits_matches_unless_the_grid_is_that_fine():
    cube = sweep(encoded, {"a": [1 / 3, 2 / 3], "b": [1, 1 + 1e-11, 1 + 2e-11], "c": [-1, 0, 1]})
    found = mc.query(cube, {"a": 0.666667, "b": 1 + 1e-11, "c": 0.1 + 0.2 - 0.3})
    assert (found.a, found.b, found.c, found.status) == (2 / 3, 1 + 1e-11, 0, OK)
    assert "Interpolated" in mc.query(cube, {"b": 1 + 0.5e-11}).attrs["notes"]
    assert "Interpolated" in mc.query(cube, {"a": 0.6666}).attrs["notes"]


def test_a_failed_cell_says_why(cube):
    found = mc.query(cube, {"gamma": 4, "lam": 0.5, "regime": "calm"})
    assert found.status == NO_EQUILIBRIUM and np.isnan(found.plane)
    assert "prices are infinite" in found.message.item()
    assert "1 no_equilibrium" in found.attrs["notes"]


@pytest.mark.parametrize(
    ("request_", "says"),
    [
        ({"at": {"gama": 2}}, "Did you mean 'gamma'"),
        ({"at": {"gamma": 2, "γ": 3}}, "given twice"),
        ({"at": {"gamma": 4.001}}, "outside the grid, which runs from 1.0 to 4.0"),
        ({"at": {"gamma": [2, 0.5]}}, "gamma=0.5 is outside"),
        ({"at": {"gamma": np.inf}}, "outside"),
        ({"at": {"gamma": 10**400}}, "outside"),
        ({"at": {"gamma": np.nan}}, "Give a number"),
        ({"at": {"gamma": None}}, "Give a number"),
        ({"at": {"gamma": True}}, "Give a number"),
        ({"at": {"gamma": "1:2:3"}}, "Give a number"),
        ({"at": {"gamma": []}}, "empty"),
        ({"at": {"gamma": (3, 2)}}, "lower first"),
        ({"at": {"gamma": (2.1, 2.9)}}, "no grid point lies in this range"),
        ({"at": {"gamma": slice(1, 3, 1)}}, "no step"),
        ({"at": {"regime": "stormy"}}, "Did you mean 'storm'"),
        ({"at": {"regime": slice("a", "z")}}, "no range"),
        ({"at": {"rho": 0.06}}, "fixed at 0.05"),
        ({"at": {"plane": 1}}, "use where"),
        ({"at": [2]}, "by name"),
        ({"moments": ["bowel"]}, "Did you mean 'bowl'"),
        ({"at": {"gamma": 2.5}, "moments": "iterations"}, "not interpolated"),
        ({"top": 0}, "1 or more"),
        ({"effects": "share"}, "Did you mean 'shares'"),
        ({"effects": "main", "where": "plane > 0"}, "do not go with"),
    ],
)
def test_bad_requests(path, request_, says):
    with pytest.raises(mc.MomentcubeError, match=re.escape(says)):
        mc.query(path, **request_)


def test_what_is_not_a_cube(tmp_path):
    for source in (tmp_path, tmp_path / "none.zarr", xr.DataArray([1.0]), xr.Dataset(), None):
        with pytest.raises(mc.MomentcubeError):
            mc.query(source, {})


def test_a_fixed_parameter_may_be_named_at_its_value(cube):
    xr.testing.assert_identical(mc.query(cube, {"ρ": 0.05}), mc.query(cube))


def test_switches_and_labels_that_look_like_something_else():
    def model(on=False, name="x"):
        return {"y": float(on) + len(name)}

    cube = sweep(model, {"on": [False, True], "name": ["1", "a,b", "1:200"]})
    assert mc.query(cube, {"on": "true", "name": "a,b"}).y == 4
    assert mc.query(cube, {"on": False, "name": "1:200"}).y == 5
    assert mc.query(cube, {"on": True, "name": 1}).y == 2
    assert mc.query(cube, where="on and name != '1'").y.values.tolist() == [4, 6]
    assert mc.query(cube, where="on == false").y.values.tolist() == [1, 3, 5]


def test_datasets_that_the_user_has_reshaped(path):
    cube = mc.open(path).load()
    at = {"gamma": 2, "lam": 0.2, "regime": "calm"}
    for changed in (
        cube.transpose("regime", "lam", "gamma"),
        cube.assign(plane=cube.plane.T),
        cube.sel(gamma=2),
        cube.sel(at),
        cube[["plane"]],
        cube.assign(message=cube.message.astype(object)).where(cube.plane < 30),
        mc.query(cube, {"gamma": (1, 2)}),
        mc.query(cube, where="plane < 30"),
    ):
        assert mc.query(changed, at).plane.item() == 20.2
        assert mc.query(changed, where="plane == 20.2").gamma.values.tolist() == [2]
    derived = cube.assign(double=2 * cube.plane)
    assert mc.query(derived, at | {"lam": 0.25}).double.item() == pytest.approx(40.5)


def test_an_answer_does_not_share_memory_with_the_dataset(path):
    cube = mc.open(path).load()
    found = mc.query(cube, moments=["plane", "iterations"])
    for name in ("plane", "iterations", "status"):
        assert not np.shares_memory(found[name].values, cube[name].values)


def test_a_table_of_points(store):
    points = pd.DataFrame({"a": [1.0, 2.0, 2.0, 3.0], "b": [0.3, 0.3, 0.5, 0.7]})
    sweep(encoded, points, out=store)
    assert mc.query(store, {"a": 2, "b": 0.1 + 0.2}).code.values.tolist() == 20_030
    assert mc.query(store, {"a": (2, 3), "b": [0.3, 0.7]}).point.values.tolist() == [1, 3]
    assert mc.query(store, {"point": 2}).b.values.tolist() == 0.5
    assert mc.query(store, targets={"code": 29_000}, top=2).point.values.tolist() == [3, 2]
    with pytest.raises(mc.MomentcubeError, match="never interpolated"):
        mc.query(store, {"a": 1.5})
    with pytest.raises(mc.MomentcubeError, match="need a grid"):
        mc.query(store, effects="elasticities")


def test_a_table_of_points_crossed_with_a_grid():
    points = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 5.0]})
    cube = sweep(encoded, {"points": points, "c": [1, 2, 4]})
    assert mc.query(cube, {"a": 2, "b": 5, "c": 3}).code.item() == pytest.approx(20_503)
    assert mc.query(cube, where="b == 3 and c > 1").code.values.tolist() == [10_302, 10_304]
    found = mc.query(cube, {"c": 2}, effects="elasticities").elasticity.squeeze()
    np.testing.assert_allclose(found, [2 / 10_302, 2 / 20_502])
    np.testing.assert_allclose(mc.query(cube, effects="main").main_effect_point, [[-5100, 5100]])


def test_arrays_are_read_when_named(store):
    def model(a=1.0):
        curve = mc.Array([a, 2 * a], {"age": [30, 60]})
        return mc.Solution(moments={"y": a}, arrays={"curve": curve})

    sweep(model, {"a": [1, 2, 3]}, out=store, arrays=["curve"])
    assert "curve" not in mc.query(store)
    assert mc.query(store, {"a": 2}, "curve").curve.to_series().to_dict() == {30: 2, 60: 4}
    assert mc.query(store, {}, "curve", where="y > 1").curve.values.tolist() == [[2, 4], [3, 6]]
    with pytest.raises(mc.MomentcubeError, match="not interpolated"):
        mc.query(store, {"a": 2.5}, "curve")
