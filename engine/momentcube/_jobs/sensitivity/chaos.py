"""Sobol indices from a polynomial, given only where it predicts solves that it has not seen."""

from typing import ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from momentcube._jobs.sensitivity.method import (
    FIRST_HEADING,
    SHARES,
    TOTAL_HEADING,
    Estimate,
    constant_note,
)
from momentcube._jobs.sensitivity.unit_cube import UnitCube
from momentcube._numerics.distributions import Discrete, Distribution
from momentcube._numerics.polynomial_chaos import expand, orthonormal_polynomials, weighted_design
from momentcube._study.sensitivity import SensitivityStudy

# Variance that the polynomial misses could all belong to one index, so this bounds their errors.
_MOST_MISSED = 0.01
_MOST_UNSOLVED = 0.1  # of the probability


def _basis(spread: Distribution, shares: np.ndarray) -> np.ndarray:
    assert not isinstance(spread, Discrete)  # the study refuses it
    return orthonormal_polynomials(spread.standardized(shares), *spread.quadrature())


class Chaos:
    """A group is one point."""

    title = "Sobol indices from a polynomial"
    group_noun = "point"
    averages_groups = True
    when_dropped = (
        "The indices are those of a polynomial carried on, unchecked, across the region {}."
    )
    indices: ClassVar = SHARES
    checks: ClassVar = {
        "surrogate_error": "share of the variance that the polynomial misses at unseen points"
    }
    shown: ClassVar = {FIRST_HEADING: ("first_order", ""), TOTAL_HEADING: ("total_order", "")}

    def __init__(self, study: SensitivityStudy) -> None:
        cube = UnitCube(study)
        unit, self.weights = weighted_design(
            len(cube.names), study.settings.samples, study.options.seed
        )
        self.points = cube.points(unit)[:, None]
        self._basis = np.array(
            [_basis(study.ranges[name], x) for name, x in zip(cube.names, unit.T, strict=True)]
        )
        self._as_listed = cube.as_listed
        self._precision = study.model.precision
        self._libraries = ThreadpoolController()

    def estimate(self, moment: str, values: np.ndarray, groups: np.ndarray) -> Estimate:
        if constant := constant_note(values, self._precision):
            return Estimate(note=f"{constant}, so there is no variance to share out")
        weights = self.weights[groups]
        if weights.sum() < (1 - _MOST_UNSOLVED) * self.weights.sum():
            return Estimate(
                note=f"missing over more than {_MOST_UNSOLVED:.0%} of the ranges, too much for a "
                'polynomial to bridge; narrow them, or use method "sobol"'
            )
        # Threads slow down matrices this small, and their rounding could choose other terms.
        with self._libraries.limit(limits=1, user_api="blas"):
            found = expand(self._basis[:, :, groups], values[:, 0], weights)
        check = {"surrogate_error": found.error}
        if not found.error + 2 * found.error_sd <= _MOST_MISSED:
            problem = f"may miss over {_MOST_MISSED:.0%} of the variance (see surrogate_error)"
        elif not max(found.disagreement, found.drift) <= _MOST_MISSED:
            problem = "is not tied down away from the solved points"
        else:
            shares = found.first_order[self._as_listed], found.total_order[self._as_listed]
            return Estimate({**check, **dict(zip(SHARES, shares, strict=True))})
        remedy = 'use method "sobol", or raise samples'
        return Estimate(check, f"no indices, since the polynomial {problem}; {remedy}")
