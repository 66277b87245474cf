"""A store that is copied file by file while a run is writing has files of different ages."""

import os
import random

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from momentcube._runtime.orchestrator import session
from momentcube._store import schema
from momentcube._store.writer import CellWriter
from tests.engine.store.support import files, open_plainly, write_files
from tests.support import OK, assert_same_cube, calibrate, momentcube, recording, sweep

GRID = {"a": range(6)}


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def economy(a, b=0.0, c=0.0):
    if a == 1:
        raise mc.NoEquilibrium("none here")
    late = {"late": -a} if a >= 4 else {}
    return mc.Solution({"x": 10 * a, **late}, {"curve": [a, -a]}, iterations=int(a) + 1)


def ages_of(store, run, monkeypatch):
    """The store's files after each save of `run`, which is made to save often."""
    ages, save = [], CellWriter.save
    with monkeypatch.context() as patch:
        patch.setattr(session, "_SAVE_SECONDS", (0, 0))
        patch.setattr(CellWriter, "save", lambda self: save(self) or ages.append(files(store)))
        run()
    return [*ages, files(store)]


@pytest.fixture
def history(store):
    """The model, its calls, and the store's files with two, four and all six cells solved."""
    model, calls = recording(economy)
    model = mc.model(arrays={"curve": "a curve"})(model)
    sweep(model, GRID, out=store, arrays=["curve"])
    for name in ("status", "x", "late", "curve", "message", "iterations", "arrays_stored"):
        next((store / name).glob("c.*")).unlink()
    ages = []
    for count in (2, 4, 6):
        sweep(model, {"a": range(count)}, out=store, arrays=["curve"], audit=False)
        ages.append(files(store))
    return model, calls, ages


@pytest.mark.parametrize("name", ["x", "message", "iterations", "arrays_stored", "curve"])
def test_only_the_cells_that_an_older_file_lacks_are_solved_again(history, store, name, capsys):
    model, calls, (_, older, newest) = history
    whole = mc.open(store).load()
    write_files(store, newest | {k: v for k, v in older.items() if k.startswith(f"{name}/")})
    before = files(store)
    assert mc.open(store).status.values.tolist() == [1, 2, 1, 1, 0, 0]
    assert mc.query(store, where="status == ok").x.values.tolist() == [0, 20, 30]
    assert mc.open(store).late.count() == 0 and files(store) == before
    calls.clear()
    assert_same_cube(sweep(model, GRID, out=store, arrays=["curve"], audit=False), whole)
    assert sorted(a for a, _, _ in calls) == [4, 5] and f"{name}/c.0" in capsys.readouterr().err
    assert open_plainly(store).iterations.values.tolist() == [1, 0, 3, 4, 5, 6]


def test_the_commands_count_such_cells_as_pending(history, store):
    _, _, (older, _, newest) = history
    write_files(store, newest | {"x/c.0": older["x/c.0"]})
    assert "4 pending" in momentcube("status", store).stdout
    momentcube("report", store)
    assert "4 cells still to solve" in store.with_suffix(".html").read_text()


def test_a_failure_that_was_retried_is_not_taken_for_its_success(store, monkeypatch):
    def model(a=0.0):
        if a == 1 and "SOLVER_IS_MENDED" not in os.environ:
            raise mc.NotConverged("not yet")
        return {"x": a}

    sweep(model, GRID, out=store)
    older = files(store)
    monkeypatch.setenv("SOLVER_IS_MENDED", "1")
    sweep(model, GRID, out=store, retry_failed=True)
    (store / "x" / "c.0").write_bytes(older["x/c.0"])
    assert mc.open(store).status.values.tolist() == [1, 0, 1, 1, 1, 1]
    assert sweep(model, GRID, out=store).x.values.tolist() == list(range(6))


@pytest.mark.parametrize("file", ["x/c.0", "a/c.0"])
def test_a_chunk_from_before_the_grid_grew_is_never_read(store, monkeypatch, file):
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 2)
    monkeypatch.setattr("momentcube._store.folder._LONGEST_LABEL_CHUNK", 2)
    sweep(economy, {"a": [4, 5]}, out=store)
    older = files(store)
    sweep(economy, {"a": [2, 3, 4, 5]}, out=store)
    (store / file).write_bytes(older[file])  # of the same size, with the same statuses
    with pytest.raises(mc.MomentcubeError, match=f"{file} belongs elsewhere"):
        mc.open(store).load()
    if file == "x/c.0":
        assert sweep(economy, {"a": [2, 3]}, out=store).x.values.tolist() == [20, 30]


def test_a_chunk_of_another_moment_is_never_read(store):
    sweep(economy, {"a": [4, 5]}, out=store)
    (store / "x" / "c.0").write_bytes((store / "late" / "c.0").read_bytes())
    with pytest.raises(mc.MomentcubeError, match=r"x/c\.0 belongs elsewhere"):
        mc.query(store)


def mixtures(ages, count):
    """Copies in which each file has any age, and may not have existed yet."""
    chance = random.Random(0)
    for _ in range(count):
        odds, may_lack = chance.choice([0.2, 0.5, 1]), chance.random() < 0.4
        copy = {}
        for name, newest in ages[-1].items():
            is_kept = not may_lack or name == "curve_dim_0/c.0"  # lost labels cannot be repaired
            versions = [age.get(name) for age in ages if name in age or not is_kept]
            copy[name] = chance.choice(versions) if chance.random() < odds else newest
        yield {name: content for name, content in copy.items() if content is not None}


def read_or_none(store):
    try:
        return mc.open(store).load()
    except mc.MomentcubeError as error:
        assert "is missing" in str(error)
        return None


def test_no_mixture_of_ages_reads_wrong_or_stays_incomplete(store, tmp_path, monkeypatch):
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 3)
    monkeypatch.setattr(schema, "VALUES_PER_ARRAY_CHUNK", 4)

    def run(out=store):
        return sweep(economy, GRID, out=out, arrays=["curve"], audit=False)

    ages = ages_of(store, run, monkeypatch)
    whole, partly_read, lacked_a_moment = mc.open(store).load(), 0, 0
    stale_roots = [ages[-1] | {"zarr.json": age["zarr.json"]} for age in ages[:2]]
    for contents in [*stale_roots, *mixtures(ages, 25)]:
        copy = write_files(tmp_path / "copy.zarr", contents)
        if (cube := read_or_none(copy)) is not None:
            solved = {"a": cube.a[cube.status != 0]}
            partly_read += 0 < len(solved["a"]) < 6
            lacked_a_moment += "late" not in cube
            for name, values in whole.sel(solved).items():
                if values.count():
                    xr.testing.assert_equal(cube[name].sel(solved), values)
        assert_same_cube(run(copy), whole)
        assert_same_cube(open_plainly(copy), whole)
    assert partly_read > 5 and lacked_a_moment


def test_nor_does_one_of_a_calibration(store, tmp_path, monkeypatch):
    monkeypatch.setattr("momentcube._jobs.calibration.evaluations._CHUNK", (8,))

    def model(a=1.0):
        return {"x": a**3}

    def run(out=store):
        return calibrate(model, {"x": 8.0}, {"a": (0, 5)}, out=out, samples=4, audit=False)

    def assert_sound(rows):
        assert rows.evaluation.values.tolist() == list(range(rows.sizes["evaluation"]))
        if (is_ok := rows.status == OK).any():
            assert rows.x.count() == is_ok.sum()
            np.testing.assert_allclose(rows.x, (rows.a**3).where(is_ok))

    ages = ages_of(store, run, monkeypatch)
    assert len(ages) > 5
    stale_root = ages[-1] | {"zarr.json": ages[2]["zarr.json"]}
    for contents in [stale_root, *mixtures(ages, 8)]:
        copy = write_files(tmp_path / "copy.zarr", contents)
        if (rows := read_or_none(copy)) is not None:
            assert_sound(rows)
        assert run(copy).params == pytest.approx({"a": 2})
        assert_sound(open_plainly(copy))
