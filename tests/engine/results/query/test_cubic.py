import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

import momentcube as mc
from tests.support import momentcube, sweep

NINE = np.linspace(0, 1, 9)
BETWEEN = np.linspace(0.01, 0.99, 40)


def cubic(cube, at, *moments, **more):
    return mc.query(cube, at, *moments, interpolation="cubic", **more)


def tabulated(function, **axes):
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    return xr.Dataset({"y": (list(axes), function(*mesh))}, axes)


@given(st.integers(0, 10_000))
def test_a_cubic_is_exact_on_shuffled_uneven_grids(seed):
    random = np.random.default_rng(seed)
    axes = {n: np.cumsum(random.uniform(0.1, 1, random.integers(5, 12))) - 2 for n in "ab"}
    coefficients = random.normal(size=(4, 4))

    def polynomial(a, b):
        return np.polynomial.polynomial.polyval2d(a, b, coefficients)

    cube = tabulated(polynomial, **{name: random.permutation(x) for name, x in axes.items()})
    at = {name: [*random.uniform(x[0], x[-1], 3), x[-1]] for name, x in axes.items()}
    found = cubic(cube, at)
    np.testing.assert_allclose(found.y, tabulated(polynomial, **at).y, atol=1e-9)
    assert found.y_interp_error.max() < 1e-9 and "linear" not in found.attrs["notes"]


def test_it_is_the_spline_through_the_six_nearest_labels():
    found = cubic(tabulated(np.exp, x=NINE), {"x": [0.05, 0.55, 0.8]}).y.values
    for value, x, first in zip(found, (0.05, 0.55, 0.8), (0, 2, 3), strict=True):
        six = NINE[first : first + 6]
        assert value == pytest.approx(CubicSpline(six, np.exp(six))(x), rel=1e-14)


def test_the_error_falls_with_the_fourth_power_of_the_step_and_is_estimated():
    def smooth(a, b):
        return np.exp(a) * np.sin(3 * b + 0.2)

    at, worst = {"a": BETWEEN, "b": BETWEEN}, []
    for labels in (NINE, np.linspace(0, 1, 17)):
        found = cubic(tabulated(smooth, a=labels, b=labels), at)
        error = abs(found.y - tabulated(smooth, **at).y)
        assert (error <= 1.5 * found.y_interp_error).all()
        assert found.y_interp_error.max() < 3 * error.max()
        worst.append(error.max())
    assert 12 < worst[0] / worst[1] < 32


@pytest.mark.parametrize("where", [0.04, 0.2, 0.375, 0.41, 0.4375, 0.93])
@pytest.mark.parametrize("shape", [np.abs, np.sign, lambda x: np.maximum(x, 0)])
def test_a_kink_or_a_jump_gives_the_linear_answer_and_no_ripples(shape, where):
    cube = tabulated(lambda x: shape(x - where), x=NINE)
    found, linear = cubic(cube, {"x": BETWEEN}), mc.query(cube, {"x": BETWEEN})
    np.testing.assert_allclose(found.y, linear.y, atol=1e-15)
    is_said = found.message.values == "linear near a kink or a sharp bend: y"
    assert is_said[abs(BETWEEN - where) < 0.1].all()
    assert not is_said[abs(BETWEEN - where) > 0.63].any()
    assert (found.y_interp_error == linear.y_interp_error)[is_said].all()
    assert f"a sharp bend, at {is_said.sum()} of 40 points" in found.attrs["notes"]


def test_a_kink_in_a_curve_is_found_and_the_rest_stays_cubic():
    def kinked(a, b):
        return abs(a - 0.3) + a**2 + b**3

    cube = tabulated(kinked, a=np.linspace(0, 1, 17), b=NINE)
    found = cubic(cube, {"a": [0.29, 0.8], "b": 0.3})
    assert found.y[0] == mc.query(cube, {"a": 0.29, "b": 0.3}).y
    assert found.y[1].item() == pytest.approx(kinked(0.8, 0.3), rel=1e-13)
    assert [bool(message) for message in found.message.values] == [True, False]


def economy(a=0.0, b=0.0):
    if a == 10 and b == 0:
        raise mc.NoEquilibrium("prices are infinite")
    return {
        "cube": a**3 + b**2,
        "profile": pd.Series([a**3, abs(a - 2.4)], index=pd.Index([30, 60], name="age")),
        "patchy": np.nan if a == 4 else a**3,
        "constant": 0.1,
    }


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("cubic") / "economy.zarr"
    sweep(economy, {"a": list(range(11)), "b": [0, 1, 2]}, out=path)
    return path


def test_only_the_four_nearest_labels_must_be_solved(store):
    found = cubic(store, {"a": [7.5, 8.5, 9, 9.5], "b": 0}, "cube")
    np.testing.assert_allclose(found.cube, [7.5**3, (8**3 + 9**3) / 2, 9**3, np.nan])
    assert found.status.values.tolist() == [-1, -1, 1, -2]
    assert found.message.values.tolist()[:3] == ["", "linear near a cell without a value: cube", ""]
    assert "without a value, at 1 of 4 points (see message): cube." in found.attrs["notes"]


def test_each_moment_and_element_falls_back_by_itself(store):
    found = cubic(store, {"a": 2.5, "b": 1})
    assert found.cube.item() == pytest.approx(2.5**3 + 1) and found.constant == 0.1
    np.testing.assert_allclose(found.profile, [2.5**3, 0.5])
    assert found.patchy == (8 + 27) / 2
    assert found.message.item() == (
        "linear near a cell without a value: patchy; "
        "linear near a kink or a sharp bend: profile[60]"
    )
    assert cubic(store, {"a": 2.5, "b": 1}, "profile[30]")["profile[30]"] == found.profile[0]


def test_a_short_axis_is_linear_beside_one_that_is_cubic(store):
    found = cubic(store, {"a": 1.5, "b": 0.5}, "cube")
    assert found.cube.item() == pytest.approx(1.5**3 + 0.5)
    assert found.cube_interp_error.item() == pytest.approx(0.25)
    assert "Linear in b: a spline takes 5 values" in found.attrs["notes"]
    alone = cubic(store, {"a": 1, "b": 0.5}, "cube")
    assert alone.attrs["notes"].startswith("Interpolated linearly")


def test_filters_and_rankings_see_the_cubic_values(store):
    at = {"a": [0.5, 1.5, 8.5], "b": [0, 1]}
    kept = cubic(store, at, "cube", where="3 < cube < 4 or a > 8")
    np.testing.assert_allclose(kept.cube, [1.5**3, 620.5, 8.5**3 + 1])
    assert [bool(message) for message in kept.message.values] == [False, True, False]
    assert cubic(store, at, targets={"cube": 4.4}, top=1).b == 1
    assert cubic(store, at, where="cube < 0").sizes["row"] == 0


def test_an_infinite_label_is_no_part_of_a_spline():
    cube = tabulated(lambda x: np.minimum(x, 9) ** 3, x=np.array([0, 1, 2, 3, 4, np.inf]))
    np.testing.assert_allclose(cubic(cube, {"x": [3.5, np.inf]}).y, [3.5**3, 729])


def test_the_command_and_a_misspelling(store):
    asked = ("a=2.5", "b=1", "--moments", "cube,profile", "--interpolation", "cubic")
    done = momentcube("query", store, *asked)
    assert "16.625" in done.stdout and "Interpolated by cubic splines" in done.stderr
    assert "Fell back to linear near a kink or a sharp bend: profile[60]." in done.stderr
    with pytest.raises(mc.MomentcubeError, match='Give "linear" or "cubic"'):
        mc.query(store, interpolation="spline")
