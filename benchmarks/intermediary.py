"""Cold and warm solves of `intermediary`, with all moments: python -m benchmarks.intermediary"""

import time
from collections.abc import Iterable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from momentcube_models.intermediary import intermediary

Point = dict[str, float]
POLICIES = {"subsidy": 0.01, "purchase": 0.08, "injection": 1.0}


def quickstart_walk() -> Iterable[Point]:
    """The quickstart's grid, in an order that moves one parameter by one step at a time."""
    multipliers, shares = list(range(2, 11)), np.linspace(0.3, 0.8, 11).tolist()
    for gamma in np.linspace(1.5, 2.5, 11).tolist():
        for m in multipliers:
            for lam in shares:
                yield {"gamma": gamma, "m": m, "lam": lam}
            shares.reverse()
        multipliers.reverse()


def back_and_forth(step: float, fixed: Point) -> list[Point]:
    return [fixed | {"gamma": 2.0}, fixed | {"gamma": 2.0 * (1 + step)}] * 100


def compare(label: str, points: Sequence[Point]) -> None:
    """Solve each point cold and then from the one before it, so that both meet the same load."""
    seconds, iterations, gap = np.zeros(2), np.zeros(2), 0.0
    state = intermediary(**points[1]).state
    for point in points:
        values = []
        for index, start in enumerate((None, state)):
            began = time.process_time()
            solution = intermediary(**point, warm_start=start)
            seconds[index] += time.process_time() - began
            iterations[index] += solution.iterations
            values.append(np.array(list(solution.moments.values())))
        state = solution.state
        gap = max(gap, np.nanmax(np.abs(values[1] - values[0]) / (np.abs(values[0]) + 1e-3)))
    cold, warm = 1000 * seconds / len(points)
    cold_steps, warm_steps = iterations / len(points)
    print(
        f"{label:<30}{cold:>9.1f}{warm:>9.1f}{cold / warm:>11.2f}"
        f"{cold_steps:>9.1f} /{warm_steps:>5.1f}{gap:>13.0e}"
    )


def main() -> None:
    began = time.process_time()
    intermediary()
    print(f"first solve, which compiles or loads the kernels: {time.process_time() - began:.1f} s")
    print(f"{'CPU time per solve':<30}  cold ms  warm ms  cold/warm    Newton steps  largest gap")
    with threadpool_limits(1):
        for step in (0.01, 0.05, 0.2):
            compare(f"gamma moves {step:.0%}", back_and_forth(step, {}))
        compare("all policies, gamma moves 5%", back_and_forth(0.05, POLICIES))
        compare("quickstart grid", list(quickstart_walk()))


if __name__ == "__main__":
    main()
