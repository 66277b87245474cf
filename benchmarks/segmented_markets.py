"""Speed and accuracy of `segmented_markets`. Run: python -m benchmarks.segmented_markets"""

import inspect
import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from momentcube.contract import NoEquilibrium, NotConverged
from momentcube_models.segmented_markets import segmented_markets
from momentcube_models.segmented_markets.accuracy import is_routine
from momentcube_models.segmented_markets.markets import market_types
from momentcube_models.segmented_markets.moments import segmented_moments
from momentcube_models.segmented_markets.parameters import PARAMETERS, Economy
from momentcube_models.segmented_markets.solver import solve

Box = Mapping[str, tuple[float, float]]

CALIBRATION_BOX = {
    "lam": (0.1, 0.6),
    "sigma_bar": (0.1, 0.6),
    "sigma_v": (0.05, 0.35),
    "phi": (0.3, 0.92),
    "eta": (0.0, 10.0),
}
TYPICAL_BOX = {name: p.typical for name, p in PARAMETERS.items() if p.typical}
# The edges of the region in which the model trusts a single grid.
ROUTINE_BOX = TYPICAL_BOX | {
    "lam": (0.01, 0.6),
    "gamma": (0.5, 10.0),
    "beta": (0.98, 1.0),
    "g_sd": (0.001, 0.01),
    "sigma_bar": (0.05, 0.8),
    "sigma_v": (0.04, 0.36),
    "phi": (0.0, 0.93),
    "eta": (-10.0, 10.0),
}
_VERSIONS: dict[str, dict[str, Any]] = {
    "benchmark": {},
    "constant": {"sigma_v": 0.0},
    "feedback": {"eta": 2.51},
    "five types": {"n_types": 5, "lam_spread": 0.5, "vol_spread": 0.2},
    "g_rho = 0.5": {"g_rho": 0.5},
    "phi = 0.97, checked on two grids": {"phi": 0.97},
    "bewley = 1": {"bewley": 1},
}


def economy_at(**params: Any) -> Economy:
    arguments = inspect.signature(segmented_markets).parameters
    return Economy(**{name: a.default for name, a in arguments.items()} | params)


def random_points(box: Box, count: int, seed: int) -> Iterator[dict[str, Any]]:
    """Uniform draws, with a fifth of the coordinates moved to an end, where errors are largest."""
    generator = np.random.default_rng(seed)
    for _ in range(count):
        point = {
            name: float(generator.choice([generator.uniform(*ends), *ends], p=[0.8, 0.1, 0.1]))
            for name, ends in box.items()
        }
        yield point | {"n_types": round(point.get("n_types", 1))}


def grid_error(params: Mapping[str, Any]) -> float:
    """The largest gap to a finer, longer grid, relative to the moment or to 0.001 if larger."""
    moments = segmented_markets(**params).moments
    economy = economy_at(**params)
    types = market_types(economy)
    fine = segmented_moments(solve(economy, types, 1.3 if is_routine(economy, types) else 1.75))
    return max(
        abs(moments[name] - value) / max(abs(value), 1e-3)
        for name, value in fine.items()
        if not math.isnan(moments[name])
    )


def _best_seconds(jobs: Mapping[str, Callable[[], object]], rounds: int = 40) -> dict[str, float]:
    """Take turns, so that a change in the machine's load falls on every job alike."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            for _ in range(1 if best[name] > 0.01 else 5):
                start = time.process_time()
                job()
                best[name] = min(best[name], time.process_time() - start)
    return best


def _report_accuracy(label: str, points: Iterator[dict[str, Any]]) -> None:
    errors, outcomes = [], Counter[str]()
    for params in points:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                errors.append(grid_error(params))
                outcomes["warned" if caught else "ok"] += 1
            except (NoEquilibrium, NotConverged) as failure:
                outcomes[type(failure).__name__] += 1
    print(f"{label}: median {np.median(errors):.1e}, worst {max(errors):.1e}, {dict(outcomes)}")


def _routine_points(count: int) -> Iterator[dict[str, Any]]:
    for index, params in enumerate(random_points(ROUTINE_BOX, 100 * count, seed=3)):
        if index % 4:  # persistent growth is slow to solve, so only some points have it
            params["g_rho"] = 0.0
        economy = economy_at(**params)
        if is_routine(economy, market_types(economy)):
            yield params
            if not (count := count - 1):
                return


def main() -> None:
    jobs: dict[str, Callable[[], object]] = {
        name: partial(segmented_markets, **params) for name, params in _VERSIONS.items()
    }
    jobs["benchmark with every array"] = lambda: [f() for f in segmented_markets().arrays.values()]
    # The appendix solves for prices alone, on 3 x 9 x 19 states.
    system = np.eye(513) - np.random.default_rng(0).uniform(size=(513, 513)) / 513
    jobs["one dense solve of the appendix's size"] = partial(np.linalg.solve, system, np.ones(513))
    seconds = _best_seconds(jobs)
    print("CPU time per solve. The method is direct, so there is no warm start to time.")
    for name, value in seconds.items():
        print(f"  {name:42}{1e3 * value:8.2f} ms {value / seconds['benchmark']:7.1f}x")

    print("Largest relative gap to a finer grid, over all moments")
    _report_accuracy("  calibration bounds", random_points(CALIBRATION_BOX, 200, seed=1))
    _report_accuracy("  single-grid region", _routine_points(100))
    _report_accuracy("  all sweep ranges at once", random_points(TYPICAL_BOX, 40, seed=2))


if __name__ == "__main__":
    main()
