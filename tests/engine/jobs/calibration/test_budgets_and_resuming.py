import subprocess
import time

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import momentcube as mc
from tests.engine.jobs.calibration.test_search import BOX, curved, targets_at, with_errors
from tests.support import COMMAND, OK, calibrate, momentcube, recording, write

TARGETS = with_errors(targets_at(1.3, 0.4) | {"z": 1.25})


def trials(store):
    storage = JournalStorage(JournalFileBackend(str(store / "_run" / "optuna.log")))
    return optuna.load_study(study_name="momentcube", storage=storage).trials


@pytest.mark.parametrize("budget", [1, 7, 20, 45, 70])
def test_a_budget_in_solves_is_kept_and_raising_it_repeats_nothing(store, budget):
    model, calls = recording(curved)
    for _ in range(2):
        stopped = calibrate(model, TARGETS, BOX, max_solves=budget, out=store, audit=False)
        assert stopped.n_solves == len(calls) <= budget
    assert stopped.loss == pytest.approx(float(mc.open(store).calibration_loss.min()))
    if budget < 10:
        assert not stopped.converged and stopped.standard_errors is None
        assert "NOT CONVERGED. The budget ran out" in stopped.summary()
    resumed = calibrate(model, TARGETS, BOX, out=store, audit=False)
    assert len(calls) == len(set(calls))
    assert resumed.params == calibrate(curved, TARGETS, BOX).params


def test_a_budget_in_seconds_stops_the_search():
    def slow(a, b):
        time.sleep(0.05)
        return curved(a, b)

    result = calibrate(slow, TARGETS, BOX, max_seconds=0.3, samples=10_000)
    assert not result.converged and 1 <= result.n_solves < 32


@pytest.mark.parametrize("stop_at", [5, 22, 38])
def test_an_interrupted_search_resumes_to_the_same_result(store, stop_at):
    def interrupted(a, b, c):
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return curved(a, b)

    model, calls = recording(interrupted)
    with pytest.raises(KeyboardInterrupt):
        calibrate(model, TARGETS, BOX, out=store, audit=False)
    with pytest.raises(mc.MomentcubeError, match="has not finished"):
        mc.Calibration.open(store)
    resumed, straight = (
        calibrate(model, TARGETS, BOX, out=store, audit=False),
        calibrate(curved, TARGETS, BOX),
    )
    assert (resumed.params, resumed.standard_errors) == (straight.params, straight.standard_errors)
    assert len(calls) == straight.n_solves + 1


def test_new_targets_reuse_the_stored_solves_and_replace_the_result(store):
    model, calls = recording(curved)
    first = calibrate(model, targets_at(1.3, 0.4), BOX, out=store, audit=False)
    second = calibrate(model, targets_at(2.0, 0.1), BOX, out=store, audit=False)
    assert len(calls) <= first.n_solves + second.n_solves - 16
    assert mc.Calibration.open(store).params == pytest.approx({"a": 2.0, "b": 0.1})
    cube = mc.open(store).load()
    losses = sum((cube[name] / value - 1) ** 2 for name, value in targets_at(2.0, 0.1).items())
    np.testing.assert_allclose(cube.calibration_loss, losses, atol=1e-20, rtol=1e-5)


MODEL = """
import os, time
import numpy as np
import momentcube as mc

def economy(a=1.0, b=0.0, *, warm_start=None):
    time.sleep(float(os.environ.get("SOLVE_SECONDS", 0)))
    return mc.Solution({"x": a * np.exp(b), "y": a**2 + b, "z": a - b**3}, state=a)
"""
STUDY = """
model = "model.py:economy"
[calibrate]
targets = "targets.csv"
[calibrate.free]
a = [0.1, 3]
b = [-1, 2]
"""


@pytest.fixture
def study(tmp_path):
    write(tmp_path / "model.py", MODEL)
    write(tmp_path / "targets.csv", "moment,value,se\nx,1.94,0.01\ny,2.09,0.01\nz,1.25,0.01")
    return write(tmp_path / "study.toml", STUDY)


def stored_solves(store):
    try:
        return int((mc.open(store).status == OK).sum())
    except mc.MomentcubeError:
        return 0


def test_a_calibration_killed_again_and_again_reaches_the_same_estimate(study, store, monkeypatch):
    straight = mc.run(study, executor="serial", progress=False)
    monkeypatch.setenv("SOLVE_SECONDS", "0.1")
    for reached in (5, 20, 32):
        arguments = ["run", study, "--out", store, "--executor", "serial", "--no-progress"]
        with subprocess.Popen([*COMMAND, *arguments]) as driver:
            while stored_solves(store) < reached:
                assert driver.poll() is None
                time.sleep(0.05)
            driver.kill()
    monkeypatch.delenv("SOLVE_SECONDS")
    resumed = mc.run(study, store, executor="serial", progress=False)
    assert resumed.params == straight.params and resumed.j_statistic == straight.j_statistic
    assert stored_solves(store) == straight.n_solves
    found = trials(store)
    assert {trial.state.name for trial in found} == {"COMPLETE"}
    assert sum("refined_to" in trial.user_attrs for trial in found) >= 3
    assert sum(set(trial.params) == {"a", "b"} for trial in found) == 16


def test_one_seed_gives_one_answer_on_any_number_of_workers(study, store):
    serial = mc.run(study, executor="serial", progress=False)
    on_ray = mc.run(study, store, executor="ray", workers=3, progress=False)
    assert on_ray.summary() == serial.summary()


def test_the_command_prints_the_summary_and_reopens_it_without_the_model(study):
    printed = momentcube("run", study).stdout
    (study.parent / "model.py").unlink()
    store = study.with_suffix(".zarr")
    result = mc.Calibration.open(store)
    assert result.summary() in printed and result.summary() in momentcube("status", store).stdout
    assert "zero correlation" in printed
    latex = momentcube("status", store, "--table", "fit", "--format", "latex").stdout
    assert latex == result.to_latex("fit") and r"difference\_over\_se" in latex
    rows = momentcube("status", store, "--table", "estimates").stdout.splitlines()
    assert rows[1].split(",")[:3] == [
        "a",
        repr(result.params["a"]),
        repr(result.standard_errors["a"]),
    ]
    assert "Did you mean 'fit'" in momentcube("status", store, "--table", "fitt", code=2).stderr


def test_no_solves_are_kept_back_for_an_estimate_that_has_not_been_found():
    def valley(a, b):
        return {"x": 1e4 * (b - np.sin(20 * a)), "y": a - 2.9}

    settings = {"start": {"a": 0.2, "b": 0.0}, "samples": 0, "weights": "identity"}
    stopped = calibrate(valley, {"x": 0.0, "y": 0.0}, BOX, max_solves=40, **settings)
    assert not stopped.converged and stopped.n_solves == 40
