"""Iterations and time from a predicted state, from the nearest, and cold under xyzpy."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xyzpy

import momentcube as mc
from benchmarks.household_models import aiyagari, growth
from benchmarks.timing import seconds

Ranges = dict[str, tuple[float, float]]
FINE: Ranges = {"beta": (0.94, 0.95), "gamma": (2.0, 2.4)}
WIDE: Ranges = {"beta": (0.9, 0.96), "gamma": (1.5, 5.0)}
CASES: list[tuple[Callable[..., mc.Solution], str, Ranges]] = [
    (growth, "fine", FINE | {"delta": (0.08, 0.09)}),
    (growth, "wide", WIDE | {"delta": (0.04, 0.12)}),
    # Risk hardly moves the value function, so here the nearest state is a good one.
    (growth, "fine", FINE | {"sigma": (0.04, 0.05)}),
    (growth, "wide", WIDE | {"sigma": (0.02, 0.1)}),
    (aiyagari, "fine", FINE | {"sigma": (0.5, 0.6)}),
    (aiyagari, "wide", WIDE | {"sigma": (0.3, 0.8)}),
]


def compare(solver: Callable[..., mc.Solution], label: str, ranges: Ranges) -> None:
    grid = {name: np.linspace(*ends, 10).tolist() for name, ends in ranges.items()}
    names = list(solver().moments)

    def cold(**point: float) -> tuple[Any, ...]:
        solution = solver(**point)
        return *solution.moments.values(), solution.iterations

    def ours(*, predict: bool) -> Any:
        return mc.sweep(mc.model(solver, predict=predict), grid, executor="serial", progress=False)

    runs = {
        "xyzpy": lambda: xyzpy.combo_runner_to_ds(cold, grid, [*names, "iterations"], verbosity=0),
        "nearest": lambda: ours(predict=False),
        "predicted": lambda: ours(predict=True),
    }
    cubes: dict[str, Any] = {}
    times = {way: seconds(lambda w=way: cubes.update({w: runs[w]()})) for way in runs}
    counts = {way: float(cube["iterations"].mean()) for way, cube in cubes.items()}
    gap = max(
        np.abs(cubes["predicted"][n].values / cubes["xyzpy"][n].values - 1).max() for n in names
    )
    print(
        f"{solver.__name__}, {label}, over {', '.join(grid)}: "
        + "; ".join(f"{way} {counts[way]:,.0f} iterations, {times[way]:.1f} s" for way in runs)
        + f". Nearest over predicted, iterations: {counts['nearest'] / counts['predicted']:.1f}. "
        f"xyzpy over predicted, time: {times['xyzpy'] / times['predicted']:.1f}. "
        f"Largest relative gap to a cold solve: {gap:.0e}.",
        flush=True,
    )


def main() -> None:
    # Imports are not part of a sweep.
    mc.sweep(growth, {"beta": [0.9, 0.91]}, executor="serial", progress=False)
    xyzpy.combo_runner_to_ds(lambda a: a, {"a": [0, 1]}, "a_again", verbosity=0)
    for case in CASES:
        compare(*case)


if __name__ == "__main__":
    main()
