"""A real Ray cluster of several nodes, on loopback, whose processes contact nothing outside."""

import json
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.engine.runtime.faults.support import PATIENCE, Background, watched_environment

# `ray start` refuses to add a node on loopback, so this does what it would.
NODE = """
import sys
from ray._private.node import Node
from ray._private.parameter import RayParams
from momentcube._runtime.executors.ray_launch import leave_out_api_server

leave_out_api_server()
cpus, scratch, head = int(sys.argv[1]), sys.argv[2], sys.argv[3] or None
quick = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 1000}
parameters = RayParams(
    gcs_address=head,
    node_ip_address="127.0.0.1",
    num_cpus=cpus,
    resources={"TPU": 0},
    object_store_memory=80 * 2**20,
    include_dashboard=False,
    no_monitor=True,
    temp_dir=scratch,
    _system_config=None if head else quick,
)
node = Node(parameters, head=not head, shutdown_at_exit=False, spawn_reaper=True)
print("ready", node.gcs_address, flush=True)
sys.stdin.read()
"""


class Cluster:
    """The head has no CPUs. Each node has its own temporary folder."""

    def __init__(self, folder, scratch):
        self._folder, self._scratch = folder, scratch
        self.environment = watched_environment(folder) | {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
        }
        self._loopback = self.environment | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        self.address = ""
        self.nodes = []

    def add_node(self, cpus):
        temporary = Path(tempfile.mkdtemp(dir=self._folder))
        node = Background(
            [sys.executable, "-c", NODE, cpus, self._scratch, self.address],
            temporary.with_suffix(".out"),
            stdin=subprocess.PIPE,
            cwd=temporary,
            env=self._loopback | {"TMPDIR": str(temporary), "NODE_NUMBER": str(len(self.nodes))},
        )
        node.number, node.temporary = len(self.nodes), temporary
        self.nodes.append(node)
        node.wait_until(lambda: "ready" in node.output())
        self.address = node.output().partition("ready ")[2].split()[0]
        return node

    def python(self, script, **options):
        """Run a script that can reach the cluster, and return the JSON that it prints last."""
        done = subprocess.run(
            [sys.executable, "-c", script, self.address],
            env=self._loopback,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
            **options,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    def outside_contacts(self):
        log = Path(self.environment["SENTRY_LOG"])
        assert "dashboard.py" not in log.with_suffix(".seen").read_text()
        return log.read_text() if log.exists() else ""


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    scratch = tempfile.mkdtemp(prefix="mc-", dir="/tmp")  # short enough for Ray's sockets
    cluster = Cluster(tmp_path_factory.mktemp("cluster"), scratch)
    try:
        cluster.add_node(cpus=0)
        yield cluster
    finally:
        for node in cluster.nodes:
            node.kill_family()
        shutil.rmtree(scratch, ignore_errors=True)


@pytest.fixture
def cluster(head):
    """The head alone. The nodes that a test adds go when it ends."""
    yield head
    for node in head.nodes[1:]:
        node.kill_family()
    assert not head.outside_contacts()
