"""One block, solved in a copy of the user's own process that may crash or hang without harm."""

import contextlib
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path
from typing import NoReturn

import psutil

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import Block, BlockResult, HostSettings
from momentcube._runtime.executors.without_ray import ray_out_of_reach
from momentcube._runtime.host.descendants import MARK, end_all, marked
from momentcube._runtime.host.solver_host import SolverHost

CAN_FORK = hasattr(os, "fork")
_START_SECONDS = 120  # for imports, compiling and `setup`
_STALL_SECONDS = 3
_BUSY = 0.02  # of a CPU


class ForkedSolve:
    """A copy has every setting that the script made, but none of its threads, so it may stall."""

    def __init__(
        self, model: LoadedModel, settings: HostSettings, block: Block, expected_seconds: float
    ) -> None:
        self.result: BlockResult | None = None
        self.has_stalled = False
        self._folder = tempfile.TemporaryDirectory(prefix="momentcube-")
        self._started, self._expected = time.monotonic(), expected_seconds
        self._last_busy, self._cpu_seconds = self._started, 0.0
        driver = os.getpid()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a fork may deadlock
            self._pid = os.fork()
        if not self._pid:
            _solve_and_exit(model, settings, block, Path(self._folder.name), driver)
        self._process = psutil.Process(self._pid)

    def has_ended(self) -> bool:
        """If so, it has been closed, and `result` is None unless it answered."""
        answer = Path(self._folder.name) / "result"
        is_waited_for = self._is_alive() and not self._is_hopeless()
        if answer.exists():
            self.result = pickle.loads(answer.read_bytes())
        elif is_waited_for:
            return False
        self.close()
        return True

    def _is_alive(self) -> bool:
        with contextlib.suppress(psutil.Error):
            return bool(self._process.status() != psutil.STATUS_ZOMBIE)
        return False

    def _is_hopeless(self) -> bool:
        now, used = time.monotonic(), 0.0
        with contextlib.suppress(psutil.Error):
            family = [self._process, *self._process.children(recursive=True)]
            used = sum(sum(process.cpu_times()[:4]) for process in family)
        is_setting_up = not (Path(self._folder.name) / "solving").exists()
        if is_setting_up or abs(used - self._cpu_seconds) > _BUSY * _STALL_SECONDS:
            self._last_busy, self._cpu_seconds = now, used
        self.has_stalled = now - self._last_busy > _STALL_SECONDS + 2 * self._expected
        return self.has_stalled or now - self._started > _START_SECONDS + 10 * self._expected

    def close(self) -> None:
        if self._pid:
            with contextlib.suppress(psutil.Error):
                known = {(self._pid, self._process.create_time())}
                end_all(lambda: marked(self._folder.name, known))
            with contextlib.suppress(ChildProcessError):
                os.waitpid(self._pid, 0)
            self._pid = 0
            self._folder.cleanup()


def _solve_and_exit(
    model: LoadedModel, settings: HostSettings, block: Block, folder: Path, driver: int
) -> NoReturn:
    try:
        os.setsid()
        os.environ[MARK] = str(folder)
        threading.Thread(target=_end_with, args=(driver,), daemon=True).start()
        # A worker has printed all this, and another thread may have held these streams' locks.
        sys.stdout = sys.stderr = nowhere = Path(os.devnull).open("w")  # noqa: SIM115
        for descriptor in (1, 2):
            os.dup2(nowhere.fileno(), descriptor)
        host = SolverHost(model, settings)
        with ray_out_of_reach():
            host.prepare()
            (folder / "solving").touch()
            (folder / "partial").write_bytes(pickle.dumps(host.run(block)))
        (folder / "partial").rename(folder / "result")
        time.sleep(3600)  # until the driver ends it, with its descendants
    finally:
        os._exit(1)


def _end_with(driver: int) -> None:
    """The copy holds the store's lock too, so it must not outlive a driver that is killed."""
    while os.getppid() == driver:
        time.sleep(0.1)
    os.killpg(0, signal.SIGKILL)
