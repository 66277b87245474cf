"""Numba's disk cache, when several workers fill it at once or one is killed while writing."""

import subprocess
import sys

import xarray as xr

from tests.engine.runtime.faults.support import write_study
from tests.support import momentcube, write

# Each worker compiles the kernel for another type. Both read the empty index before either
# writes, and the one that writes the index last is the first to have written its code.
RACING = """
import os, time
from pathlib import Path
import numba
from numba.core.caching import IndexDataCacheFile as Cache

@numba.njit(cache=True)
def double(x):
    return x + x

def wait_for(name):
    while not Path(name).exists():
        time.sleep(0.05)

def model(whole=False):
    if "RACE" in os.environ:
        save_index = Cache._save_index

        def in_turn(cache, overloads):
            Path(f"read-{whole}").touch()
            wait_for("indexed-False" if whole else "read-True")
            save_index(cache, overloads)
            Path(f"indexed-{whole}").touch()
            if not whole:
                wait_for("done-True")

        Cache._save_index = in_turn
    x = double(3 if whole else 0.25)
    Path(f"done-{whole}").touch()
    return {"x": x, "is_int": isinstance(x, int), "loaded": sum(double.stats.cache_hits.values())}
"""


def test_workers_that_compile_at_once_leave_a_sound_cache(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    write_study(tmp_path, RACING, "whole = [true, false]")
    with monkeypatch.context() as patch:
        patch.setenv("RACE", "1")
        momentcube(
            "run", "study.toml", "--executor", "ray", "--workers", 2, "--audit", 0, cwd=tmp_path
        )
    momentcube(
        "run",
        "study.toml",
        "--executor",
        "serial",
        "--out",
        "later.zarr",
        "--audit",
        0,
        cwd=tmp_path,
    )
    for name in ("study.zarr", "later.zarr"):
        cube = xr.open_zarr(tmp_path / name)
        assert cube.x.values.tolist() == [6, 0.5] and cube.is_int.values.tolist() == [1, 0]
    assert cube.loaded.max() >= 1


EDITED = """
import numba

@numba.njit(cache=True)
def kernel(x):
    return %d * x

def model(a=0.0):
    return {"x": kernel(a)}
"""
DIES_AFTER_INDEX = """
import os
from numba.core.caching import IndexDataCacheFile as Cache
import momentcube as mc

save_index = Cache._save_index
Cache._save_index = lambda *arguments: (save_index(*arguments), os._exit(9))
mc.sweep("model.py:model", {"a": [1]}, out="killed.zarr", executor="serial")
"""


def test_a_kill_while_caching_an_edited_kernel_does_not_bring_back_the_old_one(tmp_path):
    store = write_study(tmp_path, EDITED % 2, "a = [1]")
    momentcube("run", "study.toml", cwd=tmp_path)
    write(tmp_path / "model.py", EDITED % 3)
    assert subprocess.run([sys.executable, "-c", DIES_AFTER_INDEX], cwd=tmp_path).returncode == 9
    momentcube("run", "study.toml", "--overwrite", cwd=tmp_path)
    assert xr.open_zarr(store).x == 3
