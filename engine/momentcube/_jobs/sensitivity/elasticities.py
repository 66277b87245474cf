"""Derivatives and elasticities, (x / y)·dy/dx, at one point, from five points along each parameter.

With relative noise ε in the moments, a step of ε^(1/3) times the parameter's scale leaves an error
of about ε^(2/3). The points are centred, unless the end of a range or of the domain is in the way.
"""

import math
from typing import ClassVar

import numpy as np

from momentcube._jobs.sensitivity.method import Estimate, constant_note
from momentcube._numerics.finite_differences import (
    STENCIL_POINTS,
    central_step,
    stencil_offsets,
    stencil_slope,
)
from momentcube._study.sensitivity import SensitivityStudy, domain

_ASSUMED_PRECISION = 1e-8
_LEAST_PRECISION = 1e-15
_DOUBTFUL = 0.01  # an error of this share of an elasticity, or of 1 if that is larger, is noted


def _stencil(study: SensitivityStudy, name: str, precision: float) -> tuple[np.ndarray, float]:
    """Offsets from the point, in steps, and the step."""
    value, (low, high) = study.at[name], study.ranges[name]
    lowest, highest, has_lowest, has_highest = domain(study.model, name)
    # A model often diverges at an open end of its domain, as 1 / (1 − β) does.
    poles = [end for end, has in ((lowest, has_lowest), (highest, has_highest)) if not has]
    low, high = max(low, lowest), min(high, highest)
    scale = min([abs(value) or min(high - low, 1.0), *(abs(value - pole) for pole in poles)])
    step = min(central_step(precision, scale), 0.1 * scale, (high - low) / (STENCIL_POINTS + 1))
    step = max(value + step - value, math.ulp(value))
    return stencil_offsets((value - low) / step, (high - value) / step), step


class Local:
    """A group is the five points along one parameter."""

    title = "Local elasticities"
    group_noun = "parameter"
    averages_groups = False
    indices: ClassVar = {
        "elasticity": "percentage change in the moment for one percent in the parameter",
        "elasticity_error": "estimated size of the error in elasticity",
        "derivative": "change in the moment per unit of the parameter",
        "derivative_error": "estimated size of the error in derivative",
    }
    shown: ClassVar = {
        "Elasticity: % change in the moment for 1% in the parameter": ("elasticity", "")
    }

    def __init__(self, study: SensitivityStudy) -> None:
        declared = study.model.precision
        self._precision = (
            _ASSUMED_PRECISION if declared is None else max(declared, _LEAST_PRECISION)
        )
        self._declared = declared
        self._names = list(study.ranges)
        self._at = np.array([study.at[name] for name in self._names])
        offsets, steps = zip(
            *(_stencil(study, name, self._precision) for name in self._names), strict=True
        )
        self._offsets, self._steps = np.array(offsets), np.array(steps)
        self.points = np.tile(self._at, (len(self._names), STENCIL_POINTS, 1))
        for i, (low, high) in enumerate(study.ranges.values()):
            self.points[i, :, i] = np.clip(self._at[i] + offsets[i] * steps[i], low, high)

    def estimate(self, values: np.ndarray, groups: np.ndarray) -> Estimate:
        level = values[self._offsets[groups] == 0][0]
        slope, error = np.full((2, len(self._names)), np.nan)
        for at, line in zip(groups, values, strict=True):
            stencil = self._offsets[at], line, self._steps[at]
            slope[at], error[at] = stencil_slope(*stencil, self._precision)
        found = {"derivative": slope + 0.0, "derivative_error": error}
        if abs(level) <= self._precision * np.abs(values).max():
            return Estimate(found, "zero at this point, so it has derivatives but no elasticities")
        elasticity, doubt = slope * self._at / level + 0.0, error * np.abs(self._at / level)
        found |= {"elasticity": elasticity, "elasticity_error": doubt}
        if constant := constant_note(values, self._declared):
            return Estimate(found, f"{constant} around this point")
        is_rough = doubt > _DOUBTFUL * np.maximum(np.abs(elasticity), 1)
        if rough := [name for name, flag in zip(self._names, is_rough, strict=True) if flag]:
            return Estimate(
                found,
                f"uncertain for {', '.join(rough)}, from a kink, a jump or noise near this point "
                "(see elasticity_error)",
            )
        return Estimate(found)
