"""Solving a point as the user's own process would, without putting that process at risk."""

import contextlib
import contextvars
import threading
import time
import warnings

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import Block, BlockResult, HostSettings
from momentcube._runtime.audit.answers import Answer
from momentcube._runtime.audit.bench import Bench, Steps
from momentcube._runtime.audit.gate import Probe
from momentcube._runtime.executors import forked
from momentcube._runtime.executors.ray_executor import user_started_ray
from momentcube._runtime.executors.without_ray import ray_out_of_reach
from momentcube._runtime.host.solver_host import SolverHost

_START_SECONDS = 30
_RISK = "Settings made in the script may not reach workers: make them in `setup`."


class OwnProcess:
    def __init__(self, bench: Bench, model: LoadedModel, settings: HostSettings) -> None:
        self._bench, self._model, self._settings = bench, model, settings
        self.may_crash = False
        self._forks_work = forked.CAN_FORK

    def solve(self, like: Answer, alone: bool) -> Steps[Answer | None]:
        """`like` is a worker's answer at the point."""
        gate, block = self._bench.gate, Probe([like.point]).block(0)
        gate.is_paused = alone
        try:
            while alone and not gate.is_quiet:
                yield
            result = (yield from self._in_a_copy(block, like)) if self._forks_work else None
            if not (self._forks_work or self.may_crash or self._bench.has_seen_a_crash):
                result = yield from self._in_a_thread(block, like)
        finally:
            gate.is_paused = False
        if result is None or not len(result.rows):
            why = "The solve here crashed or hung, or might have."
            self._bench.tally.unchecked("workers against this process", f"{why} {_RISK}")
            return None
        self._bench.tally.solves += 1
        return Answer.at(block, result, 0, in_driver=True, was_alone=alone)

    def _in_a_copy(self, block: Block, like: Answer) -> Steps[BlockResult | None]:
        copy = forked.ForkedSolve(self._model, self._settings, block, like.seconds)
        try:
            while not copy.has_ended():
                yield
        finally:
            copy.close()
        self._forks_work = not copy.has_stalled
        return copy.result

    def _in_a_thread(self, block: Block, like: Answer) -> Steps[BlockResult | None]:
        """Which is left behind if it hangs."""
        host, results = SolverHost(self._model, self._settings), []

        def solve() -> None:
            with contextlib.suppress(BaseException):
                results.append(host.run(block))

        thread = threading.Thread(target=contextvars.copy_context().run, args=(solve,), daemon=True)
        deadline = time.monotonic() + _START_SECONDS + 10 * like.seconds
        # Workers on the user's own Ray are served by a thread of this process, which needs it.
        guard = contextlib.nullcontext() if user_started_ray() else ray_out_of_reach()
        with guard, warnings.catch_warnings(), contextlib.closing(host):
            thread.start()
            while thread.is_alive() and time.monotonic() < deadline:
                yield
        return results[0] if results else None
