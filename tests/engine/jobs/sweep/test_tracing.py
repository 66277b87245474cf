import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from momentcube._store.folder import Folder
from momentcube._store.writer import CellWriter
from tests.support import assert_same_cube, momentcube, sweep, write

GRID = {"a": list(range(33)), "b": list(range(33))}
NEAR = "radius < 13"


def disc(a=0.0, b=0.0, regime="calm"):
    if a + b > 55:
        raise mc.NoEquilibrium("prices are infinite")
    return {
        "radius": float(np.hypot(a - 14, b - 15)) + 5 * (regime == "storm"),
        "pole": 1 / (56 - a - b),
        "speck": float(np.hypot(a - 6, b - 10)),
        "profile": pd.Series([a, b], index=pd.Index([30, 60], name="age")),
    }


def traced(grid=GRID, trace=NEAR, **options):
    return sweep(disc, grid, trace=trace, audit=False, **options)


def solved(cube):
    return int((cube.status != 0).sum())


@pytest.fixture(scope="module")
def full():
    return traced(trace=None)


@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        (NEAR, lambda cube: cube.radius < 13),
        ("status == no_equilibrium", lambda cube: cube.status == 2),
        ("profile > 9 and a < 21", lambda cube: (cube.profile > 9).all("age") & (cube.a < 21)),
        # One cell wide, beside the failed cells, and through no cell of the first lattice.
        ("pole > 0.9", lambda cube: cube.pole > 0.9),
    ],
)
def test_every_cell_is_labelled_as_on_the_full_grid(full, condition, truth):
    cube = traced(trace=condition)
    assert cube.trace.dtype == np.int8 and cube.trace.condition == condition
    assert truth(full).any() and (cube.trace == truth(full)).all()
    assert solved(cube) < 0.4 * 33**2
    xr.testing.assert_equal(cube.radius, full.radius.where(cube.status != 0))


def test_the_step_sets_the_island_that_can_be_missed(store, capsys):
    missed = traced(trace="speck < 1.5", out=store, progress=True)
    assert not missed.trace.any()
    assert "missed unless it covers 4 values of a by 4 values of b." in capsys.readouterr().err
    assert traced(trace="speck < 1.5", trace_step=3, out=store).trace.sum() == 9
    assert json.loads(traced(trace_step={"b": 16}).trace.step) == {"a": 4, "b": 16}


def test_the_same_study_solves_nothing_and_without_trace_it_fills_in(store, full, capsys):
    first, layout = traced(out=store), (store / "_run" / "layout").read_bytes()
    xr.testing.assert_identical(traced(out=store, progress=True), first)
    assert "Solved 0 cells" in capsys.readouterr().err
    assert (store / "_run" / "layout").read_bytes() == layout
    xr.testing.assert_equal(xr.open_zarr(store).trace.load(), first.trace)
    assert_same_cube(traced(trace=None, out=store, progress=True), full)
    assert f"Solved {33**2 - solved(first)} cells" in capsys.readouterr().err
    assert not (store / "trace").exists()


def test_the_trace_follows_the_condition_and_the_grid(store, full):
    coarse = {name: labels[::2] for name, labels in GRID.items()}
    traced(coarse, out=store)
    assert (traced(out=store).trace == (full.radius < 13)).all()
    assert (traced(trace="radius > 7", out=store).trace == (full.radius > 7)).all()
    assert "trace" not in traced({"a": [40], "b": [1]}, trace=None, out=store)


def test_cells_outside_the_study_are_neither_solved_nor_guessed(store, full):
    before = traced(out=store)
    part = traced(GRID | {"a": list(range(17))}, "radius < 5", out=store)
    assert (part.trace == (full.radius < 5)).all()
    rest = {"a": slice(17, None)}
    for whole in (mc.open(store), xr.open_zarr(store), mc.query(store)):
        assert (whole.status.sel(rest) == before.status.sel(rest)).all()
        expected = (full.radius < 5).where((before.status != 0) | (full.a < 17))
        np.testing.assert_array_equal(whole.trace, expected)


def test_a_stopped_run_has_no_trace_and_ends_as_an_unbroken_one(store, monkeypatch):
    unbroken, save, saves = traced(), CellWriter.save, []

    def save_then_break(writer):
        save(writer)
        saves.append(1)
        if len(saves) == 2:
            raise OSError("the power failed")

    traced(trace="status == error", trace_step=32, out=store)
    with monkeypatch.context() as patched, pytest.raises(OSError, match="power"):
        patched.setattr(CellWriter, "save", save_then_break)
        traced(out=store)
    assert "trace" not in mc.open(store) and 81 <= solved(mc.open(store)) < solved(unbroken)
    assert (traced(out=store).trace == unbroken.trace).all()
    assert solved(mc.open(store)) == solved(unbroken)


def test_shuffled_labels_and_categories(full):
    shuffled = np.random.default_rng(0).permutation(33).tolist()
    cube = traced({"regime": ["storm", "calm"], "b": shuffled, "a": GRID["a"]}).sortby("b")
    assert (cube.trace.sel(regime="calm") == (full.radius < 13)).all()
    assert (cube.trace.sel(regime="storm") == (full.radius < 8)).all()
    assert solved(cube.sel(regime="calm")) == solved(traced())


def test_a_lost_chunk_is_noticed_and_made_again(store, monkeypatch):
    monkeypatch.setattr("momentcube._store.schema.CELLS_PER_CHUNK", 9)
    first = traced({"a": list(range(33))}, "radius > 1", trace_step=32, out=store)
    assert solved(first) == 2 and first.trace.all()
    folder = Folder.open(store)
    folder.file(folder.variables["trace"], (1,)).unlink()
    with pytest.raises(mc.MomentcubeError, match="is missing"):
        mc.query(store)
    assert traced({"a": list(range(33))}, "radius > 1", trace_step=32, out=store).trace.all()


def test_a_retried_cell_can_move_the_boundary(store, tmp_path):
    broken = write(tmp_path / "broken", "")

    def model(a=0.0):
        if broken.exists() and a > 20:
            raise mc.NotConverged("no luck")
        return {"y": a}

    study = {"grid": {"a": list(range(33))}, "trace": "y > 25", "out": store, "audit": False}
    assert not sweep(model, **study).trace.any()
    broken.unlink()
    assert sweep(model, **study, retry_failed=True).trace.values.tolist() == [0] * 26 + [1] * 7


def test_queries_see_the_trace_at_pending_cells(store, full):
    traced(out=store)
    assert mc.query(store, where="trace == 1").sizes["row"] == (full.radius < 13).sum()
    middle = mc.query(store, {"a": 14, "b": 15})
    assert middle.status == 0 and middle.trace == 1
    assert mc.query(store, {"a": 14.5, "b": 15}).status == -2


def test_a_query_by_a_moment_says_that_it_sees_only_part_of_a_traced_region(store, full):
    traced(out=store)
    part = mc.query(store, where=NEAR)
    assert part.sizes["row"] < (full.radius < 13).sum()
    assert "'trace == 1' selects the whole region" in part.attrs["notes"]
    assert "traced" not in mc.query(store, where="trace == 1").attrs["notes"]


def test_a_misspelt_condition_leaves_the_store_as_it_was(store):
    before = traced(out=store)
    with pytest.raises(mc.MomentcubeError, match="Did you mean 'radius'"):
        traced(GRID | {"a": list(range(40))}, "radios < 3", out=store)
    xr.testing.assert_identical(mc.open(store).load(), before)


@pytest.mark.parametrize(
    ("asked", "complaint"),
    [
        ({"trace": "radios < 3"}, "trace 'radios < 3'.*Did you mean 'radius'"),
        ({"trace": "radius"}, "where a comparison belongs"),
        ({"trace": "status == fine"}, "no cell can be 'fine'"),
        ({"trace": True}, "give a condition"),
        ({"trace_step": 0}, "1 or more, not 0"),
        ({"trace_step": 2.5}, "whole number"),
        ({"trace_step": {"regime": 2}}, "not swept over a list of numbers"),
        ({"grid": {"a": [60, 61]}}, "None of the 2 cells tried has a solution"),
    ],
)
def test_bad_requests(asked, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        traced(**asked)


def test_a_misspelt_moment_stops_the_run_at_its_first_save(store, monkeypatch):
    monkeypatch.setattr("momentcube._runtime.orchestrator.session._SAVE_SECONDS", (0, 0))
    with pytest.raises(mc.MomentcubeError, match="Did you mean 'radius'"):
        traced(trace="radios < 3", out=store)
    assert 0 < solved(mc.open(store)) < 81


def test_a_models_own_trace_is_a_moment_like_any(store):
    def model(a=0.0):
        return {"trace": a}

    assert sweep(model, {"a": [1, 2]}, out=store).trace.values.tolist() == [1, 2]
    for out in (store, None):
        with pytest.raises(mc.MomentcubeError, match="a 'trace' of its own"):
            sweep(model, {"a": [1, 2]}, out=out, trace="a > 1")
    assert mc.query(store, {"a": 1.5}).trace == 1.5


def test_study_files_and_the_command(tmp_path):
    write(tmp_path / "model.py", "def line(a=0.0):\n    return {'y': 2 * a}\n")
    study = write(
        tmp_path / "study.toml",
        """
        model = "model.py:line"
        [sweep]
        a = { from = 0, to = 64, step = 1 }
        trace = "y > 41"
        [run]
        executor = "serial"
        """,
    )
    cube = mc.run(study, progress=False)
    assert cube.trace.sum() == 44 and solved(cube) == 9 + 3
    said = momentcube("run", study, "--trace", "y < 9", "--trace-step", 16).stdout
    assert "Traced: y < 9 holds at 5 of 65 cells." in said and "covers 16 values of a." in said
    assert solved(mc.run(study, trace="", progress=False)) == 65
