"""Two actors against one on a real model, and ten million cells against one million."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import momentcube as mc
from benchmarks.timing import time_sweep, trivial, trivial_grid

GRID = {
    "gamma": np.linspace(1.5, 2.5, 41),
    "m": np.linspace(2, 10, 33),
    "lam": np.linspace(0.4, 0.8, 41),
}


def cost_and_memory(side: int) -> tuple[float, float]:
    """Seconds per cell, and this process's peak in MB."""
    time_sweep(trivial, trivial_grid(2, 2, 2), executor="serial")
    whole = time_sweep(trivial, trivial_grid(side, 100, 100), executor="serial").whole
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return whole / (side * 1e4), peak / (2**20 if sys.platform == "darwin" else 2**10)


def compare_actors() -> None:
    """Three rounds, since a shared machine's speed drifts by a tenth from minute to minute."""
    mc.solve("intermediary")  # compile
    print("intermediary, 55,473 cells, seconds on one actor / on two:")
    print("      whole   start-up    solving  driver CPU  speed-up  at equal solving speed")
    for _ in range(3):
        one, two = (time_sweep("intermediary", GRID, executor="ray", workers=n) for n in (1, 2))
        parts = [(t.whole, t.whole - t.after_start_up, t.solving, t.driver_cpu) for t in (one, two)]
        speed_up = one.whole / two.whole
        print(
            *(f"{first:5.0f} /{second:4.0f}" for first, second in zip(*parts, strict=True)),
            f"{speed_up:9.2f}{speed_up * two.solving / one.solving:24.2f}",
            flush=True,
        )


def main() -> None:
    costs = []
    for side in (100, 1000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            cost, peak = fresh.submit(cost_and_memory, side).result()
        costs.append(cost)
        print(f"{side * 10**4:>12,} cells: {1e6 * cost:.2f} µs each, peak memory {peak:.0f} MB")
    print(f"time per cell, 1e7 over 1e6: {costs[1] / costs[0]:.2f}")
    compare_actors()


if __name__ == "__main__":
    main()
