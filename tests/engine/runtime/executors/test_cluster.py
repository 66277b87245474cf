import os
import socket
import subprocess

import pytest
import xarray as xr

import momentcube as mc
from tests.engine.runtime.faults.support import (
    in_namespace,
    is_alive,
    solved,
    start_run,
    wait_until,
    write_study,
)
from tests.support import COMMAND, CRASHED, OK, assert_same_cube, momentcube, sweep, write

PLAIN = "def model(a=0.0):\n    return {'x': a}"

# Each node solves a number of cells and then stalls, until the test lets it go on.
HELD_BACK = """
import os, time
from pathlib import Path
import momentcube as mc

def model(a=0.0, b=0.0, *, warm_start=None):
    node = os.environ.get("NODE_NUMBER")
    if node:
        with open(f".marks/solved-{node}", "a") as log:
            log.write(".")
        time.sleep(0.02)
        while os.path.getsize(f".marks/solved-{node}") > 40 and not Path("go").exists():
            Path(f".marks/stalled-{node}-{os.getpid()}").touch()
            time.sleep(0.1)
    if a == b:
        raise mc.NoEquilibrium("none on the diagonal")
    return mc.Solution({"x": 100 * a + b}, {"curve": [a, b]}, state=a)
"""


def test_a_sweep_that_loses_a_node_and_gains_another_is_the_serial_cube(cluster, tmp_path):
    grid = f'a = {list(range(15))}\nb = {list(range(20))}\n[run]\narrays = ["curve"]'
    store = write_study(tmp_path, HELD_BACK, grid)
    (tmp_path / ".marks").mkdir()

    def has_stalled(node, workers):
        return len(list(tmp_path.glob(f".marks/stalled-{node.number}-*"))) == workers

    first = cluster.add_node(cpus=2)
    with start_run(tmp_path, "--address", cluster.address, env=cluster.environment) as run:
        run.wait_until(lambda: has_stalled(first, workers=2) and solved(store))
        second = cluster.add_node(cpus=1)
        run.wait_until(lambda: has_stalled(second, workers=1))
        first.kill_family()
        second.kill_family()
        third = cluster.add_node(cpus=1)
        run.wait_until(lambda: has_stalled(third, workers=1))
        (tmp_path / "go").touch()
        run.finish()
    momentcube("run", "study.toml", "--executor", "serial", "--out", "serial.zarr", cwd=tmp_path)
    cube = xr.open_zarr(store).load()
    assert_same_cube(cube, xr.open_zarr(tmp_path / "serial.zarr").load())
    assert (cube.status == OK).sum() == 285 and not list(third.temporary.glob("*.note"))


SHIPPED = """
import os
from pathlib import Path
from tastes.utility import utility

HERE = Path(__file__).parent

def model(a=0.0):
    if a == 4:
        os._exit(1)
    import numba, threadpoolctl
    return {
        "x": utility(a) + float((HERE / "data" / "shift.csv").read_text()),
        "relative": float(open("paper/data/shift.csv").read()),
        "blas": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()),
        "numba": numba.get_num_threads(),
    }
"""
FROM_A_SCRIPT = """
import sys
sys.path.insert(0, "paper")
import momentcube as mc
from model import model
mc.sweep(model, {"a": [9]}, out="object.zarr", address=sys.argv[1], audit=False)
"""


def test_with_no_shared_disk_the_model_travels_and_results_do_not(cluster, tmp_path):
    project, seen_as = tmp_path / "project", tmp_path / "mounted"
    seen_as.mkdir()
    store = write_study(project / "paper", SHIPPED, "a = [1, 4, 9]")
    write(project / "paper/tastes/__init__.py", "")
    write(project / "paper/tastes/utility.py", "def utility(c):\n    return c**0.5")
    write(project / "paper/data/shift.csv", "100")
    write(project / "paper/figures/draft.pdf", "not the model's")
    sweep(lambda a=0.0: {"x": a}, {"a": [1]}, out=project / "paper" / "earlier.zarr")
    # Only the driver sees the files at this path.
    prefix = in_namespace(f"mount --bind '{project}' '{seen_as}'; cd '{seen_as}'")
    node = cluster.add_node(cpus=3)
    for command in (
        [*COMMAND, "run", "paper/study.toml", "--cpus-per-solve", "3", "--audit=0", "--address"],
        [COMMAND[0], "-c", FROM_A_SCRIPT],
    ):
        done = subprocess.run(
            [*prefix, *command, cluster.address],
            env=cluster.environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
    cube = xr.open_zarr(store)
    assert cube.status.values.tolist() == [OK, CRASHED, OK]
    assert cube.x.values[[0, 2]].tolist() == [101, 103] and cube.relative[0] == 100
    assert cube.blas[0] == cube.numba[0] == 3
    assert xr.open_zarr(project / "object.zarr").x == 103
    arrived = {f.name for f in node.temporary.rglob("*") if f.is_file() and f.suffix != ".pyc"}
    assert arrived == {"model.py", "__init__.py", "utility.py", "shift.csv"}


WAITING_ACTORS = """
import sys
from ray.autoscaler.v2.sdk import get_cluster_status

demands = get_cluster_status(sys.argv[1]).resource_demands.ray_task_actor_demand
print(sum(wish.count for demand in demands for wish in demand.bundles_by_count))
"""
SLOW_THEN_STUCK = """
import time

def model(a=0.0):
    time.sleep(1 if a < 3 else 3600)
    return {"x": a}
"""


def test_the_autoscaler_sees_demand_until_the_driver_is_killed(cluster, tmp_path):
    write_study(tmp_path, SLOW_THEN_STUCK, "a = { from = 0, to = 9999, step = 1 }")
    arguments = ["--address", cluster.address, "--workers", 6]
    with start_run(tmp_path, *arguments, env=cluster.environment) as run:
        run.wait_until(lambda: cluster.python(WAITING_ACTORS) == 1)  # enough to learn the pace
        node = cluster.add_node(cpus=1)
        run.wait_until(lambda: cluster.python(WAITING_ACTORS) == 5)
        run.wait_until(lambda: solved(tmp_path / "study.zarr") == 3)
        run.wait_until(lambda: list(node.temporary.glob("*.note")))
        ours = run.family() + [p for p in node.family() if "SolverActor" in "".join(p.cmdline())]
        run.process.kill()
        wait_until(lambda: not any(map(is_alive, ours)))
    assert len(ours) >= 3 and not list(node.temporary.glob("*.note"))
    wait_until(lambda: cluster.python(WAITING_ACTORS) == 0)


OWN_RAY = """
import json, os, sys
import ray
import momentcube as mc

ray.init(address=sys.argv[1])
found = []
for sign in (1, -1):
    def model(a=0.0):
        return {"x": sign * a, "node": int(os.environ["NODE_NUMBER"])}
    cube = mc.sweep(model, {"a": [1, 2]}, executor="ray", progress=False)
    found.append([cube.x.values.tolist(), int(cube.node[0])])
print(json.dumps([*found, ray.get(ray.remote(num_cpus=1)(lambda: "still running").remote())]))
"""


def test_a_ray_that_the_user_started_is_used_and_left_running(cluster, tmp_path):
    node = cluster.add_node(cpus=1)
    found = cluster.python(OWN_RAY, cwd=tmp_path)
    assert found == [[[1, 2], node.number], [[-1, -2], node.number], "still running"]


def refusal(folder, address, environment):
    write_study(folder, PLAIN, "a = [1]")
    arguments = ["run", "study.toml", "--no-progress", "--address", address]
    (line,) = momentcube(*arguments, cwd=folder, env=environment, code=1).stderr.splitlines()
    return line


@pytest.mark.parametrize("token", ["0" * 64, None])
def test_a_wrong_or_missing_token_gives_one_message(cluster, tmp_path, token):
    environment = {k: v for k, v in (cluster.environment | {"RAY_AUTH_TOKEN": token}).items() if v}
    line = refusal(tmp_path, cluster.address, environment)
    assert cluster.address in line and "token is missing or was rejected" in line


CLAIM_VERSION = """
import json, sys
from ray._raylet import GcsClient

client, key = GcsClient(address=sys.argv[1]), b"CLUSTER_METADATA"
metadata = json.loads(client.internal_kv_get(key, namespace=b"cluster"))
print(json.dumps(metadata["ray_version"]))
metadata["ray_version"] = "%s"
client.internal_kv_put(key, json.dumps(metadata).encode(), True, namespace=b"cluster")
"""


def test_another_version_of_ray_gives_one_message(cluster, tmp_path):
    real = cluster.python(CLAIM_VERSION % "2.0.0")
    try:
        line = refusal(tmp_path, cluster.address, cluster.environment)
    finally:
        cluster.python(CLAIM_VERSION % real)
    assert "Ray: 2.0.0" in line and f"Ray: {real}" in line and "Install the same" in line


def test_another_version_of_momentcube_gives_one_message(cluster, tmp_path):
    write(tmp_path / "newer/momentcube-99.0.dist-info/METADATA", "Name: momentcube\nVersion: 99.0")
    path = os.pathsep.join([str(tmp_path / "newer"), cluster.environment["PYTHONPATH"]])
    cluster.add_node(cpus=1)
    line = refusal(tmp_path, cluster.address, cluster.environment | {"PYTHONPATH": path})
    assert "has momentcube 0." in line and "this run uses 99.0" in line


def test_a_closed_port_gives_one_message(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        line = refusal(tmp_path, address, os.environ)
    assert f"Cannot join the Ray cluster at {address}: Connection refused" in line


def test_a_port_that_never_answers_gives_one_message(cluster, tmp_path):
    patch = "import momentcube._runtime.executors.broker as broker\nbroker.JOIN_SECONDS = 2"
    site = write(tmp_path / "site" / "sitecustomize.py", patch).parent
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        line = refusal(tmp_path, address, cluster.environment | {"PYTHONPATH": str(site)})
    assert f"No Ray cluster answered at {address} within 2 s" in line


@pytest.mark.parametrize(
    ("address", "complaint"),
    [
        ("ray://127.0.0.1:10001", "Ray Client"),
        ("local", "HOST:PORT"),
        ("127.0.0.1", "HOST:PORT"),
        ("127.0.0.1:99999", "HOST:PORT"),
        ("http://127.0.0.1:8265", "HOST:PORT"),
    ],
)
def test_what_is_not_a_heads_address_is_refused_before_ray_sees_it(address, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        sweep(lambda a=0.0: {"x": a}, {"a": [1]}, executor="auto", address=address)
