"""A built-in model's cubes outlive any edit that leaves its numbers alone."""

import importlib
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import momentcube as mc
from momentcube._adapters.fingerprint import Fingerprint
from momentcube._adapters.loading import load_model
from momentcube._core.errors import Origin
from tests.support import OK, ROOT, momentcube, sweep, write

FIRST_RELEASE = Path(__file__).parent / "3227898"
MODELS = json.loads((FIRST_RELEASE / "models.json").read_text())


@pytest.mark.parametrize("name", MODELS)
def test_version_1_has_the_released_numbers_and_digests(name):
    model = load_model(name, Origin())
    assert importlib.import_module(f"momentcube_models.{name}").RESULTS_VERSION == 1
    moments = mc.solve(name).moments
    for moment, value in MODELS[name]["moments"].items():
        allowed = 10 * model.precision
        assert moments[moment] == pytest.approx(value, rel=allowed, abs=allowed, nan_ok=True)
    stored = Fingerprint.from_json(json.dumps(MODELS[name]["fingerprint"]))
    assert stored.changes_in(Fingerprint.of(model)) == []


def test_a_store_of_a_copy_that_its_user_had_edited_is_not_version_1():
    recorded = MODELS["intermediary"]["fingerprint"]
    modules = recorded["modules"] | {"momentcube_models.intermediary.solver": "0" * 16}
    stored = Fingerprint.from_json(json.dumps(recorded | {"modules": modules}))
    changes = stored.changes_in(Fingerprint.of(load_model("intermediary", Origin())))
    assert changes == ["the source of momentcube_models/intermediary/solver.py"]


@pytest.fixture
def study(tmp_path):
    """Half of it was solved by the first release."""
    shutil.unpack_archive(FIRST_RELEASE / "half_finished.zip", tmp_path)
    return Path(shutil.copy(FIRST_RELEASE / "intermediary.toml", tmp_path))


def with_edit(folder, file, old, new):
    """An environment whose `intermediary` is an edited copy."""
    copy = shutil.copytree(ROOT / "models", folder / "models")
    edited = copy / "momentcube_models" / "intermediary" / file
    assert old in edited.read_text()
    edited.write_text(edited.read_text().replace(old, new))
    return os.environ | {"PYTHONPATH": str(copy)}


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_released_store_resumes_and_grows_with_no_flag(study, tmp_path, is_edited):
    env = with_edit(tmp_path, "model.py", "guess", "neighbour") if is_edited else None
    before = mc.open(tmp_path / "half_finished").load()
    was_solved = before.status == OK
    assert was_solved.sum() == 6
    assert "Solved 6 cells" in momentcube("run", study, env=env).stdout
    write(study, study.read_text().replace("2.5]", "2.5, 3]"))
    assert "Solved 4 cells" in momentcube("run", study, env=env).stdout
    after = mc.open(tmp_path / "half_finished").load()
    assert (after.status == OK).sum() == 16 and "model_changes" not in after.attrs
    kept = after.solve_seconds.sel(gamma=before.gamma).where(was_solved)
    np.testing.assert_array_equal(kept, before.solve_seconds.where(was_solved))
    afresh = sweep("intermediary", {"gamma": after.gamma.values, "m": after.m.values})
    np.testing.assert_allclose(after.risk_premium_mean, afresh.risk_premium_mean, rtol=1e-7)


def test_a_new_results_version_stops_the_run(study, tmp_path):
    env = with_edit(tmp_path, "__init__.py", "RESULTS_VERSION = 1", "RESULTS_VERSION = 2")
    refusal = momentcube("run", study, env=env, code=2).stderr
    assert "the numbers of 'intermediary' (results version 1, now results version 2)" in refusal


def test_a_model_that_wraps_a_built_in_one_follows_its_version_too(tmp_path):
    write(
        tmp_path / "mine.py",
        """
        from momentcube_models.intermediary import intermediary

        def mine(gamma=2.0):
            return {"percent": 100 * intermediary(gamma=gamma).moments["risk_premium_mean"]}
        """,
    )
    study = write(tmp_path / "mine.toml", 'model = "mine.py:mine"\n[sweep]\ngamma = [2]')
    momentcube("run", study)
    write(study, study.read_text().replace("[2]", "[2, 3]"))
    env = with_edit(tmp_path, "model.py", "guess", "neighbour")
    assert "Solved 1 cell" in momentcube("run", study, env=env).stdout
