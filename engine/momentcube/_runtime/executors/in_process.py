"""One solver host, in the driver's own process."""

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import Block, HostSettings
from momentcube._runtime.executors.protocol import Demand, Event, HostReady, Solved
from momentcube._runtime.host.solver_host import SolverHost
from momentcube._runtime.interrupts import StopSignal

IN_PROCESS_HOST = 0


class InProcessExecutor:
    def __init__(self, model: LoadedModel, settings: HostSettings, stop: StopSignal) -> None:
        self._host = SolverHost(model, settings, stop)
        self._announced = False
        self._waiting: list[Block] = []

    def restart(self) -> None:
        """For a host that was given up as gone."""
        self._announced, self._waiting = False, []

    def submit(self, host: int, block: Block) -> None:
        self._waiting.append(block)

    def poll(self, demand: Demand, seconds: float) -> list[Event]:
        if not self._announced:
            self._announced = True
            return [HostReady(IN_PROCESS_HOST, is_remote=False)]
        blocks, self._waiting = self._waiting, []
        return [Solved(IN_PROCESS_HOST, block.number, self._host.run(block)) for block in blocks]

    def close(self) -> None:
        self._host.close()
