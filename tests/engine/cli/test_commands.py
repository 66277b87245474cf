import json
import os
import pty
import subprocess
import sys

import pytest
import xarray as xr

import momentcube as mc
from tests.support import COMMAND, momentcube, write

MODEL = """
import momentcube as mc

def tree(beta=0.5):
    print("chatter")
    if beta >= 1:
        raise mc.NoEquilibrium(f"prices are infinite at beta = {beta}")
    return {"price": beta / (1 - beta), "undefined": float("nan")}

def broken(beta=0.5):
    return {"price": undefined_name}
"""


def study(folder, function="tree", values="[0.5, 0.75, 1, 2]"):
    write(folder / "model.py", MODEL)
    return write(folder / "study.toml", f'model = "model.py:{function}"\n[sweep]\nβ = {values}')


def test_run_reports_on_stdout_and_shows_progress_on_stderr(tmp_path):
    study(tmp_path)
    done = momentcube("run", "study.toml", cwd=tmp_path)
    assert "4 cells: 2 ok, 2 no_equilibrium" in done.stdout
    assert "2 no_equilibrium, as at beta=1.0: prices are infinite" in done.stdout
    assert "Store: study.zarr" in done.stdout and "Next: momentcube" in done.stdout
    assert "chatter" not in done.stdout
    assert "4/4 |" in done.stderr and " left | 2 ok" in done.stderr and "\x1b" not in done.stderr
    assert xr.open_zarr(tmp_path / "study.zarr").price.sel(beta=0.75) == 3
    again = momentcube("run", "study.toml", "--audit", 0, cwd=tmp_path)
    assert "Solved 0 cells" in again.stdout and "chatter" not in again.stderr
    status = momentcube("status", "study.zarr", cwd=tmp_path).stdout
    assert "beta: 0.5, 0.75, 1.0, 2.0" in status and "prices are infinite" in status


def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    subprocess.run([*COMMAND, "run", study(tmp_path)], stderr=theirs, env=environment, check=True)
    shown = os.read(ours, 100_000).decode()
    os.close(ours), os.close(theirs)
    assert "━" in shown and "4/4" in shown


def test_exit_codes(tmp_path):
    assert (
        "2 no_equilibrium"
        in momentcube("run", study(tmp_path / "a", values="[1, 2]"), code=1).stdout
    )
    broken = momentcube("run", study(tmp_path / "b", "broken"), code=1).stderr
    assert broken.count("Traceback") == 1 and "NameError" in broken
    for arguments in (
        ["run", study(tmp_path / "c", values="[]")],
        ["run", tmp_path / "absent.toml"],
        ["run", study(tmp_path / "d"), "--executor", "dask"],
        ["status", tmp_path],
        ["solve", "intermediary", "gamma"],
        ["solve", "intermediary", "gamma=high"],
        ["models", "intermediate"],
        ["init", "quickstar"],
    ):
        refusal = momentcube(*arguments, code=2, cwd=tmp_path)
        assert refusal.stderr and "Traceback" not in refusal.stderr and not refusal.stdout


def test_solve_prints_valid_json_or_the_reason_why_not(tmp_path):
    study(tmp_path)
    arguments = ["solve", "model.py:tree", "--format", "json"]
    printed = json.loads(momentcube(*arguments, "β=0.75", cwd=tmp_path).stdout)
    assert printed["moments"] == {"price": 3, "undefined": None}
    assert printed["params"] == {"beta": 0.75}
    assert "no_equilibrium: prices" in momentcube(*arguments, "beta=1", cwd=tmp_path, code=1).stderr


def test_solve_agrees_with_python():
    printed = json.loads(momentcube("solve", "intermediary", "λ=0.5", "--format", "json").stdout)
    assert printed["moments"] == pytest.approx(mc.solve("intermediary", {"lambda": 0.5}).moments)


def test_models_lists_and_describes():
    listed = momentcube("models").stdout
    assert len(listed.splitlines()) == 5 and "cannot be loaded" not in listed
    described = momentcube("models", "intermediary").stdout
    assert "λ" in described and "risk_premium_mean" in described and "density" in described


def test_replicate_gives_a_verdict_for_each_number_and_lists_the_misses():
    lines = momentcube("replicate", "intermediary").stdout.splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in reversed(lines) if line.startswith("  ")}
    assert rows["prob_constrained"][0] == "0.3355" and rows["prob_constrained"][3:] == [
        "reproduced"
    ]
    assert rows["income_ratio_mean"][3:] == ["NOT", "REPRODUCED"]
    misses = sum(line.endswith("NOT REPRODUCED") for line in lines)
    assert any(f"These {misses} do not reproduce" in line for line in lines)


def test_init_never_overwrites_an_edited_file(tmp_path):
    momentcube("init", "intermediary_smm", cwd=tmp_path)
    edited = write(tmp_path / "intermediary_targets.csv", "mine")
    (tmp_path / "intermediary_smm.toml").unlink()
    assert (
        "nothing was written" in momentcube("init", "intermediary_smm", cwd=tmp_path, code=2).stderr
    )
    assert list(tmp_path.iterdir()) == [edited] and edited.read_text() == "mine"


def test_help_loads_no_numerical_library():
    code = "import sys, momentcube._cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pydantic", "ray", "optuna"} & set(loaded)
