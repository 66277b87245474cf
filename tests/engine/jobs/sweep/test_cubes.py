import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from momentcube._store import schema
from tests.support import ERROR, NO_EQUILIBRIUM, NOT_CONVERGED, OK, encoded, sweep, write


def test_every_cell_holds_its_own_value_across_many_chunks(store, monkeypatch):
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 20)
    sweep(encoded, {"a": [3, 1, 2], "b": range(11), "c": [9, 7, 5, 3, 1]}, out=store)
    cube = xr.open_zarr(store)
    assert cube.a.values.tolist() == [3, 1, 2]
    assert cube.code.dims == ("a", "b", "c")
    assert (cube.code == cube.a * 10_000 + cube.b * 100 + cube.c).all()
    assert (cube.status == OK).all()


def test_each_kind_of_parameter_arrives_as_its_own_type(store):
    def model(rate=0.5, n: int = 1, kind="x", flag=False):
        assert (type(rate), type(n), type(kind), type(flag)) == (float, int, str, bool)
        return {"value": rate * n * len(kind) * (-1 if flag else 1)}

    grid = {"rate": [1, 2], "n": [3.0, 4], "kind": ["é", "long"], "flag": [True, False]}
    sweep(model, grid, out=store)
    cube = xr.open_zarr(store)
    assert (cube.status == OK).all()
    assert cube.value.sel(rate=2, n=3, kind="long", flag=True) == -24
    assert cube.n.dtype == np.int64


def test_failures_keep_their_status_and_message(store):
    def model(a=0.0):
        if a == 1:
            raise mc.NoEquilibrium("prices are infinite")
        if a == 2:
            raise mc.NotConverged("stalled at 1e-3")
        if a == 5:
            raise SystemExit("gave up")
        return {"inverse": 1 / (a - 3), "undefined": float("nan")}

    sweep(model, {"a": range(6)}, out=store)
    cube = xr.open_zarr(store)
    assert cube.status.values.tolist() == [OK, NO_EQUILIBRIUM, NOT_CONVERGED, ERROR, OK, ERROR]
    np.testing.assert_array_equal(cube.inverse, [-1 / 3, np.nan, np.nan, np.nan, 1, np.nan])
    messages = cube.message.values.tolist()
    assert messages[:3] == ["", "prices are infinite", "stalled at 1e-3"]
    assert messages[3].startswith("ZeroDivisionError") and "test_cubes.py, line" in messages[3]
    assert cube.status.flag_values == list(range(7))
    assert cube.status.flag_meanings.split()[2] == "no_equilibrium"


def test_a_point_outside_the_domain_has_no_equilibrium():
    @mc.model(parameters={"beta": mc.Parameter("β", bounds="(0, 1)")})
    def model(beta=0.9):
        return {"price": beta / (1 - beta)}

    cube = sweep(model, {"β": [0.5, 1.0]})
    assert cube.status.values.tolist() == [OK, NO_EQUILIBRIUM]
    assert cube.message.values[1] == "beta = 1.0 is outside its domain (0, 1)"
    assert cube.beta.symbol == "β"


def test_a_warning_is_kept_with_its_own_cell():
    cube = sweep(lambda a=0.0: {"root": np.sqrt(np.float64(a))}, {"a": [-1, 1, -2]})
    assert (cube.status == OK).all()
    assert ["sqrt" in text for text in cube.message.values] == [True, False, True]


def test_moments_may_come_and_go_and_change_order(monkeypatch):
    monkeypatch.setattr(schema, "CELLS_PER_CHUNK", 4)
    shared = {}

    def model(a=0.0):
        shared.clear()
        shared.update({"x": a, "y": -a} if a < 7 else {"late": 2 * a, "y": -a, "x": a})
        return shared

    cube = sweep(model, {"a": range(12)})
    assert (cube.x == cube.a).all() and (cube.y == -cube.a).all()
    np.testing.assert_array_equal(cube.late, np.where(cube.a < 7, np.nan, 2 * cube.a))


@pytest.mark.parametrize("bad", [None, "1.5", 1 + 2j, np.complex128(1 + 2j), np.ones(2), [1, 2]])
def test_a_moment_that_is_not_a_real_number_is_an_error(bad):
    cube = sweep(lambda a=0.0: {"good": 1, "x": bad if a else np.array(2.0)}, {"a": [0, 1]})
    assert cube.status.values.tolist() == [OK, ERROR]
    assert "'x'" in cube.message.values[1]
    np.testing.assert_array_equal(cube.good, [1, np.nan])


def test_every_point_gets_the_same_seed_and_its_own_copy_of_a_fixed_array():
    def model(a=0.0, weights=None, *, seed=5):
        weights += 1
        return {"draw": np.random.default_rng(seed).random(), "total": weights.sum()}

    cube = sweep(model, {"a": range(3)}, {"weights": [1.0, 2.0]}, seed=7)
    assert (cube.draw == np.random.default_rng(7).random()).all()
    assert (cube.total == 5).all()


def test_provenance_has_every_fixed_parameter(store):
    attrs = sweep(encoded, {"a": [1]}, {"b": 2}, out=store, seed=3).attrs
    assert attrs["momentcube_format"] == 2 and attrs["seed"] == 3
    assert json.loads(attrs["fixed"]) == {"b": 2, "c": 0}
    assert json.loads(attrs["study"])["sweep"] == {"a": [1]}
    assert json.loads(attrs["versions"])["numpy"] == np.__version__


def test_points_from_a_table_or_a_file_crossed_with_an_axis(tmp_path, store):
    file = write(tmp_path / "points.csv", "A;b\n1,5;2\n3;4\n0;1\n")
    sweep(encoded, {"points": file, "c": [1, 2]}, out=store)
    cube = xr.open_zarr(store)
    assert cube.code.dims == ("point", "c")
    assert cube.code.values.tolist() == [[15201, 15202], [30401, 30402], [101, 102]]
    assert cube.a.values.tolist() == [1.5, 3, 0] and "a" in cube.coords
    listed = sweep(encoded, pd.DataFrame({"a": [1.5, 3], "b": [2, 4]}))
    assert listed.code.values.tolist() == [15200, 30400]


def test_optuna_opens_the_journal_and_its_trials_cover_the_grid(store):
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    sweep(encoded, {"a": range(20), "b": range(20)}, out=store)
    storage = JournalStorage(JournalFileBackend(str(store / "_run" / "optuna.log")))
    trials = optuna.load_study(study_name="momentcube", storage=storage).trials
    assert {trial.state.name for trial in trials} == {"COMPLETE"}
    assert sum(trial.user_attrs["block"]["cells"] for trial in trials) >= 400 > 10 * len(trials)


def test_the_store_opens_quietly_without_consolidated_metadata_too(store):
    cube = sweep(encoded, {"a": [1, 2]}, out=store)
    xr.testing.assert_equal(xr.open_zarr(store, consolidated=False).load(), cube)


@pytest.mark.parametrize("read", [xr.open_zarr, mc.open])
def test_everyday_xarray_operations_work_on_a_whole_cube(store, read):
    def model(a=0.0, kind="x"):
        return {"inverse": 1 / a}

    sweep(model, {"a": [0, 1, 2], "kind": ["x", "y"]}, out=store)
    cube = read(store)
    assert cube.where(cube.status == OK, drop=True).mean().inverse == 0.75
    assert cube.interp(a=1.5).inverse.values.tolist() == [0.75, 0.75]
    assert cube.to_dataframe().query("a == 0").message.str.startswith("ZeroDivision").all()
