"""What a query reads from disk, and what it trusts."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import momentcube as mc
from momentcube._results.query import stored_cube
from momentcube._results.query.answer import answer
from momentcube._results.query.stored_cube import StoredCube
from momentcube._store import reader, variable
from momentcube._store.folder import Folder
from tests.support import OK, encoded, momentcube, sweep


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Eight chunks of 30 x 30 x 30 cells."""
    path = tmp_path_factory.mktemp("large") / "cube.zarr"

    def model(a=0.0, b=0.0, c=0.0):
        return encoded(a, b, c) | {"other": a}

    sweep(model, dict.fromkeys("abc", range(60)), out=path)
    return path


@pytest.mark.parametrize(
    ("request_", "chunks"),
    [
        ({"at": {"a": 3, "b": 40, "c": 5}}, {"0.1.0"}),
        ({"at": {"a": 3, "c": 45}}, {"0.0.1", "0.1.1"}),
        ({"at": {"a": 29.5, "b": 3.5, "c": 3}}, {"0.0.0", "1.0.0"}),
        ({"at": {"a": 3, "b": 40, "c": 5}, "effects": "elasticities"}, {"0.1.0"}),
        ({"where": "a == 50 and b == 1 and c < 9"}, {"1.0.0"}),
    ],
)
@pytest.mark.parametrize("opened", [False, True])
def test_only_the_chunks_needed_are_read(large, monkeypatch, request_, chunks, opened):
    read, verify = [], variable.verify_chunk
    monkeypatch.setattr(
        variable, "verify_chunk", lambda content, file: read.append(file) or verify(content, file)
    )
    mc.query(mc.open(large) if opened else large, moments="code", **request_)
    assert {file.name[2:] for file in read if file.parent.name == "code"} == chunks
    assert not [file for file in read if file.parent.name == "other"]


def test_a_table_too_long_to_read_is_refused(large):
    assert "216,000 rows" in momentcube("query", large, code=2).stderr


def test_values_written_ahead_of_their_status_are_not_trusted(store):
    sweep(encoded, {"a": [1, 2, 3]}, out=store)
    folder = Folder.open(store)
    folder.write_region(folder.variables["status"], (0,), np.array([OK, 0, OK]))
    assert folder.read_chunk(folder.variables["code"], (0,))[1] == 20_000
    np.testing.assert_array_equal(mc.query(store).code, [10_000, np.nan, 30_000])
    assert mc.query(store, {"a": 1.5}).message == "beside a=2.0, which is pending"
    assert mc.query(store, where="code > 0").a.values.tolist() == [1, 3]
    assert np.isnan(mc.query(store, effects="elasticities").elasticity).all()


def test_a_store_can_be_queried_while_a_run_is_writing(store):
    def model(a=0.0):
        return {"pending": float((mc.query(store).status == 0).sum()), "y": a}

    cube = sweep(model, {"a": [1, 2, 3]}, out=store)
    assert (cube.status == OK).all() and cube.pending.max() == 3


def test_a_lost_chunk_is_an_error_and_not_a_nan(path, store):
    shutil.copytree(path, store)
    (store / "plane" / "c.0.0.0").unlink()
    with pytest.raises(mc.MomentcubeError, match="is missing"):
        mc.query(store, {"gamma": 2})


def test_a_grid_that_grows_under_a_query_is_noticed(store):
    sweep(encoded, {"a": [2, 3]}, out=store)
    cube = StoredCube(store)
    assert cube.labels("a").tolist() == [2, 3]
    sweep(encoded, {"a": [1, 2, 3]}, out=store)
    with pytest.raises(mc.MomentcubeError, match="replaced"):
        answer(cube, {"a": 2})


def test_a_grid_that_grows_just_after_its_labels_were_read_is_noticed(store, monkeypatch):
    def open_then_grow(snapshot):
        dataset = reader.as_dataset(snapshot)
        sweep(encoded, {"a": [1, 2, 3]}, out=store)
        return dataset

    sweep(encoded, {"a": [2, 3]}, out=store)
    monkeypatch.setattr(stored_cube, "as_dataset", open_then_grow)
    with pytest.raises(mc.MomentcubeError, match="replaced"):
        mc.query(store, {"a": 2})


def test_a_query_loads_no_model_and_no_solver(path):
    script = (
        "import sys, momentcube as mc; mc.query(sys.argv[1], targets={'plane': 1});"
        "print({'momentcube_models', 'numba', 'optuna', 'ray'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed == "set()\n"
