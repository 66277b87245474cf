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

import momentcube as mc
from benchmarks.simulated_models import Sample, dynamic_probit, logit_shares, segmented_markets

Residuals = Callable[[np.ndarray], np.ndarray]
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


def with_tranquilo(residuals: Residuals, start: np.ndarray, ends: np.ndarray, seed: int) -> None:
    from tranquilo.tranquilo import _tranquilo  # optimagic 0.5.3 cannot call tranquilo 0.1.1

    bounds = {"lower_bounds": ends[0], "upper_bounds": ends[1]}
    _tranquilo(
        "least_squares",
        fun=residuals,
        x=start,
        seed=seed,
        stopping_max_criterion_evaluations=500,
        **bounds,
    )


def with_multistart(residuals: Residuals, start: np.ndarray, ends: np.ndarray, seed: int) -> None:
    import optimagic

    optimagic.minimize(
        optimagic.mark.least_squares(residuals),
        start,
        "scipy_ls_trf",
        bounds=optimagic.Bounds(lower=ends[0], upper=ends[1]),
        multistart=optimagic.MultistartOptions(seed=seed),
        error_handling="continue",
    )


def theirs(minimize: Callable[..., None], sample: Sample, seed: int) -> Outcome:
    losses: dict[bytes, float] = {}  # repeats are free

    def residuals(point: np.ndarray) -> np.ndarray:
        try:
            found = sample.residuals(point)
        except mc.MomentcubeError:
            found = np.full(len(sample.targets), 1e4)
        losses[point.tobytes()] = float(found @ found)
        return found

    minimize(
        residuals, np.random.default_rng(seed).uniform(*sample.bounds.T), sample.bounds.T, seed
    )
    return Outcome(np.nanmin(list(losses.values())), len(losses))


METHODS: dict[str, Callable[[Sample, int], Outcome]] = {
    "ours, with inference and checks": ours,
    "ours, batch=128": partial(ours, batch=128),
    "tranquilo-ls, one random start": partial(theirs, with_tranquilo),
    "optimagic's multistart": partial(theirs, with_multistart),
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
