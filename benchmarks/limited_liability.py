"""Time `limited_liability` cold, warm and by the paper's panel, then try 500 random points.

Run `python -m benchmarks.limited_liability` from the repository's root.
"""

import copy
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.limited_liability_panel import Panel
from momentcube.contract import NoEquilibrium, NotConverged, Solution
from momentcube_models.limited_liability import limited_liability
from momentcube_models.limited_liability.diagnostics import worst_error
from momentcube_models.limited_liability.parameters import PARAMETERS, Parameters
from momentcube_models.limited_liability.solver import Accuracy

DEFAULTS = Parameters(7.0, 0.94, 0.1955, 0.35, 0.95, 0.89, 4, "three_state")
LINE = [replace(DEFAULTS, gamma=5 * 1.02**i) for i in range(30)]
SNAKE = [
    replace(DEFAULTS, alpha=0.18 * 1.02**row, gamma=6.5 * 1.02 ** (7 - i if row % 2 else i))
    for row in range(8)
    for i in range(8)
]
# The model's default `tolerance` suits finite differences. The second is enough for a sweep.
TOLERANCES = (Accuracy().tolerance, 1e-6)


@dataclass
class Survey:
    """How random points ended, and the worst gap between warm and cold, in accuracy targets."""

    outcomes: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    worst_gap: float = 0.0


def random_points(count: int, lengths: Sequence[int], seed: int) -> Iterator[dict[str, Any]]:
    """Draw the five continuous parameters uniformly from their sweep ranges, and k from a list."""
    rng = np.random.default_rng(seed)
    ranges = {name: p.typical for name, p in PARAMETERS.items() if p.typical and name != "k"}
    for _ in range(count):
        point = {name: float(rng.uniform(*ends)) for name, ends in ranges.items()}
        yield {**point, "k": int(rng.choice(lengths))}


def survey(count: int, lengths: Sequence[int] = (3, 4), seed: int = 0) -> Survey:
    """Solve random points cold, and again warm from the unrelated point before."""
    result, state = Survey(), None
    for point in random_points(count, lengths, seed):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                cold = limited_liability(**point)
                warm = limited_liability(**point, warm_start=state)
            except (NoEquilibrium, NotConverged) as failure:
                result.outcomes[type(failure).__name__] += 1
                continue
        state = warm.state
        result.outcomes["ok"] += 1
        result.warnings.update({str(warning.message).split(":")[0] for warning in caught})
        result.worst_gap = max(result.worst_gap, worst_error(warm.moments, cold.moments)[0])
    return result


def time_path(path: Sequence[Parameters], tolerance: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return mean CPU seconds and iterations, each (cold, warm), and the largest gap between them.

    The two alternate, so that a busy machine slows both alike. The first point has no warm solve.
    """
    solve = partial(limited_liability, tolerance=tolerance)
    state = solve(**asdict(path[0])).state
    seconds, iterations, gap = np.zeros(2), np.zeros(2), 0.0
    for params in path[1:]:
        pair: list[Solution] = []
        for i, start in enumerate((None, state)):
            began = time.process_time()
            pair.append(solve(**asdict(params), warm_start=copy.deepcopy(start)))
            seconds[i] += time.process_time() - began
            iterations[i] += pair[i].iterations
        state = pair[1].state
        gap = max(gap, worst_error(pair[1].moments, pair[0].moments)[0])
    return seconds / (len(path) - 1), iterations / (len(path) - 1), gap


def time_panel(seeds: Sequence[int]) -> float:
    """Print the panel's answers beside ours; return its mean CPU seconds, not counting draws."""
    ours = limited_liability().moments
    print("equity premium and risk-free rate at the defaults")
    print(f"  model           {ours['equity_premium']:.5f}  {ours['rf_mean']:.5f}")
    Panel(replace(DEFAULTS, k=1), households=100, years=1000, seed=0).solve(1e-2)  # compiles
    seconds = []
    for seed in seeds:
        panel = Panel(DEFAULTS, households=5000, years=10_000, seed=seed)
        began = time.process_time()
        found = panel.solve()
        seconds.append(time.process_time() - began)
        print(
            f"  panel, seed {seed}   {found['equity_premium']:.5f}  {found['rf_mean']:.5f}"
            f"   {found['iterations']} iterations, {seconds[-1]:.2f} s"
        )
    return float(np.mean(seconds))


def main() -> None:
    panel_seconds = time_panel(seeds=range(3))
    print("\nsteps of 2%; the gap between warm and cold is a share of the accuracy target")
    print("  path    tolerance   cold ms (its)  warm ms (its)  cold/warm  panel/warm    gap")
    for name, path in (("line", LINE), ("snake", SNAKE)):
        for tolerance in TOLERANCES:
            (cold, warm), (cold_its, warm_its), gap = time_path(path, tolerance)
            print(
                f"  {name:7} {tolerance:9.0e}   {1e3 * cold:6.1f} ({cold_its:4.1f})"
                f"  {1e3 * warm:6.1f} ({warm_its:4.1f})  {cold / warm:9.1f}"
                f"  {panel_seconds / warm:10.0f}  {gap:.0e}"
            )
    result = survey(500)
    print(f"\n500 random points: {dict(result.outcomes)}; warnings: {dict(result.warnings)}")
    print(f"largest gap between warm and cold: {result.worst_gap:.0e} of the accuracy target")


if __name__ == "__main__":
    main()
