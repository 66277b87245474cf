"""The driver killed at random moments, and read from while it writes."""

import os
import random
import signal
import subprocess
import sys

import numpy as np
import optuna
import xarray as xr
from optuna.storages.journal import JournalFileBackend, JournalStorage

import momentcube as mc
from tests.engine.runtime.faults.support import solved, start_run, write_study
from tests.support import OK, assert_same_cube, momentcube

MODEL = """
import os, time
import momentcube as mc

def model(a=0.0, b=0.0, *, warm_start=None):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if b == 3:
        raise mc.NoEquilibrium("none here")
    return mc.Solution({"x": 100 * a + b, "y": a - b}, {"curve": [a, b]}, state=a)
"""
# The real command, saving often and in small chunks, which kills itself at the given step on
# disk. Counting steps, not seconds, makes a seed mean the same on a slow machine.
DOOMED = """
import itertools, os, signal, sys
from momentcube._cli.app import main
from momentcube._runtime.orchestrator import session
from momentcube._store import schema

schema.CELLS_PER_CHUNK, session._SAVE_SECONDS = 32, (0, 0)
fatal, steps = int(sys.argv.pop()), itertools.count()

def audit(event, arguments):
    is_change = event.startswith("os.") or (event == "open" and arguments[2] & os.O_CREAT)
    if is_change and arguments and "study.zarr" in str(arguments[0]) and next(steps) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(audit)
main()
"""


def study(folder, values):
    sweep = f'a = {sorted(values)}\nb = {list(range(8))}\n[run]\narrays = ["curve"]'
    return write_study(folder, MODEL, sweep)


def assert_only_results_are_read(cube):
    is_ok = cube.status == OK
    if "x" in cube or is_ok.any():
        xr.testing.assert_equal(cube.x, (100.0 * cube.a + cube.b).where(is_ok))
        np.testing.assert_array_equal(cube.curve[..., 0], (1.0 * cube.a + 0 * cube.b).where(is_ok))


def test_twenty_kills_at_random_moments_end_in_the_uninterrupted_cube(tmp_path):
    draw = random.Random(7)
    values = draw.sample(range(40), 40)
    count, kills, saved, during_extension, during_solving = 4, 0, 0, 0, 0
    while kills < 20:
        store = study(tmp_path, values[:count])
        command = [sys.executable, "-c", DOOMED, "run", "study.toml", "--executor", "serial"]
        fatal = str(draw.randrange(250))
        done = subprocess.run([*command, fatal], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode in (0, -signal.SIGKILL), done.stderr
        kills += done.returncode != 0
        if not store.exists():
            continue
        cube = mc.open(store).load()
        assert_only_results_are_read(cube)
        assert set(cube.a.values.tolist()) == set(values[: cube.sizes["a"]])
        assert (cube.status == OK).sum() >= saved
        during_extension += (tmp_path / ".study.zarr.new").exists()
        during_solving += done.returncode != 0 and (cube.status == OK).sum() > saved
        saved = (cube.status == OK).sum()
        count += 2 * (cube.sizes["a"] == count and (done.returncode == 0 or draw.random() < 0.4))
    assert during_extension >= 3 and during_solving >= 3
    for out in ("study.zarr", "quiet.zarr"):
        momentcube("run", "study.toml", "--executor", "serial", "--out", out, cwd=tmp_path)
    assert_same_cube(xr.open_zarr(store).load(), xr.open_zarr(tmp_path / "quiet.zarr").load())
    journal = JournalStorage(JournalFileBackend(str(store / "_run" / "optuna.log")))
    trials = optuna.load_study(study_name="momentcube", storage=journal).trials
    assert trials and all(trial.state.is_finished() for trial in trials)


def test_status_and_query_work_while_a_run_is_writing(tmp_path):
    store = study(tmp_path, range(2000))
    with start_run(tmp_path, "--executor", "serial", env=os.environ | {"PAUSE": "0.05"}) as run:
        run.wait_until(lambda: solved(store))
        counts = set()

        def has_seen_several_saves():
            assert_only_results_are_read(mc.open(store).load())
            answer = mc.query(store)
            xr.testing.assert_equal(
                answer.y, (1.0 * answer.a - answer.b).where(answer.status == OK)
            )
            counts.add(int(answer.y.count()))
            return len(counts) > 3

        run.wait_until(has_seen_several_saves)
        status = momentcube("status", store).stdout
        assert " pending, " in status and " ok" in status
        assert "100" in momentcube("query", store, "a=1", "b=0").stdout
        assert run.process.poll() is None
