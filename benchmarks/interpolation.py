"""Cubic against linear queries, at points then solved: python -m benchmarks.interpolation"""

import time

import numpy as np
import xarray as xr

import momentcube as mc

RANGES = {
    "intermediary": {"gamma": (1.5, 2.5), "m": (2, 10), "lam": (0.3, 0.8)},  # the quickstart's
    "segmented_markets": {"lam": (0.05, 0.6), "gamma": (1, 8), "sigma_bar": (0.1, 0.5)},
}
SIDES = (5, 9)
POINTS = 200
EXACT = 1e-9  # of a moment's size: a straight line leaves nothing to gain


def misses(
    cube: xr.Dataset, points: list[dict[str, float]], truth: np.ndarray, names: list[str], how: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """True and estimated errors over (point, moment), and the seconds for one query."""
    began = time.perf_counter()
    answers = [mc.query(cube, at, names, interpolation=how) for at in points]
    seconds = (time.perf_counter() - began) / len(points)
    values = np.array([[found[name].item() for name in names] for found in answers])
    errors = [[found[f"{name}_interp_error"].item() for name in names] for found in answers]
    return abs(values - truth), np.array(errors), seconds


def compare(model: str, ranges: dict[str, tuple[float, float]]) -> None:
    random = np.random.default_rng(0)
    points = [{n: random.uniform(*ends) for n, ends in ranges.items()} for _ in range(POINTS)]
    solved = [mc.solve(model, at).moments for at in points]
    names = [name for name in solved[0] if all(np.isfinite(each[name]) for each in solved)]
    truth = np.array([[each[name] for name in names] for each in solved])
    for side in SIDES:
        grid = {n: {"from": low, "to": high, "num": side} for n, (low, high) in ranges.items()}
        began = time.perf_counter()
        cube = mc.sweep(model, grid, executor="serial", progress=False)
        sweeping = time.perf_counter() - began
        linear, _, linear_seconds = misses(cube, points, truth, names, "linear")
        cubic, estimated, cubic_seconds = misses(cube, points, truth, names, "cubic")
        floor = EXACT * abs(truth).max(axis=0)
        is_curved = linear.mean(axis=0) > floor
        linear, cubic, estimated = (each[:, is_curved] for each in (linear, cubic, estimated))
        gains = linear.mean(axis=0) / cubic.mean(axis=0)
        worst_gains = linear.max(axis=0) / cubic.max(axis=0)
        covered = cubic <= estimated + floor[is_curved]
        print(
            f"{model}, {side}^3 = {side**3:,} solves in {sweeping:.1f} s, {len(gains)} moments\n"
            f"  linear over cubic, mean error: median {np.median(gains):.1f}, least "
            f"{gains.min():.1f}; largest error: median {np.median(worst_gains):.1f}\n"
            f"  fell back {np.mean(cubic == linear):.1%}; within the estimate {covered.mean():.1%}"
            f"; median error over estimate {np.nanmedian(cubic / estimated):.2f}\n"
            f"  a query: {1e3 * linear_seconds:.0f} ms linear, {1e3 * cubic_seconds:.0f} ms cubic"
        )


def main() -> None:
    for model, ranges in RANGES.items():
        compare(model, ranges)


if __name__ == "__main__":
    main()
