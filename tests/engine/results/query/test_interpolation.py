import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import momentcube as mc
from tests.support import sweep


def status_of(found):
    meanings = dict(zip(found.status.flag_values, found.status.flag_meanings.split(), strict=True))
    return [meanings[code] for code in found.status.values.ravel()]


def test_a_plane_is_exact_and_a_parabolas_error_is_known_exactly(cube):
    found = mc.query(cube, {"gamma": 1.7, "lam": 0.13, "regime": "calm"})
    assert status_of(found) == ["interpolated"]
    assert "gamma=1.7 (between 1.5 and 2)" in found.attrs["notes"]
    assert found.plane.item() == pytest.approx(17.13)
    assert found.plane_interp_error.item() == pytest.approx(0, abs=1e-13)
    assert found.bowl_interp_error.item() == pytest.approx(found.bowl.item() - 1.7**2 - 3 * 0.13**2)


@given(st.integers(0, 10_000))
def test_agrees_with_scipy_on_shuffled_uneven_grids(seed):
    random = np.random.default_rng(seed)
    axes = {name: np.sort(random.uniform(-5, 5, random.integers(2, 6))) for name in "abc"}
    values = random.normal(size=[len(axis) for axis in axes.values()])
    cube = xr.Dataset({"y": (list(axes), values)}, axes)
    cube = cube.isel({name: random.permutation(len(axis)) for name, axis in axes.items()})
    at = {name: [random.uniform(axis[0], axis[-1]), axis[-1]] for name, axis in axes.items()}
    points = tuple(np.meshgrid(*at.values(), indexing="ij"))
    expected = RegularGridInterpolator(list(axes.values()), values)(points)
    np.testing.assert_allclose(mc.query(cube, at).y, expected, atol=1e-11)


def test_nothing_is_invented_beside_a_failed_cell(cube):
    found = mc.query(cube, {"gamma": [3, 3.5, 4], "lam": [0.3, 0.4], "regime": "calm"})
    assert status_of(found) == [
        *("ok", "ok"),
        *("interpolated", "not_interpolated"),
        *("ok", "no_equilibrium"),
    ]
    np.testing.assert_allclose(found.plane, [[30.3, 30.4], [35.3, np.nan], [40.3, np.nan]])
    np.testing.assert_allclose(found.bowl_interp_error, [[0, 0], [0.25, np.nan], [0, np.nan]])
    message = found.message.sel(gamma=3.5, lam=0.4).item()
    assert message == "beside gamma=4.0, which is no_equilibrium: prices are infinite"


def test_a_failed_cell_further_off_does_not_matter(cube):
    found = mc.query(cube, {"gamma": 2.5, "lam": 0.45, "regime": "calm"})
    assert found.bowl_interp_error.item() == pytest.approx(0.25 + 3 * 0.05**2)


def test_a_nan_neighbour_spoils_only_its_own_moment(cube):
    found = mc.query(cube, {"gamma": 1.2, "lam": 0.1, "regime": "calm"})
    assert np.isnan(found.patchy) and found.plane.item() == pytest.approx(12.1)
    assert "NaN or infinite: patchy." in found.attrs["notes"]


def test_two_labels_give_no_estimate_of_the_error():
    found = mc.query(xr.Dataset({"y": ("n", [0.0, 4.0])}, {"n": [0, 2]}), {"n": 0.5})
    assert found.y == 1 and np.isnan(found.y_interp_error)
    assert "unknown" in found.attrs["notes"] and "only whole values of n" in found.attrs["notes"]


def test_an_infinite_label_can_be_read_but_not_approached():
    cube = xr.Dataset({"y": ("a", [1.0, 2.0, 9.0])}, {"a": [1, 2, np.inf]})
    assert mc.query(cube, {"a": [1.5, np.inf]}).y.values.tolist() == [1.5, 9]
    with pytest.raises(mc.MomentcubeError, match=r"outside the grid, which runs from 1\.0 to 2\.0"):
        mc.query(cube, {"a": 3})


def test_a_neighbours_warning_is_passed_on():
    def model(a=0.0):
        if a == 1:
            warnings.warn("the mesh is coarse", stacklevel=1)
        return {"y": a}

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        cube = sweep(model, {"a": [0, 1, 2, 3]})
    near, far = mc.query(cube, {"a": [1.5, 2.5]}).message.values
    assert "the mesh is coarse" in near and far == ""


def test_errors_on_intermediary_are_of_the_size_estimated():
    grid = {"gamma": [1.5, 1.75, 2, 2.25, 2.5], "m": [3, 4, 5, 6], "lam": [0.5, 0.55, 0.6, 0.65]}
    cube = sweep("intermediary", grid)
    random = np.random.default_rng(0)
    ratios = []
    for _ in range(25):
        at = {name: random.uniform(labels[0], labels[-1]) for name, labels in grid.items()}
        found = mc.query(cube, at)
        for name, truth in mc.solve("intermediary", at).moments.items():
            error = abs(found[name].item() - truth)
            if error > 1e-9:  # some moments are constant
                ratios.append(error / found[f"{name}_interp_error"].item())
    assert len(ratios) > 1000
    assert 0.3 < np.median(ratios) < 1
    assert np.mean(np.array(ratios) < 2) > 0.95
    assert max(ratios) < 10
