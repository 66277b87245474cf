"""Derivatives and elasticities, (x / y)·dy/dx, at one point, from five points along each parameter.

With relative noise ε in the moments, a step of ε^(1/3) times the parameter's scale leaves an error
of about ε^(2/3). The points are centred, unless the end of a range or of the domain is in the way.
"""

import math
from typing import ClassVar

import numpy as np

from momentcube._sensitivity.method import Estimate, constant_note
from momentcube._study.sensitivity import SensitivityStudy, domain

_ASSUMED_PRECISION = 1e-8
_LEAST_PRECISION = 1e-15
_POINTS = 5
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
_DOUBTFUL = 0.01  # an error of this share of an elasticity, or of 1 if that is larger, is noted


def _stencil(study: SensitivityStudy, name: str, precision: float) -> tuple[np.ndarray, float]:
    """Offsets from the point, in steps, and the step."""
    value, (low, high) = study.at[name], study.ranges[name]
    lowest, highest, has_lowest, has_highest = domain(study.model, name)
    # A model often diverges at an open end of its domain, as 1 / (1 − β) does.
    poles = [end for end, has in ((lowest, has_lowest), (highest, has_highest)) if not has]
    low, high = max(low, lowest), min(high, highest)
    scale = min([abs(value) or min(high - low, 1.0), *(abs(value - pole) for pole in poles)])
    step = min(scale * min(precision ** (1 / 3), 0.1), (high - low) / (_POINTS + 1))
    step = max(value + step - value, math.ulp(value))
    room_below, room_above = (int(min(gap / step, _POINTS)) for gap in (value - low, high - value))
    below = min(room_below, max(_POINTS // 2, _POINTS - 1 - room_above))
    return np.arange(_POINTS) - below, step


def _slope_weights(offsets: np.ndarray, count: int) -> np.ndarray:
    """For the slope at 0 of the polynomial through the `count` nearest points."""
    nearest = np.argsort(np.abs(offsets))[:count]
    weights = np.zeros(len(offsets))
    weights[nearest] = np.linalg.inv(np.vander(offsets[nearest], increasing=True))[1]
    return weights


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
        self._fine, self._coarse = (
            np.array([_slope_weights(row, count) for row in offsets]) for count in (_POINTS, 3)
        )
        self.points = np.tile(self._at, (len(self._names), _POINTS, 1))
        for i, (low, high) in enumerate(study.ranges.values()):
            self.points[i, :, i] = np.clip(self._at[i] + offsets[i] * steps[i], low, high)

    def estimate(self, values: np.ndarray, groups: np.ndarray) -> Estimate:
        level = values[self._offsets[groups] == 0][0]
        rises, fine = values - level, self._fine[groups]
        # The fourth difference shows a kink or a jump, on which two centred slopes would agree.
        roughness = np.abs(rises @ _FOURTH_DIFFERENCE) / 4
        truncation = np.abs(((fine - self._coarse[groups]) * rises).sum(axis=1))
        noise = self._precision * np.abs(fine * values).sum(axis=1)
        slope, error = np.full((2, len(self._names)), np.nan)
        slope[groups] = (fine * rises).sum(axis=1) / self._steps[groups]
        error[groups] = (roughness + truncation + noise) / self._steps[groups]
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
