"""The launcher file and the manual's batch script. Nothing here calls a cloud provider."""

import importlib.util
import json
import os
import re
import signal
import sys
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import jsonschema
import pytest
import xarray as xr
import yaml

from tests.engine.runtime.faults.support import (
    Background,
    in_namespace,
    is_alive,
    solved,
    wait_until,
    watched_environment,
    write_study,
)
from tests.support import ROOT, write


@pytest.fixture
def launcher():
    return yaml.safe_load((ROOT / "cluster.yaml").read_text())


def test_the_launcher_file_meets_rays_schema(launcher):
    ray = Path(importlib.util.find_spec("ray").origin).parent
    schema = json.loads((ray / "autoscaler" / "ray-schema.json").read_text())
    jsonschema.validate(launcher, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(launcher | {"max_wrokers": 1}, schema)


def test_only_workers_are_spot_machines_and_they_scale_from_none(launcher):
    workers = dict(launcher["available_node_types"])
    assert "InstanceMarketOptions" not in workers.pop(launcher["head_node_type"])["node_config"]
    (worker,) = workers.values()
    assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
    assert 0 == worker["min_workers"] < worker["max_workers"] <= launcher["max_workers"]


def test_the_launcher_file_wants_a_token_and_opens_no_port(launcher):
    assert launcher["auth_mode"] == "token"
    assert "IpPermissions" not in launcher["provider"]["security_group"]
    head = launcher["head_start_ray_commands"][-1]
    for flag in (
        "--include-dashboard=false",
        "--disable-usage-stats",
        "del n.Node.start_api_server",
    ):
        assert flag in head


def test_the_launcher_file_carries_what_the_build_needs_and_no_results(launcher):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = [
        "pyproject.toml",
        project["project"]["readme"],
        *project["project"]["license-files"],
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"],
    ]
    mounts = {Path(source) for source in launcher["file_mounts"].values()}
    assert mounts == {Path(Path(name).parts[0]) for name in needed}
    for name in ("study.zarr", ".study.zarr.new"):
        assert any(fnmatch(name, pattern) for pattern in launcher["rsync_exclude"])


SRUN = """
#!/bin/bash
while [[ $1 == --* ]]; do shift; done
exec "$@"
"""
STALLING = """
import time

def model(a=0.0):
    time.sleep(0.6 if a < 3 else 3600)
    return {"x": a}
"""


def test_the_batch_script_solves_saves_on_slurms_signal_and_contacts_nothing(tmp_path):
    """With the real `ray start`, in a network of its own, and a stand-in for `srun`."""
    host = "10.77.0.1"
    network = f"ip link set lo up; ip address add {host}/32 dev lo; hostname {host}"
    prefix = in_namespace(network, "--net", "--uts")
    (script,) = re.findall(r"```bash\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.DOTALL)
    write(tmp_path / "sweep.sbatch", script)
    write(tmp_path / "bin" / "srun", SRUN).chmod(0o755)
    store = write_study(tmp_path, STALLING, "a = [1, 2, 3]")
    path = [str(tmp_path / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
    environment = watched_environment(tmp_path) | {
        "PATH": os.pathsep.join(path),
        "SENTRY_ALLOWS": host,
        "SLURM_JOB_ID": "123",
        "SLURM_CPUS_PER_TASK": "1",
    }
    command = [*prefix, "bash", "sweep.sbatch", "study.toml"]
    with Background(command, tmp_path / "out", cwd=tmp_path, env=environment) as job:
        job.wait_until(lambda: solved(store) == 2)
        family = job.family()
        job.process.send_signal(signal.SIGTERM)
        assert "run the same study again" in job.finish(code=1)
        wait_until(lambda: not any(map(is_alive, family)))
    assert xr.open_zarr(store).x.sum() == 3
    log = tmp_path / "outside"
    watched = log.with_suffix(".seen").read_text()
    assert "default_worker.py" in watched and "dashboard.py" not in watched
    assert not log.exists(), log.read_text()
