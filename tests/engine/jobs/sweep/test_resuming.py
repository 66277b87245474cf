import itertools
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import momentcube as mc
from momentcube._store import schema
from tests.support import NOT_CONVERGED, OK, assert_same_cube, encoded, recording, sweep


def test_a_second_run_solves_nothing_and_a_new_value_solves_only_its_slice(store):
    model, calls = recording(encoded)
    first = sweep(model, {"a": [1, 3], "b": [1, 2, 3]}, out=store, audit=False)
    calls.clear()
    xr.testing.assert_identical(
        sweep(model, {"a": [1, 3], "b": [1, 2, 3]}, out=store, audit=False), first
    )
    assert calls == []
    grown = sweep(model, {"a": [1, 2, 3], "b": [1, 2, 3]}, out=store, audit=False)
    assert sorted(calls) == [(2, 1, 0), (2, 2, 0), (2, 3, 0)]
    assert_same_cube(grown, sweep(encoded, {"a": [1, 2, 3], "b": [1, 2, 3]}))
    xr.testing.assert_equal(grown.sel(a=[1, 3]), first)


labels = st.lists(st.integers(0, 6), min_size=1, max_size=5, unique=True)


@settings(max_examples=25)
@given(st.lists(st.tuples(labels, labels, st.booleans()), min_size=2, max_size=4))
def test_any_series_of_grids_solves_each_cell_once_and_loses_none(grids):
    model, calls = recording(encoded)
    seen = set()
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(schema, "CELLS_PER_CHUNK", 6):
        store = Path(folder) / "cube.zarr"
        for a, b, swapped in grids:
            grid = {"b": b, "a": a} if swapped else {"a": a, "b": b}
            cube = sweep(model, grid, out=store, audit=False)
            assert cube.code.dims == tuple(grid)
            assert (cube.a.values.tolist(), cube.b.values.tolist()) == (a, b)
            assert (cube.code == cube.a * 10_000 + cube.b * 100).all()
            seen |= set(itertools.product(a, b, [0]))
            assert sorted(calls) == sorted(seen)
        whole = xr.open_zarr(store).load()
    assert (whole.status == OK).sum() == whole.code.count() == len(seen)


def test_labels_match_however_they_were_computed(store):
    model, calls = recording(encoded)
    sweep(model, {"a": {"from": 0, "to": 1, "num": 4}, "b": [0.1, 0.3]}, out=store, audit=False)
    calls.clear()
    sweep(
        model, {"a": 1 - np.linspace(1, 0, 4), "b": np.arange(1, 4) * 0.1}, out=store, audit=False
    )
    assert {b for _, b, _ in calls} == {0.2} and len(calls) == 4


def test_whole_number_labels_can_gain_a_fraction(store):
    sweep(lambda n=1: {"twice": 2 * n}, {"n": [1, 2]}, out=store)
    cube = sweep(lambda n=1: {"twice": 2 * n}, {"n": [1, 1.5, 2]}, out=store)
    assert cube.twice.values.tolist() == [2, 3, 4]


def test_a_table_of_points_grows(store):
    model, calls = recording(encoded)
    sweep(model, pd.DataFrame({"a": [1, 2], "b": [3, 4]}), out=store, audit=False)
    cube = sweep(model, pd.DataFrame({"b": [5, 4], "a": [0, 2]}), out=store, audit=False)
    assert calls[2:] == [(0, 5, 0)]
    assert cube.code.values.tolist() == [500, 20400]
    assert mc.open(store).sizes == {"point": 3}


def test_failed_cells_are_solved_again_only_on_request(store, monkeypatch):
    def flaky(a, b, c):
        if a == 2 and "MENDED" not in os.environ:
            raise mc.NotConverged("not today")
        return {"x": a}

    model, calls = recording(flaky)
    sweep(model, {"a": [1, 2]}, out=store, audit=False)
    monkeypatch.setenv("MENDED", "1")
    assert sweep(model, {"a": [1, 2]}, out=store, audit=False).status.values.tolist() == [
        OK,
        NOT_CONVERGED,
    ]
    cube = sweep(model, {"a": [1, 2]}, out=store, audit=False, retry_failed=True)
    assert [a for a, _, _ in calls] == [1, 2, 2]
    assert cube.x.values.tolist() == [1, 2] and not any(cube.message.values)


def test_an_interrupt_keeps_finished_cells_and_blames_none(store):
    def interrupted(a, b, c):
        if len(calls) == 30:
            raise KeyboardInterrupt
        return encoded(a, b, c)

    model, calls = recording(interrupted)
    with pytest.raises(KeyboardInterrupt, match="run the same study again"):
        sweep(model, {"a": range(50)}, out=store, audit=False)
    assert np.bincount(mc.open(store).status).tolist() == [21, 29]
    assert_same_cube(
        sweep(model, {"a": range(50)}, out=store, audit=False), sweep(encoded, {"a": range(50)})
    )
    assert len(calls) == 51


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"fixed": {"b": 2}}, "b was 1.0 and is now 2.0"),
        ({"fixed": {}}, "b was 1.0 and is now 0.0"),
        ({"seed": 1}, "the seed was 0 and is now 1"),
        ({"grid": {"a": [1], "b": [1]}, "fixed": {}}, "it varies a, and this one a, b"),
        ({"grid": pd.DataFrame({"a": [1]})}, "in another form"),
    ],
)
def test_a_different_study_is_refused_unless_it_overwrites(store, change, complaint):
    def model(a=0.0, b=0.0, *, seed=0):
        return {"x": a + b + seed}

    request = {"grid": {"a": [1]}, "fixed": {"b": 1}, "out": store}
    before = sweep(model, **request)
    with pytest.raises(mc.MomentcubeError, match=complaint):
        sweep(model, **request | change)
    xr.testing.assert_identical(mc.open(store).load(), before)
    afresh = sweep(model, **request | change | {"out": None})
    assert_same_cube(sweep(model, **request | change, overwrite=True), afresh)


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_not_ours_is_never_replaced(store, kind):
    if kind == "zarr":
        xr.Dataset({"x": ("t", [1.0])}).to_zarr(store, consolidated=False)
    else:
        file = store / "thesis.tex" if kind == "folder" else store
        file.parent.mkdir(exist_ok=True)
        file.write_text("years of work")

    def contents():
        return {f: f.read_bytes() for f in store.parent.rglob("*") if f.is_file()}

    before = contents()
    with pytest.raises(mc.MomentcubeError, match="not a momentcube store"):
        sweep(encoded, {"a": [1]}, out=store, overwrite=True)
    assert contents() == before


def test_a_second_writer_is_refused(store):
    def model(a=0.0):
        with pytest.raises(mc.MomentcubeError, match="Another run is writing"):
            sweep(encoded, {"a": [1]}, out=store, overwrite=True)
        return {"x": a}

    assert sweep(model, {"a": [1]}, out=store).status == OK


def test_a_lazy_dataset_refuses_a_store_that_has_since_grown(store):
    sweep(encoded, {"a": [1, 3]}, out=store)
    (store / "notes.txt").write_text("mine")
    stale = mc.open(store)
    sweep(encoded, {"a": [1, 2, 3]}, out=store)
    with pytest.raises(mc.MomentcubeError, match="Open it again"):
        stale.code.load()
    assert (store / "notes.txt").read_text() == "mine"


def test_a_failure_is_stored_alike_before_and_after_the_first_array(store):
    def model(a=0.0):
        if a != 1:
            raise mc.NoEquilibrium("only at 1")
        return mc.Solution({"x": a}, {"curve": [a, a]})

    for values in ([0], [0, 1, 2]):
        sweep(model, {"a": values}, arrays=["curve"], out=store)
    assert mc.open(store).arrays_stored.values.tolist() == [0, 1, 0]
