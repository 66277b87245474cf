"""Stores of format 1, which every later version must open, whole, and go on with."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from tests.support import NO_EQUILIBRIUM, OK, momentcube

STORES = Path(__file__).parent / "format_1"
KINDS = ["sweep", "calibration", "sensitivity"]


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_whole_with_and_without_momentcube(kind):
    ours = mc.open(STORES / kind).load()
    xr.testing.assert_identical(ours, xr.open_zarr(STORES / kind).load())
    assert (ours.momentcube_format, ours.attrs["kind"]) == (1, kind)
    assert ours.gamma.symbol == "γ" and (ours.status != 0).all()
    beta = ours.beta if "beta" in ours.coords else 0.5
    assert ((ours.spread == ours.gamma - beta) == (ours.status == OK)).all()
    assert f"{int((ours.status == OK).sum())} ok" in momentcube("status", STORES / kind).stdout


def test_the_sweep_has_its_values_failures_and_arrays():
    cube = mc.open(STORES / "sweep")
    np.testing.assert_array_equal(cube.level, [[np.nan, np.nan], [1.5, 3], [3, 6]])
    assert cube.curve.sel(gamma=2.5, kind="doublé").to_series().to_dict() == {
        "up": 2.5,
        "down": 0.5,
    }
    assert (cube.status.sel(gamma=-1) == NO_EQUILIBRIUM).all()
    assert "outside its domain" in cube.message.values[0, 0]
    assert mc.query(STORES / "sweep", {"γ": 2, "kind": "plain"}).level == pytest.approx(2.5)


def test_the_calibration_has_its_inference():
    result = mc.Calibration.open(STORES / "calibration")
    assert result.params == pytest.approx({"gamma": 2, "beta": 0.6})
    assert result.standard_errors == pytest.approx({"gamma": 0.1 / 2**0.5, "beta": 0.1 / 3**0.5})
    assert result.j_statistic == pytest.approx(6)
    assert len(result.tables["profiles"]) == 9 and "zero correlation" in result.summary()


def test_the_sensitivity_study_has_its_indices():
    shares = mc.open(STORES / "sensitivity").total_order.sel(moment="level")
    assert shares.sel(parameter=["gamma", "beta"]).values == pytest.approx([0.8, 0.2], abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_its_study_runs_again_and_keeps_every_solve(kind, tmp_path):
    copy = shutil.copytree(STORES, tmp_path / "copy")
    mc.run(copy / f"{kind}.toml", executor="serial", progress=False)
    before = mc.open(STORES / kind).solve_seconds.values
    np.testing.assert_array_equal(mc.open(copy / kind).solve_seconds[: len(before)], before)


def test_the_sweep_can_grow(tmp_path):
    copy = shutil.copytree(STORES, tmp_path / "copy")
    grid = {"gamma": [-1, 1, 2, 2.5], "kind": ["plain"]}
    mc.sweep(f"{copy}/model.py:economy", grid, out=copy / "sweep", progress=False)
    np.testing.assert_array_equal(
        mc.open(copy / "sweep").level[1:], [[1.5, 3], [2.5, np.nan], [3, 6]]
    )
