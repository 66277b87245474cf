"""A damaged store gives a message that names the file, or is repaired. It never reads wrong."""

import json
import re
import shutil

import numpy as np
import optuna
import pandas as pd
import pytest
import xarray as xr
import zarr
from optuna.storages.journal import JournalFileBackend, JournalStorage
from zarr.core import codec_pipeline

import momentcube as mc
from momentcube._store import schema
from tests.support import OK, assert_same_cube, calibrate, momentcube, sweep

GRID = {"a": range(4), "b": range(6)}


def economy(a, b):
    if (a, b) == (0, 1):
        raise mc.NoEquilibrium("none here")
    curve = mc.Array(np.array([a, b, a * b]), {"age": [20, 40, 60]})
    return mc.Solution({"code": 100 * a + b}, {"curve": curve})


@pytest.fixture
def calls():
    return []


@pytest.fixture
def run(store, calls, monkeypatch):
    """Chunks of 4 x 3 cells, and for the array of 1 x 2, so that some straddle two of those."""
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 12)
    monkeypatch.setattr(schema, "VALUES_PER_ARRAY_CHUNK", 6)

    def model(a=0.0, b=0.0):
        calls.append((a, b))
        return economy(a, b)

    def run(grid=GRID, **options):
        calls.clear()
        return sweep(model, grid, out=store, arrays=["curve"], audit=False, **options)

    return run


def truncate(file):
    file.write_bytes(file.read_bytes()[:-5])


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


DAMAGE = {"cut": truncate, "flipped": flip_a_bit, "lost": lambda file: file.unlink()}
PIPELINES = [name for name in vars(codec_pipeline) if re.fullmatch(r"\w+CodecPipeline", name)]
LEFT_HALF = {(a, b) for a in range(4) for b in range(3)}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("chunk", "cells"),
    [
        ("code/c.0.0", LEFT_HALF),
        ("message/c.0.0", LEFT_HALF),
        ("iterations/c.0.0", LEFT_HALF),
        ("arrays_stored/c.0.0", LEFT_HALF),
        ("curve/c.2.1.0", {(2, 2), (2, 3)}),
    ],
)
def test_a_bad_chunk_is_named_and_then_solved_again(
    run, store, calls, capsys, damage, chunk, cells
):
    whole = run()
    DAMAGE[damage](store / chunk)
    with pytest.raises(mc.MomentcubeError, match=f"{chunk} is (damaged|missing)"):
        mc.open(store).load()
    assert_same_cube(run(), whole)
    assert set(calls) == cells and chunk in capsys.readouterr().err
    assert_same_cube(xr.open_zarr(store).load(), whole)
    assert mc.open(store).message[0, 1] == "none here"


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_no_pipeline_of_zarr_reads_around_the_guard(run, store, pipeline):
    whole = run()
    (store / "code/c.0.0").unlink()
    with zarr.config.set({"codec_pipeline.path": f"{codec_pipeline.__name__}.{pipeline}"}):
        assert xr.open_zarr(store).code[:, :3].count() == 0
        xr.testing.assert_equal(mc.open(store).code[:, 3:], whole.code[:, 3:])
        with pytest.raises(mc.MomentcubeError, match=r"code/c\.0\.0 is missing"):
            mc.open(store).code.load()


def test_without_its_status_a_cell_has_no_values(run, store, calls):
    whole = run()
    truncate(store / "status/c.0.0")
    assert "status/c.0.0 is damaged" in momentcube("status", store, code=1).stderr
    assert_same_cube(run(), whole)
    assert set(calls) == LEFT_HALF
    (store / "status/c.0.0").unlink()
    left = mc.open(store).sel(b=[0, 1, 2])
    assert not left.status.any() and left.code.count() == left.curve.count() == 0
    assert_same_cube(run(), whole)
    assert set(calls) == LEFT_HALF


def test_a_variable_that_was_deleted_whole_comes_back(run, store):
    whole = run()
    shutil.rmtree(store / "code")
    run()
    assert_same_cube(xr.open_zarr(store, consolidated=False).load(), whole)


def test_a_lost_chunk_is_not_carried_into_a_larger_grid_as_nan(run, store):
    run()
    (store / "code/c.0.1").unlink()
    grown = run(GRID | {"a": range(6)})
    assert grown.code.count() == (grown.status == OK).sum() == 35


def test_a_chunk_lost_during_a_run_stops_it(store, monkeypatch):
    def model(a=0.0):
        if a == 2:
            (store / "x" / "c.0").unlink(missing_ok=True)
        return {"x": a}

    sweep(model, {"a": [0, 1]}, out=store)
    with pytest.raises(mc.MomentcubeError, match=r"x/c\.0 is missing"):
        sweep(model, {"a": [0, 1, 2]}, out=store)


def test_a_repair_dismisses_a_reader_that_remembers_the_cells_as_ok(run, store):
    run()
    early = mc.open(store)
    early.status.load()
    (store / "code/c.0.0").unlink()
    run({"a": [0], "b": [0]})
    with pytest.raises(mc.MomentcubeError, match="Open it again"):
        early.code.load()


def test_a_store_that_is_refused_is_not_repaired(store):
    def model(a=0.0, b=0.0):
        return {"x": a + b}

    sweep(model, {"a": [1]}, out=store)
    truncate(store / "x/c.0")
    with pytest.raises(mc.MomentcubeError, match="different study"):
        sweep(model, {"a": [1]}, {"b": 1}, out=store)
    assert mc.open(store).status == OK


def test_an_output_that_first_appears_late_is_not_taken_for_damage(store, capsys, monkeypatch):
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 2)

    @mc.model(arrays={"curve": "only for large a"})
    def model(a=0.0):
        return mc.Solution({"x": a, "y": a}, {"curve": [a, a]}) if a > 3 else {"x": a}

    for count in (3, 6, 6):
        cube = sweep(model, {"a": range(count)}, out=store, arrays=["curve"])
    assert cube.y.count() == cube.curve[:, 0].count() == 2 and not capsys.readouterr().err


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("chunk", ["b/c.0", "age/c.0"])
def test_bad_labels_stop_reading_and_resuming(run, store, damage, chunk):
    whole = run()
    DAMAGE[damage](store / chunk)
    for read in (mc.open, mc.query):
        with pytest.raises(mc.MomentcubeError, match=chunk):
            read(store)
    with pytest.raises(mc.MomentcubeError, match=f"{chunk}.*overwrite=True"):
        run()
    assert_same_cube(run(overwrite=True), whole)


def test_the_columns_of_a_table_of_points_are_labels_too(run, store):
    points = pd.DataFrame({"a": [1, 2], "b": [3, 4]})
    run(points)
    (store / "a/c.0").unlink()
    with pytest.raises(mc.MomentcubeError, match=r"a/c\.0 is missing"):
        mc.open(store).load()
    with pytest.raises(mc.MomentcubeError, match=r"a/c\.0 is missing.*overwrite=True"):
        run(points)


@pytest.mark.parametrize("name", ["x", "a", "evaluation"])
def test_a_calibration_is_repaired_too(store, name):
    def model(a=1.0):
        return {"x": a**3}

    first = calibrate(model, {"x": 8.0}, {"a": (0, 5)}, out=store)
    (store / name / "c.0").unlink()
    assert calibrate(model, {"x": 8.0}, {"a": (0, 5)}, out=store).params == first.params
    rows = mc.open(store).load()
    assert rows.evaluation.values.tolist() == list(range(rows.sizes["evaluation"]))
    assert rows.x.count() == (rows.status == OK).sum() > 0
    np.testing.assert_allclose(rows.x, (rows.a**3).where(rows.status == OK))


@pytest.mark.parametrize("tail", [b'{"op_code":4,"worker', b"\0" * 40 + b"\n", b'{"a":1}\n'])
def test_a_torn_journal_line_is_dropped(run, store, tail):
    run()
    journal = store / "_run" / "optuna.log"
    before = journal.read_bytes()
    journal.write_bytes(before + tail)
    if not tail.endswith(b"\n"):
        run()
        assert journal.read_bytes().endswith(b"}\n") and tail + b"{" not in journal.read_bytes()
    run(GRID | {"a": range(5)})
    assert (
        journal.read_bytes().startswith(before) and tail not in journal.read_bytes()[-len(tail) :]
    )
    study = optuna.load_study(
        study_name="momentcube", storage=JournalStorage(JournalFileBackend(str(journal)))
    )
    assert sum(trial.user_attrs["block"]["cells"] for trial in study.trials) == 30


def test_a_journal_that_makes_no_sense_is_named(run, store):
    run()
    (store / "_run" / "optuna.log").write_text('{"op_code":4}\n')
    with pytest.raises(mc.MomentcubeError, match=r"optuna\.log is damaged"):
        run(GRID | {"a": range(5)})


def test_a_torn_description_is_named_and_the_store_left_alone(run, store):
    run()
    truncate(store / "zarr.json")
    for attempt in (run, lambda: mc.open(store)):
        with pytest.raises(mc.MomentcubeError, match=r"zarr\.json is damaged"):
            attempt()
    assert (store / "code/c.0.0").exists()


def test_a_newer_format_is_refused_by_name(run, store):
    run()
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["momentcube_format"] = 3
    (store / "zarr.json").write_text(json.dumps(root))
    for attempt in (run, lambda: run(overwrite=True), lambda: mc.open(store)):
        with pytest.raises(mc.MomentcubeError, match=r"store format 3.*Upgrade"):
            attempt()
    for command in ("status", "query"):
        assert "store format 3" in momentcube(command, store, code=2).stderr
