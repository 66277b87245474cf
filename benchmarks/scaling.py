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


def main() -> None:
    costs = []
    for side in (100, 1000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            cost, peak = fresh.submit(cost_and_memory, side).result()
        costs.append(cost)
        print(f"{side * 10**4:>12,} cells: {1e6 * cost:.2f} µs each, peak memory {peak:.0f} MB")
    print(f"time per cell, 1e7 over 1e6: {costs[1] / costs[0]:.2f}")
    mc.solve("intermediary")  # compile
    one, two = (time_sweep("intermediary", GRID, executor="ray", workers=n) for n in (1, 2))
    print(
        f"intermediary, 55,473 cells: {one.whole:.0f} s on one actor, {two.whole:.0f} s on two; "
        f"speed-up {one.whole / two.whole:.2f}, or {one.after_start_up / two.after_start_up:.2f} "
        "without Ray's start-up"
    )


if __name__ == "__main__":
    main()
