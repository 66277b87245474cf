import re

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from tests.support import sweep


def line(labels, values):
    cube = xr.Dataset({"y": ("x", np.array(values, dtype=float))}, {"x": labels})
    return mc.query(cube, effects="elasticities").elasticity.values[0, 0]


def test_elasticities_are_the_exponents_of_cobb_douglas():
    def model(capital=1.0, labor=1.0, land=1.0, sector="farm"):
        output = len(sector) * capital**0.3 * labor**0.65 * land**-1.5
        return {"output": output, "cost": -(output**2), "level": 7.0}

    grid = {
        "capital": {"from": 0.01, "to": 100, "num": 5, "scale": "log"},
        "labor": [5, 1, 1.1, 20],
        "land": [1, 3],
        "sector": ["farm", "factory"],
    }
    found = mc.query(sweep(model, grid), effects="elasticities").elasticity
    assert found.dims == ("moment", "parameter", *grid)
    assert found.parameter.values.tolist() == ["capital", "labor", "land"]
    exponents = np.outer([1, 2, 0], [0.3, 0.65, -1.5]).reshape(3, 3, 1, 1, 1, 1)
    np.testing.assert_allclose(found, np.broadcast_to(exponents, found.shape), atol=1e-12)


def test_a_straight_line_is_exact_through_changes_of_sign():
    x = np.array([-2, -0.5, 0, 0.7, 1, 1.1, 1.3, 4])
    expected = np.where(x == 1, np.nan, x) / (x - 1)
    np.testing.assert_allclose(line(x, x - 1), expected, atol=1e-12)


def test_other_curves_converge_at_second_order_on_an_uneven_grid():
    def error(count):
        x = 1 + np.linspace(0, 1, count) ** 2 + np.linspace(0, 1, count)
        return abs(line(x, np.exp(x)) - x).max()

    assert 3.5 < error(21) / error(41) < 4.5


def test_no_difference_reaches_across_a_gap():
    x = np.arange(1.0, 9)
    values = np.array([1, 4, 9, np.nan, 125, 216, np.nan, 5])
    np.testing.assert_allclose(line(x, values), [2, 2, 2, np.nan, 3, 3, np.nan, np.nan])


def test_elasticities_at_a_point_use_its_neighbours(cube):
    everywhere = mc.query(cube, effects="elasticities")
    at = {"gamma": 3, "lam": 0.4, "regime": "calm"}
    found = mc.query(cube, at, effects="elasticities")
    xr.testing.assert_equal(found, everywhere.sel(at))
    np.testing.assert_allclose(found.elasticity.sel(moment="plane"), [30 / 30.4, 0.4 / 30.4])
    assert everywhere.elasticity.sel(at | {"gamma": 4}).isnull().all()
    assert "4 no_equilibrium" in everywhere.attrs["notes"]
    with pytest.raises(mc.MomentcubeError, match=r"Choose 2\.0 or 3\.0"):
        mc.query(cube, {"gamma": 2.5}, effects="elasticities")


@pytest.fixture(scope="module")
def factorial():
    def model(a=0.0, b=0.0, c=0.0):
        y = 5 + a + 2 * b + 3 * a * b
        return {"y": y, "huge": 1e200 * y, "flat": (0.1 + a) - a}

    return sweep(model, {"a": [-1, 1], "b": [1, -1], "c": [1, 2, 9]})


def test_variance_shares_of_a_factorial_design(factorial):
    found = mc.query(factorial, effects="shares")
    for name in ("y", "huge"):
        np.testing.assert_allclose(found.first_order.sel(moment=name), np.array([1, 4, 0]) / 14)
        np.testing.assert_allclose(found.total_order.sel(moment=name), np.array([10, 13, 0]) / 14)
    assert found.sd.sel(moment="y").item() == pytest.approx(14**0.5)
    assert found.first_order.sel(moment="flat").isnull().all()
    assert "flat is constant at 0.1" in found.attrs["notes"]


def test_main_effects_of_a_factorial_design(factorial):
    found = mc.query(factorial, effects="main").sel(moment="y")
    assert found["mean"] == 5
    assert found.main_effect_b.to_series().to_dict() == {1: 2, -1: -2}
    held = mc.query(factorial, {"b": 1}, "y", effects="main")
    assert held.main_effect_a.values.tolist() == [[-4, 4]]
    assert held.b == 1 and "main_effect_b" not in held


@pytest.mark.parametrize("effects", ["main", "shares"])
def test_failed_cells_are_refused_with_a_count_and_a_way_on(cube, effects):
    with pytest.raises(mc.MomentcubeError, match="4 of 50 cells have no values") as refusal:
        mc.query(cube, effects=effects)
    at = dict(re.findall(r"(\w+)=(\S+)", str(refusal.value)))
    assert at == {"gamma": "1.0:3.0"}
    found = mc.query(cube, at, effects=effects)
    assert "patchy is NaN or infinite in 10 cells" in found.attrs["notes"]
    for variable in found.data_vars.values():
        assert variable.sel(moment="patchy").isnull().all()
        assert variable.sel(moment="plane").notnull().all()
