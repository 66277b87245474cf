"""What the driver spends on a block and on a stored byte, and how many actors it could feed.

The driver, its journal and its store are the real ones. The hosts are stand-ins that take no CPU,
except where Ray's own cost per block is measured on real actors.
"""

import heapq
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import momentcube as mc
from benchmarks.timing import trivial, trivial_grid
from momentcube._core.blocks import Block, BlockResult
from momentcube._runtime.executors.protocol import Demand, Event, HostReady, Solved
from momentcube._runtime.orchestrator import session
from momentcube._runtime.orchestrator.block_sizing import BlockSizer

MOMENTS = 46
BYTES_PER_CELL = 8 * MOMENTS + 18  # with status, time, iterations and the warm flag
NOISE = np.random.default_rng(0).random(2**20)  # which does not compress, like real moments


class StandInHosts:
    """Hosts that report solves of `seconds` each, either at once or after that long."""

    def __init__(self, count: int, seconds: float, moments: int, *, waits: bool) -> None:
        self._news: list[Event] = [HostReady(host, is_remote=True) for host in range(1, count + 1)]
        self._seconds, self._moments, self._waits = seconds, moments, waits
        self._due: list[tuple[float, int, int, int]] = []
        self._free_at: dict[int, float] = {}
        self.blocks = 0
        self.spells: list[tuple[float, float]] = []  # when each block began and ended

    def submit(self, host: int, block: Block) -> None:
        began = max(self._free_at.get(host, 0.0), time.monotonic())
        self._free_at[host] = began + self._waits * self._seconds * len(block)
        self.spells.append((began, self._free_at[host]))
        heapq.heappush(self._due, (self._free_at[host], host, block.number, len(block)))

    def poll(self, demand: Demand, seconds: float) -> list[Event]:
        news, self._news = self._news, []
        if self._due:
            time.sleep(min(max(self._due[0][0] - time.monotonic(), 0), seconds))
        while self._due and self._due[0][0] <= time.monotonic():
            _, host, number, size = heapq.heappop(self._due)
            news.append(Solved(host, number, self._result(size)))
        return news

    def _result(self, size: int) -> BlockResult:
        self.blocks += 1
        starts = (
            (self.blocks * 7919 + at * 16_001) % (2**20 - size) for at in range(self._moments)
        )
        return BlockResult(
            rows=np.arange(size),
            status=np.ones(size, dtype=np.int8),
            seconds=np.full(size, self._seconds),
            iterations=np.zeros(size, dtype=np.int64),
            warm_started=np.zeros(size, dtype=bool),
            moments={f"m{at}": NOISE[start : start + size] for at, start in enumerate(starts)},
        )

    def close(self) -> None:
        pass


def drive(hosts: StandInHosts, *shape: int) -> float:
    """The seconds that a sweep takes on `hosts`, waits for the disk included."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(session, "make_executor", return_value=hosts),
        # Reading the cube back is not driving.
        mock.patch("momentcube._jobs.sweep.run.SweepOutcome.value"),
    ):
        began = time.perf_counter()
        mc.sweep(trivial, trivial_grid(*shape), out=Path(folder) / "cube.zarr", progress=False)
        return time.perf_counter() - began


def cpu_per_block_on_ray() -> np.ndarray:
    """The CPU seconds of the driver and of its broker for a one-cell block, on real actors."""
    samples: list[object] = []

    def one_cell(*_: object) -> int:
        if len(samples) in (200, 3200):
            driver = psutil.Process()
            [broker] = [child for child in driver.children() if "broker" in child.cmdline()[-1]]
            samples.append([sum(process.cpu_times()[:2]) for process in (driver, broker)])
        else:
            samples.append(None)
        return 1

    def model(a: float, b: float, c: float) -> dict[str, float]:
        return {f"m{at}": a + b + c + at for at in range(MOMENTS)}

    with mock.patch.object(BlockSizer, "block_size", one_cell):
        mc.sweep(model, trivial_grid(10, 20, 20), executor="ray", workers=2, progress=False)
    return np.subtract(samples[3200], samples[200]) / 3000


def main() -> None:
    drive(StandInHosts(2, 1e-3, 1, waits=False), 2, 2, 2)  # imports
    singly = StandInHosts(1000, 10, MOMENTS, waits=False)
    own = drive(singly, 10, 30, 50) / singly.blocks
    driver, broker = cpu_per_block_on_ray()
    in_bulk = StandInHosts(100, 1e-3, MOMENTS, waits=False)
    per_byte = (drive(in_bulk, 100, 100, 200) - own * in_bulk.blocks) / (2e6 * BYTES_PER_CELL)
    print(f"a block: {1e3 * driver:.2f} ms in the driver and {1e3 * broker:.2f} ms in its broker")
    print(f"a block from one of 1,000 stand-in hosts: {1e3 * own:.2f} ms")
    print(f"a stored byte: {1e9 * per_byte:.1f} ns")
    print(f"projection, for {MOMENTS} moments, with a CPU each for the driver and the broker:")
    for seconds in (1e-3, 0.1, 10):
        actors = np.arange(1, 10**5)
        blocks = actors / np.maximum([BlockSizer.block_seconds(count) for count in actors], seconds)
        storing = actors / seconds * per_byte * BYTES_PER_CELL
        keeps_up = (blocks * max(driver, own) + storing < 1) & (blocks * broker < 1)
        print(f"  at {seconds:g} s a solve, one driver feeds {keeps_up.argmin():,} actors")
    live = StandInHosts(1000, 0.1, MOMENTS, waits=True)
    drive(live, 40, 100, 100)
    spells = np.array(live.spells) - live.spells[0][0]
    busy = np.diff(np.clip(spells, 10, 30)).sum() / (1000 * 20)
    print(f"1,000 stand-in hosts at 0.1 s a solve were busy {busy:.1%} of seconds 10 to 30")


if __name__ == "__main__":
    main()
