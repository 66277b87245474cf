"""Real full and read-only disks, mounted in a namespace that only the test's command sees."""

import os
import subprocess
import sys
from pathlib import Path

import xarray as xr

from tests.engine.runtime.faults.support import in_namespace, write_study
from tests.support import COMMAND, OK, ROOT, momentcube, write

NOISY = """
import numpy as np
import momentcube as mc

def model(a=0.0):
    return mc.Solution({"x": a}, {"noise": np.random.default_rng(int(a)).random(20_000)})
"""
FILL_THEN_FREE = """
from pathlib import Path
import numpy as np, pytest
import momentcube as mc

def run(count):
    grid = {"a": range(count)}
    return mc.sweep("model.py:model", grid, out="disk/cube.zarr", arrays=["noise"], progress=False)

def check(cube, least):
    assert (cube.status == 1).sum() >= least
    for a in cube.a.values:
        noise = np.random.default_rng(int(a)).random(20_000)
        is_ok = cube.status.sel(a=a) == 1
        np.testing.assert_array_equal(cube.noise.sel(a=a), noise if is_ok else np.nan)

run(2)
for ballast, full_in in ((3_400_000, ".cube.zarr.new"), (2_500_000, "cube.zarr")):
    Path("disk/ballast").write_bytes(bytes(ballast))
    with pytest.raises(mc.MomentcubeError, match=f"disk/{full_in}/.*No space left"):
        run(16)
    check(mc.open("disk/cube.zarr").load(), least=2)
Path("disk/ballast").unlink()
check(run(16), least=16)
"""


def run_inside(prefix, *command, code=0, **options):
    done = subprocess.run([*prefix, *command], capture_output=True, text=True, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def read_only(*folders):
    return "\n".join(f"mount --bind '{f}' '{f}'; mount -o remount,bind,ro '{f}'" for f in folders)


def test_a_full_disk_names_the_file_and_the_run_resumes_once_there_is_room(tmp_path):
    write(tmp_path / "model.py", NOISY)
    (tmp_path / "disk").mkdir()
    prefix = in_namespace(f"mount -t tmpfs -o size=4m small '{tmp_path}/disk'")
    run_inside(prefix, sys.executable, "-c", FILL_THEN_FREE, cwd=tmp_path)


def test_a_read_only_store_can_be_read_and_is_named_when_written(tmp_path):
    model = "def model(a=0.0):\n    return {'x': 2 * a}"
    store = write_study(tmp_path, model, "a = [1, 2]")
    momentcube("run", tmp_path / "study.toml")
    write_study(tmp_path, model, "a = [1, 2, 3]")
    prefix = in_namespace(read_only(tmp_path))
    refused = run_inside(prefix, *COMMAND, "run", tmp_path / "study.toml", code=1).stderr
    assert f"Cannot write {store}: Read-only file system" in refused and "Traceback" not in refused
    assert "2 ok" in run_inside(prefix, *COMMAND, "status", store).stdout
    assert "2,4" in run_inside(prefix, *COMMAND, "query", store, "--format", "csv").stdout.replace(
        ".0", ""
    )


def test_a_read_only_installation_and_a_very_long_tmpdir_work_on_ray(tmp_path):
    write(tmp_path / "study.toml", 'model = "intermediary"\n[sweep]\ngamma = [2, 3]')
    temporary = tmp_path / ("long" * 50) / ("longer" * 30)
    temporary.mkdir(parents=True)
    environment = os.environ | {"TMPDIR": str(temporary), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    places = [ROOT / "engine", ROOT / "models", Path(sys.prefix)]
    arguments = ["run", tmp_path / "study.toml", "--executor", "ray", "--workers", "1"]
    run_inside(in_namespace(read_only(*places)), *COMMAND, *arguments, env=environment)
    assert (xr.open_zarr(tmp_path / "study.zarr").status == OK).all()
    assert list((tmp_path / "cache").rglob("*.nbc")) and not list(temporary.iterdir())
