"""Solving a point as the user's own process would, without putting that process at risk."""

import contextlib

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import Block, BlockResult, HostSettings
from momentcube._runtime.audit.answers import Answer
from momentcube._runtime.audit.bench import Bench, Steps
from momentcube._runtime.audit.gate import Probe
from momentcube._runtime.executors import forked
from momentcube._runtime.executors.ray_executor import user_started_ray
from momentcube._runtime.executors.without_ray import ray_out_of_reach
from momentcube._runtime.host.solver_host import SolverHost
from momentcube._runtime.interrupts import StopSignal

_LONGEST_PAUSE_SECONDS = 10  # workers are given nothing while the driver itself solves


class OwnProcess:
    def __init__(
        self, bench: Bench, model: LoadedModel, settings: HostSettings, stop: StopSignal
    ) -> None:
        self._bench, self._model, self._settings, self._stop = bench, model, settings, stop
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
            if not self._forks_work and self._is_safe(like):
                result = self._here(block)
        finally:
            gate.is_paused = False
        if result is None or not len(result.rows):
            why = "A copy of this process ended or hung in the solve."
            if not self._forks_work:
                why = "No copy of this process can solve, and a solve in it might hold up the run."
            self._bench.tally.unchecked("workers against this process", why)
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

    def _is_safe(self, like: Answer) -> bool:
        is_feared = self.may_crash or self._bench.has_seen_a_crash or self._settings.timeout
        return not is_feared and like.seconds < _LONGEST_PAUSE_SECONDS

    def _here(self, block: Block) -> BlockResult:
        # Workers on the user's own Ray are served by a thread of this process, which needs it.
        guard = contextlib.nullcontext() if user_started_ray() else ray_out_of_reach()
        with guard, contextlib.closing(SolverHost(self._model, self._settings, self._stop)) as host:
            return host.run(block)
