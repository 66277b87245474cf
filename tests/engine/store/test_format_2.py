"""Stores of format 2, which every later version must open, whole, and go on with."""

import hashlib
import json
import shutil
import struct
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from tests.engine.store.support import open_plainly
from tests.support import NO_EQUILIBRIUM, OK, sweep

STORES = Path(__file__).parent / "format_2"
KINDS = ["sweep", "calibration", "sensitivity"]


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_whole_with_and_without_momentcube(kind):
    ours = mc.open(STORES / kind).load()
    xr.testing.assert_identical(ours, open_plainly(STORES / kind))
    assert (ours.momentcube_format, ours.attrs["kind"]) == (2, kind)
    assert ours.g.symbol == "γ" and (ours.status != 0).all()
    for name, value in {"R": ours.g + ours.G, "r": ours.g - ours.G, "K/Y": 3 * ours.G}.items():
        assert ((ours[name] == value) == (ours.status == OK)).all()


def test_each_has_its_results():
    assert mc.open(STORES / "sweep")["c|a"].sel({"g": 1, "G": 0.25, "a*": "down"}) == 0.25
    result = mc.Calibration.open(STORES / "calibration")
    assert result.params == pytest.approx({"g": 2, "G": 0.5})
    assert result.standard_errors == pytest.approx({"g": 0.1 / 2**0.5, "G": 0.1 / 11**0.5})
    shares = mc.open(STORES / "sensitivity").total_order.sel(parameter="G")
    assert shares.sel(moment=["r", "K/Y"]).values == pytest.approx([0.2, 1], abs=0.05)


def test_a_stamp_is_as_the_manual_says():
    content = (STORES / "sweep" / "R" / "c.0.0").read_bytes()[:-4]
    identity, length, tag = struct.unpack("<16sI4s", content[-24:])
    named = json.dumps([mc.open(STORES / "sweep").store_id, "R", [0, 0]])
    assert (identity, tag) == (hashlib.sha256(named.encode()).digest()[:16], b"mcst")
    assert struct.unpack_from("<II", content, len(content) - length - 32) == (
        0x184D2A50,
        length + 24,
    )
    marks = np.frombuffer(numcodecs.Zstd().decode(content[-24 - length : -24]), "<u2")
    assert marks.tolist() == [NO_EQUILIBRIUM] * 2 + [OK] * 4


@pytest.mark.parametrize("kind", KINDS)
def test_its_study_runs_again_and_keeps_every_solve(kind, tmp_path):
    copy = shutil.copytree(STORES, tmp_path / "copy")
    mc.run(copy / f"{kind}.toml", executor="serial", progress=False)
    before = mc.open(STORES / kind).solve_seconds.values
    np.testing.assert_array_equal(mc.open(copy / kind).solve_seconds[: len(before)], before)


def test_the_sweep_can_grow(tmp_path):
    copy = shutil.copytree(STORES, tmp_path / "copy")
    sweep(f"{copy}/model.py:economy", {"g": [2], "G": [0.5]}, out=copy / "sweep")
    grown = mc.open(copy / "sweep").load()
    np.testing.assert_array_equal(grown.r[1:], [[0.75, 0.5], [np.nan, 1.5], [2.25, 2]])
    xr.testing.assert_identical(grown, open_plainly(copy / "sweep"))
