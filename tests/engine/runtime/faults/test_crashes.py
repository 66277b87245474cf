"""Solves that kill their process, or never end."""

import signal

import xarray as xr

from tests.engine.runtime.faults.support import write_study
from tests.support import CRASHED, OK, TIMEOUT, momentcube

TREACHEROUS = """
import ctypes, os, time
from pathlib import Path
import momentcube as mc

def spin():
    import numba

    @numba.njit
    def forever(x):
        while x > 0:
            x = x % 7 + 1
        return x

    forever(1)

def model(a=0.0, *, warm_start=None):
    once = Path(f"died-at-{a}")
    if a == 20:
        ctypes.string_at(0)
    if a == 45:
        os._exit(3)
    if a == 70:
        spin()
    if a == 95 and not once.exists():
        once.touch()
        os._exit(3)
    if a == 120 and warm_start is not None:
        time.sleep(3600)
    return mc.Solution({"x": a}, state=a)
"""


def test_on_ray_a_crash_or_an_endless_loop_costs_only_its_cell(tmp_path):
    store = write_study(tmp_path, TREACHEROUS, "a = { from = 0, to = 149, step = 1 }")
    # Importing Numba counts as part of a solve, and takes a while on a busy machine.
    done = momentcube("run", "study.toml", "--timeout", 8, "--workers", 2, cwd=tmp_path)
    cube = xr.open_zarr(store).load()
    failed = {a: code for a, code in enumerate(cube.status.values.tolist()) if code != OK}
    assert failed == {20: CRASHED, 45: CRASHED, 70: TIMEOUT}
    xr.testing.assert_equal(cube.x, cube.a.where(cube.status == OK))
    assert "Segmentation fault" in cube.message.values[20]
    assert "timeout of 8 s" in cube.message.values[70] and "in spin" in cube.message.values[70]
    assert "2 crashed" in done.stdout and "Traceback" not in done.stderr


def test_after_a_crash_in_process_auto_resumes_on_ray(tmp_path):
    store = write_study(tmp_path, TREACHEROUS, "a = [19, 20, 21]")
    momentcube("run", "study.toml", cwd=tmp_path, code=-signal.SIGSEGV)
    assert "did not end cleanly" in momentcube("run", "study.toml", cwd=tmp_path).stderr
    assert xr.open_zarr(store).status.values.tolist() == [OK, CRASHED, OK]
    retried = momentcube("run", "study.toml", "--retry-failed", cwd=tmp_path)
    assert "have crashed before" in retried.stderr and "1 crashed" in retried.stdout


SLOW_TO_COMPILE = """
import time

def model(a=0.0):
    import numba
    from numba.extending import overload

    def slow(x): ...

    @overload(slow)
    def _(x):
        time.sleep(9)
        return lambda x: 2 * x

    return {"x": numba.njit(lambda x: slow(x))(a)}
"""


def test_compiling_does_not_count_against_the_timeout(tmp_path):
    store = write_study(tmp_path, SLOW_TO_COMPILE, "a = [4]")
    momentcube("run", "study.toml", "--timeout", 8, cwd=tmp_path)
    cube = xr.open_zarr(store)
    assert cube.status == OK and cube.x == 8


def test_a_model_that_kills_every_worker_on_import_stops_the_run(tmp_path):
    model = "import os, sys\nif 'ray' in sys.modules:\n    os._exit(1)\ndef model(a=0.0): ..."
    write_study(tmp_path, model, "a = [1]")
    done = momentcube("run", "study.toml", "--executor", "ray", cwd=tmp_path, code=1)
    assert "keep dying outside any solve" in done.stderr


def test_a_worker_that_starts_after_the_model_was_edited_does_not_run_the_edit(tmp_path):
    model = """
        import os, pathlib

        def model(a=0.0):
            file = pathlib.Path(__file__)
            if "EDITED" not in globals():
                file.write_text(file.read_text() + "\\nEDITED = True")
                os._exit(1)
            return {"x": a}
        """
    store = write_study(tmp_path, model, "a = [1]")
    done = momentcube("run", "study.toml", "--executor", "ray", cwd=tmp_path, code=1)
    assert "differs from the one that the run began with" in done.stderr
    assert not xr.open_zarr(store).status.any()
