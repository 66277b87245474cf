"""Edits that no fingerprint can see are found by solving stored points again."""

import decimal
import json
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momentcube as mc
from momentcube._runtime.audit import audited_run
from tests.support import OK, calibrate, momentcube, sweep, write

CHANGED = "no longer gives the results"


def by_environment(a=0.0, b=1.0):
    return {"y": (1 + a) * b * float(os.environ["MODEL_SCALE"])}


def by_library_object(a=0.0, b=1.0):
    return {"y": (1 + a) * b * decimal.getcontext().Emax / 1e6}


def by_computed_name(a=0.0, b=1.0):
    file = Path(os.environ["MODEL_FOLDER"], "".join(reversed("txt.elacs")))
    return {"y": (1 + a) * b * float(file.read_text())}


def with_warm_start(a=0.0, b=1.0, *, warm_start=None):
    return mc.Solution(by_environment(a, b), state=a)


def set_scale(scale):
    os.environ["MODEL_SCALE"] = repr(scale)
    decimal.getcontext().Emax = round(1e6 * scale)
    Path(os.environ["MODEL_FOLDER"], "scale.txt").write_text(repr(scale))


@pytest.fixture(autouse=True, scope="module")
def hidden_settings(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("settings"))
    with mock.patch.dict(os.environ, MODEL_FOLDER=folder), decimal.localcontext():
        yield


@pytest.fixture(autouse=True)
def unit_scale(hidden_settings):
    set_scale(1.0)


@settings(max_examples=20)
@given(
    st.sampled_from([by_environment, by_library_object, by_computed_name, with_warm_start]),
    st.lists(
        st.tuples(st.sampled_from([1.0, 1.000002, 30.0]), st.sets(st.integers(0, 9), min_size=1)),
        min_size=2,
        max_size=4,
    ),
    st.booleans(),
)
def test_no_unseen_edit_gives_a_mixed_cube(model, runs, is_beside_the_work):
    patience = 0 if is_beside_the_work else 5
    first_scale, solved = runs[0][0], set()
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(audited_run, "_SECONDS_BEFORE_THE_WORK", patience),
    ):
        store = Path(folder, "cube.zarr")
        for scale, values in runs:
            set_scale(scale)
            grid = {"a": sorted(map(float, values)), "b": [1.0, 2.0]}
            is_checked = not (is_beside_the_work and values <= solved)
            if scale != first_scale and is_checked:
                with pytest.raises(mc.MomentcubeError, match=CHANGED):
                    sweep(model, grid, out=store)
            else:
                sweep(model, grid, out=store)
                solved |= values
            cube = mc.open(store).load()
            assert (cube.status == OK).sum() == 2 * len(solved)
            right = ((1 + cube.a) * cube.b * first_scale).where(cube.status == OK)
            np.testing.assert_allclose(cube.y, right, rtol=1e-12)


def test_a_refusal_shows_the_point_and_both_values_and_leaves_the_store_as_it_was(store):
    before = sweep(by_environment, {"a": [1.0]}, out=store)
    set_scale(30.0)
    for values in ([1.0], [1.0, 2.0]):
        with pytest.raises(mc.MomentcubeError, match=r"At a=1\.0, y is 2 in the store and 60 now"):
            sweep(by_environment, {"a": values}, out=store)
    assert mc.open(store).load().identical(before)
    assert sweep(by_environment, {"a": [1.0, 2.0]}, out=store, audit=False).y[1] == 90


def test_an_edit_to_a_dict_that_the_model_also_writes_is_found(store):
    calibration = {"beta": 0.9, "sigma": 2.0}

    def model(beta):
        calibration["beta"] = beta
        return {"y": calibration["beta"] * calibration["sigma"]}

    sweep(model, {"beta": [1.0, 2.0]}, out=store)
    sweep(model, {"beta": [1.0, 2.0, 3.0]}, out=store)
    calibration["sigma"] = 30.0
    with pytest.raises(mc.MomentcubeError, match=CHANGED):
        sweep(model, {"beta": [1.0, 2.0, 3.0, 4.0]}, out=store)


def test_an_edit_that_touches_only_one_end_of_the_grid_is_found(store):
    def model(a=0.0):
        return {"y": min(a, 90 * float(os.environ["MODEL_SCALE"]))}

    sweep(model, {"a": range(100)}, out=store)
    set_scale(2.0)
    with pytest.raises(mc.MomentcubeError, match=CHANGED):
        sweep(model, {"a": range(101)}, out=store)


def test_an_equilibrium_that_has_come_to_exist_is_a_change(store):
    def model(a=0.0):
        if a > 5 * float(os.environ["MODEL_SCALE"]):
            raise mc.NoEquilibrium("too large")
        return {"y": a}

    sweep(model, {"a": range(8)}, out=store)
    set_scale(2.0)
    with pytest.raises(mc.MomentcubeError, match="no_equilibrium in the store and ok now"):
        sweep(model, {"a": range(9)}, out=store)


def test_a_change_within_the_declared_precision_is_none(store):
    model = mc.model(precision=1e-4)(by_environment)
    sweep(model, {"a": [1.0]}, out=store)
    set_scale(1.0002)
    assert (sweep(model, {"a": [1.0, 2.0]}, out=store).status == OK).all()


def test_an_allowed_change_warns_for_good_and_later_edits_are_still_found(store):
    sweep(by_environment, {"a": [1.0]}, out=store)
    sweep(by_environment, {"a": [1.0]}, out=store, allow_model_change=True)
    set_scale(2.0)
    with pytest.warns(UserWarning, match="did change its results.*2 in the store and 4 now"):
        sweep(by_environment, {"a": [1.0, 2.0]}, out=store, allow_model_change=True)
    with pytest.warns(UserWarning, match="did change its results"):
        cube = sweep(by_environment, {"a": [1.0, 2.0, 3.0]}, out=store)
    assert cube.y.values.tolist() == [2, 6, 8]
    assert "Warning: The change to the model did change" in momentcube("status", store).stdout
    set_scale(3.0)
    with pytest.raises(mc.MomentcubeError, match=CHANGED):
        sweep(by_environment, {"a": [1.0, 4.0]}, out=store)


def test_a_calibration_and_a_sensitivity_study_keep_their_results_when_refused(tmp_path):
    def fit():
        return calibrate(by_environment, {"y": 3.0}, {"a": (0, 5)}, out=tmp_path / "fit.zarr")

    def slopes():
        options = {"executor": "serial", "progress": False, "out": tmp_path / "slopes.zarr"}
        return mc.sensitivity(by_environment, {"a": (0, 5)}, "morris", 4, **options)

    fit(), slopes()
    set_scale(2.0)
    for job in (fit, slopes):
        with pytest.raises(mc.MomentcubeError, match=CHANGED):
            job()
    assert mc.Calibration.open(tmp_path / "fit.zarr").params["a"] == pytest.approx(2)
    assert json.loads(mc.open(tmp_path / "slopes.zarr").attrs["sensitivity"])["method"] == "morris"


@pytest.mark.filterwarnings("ignore:The warm-start audit")
@pytest.mark.parametrize("warm_start", [True, False])
def test_cells_that_only_a_warm_start_reaches_raise_no_alarm(store, warm_start):
    def model(a=0.0, *, warm_start=None):
        if a > 3 and (warm_start is None or a - warm_start > 2):
            raise mc.NotConverged("too far")
        return mc.Solution({"y": a + (warm_start is not None)}, state=a)

    sweep(model, {"a": range(12)}, out=store)
    assert (sweep(model, {"a": range(-1, 12)}, out=store, warm_start=warm_start).status == OK).all()


@pytest.mark.filterwarnings("ignore:The warm-start audit")
def test_a_moment_that_depends_on_the_start_raises_no_alarm(store):
    def model(a=0.0, *, warm_start=0):
        steps = (warm_start or 0) + 1
        return mc.Solution({"y": a, "steps": steps}, state=steps)

    sweep(model, {"a": range(100)}, out=store, audit=False)
    assert (sweep(model, {"a": range(101)}, out=store).status == OK).all()


def test_what_could_not_be_checked_is_said(store, capsys, monkeypatch):
    sweep(by_environment, {"a": [1.0]}, out=store, progress=True)
    assert "Checks, in 1 extra solve: 1 point solved twice." in capsys.readouterr().err
    sweep(by_environment, {"a": [1.0]}, out=store, progress=True)
    assert "1 stored point solved again." in capsys.readouterr().err
    del os.environ["MODEL_SCALE"]
    sweep(by_environment, {"a": [1.0]}, out=store, progress=True)
    assert "Not checked: that the model still gives" in capsys.readouterr().err
    monkeypatch.setattr(audited_run, "_SECONDS_BEFORE_THE_WORK", 0)
    sweep(by_environment, {"a": [1.0]}, out=store, progress=True)
    assert "Not checked: the stored results at all. It would take" in capsys.readouterr().err


def test_the_checks_take_a_few_solves_or_one_in_a_hundred(tmp_path):
    calls = []

    def model(a=0.0):
        calls.append(a)
        return {"y": a}

    for cells, audit, fewest, most in ((40, True, 3, 3), (5000, True, 3, 53), (40, False, 0, 0)):
        calls.clear()
        sweep(model, {"a": range(cells)}, audit=audit)
        assert fewest <= len(calls) - cells <= most


def test_beside_workers_nothing_is_stored_until_the_check_has_passed(tmp_path, store, monkeypatch):
    source = "import os\ndef m(a=0.0):\n    return {'y': a * float(os.environ['MODEL_SCALE'])}"
    model = f"{write(tmp_path / 'model.py', source)}:m"
    sweep(model, {"a": [1, 2, 3]}, out=store)
    set_scale(2.0)
    monkeypatch.setattr(audited_run, "_SECONDS_BEFORE_THE_WORK", 0)
    with pytest.raises(mc.MomentcubeError, match=CHANGED):
        sweep(model, {"a": range(1, 200)}, out=store, executor="ray", workers=2)
    assert (mc.open(store).status == OK).sum() == 3
