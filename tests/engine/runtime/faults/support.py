"""Running the real command in the background, and waiting on what it does."""

import contextlib
import functools
import os
import subprocess
import time

import psutil
import pytest

import momentcube as mc
from tests.support import COMMAND, OK, write

PATIENCE = 300

# Runs in every Python process of a test. It records, and blocks, anything bound for outside.
SENTRY = """
import os, sys

def audit(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "::1", "localhost", None, os.environ.get("SENTRY_ALLOWS")):
        with open(os.environ["SENTRY_LOG"], "a") as log:
            print(event, host, sys.argv, file=log)
        raise OSError("blocked")

sys.addaudithook(audit)
with open(os.environ["SENTRY_LOG"] + ".seen", "a") as seen:
    print(sys.orig_argv, file=seen)
"""


def watched_environment(folder):
    """A new user's environment, in which the sentry reports to the file `outside`."""
    write(folder / "site" / "sitecustomize.py", SENTRY)
    (folder / "home").mkdir()
    return {key: value for key, value in os.environ.items() if not key.startswith("RAY_")} | {
        "HOME": str(folder / "home"),
        "PYTHONPATH": str(folder / "site"),
        "SENTRY_LOG": str(folder / "outside"),
    }


def wait_until(condition, describe=lambda: ""):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, describe()
        time.sleep(0.1)
    return found


def solved(store):
    return int((mc.open(store).status == OK).sum()) if store.exists() else 0


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class Background:
    """A process in its own group, as a terminal would start it."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options
            )
        self._root = psutil.Process(self.process.pid)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill_family()

    def output(self):
        return self._log.read_text()

    def family(self):
        with contextlib.suppress(psutil.Error):
            return [self._root, *self._root.children(recursive=True)]
        return []

    def kill_family(self):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()

    def wait_until(self, condition):
        def is_met():
            has_ended = self.process.poll() is not None
            found = condition()
            assert found or not has_ended, self.output()
            return found

        return wait_until(is_met, self.output)

    def finish(self, code=0):
        wait_until(lambda: self.process.poll() is not None, self.output)
        assert self.process.returncode == code, self.output()
        return self.output()


def start_run(folder, *arguments, **options):
    command = [*COMMAND, "run", "study.toml", *arguments]
    return Background(command, folder / "run.out", cwd=folder, **options)


def write_study(folder, model, sweep):
    """Returns the path of the study's store."""
    write(folder / "model.py", model)
    write(folder / "study.toml", f'model = "model.py:model"\n[sweep]\n{sweep}')
    return folder / "study.zarr"


@functools.cache
def _unshare(kinds):
    for command in (["unshare", *kinds], ["unshare", "--map-root-user", *kinds]):
        with contextlib.suppress(OSError):
            if subprocess.run([*command, "true"], capture_output=True).returncode == 0:
                return command
    return None


def in_namespace(setup, *kinds):
    """The prefix that runs a command in namespaces of its own, after the shell lines `setup`."""
    unshare = _unshare(kinds or ("--mount",))
    if unshare is None:
        pytest.skip("this system does not let us make namespaces")
    prefix = [*unshare, "sh", "-ec", f'{setup}\nexec "$@"', "sh"]
    trial = subprocess.run([*prefix, "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"this system does not let us set up a namespace: {trial.stderr}")
    return prefix
