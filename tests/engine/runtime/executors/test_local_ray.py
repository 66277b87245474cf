import ipaddress
import json
import os
import sys

import numpy as np
import psutil
import pytest
import xarray as xr

import momentcube as mc
from momentcube._runtime.executors import selection
from tests.engine.runtime.faults.support import watched_environment
from tests.support import OK, ROOT, assert_same_cube, momentcube, sweep, write


def test_the_quickstart_is_the_same_cube_serial_on_ray_and_cold(tmp_path):
    cubes = {}
    runs = {
        "serial": ["serial"],
        "ray": ["ray", "--workers", 2],
        "cold": ["serial", "--no-warm-start"],
    }
    for name, options in runs.items():
        out = tmp_path / f"{name}.zarr"
        momentcube("run", ROOT / "sweeps/quickstart.toml", "--out", out, "--executor", *options)
        cubes[name] = xr.open_zarr(out).load()
    serial, ray, cold = cubes.values()
    assert serial.status.dims == ("gamma", "m", "lam") and (serial.status == OK).sum() >= 1000
    assert_same_cube(ray, serial, rtol=1e-8, atol=1e-10)
    assert_same_cube(cold, serial, rtol=1e-8, atol=1e-10)
    assert ray.warm_started.mean() > 0.99 and not cold.warm_started.any()
    assert serial.iterations.mean() < 0.7 * cold.iterations.mean()


def test_a_model_file_with_a_sibling_runs_on_both_executors_from_another_folder(tmp_path):
    write(tmp_path / "paper" / "tastes.py", "def utility(c):\n    return c**0.5")
    write(tmp_path / "paper" / "models.py", "SCALE = 3")
    write(
        tmp_path / "paper" / "model.py",
        """
        import os
        from tastes import utility

        def economy(c=1.0):
            import models
            return {"u": models.SCALE * utility(c), "parent": os.getppid()}
        """,
    )
    write(tmp_path / "paper" / "s.toml", 'model = "model.py:economy"\n[sweep]\nc = [1, 4, 9]')
    elsewhere = write(tmp_path / "elsewhere" / "tastes.py", "raise SystemExit('wrong file')").parent
    for executor in ("serial", "ray"):
        arguments = ["../paper/s.toml", "--executor", executor, "--out", f"{executor}.zarr"]
        momentcube("run", *arguments, "--audit", 0, cwd=elsewhere)  # `parent` differs on purpose
        cube = xr.open_zarr(elsewhere / f"{executor}.zarr")
        assert cube.u.values.tolist() == [3, 6, 9]
        assert (cube.parent == os.getpid()).all() == (executor == "serial")


def test_a_closure_runs_on_ray_with_one_thread_and_leaves_this_process_as_it_was():
    scale, environment, children = 3.0, dict(os.environ), psutil.Process().children()

    def model(a=0.0, weights=None, *, warm_start=None):
        import numba
        import threadpoolctl

        weights[0] = a  # Ray delivers arrays read-only
        threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        moments = {"x": scale * weights.sum(), "threads": max(*threads, numba.get_num_threads())}
        return mc.Solution(moments, {"line": weights}, state=(n for n in "unpicklable"))

    fixed = {"weights": np.ones(100_000)}
    cube = sweep(model, {"a": range(20)}, fixed, arrays=["line"], executor="ray", workers=2)
    assert (cube.x == 3 * (cube.a + 99_999)).all() and (cube.line[:, 0] == cube.a).all()
    assert (cube.threads == 1).all() and cube.warm_started.sum() >= 18
    assert dict(os.environ) == environment and psutil.Process().children() == children


def test_auto_starts_in_process_and_moves_to_ray_when_that_pays(monkeypatch):
    import time

    driver = os.getpid()

    def model(a=0.0):
        time.sleep(0.5 if os.getpid() == driver else 0)
        return {"x": a, "in_driver": os.getpid() == driver}

    assert sweep(model, {"a": range(3)}, executor="auto", workers=2).in_driver.all()
    cube = sweep(model, {"a": range(400)}, executor="auto", workers=2, audit=False)
    assert (cube.x == cube.a).all() and 2 <= cube.in_driver.sum() < 400


def test_auto_stays_in_process_if_the_model_cannot_travel(monkeypatch, capsys):
    monkeypatch.setattr(selection, "RAY_START_SECONDS", 0.0)
    local = (n for n in range(1000))
    cube = mc.sweep(lambda a=0.0: {"x": a + 0 * next(local)}, {"a": range(500)}, workers=2)
    assert (cube.x == cube.a).all()
    assert "Continuing without Ray" in capsys.readouterr().err


INSPECTOR = """
import json, os, subprocess, sys
import psutil, ray

def inspect(a=0.0):
    address = ray.get_runtime_context().gcs_address
    broker = psutil.Process().parent().parent()
    family = [broker, *broker.children(recursive=True)]
    sockets = [c for p in family if p.is_running() for c in p.net_connections("inet")]
    knock = "import ray, sys; ray._raylet.GcsClient(address=sys.argv[1]).internal_kv_keys(b'')"
    codes = [
        subprocess.run([sys.executable, "-c", knock, address], env=os.environ | token).returncode
        for token in ({}, {"RAY_AUTH_TOKEN": "0" * 64})
    ]
    found = {
        "listeners": [c.laddr.ip for c in sockets if c.status == "LISTEN"],
        "peers": [c.raddr.ip for c in sockets if c.raddr],
        "pids": [p.pid for p in family],
        "knocks": codes,
        "home": os.environ["HOME"],
    }
    with open(os.environ["SENTRY_LOG"] + ".json", "w") as file:
        json.dump(found, file)
    return {"x": a}
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads other processes' sockets")
def test_local_ray_is_on_loopback_behind_a_token_and_contacts_nothing(tmp_path):
    write(tmp_path / "model.py", INSPECTOR)
    write(tmp_path / "study.toml", 'model = "model.py:inspect"\n[sweep]\na = [1]')
    home, log = tmp_path / "home", tmp_path / "outside"
    environment = watched_environment(tmp_path)
    done = momentcube("run", "study.toml", "--executor", "ray", cwd=tmp_path, env=environment)
    assert "the model calls Ray" in done.stdout  # in a check, where that would have started one

    assert not log.exists(), log.read_text()
    watched = log.with_suffix(".seen").read_text()
    assert "default_worker.py" in watched and "dashboard.py" not in watched
    found = json.loads(log.with_suffix(".json").read_text())
    assert len(found["listeners"]) >= 3
    for text in found["listeners"] + found["peers"]:
        assert ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback
    assert found["knocks"][0] == 0 != found["knocks"][1]
    assert found["home"] == str(home) and not list(home.iterdir())
    _, alive = psutil.wait_procs(
        [psutil.Process(p) for p in found["pids"] if psutil.pid_exists(p)], 5
    )
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_auto_starts_no_further_long_solve_in_process_while_ray_starts(monkeypatch):
    import time

    monkeypatch.setattr(selection, "RAY_START_SECONDS", 0.1)
    driver = os.getpid()

    def model(a=0.0):
        time.sleep(0.3 if os.getpid() == driver else 0)
        return {"in_driver": os.getpid() == driver}

    # It takes two solves to learn the pace.
    cube = sweep(model, {"a": range(9)}, executor="auto", workers=2, audit=False)
    assert cube.in_driver.sum() == 2
