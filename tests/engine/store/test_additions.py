"""What format 2 holds besides the variables that today's jobs write."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from momentcube._core.grid import Axis, Grid
from momentcube._store.folder import Folder
from momentcube._store.grid_extension import extend
from momentcube._store.lock import lock_store
from momentcube._store.repair import repair
from tests.engine.store.support import open_plainly
from tests.support import encoded, sweep


def test_an_unknown_variable_and_attribute_are_shown_and_kept(store, capsys):
    sweep(encoded, {"a": [1, 3]}, out=store)
    folder = Folder.open(store)
    folder.define(replace(folder.variables["code"], name="region"))
    folder.write_region(folder.variables["region"], (0,), np.array([1.0, 0.0]))
    folder.attrs["note"] = "by hand"
    folder.commit()
    for _ in range(2):
        cube = sweep(encoded, {"a": [1, 2, 3]}, out=store)
        np.testing.assert_array_equal(cube.region, [1, np.nan, 0])
        assert cube.note == "by hand" and cube.code.count() == 3 and not capsys.readouterr().err


@pytest.mark.parametrize(
    ("values", "blank"),
    [(np.array([[1.0, 2.0], [3.0, 4.0]]), np.nan), (np.array(["calm", "wild"], object), "")],
)
def test_a_moment_of_several_numbers_or_of_text_is_guarded_like_any(store, values, blank):
    sweep(encoded, {"a": [1, 3]}, out=store)
    folder = Folder.open(store)
    folder.define_labels("age", "age", np.array([20, 40]))
    folder.attrs["moments"] = json.dumps(["code", "w/y"])
    layout = {"dims": ("a", "age")[: values.ndim], "shape": values.shape, "chunks": values.shape}
    moment = replace(folder.variables["code"], name="w/y", dtype=values.dtype, **layout)
    index = (0,) * values.ndim
    folder.define(moment)
    folder.write_region(moment, index, values)
    folder.commit()
    with lock_store(store) as locked:
        folder = extend(locked, folder, Grid((Axis("a", {"a": np.array([1.0, 2.0, 3.0])}),)), {})
    np.testing.assert_array_equal(mc.open(store)["w/y"], np.insert(values, 1, blank, axis=0))

    moment = folder.variables["w/y"]  # now as it was before the last cell was saved
    folder.write_chunk(moment, index, folder.read_chunk(moment, index), np.array([1, 0, 0]))
    seen = mc.open(store).load()
    assert seen.status.values.tolist() == [1, 0, 0]
    np.testing.assert_array_equal(seen["w/y"][2], np.full_like(values[1], blank))
    assert repair(folder) == [folder.file(moment, index)]
    xr.testing.assert_equal(open_plainly(store), seen)
