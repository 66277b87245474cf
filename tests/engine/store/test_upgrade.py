"""A store of format 1 becomes one of format 2 when a run adds to it, and at no other time."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from momentcube._store import atomic_writes
from momentcube._store.folder import Folder
from momentcube._store.folder_names import folded
from momentcube._store.rewriting import upgrade
from tests.engine.store.support import copy_ignoring_case, files, open_plainly, write_files
from tests.support import OK, momentcube, sweep, write

STORES = Path(__file__).parent / "format_1"
QUIETLY = {"executor": "serial", "progress": False}
GRID = {"gamma": [-1, 1, 2.5], "kind": ["plain", "doublé"]}


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    return shutil.copytree(STORES, tmp_path / "old")


@pytest.fixture
def alike(old):
    """The first release's stores of the moments `R`, `r`, `r*` and `Status`, over `a` and `A`."""
    if (old / "MODEL.PY").exists():
        pytest.skip("this disk ignores letter case")
    shutil.unpack_archive(STORES / "alike_names.zip", old)
    return old


def make_pending(store, cell):
    folder = Folder.open(store)
    status = folder.variables["status"]
    codes = folder.read("status")
    codes[cell] = 0
    folder.write_region(status, (0,) * codes.ndim, codes)


@pytest.mark.parametrize("kind", ["sweep", "calibration", "sensitivity"])
def test_an_upgrade_keeps_every_value_attribute_and_file(old, kind):
    write(old / kind / "notes" / "todo.txt", "keep me")
    before, lazy = mc.open(old / kind).load(), mc.open(old / kind)
    upgrade(Folder.open(old / kind))
    after = mc.open(old / kind).load()
    xr.testing.assert_identical(after, open_plainly(old / kind))
    xr.testing.assert_identical(lazy.load(), before)
    assert after.attrs.pop("store_id") and after.momentcube_format == 2
    xr.testing.assert_identical(after, before.assign_attrs(momentcube_format=2))
    assert list(after.variables) == list(before.variables)
    assert files(old / kind).keys() == files(STORES / kind).keys() | {"notes/todo.txt"}


@pytest.mark.parametrize(
    ("kind", "edit"),
    [
        ("sweep", ("2.5]", "2.5, 3]")),
        ("calibration", ("samples = 4", "samples = 9")),
        ("sensitivity", ("samples = 64", "samples = 128")),
    ],
)
def test_a_larger_study_upgrades_it_and_keeps_its_solves(old, kind, edit):
    study = write(old / f"{kind}.toml", (old / f"{kind}.toml").read_text("utf-8").replace(*edit))
    mc.run(study, **QUIETLY)
    before, after = mc.open(STORES / kind), mc.open(old / kind).load()
    assert after.momentcube_format == 2 and after.status.size > before.status.size
    assert set(before.solve_seconds.values.flat) <= set(after.solve_seconds.values.flat)
    beta = after.beta if "beta" in after.coords else 0.5
    assert ((after.spread == after.gamma - beta) == (after.status == OK)).all()


def test_a_resumed_sweep_is_upgraded_and_its_old_cells_are_vouched_for(old):
    make_pending(old / "sweep", (2, 1))
    assert mc.open(old / "sweep").momentcube_format == 1
    cube = mc.run(old / "sweep.toml", **QUIETLY)
    assert cube.momentcube_format == 2 and cube.level[2, 1] == 6
    folder = Folder.open(old / "sweep")
    for name, marks in {"level": [2, 2, 1, 1, 1, 1], "curve": [0, 0, 1, 1, 1, 1]}.items():
        variable = folder.variables[name]
        assert folder.read_marks(variable, (0,) * len(variable.dims)).ravel().tolist() == marks


def test_reading_or_a_refused_run_changes_nothing(old):
    store, model = old / "sweep", f"{old}/model.py:economy"
    mc.query(store, {"gamma": 2})
    with pytest.raises(mc.MomentcubeError, match="different study"):
        sweep(model, GRID, {"beta": 0.7}, out=store)
    with pytest.raises(mc.MomentcubeError, match="another form"):
        sweep(model, pd.DataFrame({"gamma": [1], "kind": ["plain"]}), out=store)
    assert files(store) == files(STORES / "sweep")
    assert mc.run(old / "sweep.toml", **QUIETLY).momentcube_format == 1  # it adds nothing


def test_a_kill_during_the_upgrade_leaves_one_format_or_the_other(old, tmp_path, monkeypatch):
    monkeypatch.setattr(atomic_writes, "_exchange", lambda *folders: False)
    live = shutil.copytree(old / "sweep", tmp_path / "live" / "sweep").parent
    states, rename = [], os.rename
    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", lambda *paths: states.append(files(live)) or rename(*paths))
        upgrade(Folder.open(live / "sweep"))
    formats = []
    for state in [*states, files(live)]:
        store = write_files(tmp_path / "left", state) / "sweep"
        formats.append(mc.open(store).momentcube_format)
        xr.testing.assert_equal(mc.open(store), mc.open(STORES / "sweep"))
        assert sweep(f"{old}/model.py:economy", GRID | {"gamma": [3]}, out=store).level[0, 0] == 3.5
    assert formats == [1, 1, 2]


@pytest.mark.parametrize("names", [["level", "spread", "tilt"], ["solve_seconds"]])
def test_an_ok_cell_whose_values_were_not_copied_is_solved_again(old, names):
    folder = Folder.open(old / "sweep")
    for name in names:
        values = folder.read(name)
        values[2, 0] = np.nan
        folder.write_region(folder.variables[name], (0, 0), values)
    cube = mc.run(old / "sweep.toml", **QUIETLY)
    np.testing.assert_array_equal(cube.level[1:], [[1.5, 3], [3, 6]])
    is_kept = cube.solve_seconds == mc.open(STORES / "sweep").solve_seconds
    assert is_kept.sum() == 5 and cube.solve_seconds[2, 0] > 0


@pytest.mark.parametrize(
    ("form", "more"),
    [("grid", {"a": [0, 1, 2], "A": [3]}), ("points", pd.DataFrame({"a": [2, 5], "A": [4, 6]}))],
)
def test_names_that_differ_in_case_get_folders_that_travel(alike, form, more):
    before = mc.open(alike / form).load()
    sweep(f"{alike}/rates.py:rates", more, out=alike / form)
    names = [entry.name for entry in (alike / form).iterdir()]
    assert len(set(map(folded, names))) == len(names) and "r*" not in names
    after = mc.open(copy_ignoring_case(alike / form, alike / "laptop")).load()
    xr.testing.assert_identical(after, open_plainly(alike / "laptop"))
    shared = after.isel({dim: slice(size) for dim, size in before.sizes.items()})
    xr.testing.assert_equal(shared.drop_vars("solve_seconds"), before.drop_vars("solve_seconds"))
    assert (after.R - after.r).max() == 1 and (after.status == OK).all()


def test_a_copy_in_which_they_have_merged_is_refused_by_name(alike):
    store = copy_ignoring_case(alike / "grid", alike / "laptop")
    model, grid, before = f"{alike}/rates.py:rates", {"a": [1, 7], "A": [3]}, files(store)
    for attempt in (mc.open, mc.query, lambda store: sweep(model, grid, out=store)):
        with pytest.raises(mc.MomentcubeError, match=r"'a' and 'A'.*'R' and 'r'.*merged"):
            attempt(store)
    assert "'R' and 'r'" in momentcube("status", store, code=1).stderr and files(store) == before
    assert sweep(model, grid, out=store, overwrite=True).r.values.tolist() == [[1], [7]]
