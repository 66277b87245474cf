"""The store as a kill would leave it, before each single change that a run makes on disk."""

import errno
import itertools
import os
import shutil

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from momentcube._store import atomic_writes, schema
from tests.support import OK, assert_same_cube, sweep

SMALL, LARGE = {"a": [1, 3]}, {"a": [1, 2, 3]}


@pytest.fixture(autouse=True)
def one_write_at_a_time(monkeypatch):
    """A folder cannot be copied while other threads rename files in it."""
    monkeypatch.setattr("momentcube._store.writer._WRITING_THREADS", 1)


def model(a=0.0):
    return mc.Solution({"x": 10 * a}, {"curve": mc.Array(np.array([a, -a]), {"age": [20, 40]})})


def run(grid, store):
    return sweep(model, grid, out=store, arrays=["curve"])


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 2)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def states_during(action, folder, monkeypatch):
    """Copies of `folder`, one from before each rename that `action` makes."""
    states = []

    def spy(rename):
        def copy_and_rename(*arguments):
            states.append(shutil.copytree(folder, folder.with_name(f"state{len(states)}")))
            return rename(*arguments)

        return copy_and_rename

    with monkeypatch.context() as patch:
        for module, name in ((os, "replace"), (os, "rename"), (atomic_writes, "_exchange")):
            patch.setattr(module, name, spy(getattr(module, name)))
        action()
    return states


def assert_only_results_are_read(cube):
    is_ok = cube.status == OK
    if "x" in cube or is_ok.any():
        xr.testing.assert_equal(cube.x, (10.0 * cube.a).where(is_ok))
        xr.testing.assert_equal(cube.curve.sel(age=20, drop=True), (1.0 * cube.a).where(is_ok))


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_kill_during_extension_leaves_the_old_cube_or_the_new(
    tmp_path, monkeypatch, can_exchange
):
    if not can_exchange:
        monkeypatch.setattr(atomic_writes, "_exchange", lambda *folders: False)
    store = tmp_path / "live" / "cube.zarr"
    old, whole = run(SMALL, store), run(LARGE, None)
    states = states_during(lambda: run(LARGE, store), store.parent, monkeypatch)
    # Building the draft leaves the store alone, so most of those moments are much alike.
    drafts = [state for state in states if not list(state.glob(".*.new/zarr.json"))]
    drafts = [state for state in drafts if list(state.glob(".*.new"))]
    sizes = set()
    for state in set(states) - set(drafts) | set(drafts[::10]):
        cube = mc.open(state / store.name).load()
        sizes.add(cube.sizes["a"])
        xr.testing.assert_equal(cube.sel(SMALL), old)
        assert_only_results_are_read(cube)
        assert_same_cube(run(LARGE, state / store.name), whole)
        assert os.listdir(state) == [store.name]  # noqa: PTH208
    assert sizes == {2, 3}


def test_values_written_ahead_of_their_status_are_hidden_and_then_cleared(tmp_path, monkeypatch):
    store = tmp_path / "live" / "cube.zarr"
    store.parent.mkdir()
    states = states_during(lambda: run(LARGE, store), store.parent, monkeypatch)
    were_ahead = 0
    for left in [state / store.name for state in states if (state / store.name).exists()]:
        assert_only_results_are_read(mc.open(left).load())
        plain = xr.open_zarr(left)
        were_ahead += "x" in plain and plain.x.count() > (plain.status == OK).sum()
        run({"a": [1]}, left)
        assert_only_results_are_read(xr.open_zarr(left).load())
    assert were_ahead


def test_a_kill_during_repair_loses_no_track_of_the_damage(tmp_path, monkeypatch):
    store = tmp_path / "live" / "cube.zarr"
    whole = run(LARGE, store)
    (store / "x" / "c.0").unlink()
    for state in states_during(lambda: run(LARGE, store), store.parent, monkeypatch):
        assert_same_cube(run(LARGE, state / store.name), whole)


def test_a_disk_that_is_full_for_any_one_write_spoils_nothing(tmp_path, monkeypatch):
    whole, replace = run(LARGE, None), os.replace
    for failing in itertools.count():
        store, writes = tmp_path / f"{failing}.zarr", itertools.count()

        def replace_or_fail(source, target, writes=writes, failing=failing):
            if next(writes) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", replace_or_fail)
            try:
                run(LARGE, store)
                break
            except mc.MomentcubeError as error:
                assert f"{failing}.zarr" in str(error) and "No space left" in str(error)
        assert_same_cube(run(LARGE, store), whole)
    assert failing > 20


def test_a_dataset_agrees_with_itself_although_cells_are_solved_between_its_reads(store):
    run(LARGE, store)
    for file in store.glob("status/c.*"):
        file.unlink()
    cube = mc.open(store)
    cube.x.load()
    run(LARGE, store)
    assert_only_results_are_read(cube.load())
