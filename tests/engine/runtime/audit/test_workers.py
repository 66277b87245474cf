"""Workers compute what the user's own process does, whatever runs beside them."""

import decimal
import json
import sys

import pytest
import xarray as xr

import momentcube as mc
from momentcube._runtime.audit.answers import Difference
from momentcube._runtime.audit.checks import Disturbed, SpotChecks
from momentcube._runtime.executors import forked, selection
from momentcube._runtime.executors.without_ray import ray_out_of_reach
from tests.support import OK, encoded, sweep, write

ON_RAY = {"executor": "ray", "workers": 2}
THIRDS = """
import decimal, time
import momentcube as mc

def m(x=1.0):
    time.sleep(0.05)
    return {"y": float(decimal.Decimal(int(x)) / 3)}

def few_digits():
    decimal.getcontext().prec = 3

with_setup = mc.model(setup=few_digits)(m)
"""
# Each waits until both workers have begun, so that solves do overlap.
WRAPPER = """
import os, subprocess, time
from pathlib import Path
HERE = Path(__file__).parent

def meet():
    os.makedirs(HERE.parent / ".begun" / str(os.getpid()), exist_ok=True)
    while len(os.listdir(HERE.parent / ".begun")) < 2:
        time.sleep(0.01)

def in_working_folder(x=1.0):
    meet()
    Path("params.txt").write_text(f"{x} ")
    subprocess.run("sleep 0.1; cat params.txt ../shift.dat > result.txt", shell=True, check=True)
    Path("kept", f"{x}.txt").write_text(str(x))
    with open("solves.log", "a") as log:
        print(x, file=log)
    return {"y": sum(map(float, Path("result.txt").read_text().split()))}

def by_absolute_name(x=1.0):
    meet()
    (HERE / "params.txt").write_text(str(x))
    time.sleep(0.1)
    return {"y": 100 + float((HERE / "params.txt").read_text())}

def unseen(x=1.0):
    meet()
    key = str(HERE.parent / ".begun" / "key")
    os.symlink(str(x), f"{key}{os.getpid()}")
    os.system(f"mv -T {key}{os.getpid()} {key}")
    time.sleep(0.2)
    return {"y": 100 + float(os.readlink(key))}
"""


@pytest.fixture
def thirds(tmp_path):
    with decimal.localcontext(prec=3):
        yield write(tmp_path / "thirds.py", THIRDS)


@pytest.fixture
def project(tmp_path, monkeypatch):
    write(tmp_path / "shift.dat", "100")
    (tmp_path / "paper" / "kept").mkdir(parents=True)
    monkeypatch.chdir(write(tmp_path / "paper" / "model.py", WRAPPER).parent)
    return tmp_path / "paper"


@pytest.mark.parametrize("can_fork", [True, False])
def test_a_setting_that_workers_lack_stops_the_run(thirds, store, monkeypatch, can_fork):
    monkeypatch.setattr(forked, "CAN_FORK", can_fork)
    shown = r"y is \S+\d{4} on a worker and \S+ here.*setup="
    with pytest.raises(mc.MomentcubeError, match=shown):
        sweep(f"{thirds}:m", {"x": [1, 2, 4, 5]}, out=store, timeout=60, **ON_RAY)
    assert not mc.open(store).status.any()


def test_setup_gives_workers_the_setting(thirds, capsys):
    cube = sweep(f"{thirds}:with_setup", {"x": [1, 2]}, progress=True, **ON_RAY)
    assert cube.y.values.tolist() == [0.333, 0.667]
    assert "workers against this process" in capsys.readouterr().err


def test_auto_goes_back_to_this_process(thirds, monkeypatch, capsys):
    monkeypatch.setattr(selection, "RAY_START_SECONDS", 0.01)
    grid = {"x": range(1, 41)}
    cube = sweep(f"{thirds}:m", grid, executor="auto", workers=2, progress=True)
    assert "This run solves here instead" in capsys.readouterr().err
    assert cube.y.values.tolist() == [float(f"{x / 3:.3g}") for x in grid["x"]]


def test_a_model_that_crashes_only_here_does_not_end_the_driver(tmp_path, capsys):
    source = """
    import os, sys
    def m(x=1.0):
        if "pytest" in sys.modules:
            os._exit(3)
        return {"y": x}
    """
    model = f"{write(tmp_path / 'fragile.py', source)}:m"
    assert (sweep(model, {"x": [1, 2]}, progress=True, **ON_RAY).status == OK).all()
    assert "Not checked: workers against this process" in capsys.readouterr().err


def test_a_disturbance_found_late_takes_back_what_workers_stored(store, monkeypatch):
    def found_late(checks):
        yield from repeat(checks)
        if checks._bench.gate.released_side_by_side:
            raise Disturbed(Difference("a=1", "code", 1.0, 2.0, 0.5))

    repeat = SpotChecks.run
    sweep(encoded, {"a": range(5)}, out=store)
    monkeypatch.setattr(SpotChecks, "run", found_late)
    with pytest.raises(mc.MomentcubeError, match=r"disturb each other.*workers=1.*pending again"):
        sweep(encoded, {"a": range(20_000)}, out=store, **ON_RAY)
    cube = xr.open_zarr(store)
    assert (cube.status == OK).sum() == cube.code.count() == 5
    assert sweep(encoded, {"a": range(9)}, out=store).code[8] == 80_000


def test_a_check_cannot_import_ray_and_leaves_it_as_it_was(monkeypatch):
    monkeypatch.delitem(sys.modules, "ray", raising=False)
    with ray_out_of_reach(), pytest.raises(ImportError):
        import ray  # noqa: F401
    assert "ray" not in sys.modules


def test_an_unseeded_model_on_workers_is_only_noisy(tmp_path):
    source = "import random\ndef m(x=1.0):\n    return {'y': random.SystemRandom().random()}"
    with pytest.warns(UserWarning, match="two answers"):
        cube = sweep(f"{write(tmp_path / 'dice.py', source)}:m", {"x": range(30)}, **ON_RAY)
    assert (cube.status == OK).all() and list(json.loads(cube.checks)) == ["two_answers"]


@pytest.mark.parametrize("audit", [True, False])
def test_scratch_files_become_private_and_other_files_are_as_ever(project, capsys, audit):
    values = [float(x) for x in range(30)]
    cube = sweep("model.py:in_working_folder", {"x": values}, audit=audit, progress=True, **ON_RAY)
    assert (cube.y == cube.x + 100).all()
    assert "one point at a time" not in capsys.readouterr().err
    assert sorted(float(file.read_text()) for file in (project / "kept").iterdir()) == values
    logged = list(map(float, (project / "solves.log").read_text().split()))
    assert set(logged) == set(values) and len(logged) < len(values) + 20
    assert (project / "result.txt").is_file()


@pytest.mark.skipif(sys.platform != "linux", reason="uses GNU mv")
@pytest.mark.parametrize("model", ["by_absolute_name", "unseen"])
def test_solves_that_cannot_be_kept_apart_take_turns(project, capsys, model):
    cube = sweep(f"model.py:{model}", {"x": range(12)}, progress=True, **ON_RAY)
    assert (cube.y == cube.x + 100).all()
    assert "This run solves one point at a time" in capsys.readouterr().err
