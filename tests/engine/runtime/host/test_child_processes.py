"""Models that start processes of their own."""

import os
import subprocess
import sys

import psutil
import pytest

import momentcube as mc
from tests.engine.runtime.faults.support import is_alive
from tests.support import OK, TIMEOUT, sweep, write

SAYS_WHY = ["sh", "-c", "echo blanchard-kahn | tr a-z A-Z >&2; exit 2"]


@pytest.mark.parametrize("captured", [True, False])
def test_a_failed_programs_standard_error_is_in_the_message(captured):
    def model(x=1.0):
        if x > 1:
            subprocess.run(SAYS_WHY, capture_output=captured, check=True)
        return {"y": x}

    assert "BLANCHARD-KAHN" in sweep(model, {"x": [1, 2]}).message.values[1]


def test_cpus_per_solve_reaches_a_program_and_is_then_taken_back(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def model(x=1.0):
        return {"threads": float(subprocess.check_output("echo $OMP_NUM_THREADS", shell=True))}

    assert sweep(model, {"x": [1]}, cpus_per_solve=2).threads.item() == 2
    assert "OMP_NUM_THREADS" not in os.environ


@pytest.mark.parametrize("executor", ["serial", "ray"])
def test_a_scripts_pool_works_and_its_children_handle_signals_as_usual(tmp_path, executor):
    script = f"""
    import multiprocessing, signal
    import momentcube as mc

    def square(v):
        return v * v if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL else -1

    def model(x=1.0):
        with multiprocessing.Pool(2) as pool:
            return {{"y": sum(pool.map(square, [x, 1]))}}

    if __name__ == "__main__":
        cube = mc.sweep(model, {{"x": range(10)}}, executor="{executor}", workers=1)
        print(cube.y.values.tolist())
    """
    command = [sys.executable, write(tmp_path / "script.py", script)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == str([x * x + 1.0 for x in range(10)]), done.stderr


def test_a_timeout_ends_every_descendant_quietly_and_spares_setup(tmp_path, monkeypatch, capfd):
    source = """
    import subprocess, time
    import momentcube as mc

    COMMANDS = {
        "shell": "sleep 300 & echo $! > {0}.pid; wait",
        "session": "echo $$ > {0}.pid; exec sleep 300",
    }

    @mc.model(setup=lambda: time.sleep(2.5))
    def m(how="none"):
        if how != "none":
            command = COMMANDS[how].format(how)
            subprocess.run(command, shell=True, start_new_session=how == "session")
        return {"y": 1.0}
    """
    monkeypatch.chdir(tmp_path)
    model = f"{write(tmp_path / 'glue.py', source)}:m"
    cube = sweep(model, {"how": ["none", "shell", "session"]}, executor="ray", workers=1, timeout=2)
    assert cube.status.values.tolist() == [OK, TIMEOUT, TIMEOUT]
    assert "OOM" not in "".join(capfd.readouterr())
    pids = [int(file.read_text()) for file in tmp_path.glob("*.pid")]
    left = [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]
    assert len(pids) == 2 and not any(map(is_alive, left))


def test_setup_runs_once_before_the_first_solve_and_its_failure_is_shown():
    events = []

    def model(x=1.0):
        events.append("solve")
        return {"y": x}

    prepared = mc.model(setup=lambda: events.append("setup"))(model)
    mc.solve(prepared)
    sweep(prepared, {"x": [1, 2]}, audit=False)
    assert events == ["setup", "solve", "solve", "solve"]
    with pytest.raises(mc.MomentcubeError, match=r"(?s)setup of 'model' failed.*ZeroDivision"):
        sweep(mc.model(setup=lambda: 1 / 0)(model), {"x": [1]})
