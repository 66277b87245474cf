"""Solves and rounds from bounds alone, every solve counted: ours, tranquilo and optimagic.

The gap is the χ² at the end, less the least that any method found on that sample.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.simulated_models import Sample, dynamic_probit, logit_shares, segmented_markets

SEEDS = 5


class Outcome(NamedTuple):
    loss: float
    solves: int
    rounds: float = np.nan


def ours(sample: Sample, seed: int, batch: int | None = None) -> Outcome:
    calls = []

    def counted(point: np.ndarray) -> np.ndarray:
        calls.append(point)
        return sample.moments(point)

    fit = replace(sample, moments=counted).calibrate(seed=seed, batch=batch)
    return Outcome(fit.loss if fit.converged else np.inf, len(calls), fit.n_rounds)


def theirs(sample: Sample, seed: int, algorithm: str, multistart: bool) -> Outcome:
    import optimagic

    losses: dict[bytes, float] = {}  # repeats are free

    def residuals(point: np.ndarray) -> np.ndarray:
        found = sample.residuals(point)
        losses[point.tobytes()] = float(found @ found)
        return found

    low, high = sample.bounds.T
    optimagic.minimize(
        optimagic.mark.least_squares(residuals),
        np.random.default_rng(seed).uniform(low, high),
        algorithm,
        bounds=optimagic.Bounds(lower=low, upper=high),
        multistart=multistart and optimagic.MultistartOptions(seed=seed),
        algo_options={"seed": seed} if algorithm == "tranquilo_ls" else None,
        error_handling="continue",
    )
    return Outcome(np.nanmin(list(losses.values())), len(losses))


METHODS: dict[str, Callable[[Sample, int], Outcome]] = {
    "ours, with inference": ours,
    "ours, batch=128": partial(ours, batch=128),
    "tranquilo-ls, one random start": partial(theirs, algorithm="tranquilo_ls", multistart=False),
    "optimagic multistart, scipy_ls_trf": partial(
        theirs, algorithm="scipy_ls_trf", multistart=True
    ),
}


def main(seeds: int = SEEDS) -> None:
    warnings.simplefilter("ignore")
    for family in (dynamic_probit, logit_shares, segmented_markets):
        found = np.array(
            [[method(family(seed), seed) for seed in range(seeds)] for method in METHODS.values()]
        )
        found[..., 0] -= found[..., 0].min(axis=0)
        print(f"\n{f'{family.__name__}, median (worst) of {seeds}':<42}", end="")
        print("".join(f"{heading:>20}" for heading in ("gap in χ²", "solves", "rounds")))
        for label, rows in zip(METHODS, found, strict=True):
            cells = [
                f"{np.median(column):.{digits}f} ({column.max():.{digits}f})"
                for column, digits in zip(rows.T, (2, 0, 0), strict=True)
                if not np.isnan(column).all()
            ]
            print(f"{label:<42}" + "".join(f"{cell:>20}" for cell in cells), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
