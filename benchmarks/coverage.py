"""How often 95% intervals cover the truth on rough models, and how often J rejects them."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.simulated_models import ROUGH_FAMILIES, Sample

REPLICATIONS = 200


@dataclass(frozen=True)
class Replications:
    t_ratios: np.ndarray  # (replications, parameters); NaN where the error was withheld
    pvalues: np.ndarray  # of J, likewise
    solves: np.ndarray

    @property
    def coverage(self) -> np.ndarray:
        """By parameter. A withheld interval counts as a miss."""
        return (np.abs(self.t_ratios) < 1.959964).mean(axis=0)


def replicate(
    family: Callable[[int], Sample], seeds: Iterable[int], **options: Any
) -> Replications:
    rows = []
    for seed in seeds:
        sample = family(seed)
        fit = sample.calibrate(**options)
        errors = list(fit.standard_errors.values()) if fit.standard_errors else np.nan
        ratios = (list(fit.params.values()) - sample.truth) / errors
        rows.append((ratios, np.nan if fit.j_pvalue is None else fit.j_pvalue, fit.n_solves))
    return Replications(*map(np.array, zip(*rows, strict=True)))


def main(count: int = REPLICATIONS) -> None:
    print(
        f"{f'{count} replications':<22}{'coverage':>16}  withheld  J rejects at 5%  median solves"
    )
    for family in ROUGH_FAMILIES:
        found = replicate(family, range(count))
        coverage = ", ".join(f"{share:.1%}" for share in found.coverage)
        withheld = np.isnan(found.t_ratios).any(axis=1).sum()
        rejected = (found.pvalues[np.isfinite(found.pvalues)] < 0.05).mean()
        print(
            f"{family.__name__:<22}{coverage:>16}{withheld:>10}{rejected:>17.1%}"
            f"{np.median(found.solves):>15.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
