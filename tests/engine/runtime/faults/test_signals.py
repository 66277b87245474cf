"""Ctrl-C, SIGTERM and kill -9, sent to the real command and to a notebook's kernel."""

import os
import signal
import sys

import pytest
import xarray as xr

import momentcube as mc
from tests.engine.runtime.faults.support import (
    Background,
    is_alive,
    solved,
    start_run,
    wait_until,
    write_study,
)
from tests.support import OK, momentcube, write

STALLING = """
import ctypes, os, time
from pathlib import Path

def model(a=0.0):
    with open("calls", "a") as calls:
        print(a, file=calls)
    if a == 5 and "STALL" in os.environ:
        Path("stalled").touch()
        while os.environ["STALL"] == "python":
            time.sleep(1)
        mutex = ctypes.create_string_buffer(64)
        while True:  # as in a compiled loop, the lock is held and no signal handler runs
            ctypes.PyDLL(None).pthread_mutex_lock(mutex)
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"x": a}
"""
SWEEP = "a = [0, 1, 2, 3, 4, 5, 6, 7]"


def assert_resumes_without_repeating(folder, saved):
    (folder / "calls").unlink()
    momentcube("run", "study.toml", "--executor", "serial", "--audit", 0, cwd=folder)
    assert (folder / "calls").read_text().split() == [f"{a}.0" for a in range(saved, 8)]
    assert xr.open_zarr(folder / "study.zarr").x.values.tolist() == list(range(8))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("executor", ["serial", "ray"])
def test_one_signal_saves_finished_work_and_says_how_to_resume(tmp_path, executor, number):
    store = write_study(tmp_path, STALLING, SWEEP)
    # On Ray, solves long enough to be sent back one by one.
    habits = {"STALL": "python"} if executor == "serial" else {"STALL": "compiled", "PAUSE": "0.6"}
    with start_run(
        tmp_path, "--executor", executor, "--workers", 1, env=os.environ | habits
    ) as run:
        run.wait_until((tmp_path / "stalled").exists)
        family = run.family()
        os.killpg(run.process.pid, number)
        output = run.finish(code=1)
    assert f"saved in {store}; run the same study again" in output and "Traceback" not in output
    assert mc.open(store).status.values.tolist() == [OK] * 5 + [0] * 3
    wait_until(lambda: not any(map(is_alive, family)))
    assert_resumes_without_repeating(tmp_path, saved=5)


def test_ctrl_c_ends_a_run_that_is_stuck_in_compiled_code_in_process(tmp_path):
    store = write_study(tmp_path, STALLING, SWEEP)
    environment = os.environ | {"STALL": "compiled", "PAUSE": "0.6"}
    with start_run(tmp_path, "--executor", "serial", env=environment) as run:
        run.wait_until((tmp_path / "stalled").exists)
        os.killpg(run.process.pid, signal.SIGINT)
        assert "run the same study again" in run.finish(code=-signal.SIGKILL)
    assert solved(store) >= 1
    assert_resumes_without_repeating(tmp_path, saved=solved(store))


def test_impatient_signals_do_not_spoil_the_save(tmp_path):
    store = write_study(tmp_path, STALLING, SWEEP)
    with start_run(tmp_path, "--executor", "serial", env=os.environ | {"STALL": "python"}) as run:
        run.wait_until((tmp_path / "stalled").exists)
        while run.process.poll() is None:
            run.process.send_signal(signal.SIGINT)
            os.sched_yield()
    assert solved(store) == 5


def test_the_signals_of_a_models_own_children_do_not_stop_the_run(tmp_path):
    model = """
        import multiprocessing, time
        from momentcube._runtime.interrupts import GRACE_SECONDS

        def model(a=0.0):
            with multiprocessing.get_context("fork").Pool(1) as pool:  # ends by SIGTERM
                x = pool.apply(abs, [a])
                pool.apply_async(time.sleep, [3600])
                time.sleep(0.5)
            time.sleep(GRACE_SECONDS + 1)
            return {"x": x}
        """
    write_study(tmp_path, model, "a = [-1]")
    done = momentcube("run", "study.toml", "--executor", "serial", cwd=tmp_path)
    assert "1 ok" in done.stdout and "Traceback" not in done.stderr


@pytest.mark.parametrize("executor", ["serial", "ray"])
def test_after_kill_9_slow_solves_are_saved_and_no_process_remains(tmp_path, executor):
    store = write_study(tmp_path, STALLING, "a = [4, 5, 6]")
    environment = os.environ | {"STALL": "compiled", "PAUSE": "3.5"}
    with start_run(tmp_path, "--executor", executor, "--workers", 1, env=environment) as run:
        run.wait_until(lambda: (tmp_path / "stalled").exists() and solved(store) == 1)
        family = run.family()
        folders = {process.cwd() for process in family} - {str(tmp_path)}
        run.process.kill()
        wait_until(lambda: not any(map(is_alive, family)))
    assert len(family) > (4 if executor == "ray" else 1)
    assert not any(map(os.path.exists, folders))
    assert (
        "Solved 2 cells"
        in momentcube("run", "study.toml", "--executor=serial", cwd=tmp_path).stdout
    )


NOTEBOOK = """
import os, pathlib, signal, time, psutil
import momentcube as mc

def sweep(**options):
    return mc.sweep(model, {"a": [1, 2, 3]}, workers=1, progress=False, **options).x.values.tolist()

handler = signal.getsignal(signal.SIGINT)
kernel = os.getpid()
for executor in ("serial", "ray"):
    def model(a=0.0):
        if a == 3 and not os.path.exists(executor):
            pathlib.Path(executor).touch()
            os.kill(kernel, signal.SIGINT)
            time.sleep(3600)
        return {"x": a}
    try:
        sweep(executor=executor, out=f"{executor}.zarr")
    except KeyboardInterrupt as stop:
        print("interrupted:", "run the same study again" in str(stop))
    print(sweep(executor="serial", out=f"{executor}.zarr"))
    def model(a=0.0):
        return {"x": -a}
    print(sweep(executor=executor))

print("tidy:", signal.getsignal(signal.SIGINT) is handler, psutil.Process().children())
"""


def test_one_kernel_can_be_interrupted_and_then_run_a_redefined_model(tmp_path):
    cells = write(tmp_path / "cells", NOTEBOOK)
    with cells.open() as typed:
        command = [sys.executable, "-i", "-q"]
        with Background(command, tmp_path / "out", stdin=typed, cwd=tmp_path) as kernel:
            printed = kernel.finish().replace(">>> ", "").replace("... ", "").strip().splitlines()
    each = ["interrupted: True", "[1.0, 2.0, 3.0]", "[-1.0, -2.0, -3.0]"]
    assert printed == [*each, *each, "tidy: True []"]
