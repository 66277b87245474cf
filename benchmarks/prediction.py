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
CASES: list[tuple[Callable[..., mc.Solution], int, str, Ranges]] = [
    (growth, 300, "fine", FINE | {"delta": (0.08, 0.09)}),
    (growth, 300, "wide", WIDE | {"delta": (0.04, 0.12)}),
    # A coarse choice puts kinks in the value function.
    (growth, 100, "fine", FINE | {"delta": (0.08, 0.09)}),
    (growth, 100, "wide", WIDE | {"delta": (0.04, 0.12)}),
    # Risk hardly moves it, so here the nearest state is a good one.
    (growth, 100, "fine", FINE | {"sigma": (0.04, 0.05)}),
    (aiyagari, 300, "fine", FINE | {"sigma": (0.5, 0.6)}),
    (aiyagari, 300, "wide", WIDE | {"sigma": (0.3, 0.8)}),
]


def compare(solver: Callable[..., mc.Solution], points: int, label: str, ranges: Ranges) -> None:
    grid = {name: np.linspace(*ends, 10).tolist() for name, ends in ranges.items()}
    names = list(solver().moments)

    def cold(**point: float) -> tuple[Any, ...]:
        solution = solver(**point, points=points)
        return *solution.moments.values(), solution.iterations

    def ours(*, predict: bool) -> Any:
        model = mc.model(solver, predict=predict)
        return mc.sweep(model, grid, {"points": points}, executor="serial", progress=False)

    runs = {
        "xyzpy": lambda: xyzpy.combo_runner_to_ds(cold, grid, [*names, "iterations"], verbosity=0),
        "nearest": lambda: ours(predict=False),
        "predicted": lambda: ours(predict=True),
    }
    cubes: dict[str, Any] = {}
    times = {way: seconds(lambda w=way: cubes.update({w: runs[w]()})) for way in runs}
    counts = {way: float(cube["iterations"].mean()) for way, cube in cubes.items()}
    pairs = [(cubes["predicted"][name].values, cubes["xyzpy"][name].values) for name in names]
    gap = max(np.abs(ours - theirs).max() / np.median(np.abs(theirs)) for ours, theirs in pairs)
    print(
        f"{solver.__name__} on {points} points, {label}, over {', '.join(grid)}: "
        + "; ".join(f"{way} {counts[way]:,.0f} iterations, {times[way]:.1f} s" for way in runs)
        + f". Nearest over predicted, iterations: {counts['nearest'] / counts['predicted']:.1f}. "
        f"xyzpy over predicted, time: {times['xyzpy'] / times['predicted']:.1f}. "
        f"Largest gap to a cold solve, over the moment's median size: {gap:.0e}.",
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
