"""Speed and accuracy of `household_portfolio`: python -m benchmarks.household_portfolio"""

import time
import warnings
from collections import Counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from momentcube.contract import MomentcubeError
from momentcube_models.household_portfolio import household_portfolio

FINE_GRID = 1800


def random_points(count: int) -> list[dict[str, float]]:
    """Seeded draws from the sweep ranges."""
    rng = np.random.default_rng(5)
    ranges = {name: p.typical for name, p in household_portfolio.parameters.items() if p.typical}
    return [{name: rng.uniform(*ends) for name, ends in ranges.items()} for _ in range(count)]


def grid_errors(point: dict[str, float]) -> dict[str, float]:
    """Each moment's distance from a finer grid's, over the allowance of 0.002 + 0.5%."""
    ours = household_portfolio(**point).moments
    fine = household_portfolio(**point, grid_points=FINE_GRID).moments
    return {name: abs(ours[name] - at) / (0.002 + 0.005 * abs(at)) for name, at in fine.items()}


def one_factor_market(assets: int) -> dict[str, Any]:
    loadings = np.linspace(0.1, 0.2, assets)
    covariance = np.outer(loadings, loadings) + 0.02 * np.eye(assets)
    return {"premium": 0.02 + 0.3 * loadings, "covariance": covariance}


def report_speed() -> None:
    """The cases take turns, so that all meet the same load."""
    state = household_portfolio().state
    cases: dict[str, dict[str, Any]] = {"cold, defaults": {}}
    for step in (1e-6, 1e-3, 1e-2, 1e-1):
        cases[f"warm, gamma moved by {step:g}"] = {"gamma": 3 * (1 + step), "warm_start": state}
    for assets in (1, 2, 10, 20):
        cases[f"cold, N = {assets}"] = one_factor_market(assets)

    seconds: dict[str, list[float]] = {label: [] for label in cases}
    evaluations = {}
    for _ in range(9):
        for label, arguments in cases.items():
            began = time.process_time()
            evaluations[label] = household_portfolio(**arguments).iterations
            seconds[label].append(time.process_time() - began)
    cold = np.median(seconds["cold, defaults"])
    print(f"{'with all moments':<30}{'best ms':>9}{'median':>9}{'/ cold':>9}{'evaluations':>13}")
    for label, times in seconds.items():
        print(
            f"{label:<30}{1000 * min(times):>9.0f}{1000 * np.median(times):>9.0f}"
            f"{np.median(times) / cold:>9.2f}{evaluations[label]:>13}"
        )


def report_accuracy(count: int) -> None:
    outcomes: Counter[str] = Counter()
    worst = (0.0, "")
    for point in random_points(count):
        try:
            with warnings.catch_warnings(action="error"):
                errors = grid_errors(point)
        except (MomentcubeError, UserWarning) as reason:
            outcomes[str(reason)] += 1
            continue
        outcomes["ok" if all(error <= 1 for error in errors.values()) else "WRONG"] += 1
        worst = max(worst, *((error, name) for name, error in errors.items()))
    print(f"\n{count} random points against {FINE_GRID} savings levels: {dict(outcomes)}")
    print(f"largest error: {worst[0]:.2f} of the allowance (0.002 + 0.5%), in {worst[1]}")


def main() -> None:
    with threadpool_limits(1):
        began = time.process_time()
        household_portfolio()
        print(f"first solve, loading or compiling kernels: {time.process_time() - began:.1f} s\n")
        report_speed()
        report_accuracy(200)


if __name__ == "__main__":
    main()
