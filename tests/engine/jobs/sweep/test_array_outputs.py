import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from momentcube._store import schema
from tests.support import NO_EQUILIBRIUM, OK, sweep


def curves(a=1.0, b=1.0, n: int = 3):
    if a < 0:
        raise mc.NoEquilibrium("negative")
    x = np.arange(n) / 2

    def never():
        raise AssertionError("built although nobody asked")

    arrays = {
        "line": lambda: mc.Array(a * x + b, {"x": x}),
        "table": xr.DataArray(np.outer(x, [a, b]), coords={"x": x, "side": ["a", "b"]}),
        "bare": np.array([a, b]),
        "series": pd.Series([a, b], index=pd.Index([10, 20], name="age")),
        "never": never,
    }
    return mc.Solution({"total": a + b}, arrays)


def test_only_the_arrays_asked_for_are_built_and_stored(store, monkeypatch):
    monkeypatch.setattr(schema, "VALUES_PER_ARRAY_CHUNK", 12)
    grid = {"a": [-1, 1, 2, 3, 4], "b": [5, 6, 7]}
    sweep(curves, grid, out=store, arrays=["line", "table", "bare", "series"])
    cube = xr.open_zarr(store)
    assert "never" not in cube
    assert (cube.status.sel(a=-1) == NO_EQUILIBRIUM).all() and cube.line.sel(a=-1).isnull().all()
    good = cube.sel(a=slice(1, None))
    assert (good.line == good.a * good.x + good.b).all()
    assert (good.table.sel(side="b") == good.x * good.b).all()
    assert good.bare.sel(a=2, b=7).values.tolist() == [2, 7]
    assert good.series.sel(a=2, b=7, age=20) == 7


def test_arrays_asked_for_later_are_filled_in_and_survive_an_extension(store):
    sweep(curves, {"a": [1, 2]}, out=store)
    sweep(curves, {"a": [1, 2]}, out=store, arrays=["line"])
    cube = sweep(curves, {"a": [0, 1, 2]}, out=store, arrays=["bare"])
    assert (cube.line == cube.a * cube.x + 1).all()
    assert cube.bare.values.tolist() == [[0, 1], [1, 1], [2, 1]]


def test_a_cell_keeps_its_moments_if_solving_it_for_arrays_fails(store):
    sweep(curves, {"a": [1, 2]}, out=store)
    cube = sweep(curves, {"a": [1, 2]}, out=store, arrays=["never"])
    assert (cube.status == OK).all() and cube.total.values.tolist() == [2, 3]


def test_arrays_whose_labels_move_are_refused():
    with pytest.raises(mc.MomentcubeError, match=r"'line' has x = .* does not stack"):
        sweep(curves, {"n": [2, 3]}, arrays=["line"])


def test_an_unknown_array_is_refused_and_leaves_the_store_usable(store):
    sweep(curves, {"a": [1]}, out=store)
    with pytest.raises(mc.MomentcubeError, match=r"no array 'lines'\. Did you mean 'line'"):
        sweep(curves, {"a": [1]}, out=store, arrays=["lines"])
    assert sweep(curves, {"a": [1, 2]}, out=store).total.values.tolist() == [2, 3]


def test_solve_builds_an_array_when_it_is_looked_up():
    solution = mc.solve(curves, {"a": 2})
    assert solution.moments == {"total": 3.0}
    assert "never" in solution.arrays
    assert solution.arrays["line"].sel(x=1.0) == 3
