"""The cost per cell of a trivial model: ours, xyzpy's and Ray Tune's."""

import statistics
import subprocess
import sys
import tempfile
from typing import Any

import xyzpy

from benchmarks.ray_tune import request
from benchmarks.timing import seconds, time_sweep, trivial, trivial_grid
from momentcube._runtime.executors.ray_launch import broker_environment

MILLION = trivial_grid(100, 100, 100)
REPEATS = 3


def as_tuple(a: float, b: float, c: float) -> tuple[float, float]:
    """The trivial model in the form that xyzpy handles fastest."""
    return a + b + c, a * b * c


def xyzpy_seconds(grid: dict[str, list[float]], **options: Any) -> float:
    names = ["total", "product"]
    return seconds(lambda: xyzpy.combo_runner_to_ds(as_tuple, grid, names, verbosity=0, **options))


def tune_seconds_per_cell() -> float:
    with tempfile.TemporaryDirectory(prefix="mc-") as scratch:
        command = [sys.executable, "-m", "benchmarks.ray_tune", scratch]
        printed = subprocess.check_output(command, env=broker_environment(request()), text=True)
    return float(printed.split()[-1])


def main() -> None:
    small = trivial_grid(10, 10, 10)
    time_sweep(trivial, small, executor="serial")  # imports and worker pools are not per cell
    xyzpy_seconds(small, num_workers=2)
    rounds = [
        (
            time_sweep(trivial, MILLION, executor="serial").whole / 1e6,
            xyzpy_seconds(MILLION) / 1e6,
            (on_ray := time_sweep(trivial, MILLION, executor="ray", workers=2)).after_start_up
            / 1e6,
            xyzpy_seconds(trivial_grid(10, 20, 50), num_workers=2) / 1e4,
            on_ray.whole - on_ray.after_start_up,
            time_sweep(trivial, small, executor="serial").whole,
            xyzpy_seconds(small),
        )
        for _ in range(REPEATS)
    ]
    medians = map(statistics.median, zip(*rounds, strict=True))
    ours, serial, actors, pool, start_up, ours_small, serial_small = medians
    tune = tune_seconds_per_cell()
    print(f"{'per cell, median of three':<52}{'µs':>10}  peer's time over ours")
    for label, cost, own in (
        ("ours in-process, 1e6 cells, saved", ours, None),
        ("xyzpy serial, 1e6 cells, nothing saved", serial, ours),
        ("ours on two actors, 1e6 cells, saved", actors, None),
        ("xyzpy on two processes, 1e4 cells", pool, actors),
        ("Ray Tune on two reused actors, 200 cells", tune, actors),
        ("ours in-process, 1e3 cells, saved", ours_small / 1e3, None),
        ("xyzpy serial, 1e3 cells, nothing saved", serial_small / 1e3, ours_small / 1e3),
    ):
        print(f"{label:<52}{1e6 * cost:>10.1f}  {f'{cost / own:,.2f}' if own else ''}")
    print(f"Ray's start-up, left out above: {start_up:.1f} s")


if __name__ == "__main__":
    main()
