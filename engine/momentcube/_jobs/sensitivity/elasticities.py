"""Derivatives and elasticities, (x / y)·dy/dx, at one point, from five points along each parameter.

With relative noise ε in the moments, a step of ε^(1/3) times the parameter's scale leaves an error
of about ε^(2/3). The points are centred, unless the end of a range or of the domain is in the way.
Wider steps then test whether each moment is smooth, and give the slope of one that is not.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from momentcube._jobs.sensitivity.method import Estimate, constant_note
from momentcube._numerics.finite_differences import (
    STENCIL_POINTS,
    central_step,
    stencil_offsets,
    stencil_slope,
)
from momentcube._numerics.steady_slopes import Line, Slopes, first_offsets, measure_slopes
from momentcube._study.distributions import domain
from momentcube._study.sensitivity import SensitivityStudy

_ASSUMED_PRECISION = 1e-8
_LEAST_PRECISION = 1e-15
_DOUBTFUL = 0.01  # an error of this share of an elasticity, or of 1 if that is larger, is noted
_UNSTEADY = 0.35  # likewise, withheld; or of `_LEAST_ELASTICITY`
_LEAST_ELASTICITY = 0.1
_WIDE, _WIDEST = 0.05, 0.25  # of the parameter's scale

#: From (points, parameters) to each moment's values there, which are NaN where a solve failed.
Solver = Callable[[np.ndarray], Mapping[str, np.ndarray]]


def _line(study: SensitivityStudy, name: str, precision: float) -> Line:
    """The steps along one parameter. What depends on the moments is filled in later."""
    value, (low, high) = study.at[name], study.ends[name]
    lowest, highest, has_lowest, has_highest = domain(study.model, name)
    # A model often diverges at an open end of its domain, as 1 / (1 − β) does.
    poles = [end for end, has in ((lowest, has_lowest), (highest, has_highest)) if not has]
    low, high = max(low, lowest), min(high, highest)
    scale = min([abs(value) or min(high - low, 1.0), *(abs(value - pole) for pole in poles)])
    step = min(central_step(precision, scale), 0.1 * scale, (high - low) / (STENCIL_POINTS + 1))
    step = max(value + step - value, math.ulp(value))
    if low <= 0 <= high < math.inf:  # a value near zero says little of the distances that matter
        scale = min([max(scale, (high - low) / 5), *(abs(value - pole) for pole in poles)])
    widest = min(_WIDEST * scale, max(value - low, high - value))
    wide = min(max(_WIDE * scale, 8 * step), widest)
    room, unknown = (value - low, high - value), np.empty(0)
    return Line(step, wide, widest, room, _DOUBTFUL, unknown, unknown, may_be_steps=True)


class Local:
    """A group is the five points along one parameter."""

    title = "Local elasticities"
    group_noun = "parameter"
    averages_groups = False
    when_dropped = ""
    weights = None
    checks: ClassVar[dict[str, str]] = {}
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
        self._ends = np.array(list(study.ends.values())).T
        self._lines = [_line(study, name, self._precision) for name in self._names]
        self._offsets = np.array(
            [stencil_offsets(*(np.array(line.room) / line.narrow)) for line in self._lines]
        )
        self.points = np.array(
            [
                self._along(at, self._offsets[at] * line.narrow)
                for at, line in enumerate(self._lines)
            ]
        )
        self._moments: list[str] = []
        self._slopes: dict[int, Slopes | None] = {}  # by parameter

    def _along(self, at: int, offsets: np.ndarray | list[float]) -> np.ndarray:
        points = np.tile(self._at, (len(offsets), 1))
        points[:, at] = np.clip(self._at[at] + np.array(offsets), *self._ends[:, at])
        return points

    def measure_roughness(self, solve: Solver) -> None:
        """Follow every parameter's line at once, a round of solves at a time."""
        ahead = [self._along(at, first_offsets(line)) for at, line in enumerate(self._lines)]
        found = solve(np.vstack([self._at, *self.points, *ahead]))
        if not found:
            return
        self._moments, values = list(found), np.column_stack(list(found.values()))
        level, size = values[0], len(self._names)
        # A moment that fails beside the point has no slope, and must not cost the others theirs.
        stencils = values[1 : 1 + size * STENCIL_POINTS].reshape(size, STENCIL_POINTS, -1)
        is_defined = np.isfinite(stencils).all(axis=1)
        probes = {
            at: measure_slopes(self._for_moments(line, np.where(is_defined[at], level, 0.0)))
            for at, line in enumerate(self._lines)
            if is_defined[at].any()
        }
        asked = {at: next(probe) for at, probe in probes.items()}
        while asked:
            found = solve(np.vstack([self._along(at, offsets) for at, offsets in asked.items()]))
            with np.errstate(invalid="ignore"):
                rises = np.column_stack([found[name] for name in self._moments]) - level
            parts = np.split(rises, np.cumsum([len(offsets) for offsets in asked.values()])[:-1])
            for at, part in zip(list(asked), parts, strict=True):
                try:
                    asked[at] = probes[at].send(np.where(is_defined[at], part, 0.0))
                except StopIteration as finished:
                    self._slopes[at] = finished.value
                    del asked[at]

    def _for_moments(self, line: Line, level: np.ndarray) -> Line:
        unit = _LEAST_ELASTICITY * _WIDE * np.abs(level)
        return replace(line, unit=unit, resolution=3 * (self._declared or 1e-15) * np.abs(level))

    def estimate(self, moment: str, values: np.ndarray, groups: np.ndarray) -> Estimate:
        level = values[self._offsets[groups] == 0][0]
        slope, error = np.full((2, len(self._names)), np.nan)
        windows, breaks = np.zeros((2, len(self._names)))
        for at, line in zip(groups, values, strict=True):
            stencil = self._offsets[at], line, self._lines[at].narrow
            slope[at], error[at] = stencil_slope(*stencil, self._precision)
            if wide := self._slopes.get(at):
                row = self._moments.index(moment)
                windows[at], breaks[at] = wide.windows[row], wide.breaks[row]
                if windows[at]:
                    slope[at], error[at] = wide.values[row], wide.errors[row]
        least = (
            _LEAST_ELASTICITY
            * _WIDEST
            * abs(level)
            / np.array([line.widest for line in self._lines])
        )
        is_unsteady = (windows > 0) & ~(error <= _UNSTEADY * np.maximum(np.abs(slope), least))
        slope[is_unsteady] = error[is_unsteady] = np.nan
        notes = self._roughness_notes(
            windows, is_unsteady, breaks > np.maximum(np.abs(slope), least) / 10
        )
        found = {"derivative": slope + 0.0, "derivative_error": error}
        if abs(level) <= self._precision * np.abs(values).max():
            notes.append("zero at this point, so it has derivatives but no elasticities")
            return Estimate(found, "; ".join(notes))
        elasticity, doubt = slope * self._at / level + 0.0, error * np.abs(self._at / level)
        found |= {"elasticity": elasticity, "elasticity_error": doubt}
        if not notes and (constant := constant_note(values, self._declared)):
            return Estimate(found, f"{constant} around this point")
        if (
            is_vague := (doubt > _DOUBTFUL * np.maximum(np.abs(elasticity), 1)) & (windows == 0)
        ).any():
            notes.append(
                f"uncertain for {self._listed(is_vague)}, from a kink, a jump or noise near this "
                "point (see elasticity_error)"
            )
        return Estimate(found, "; ".join(notes))

    def _roughness_notes(
        self, windows: np.ndarray, is_unsteady: np.ndarray, has_break: np.ndarray
    ) -> list[str]:
        notes = []
        steady = np.flatnonzero((windows > 0) & ~is_unsteady)
        if steps := [f"±{windows[at]:.2g} in {self._names[at]}" for at in steady]:
            notes.append(
                f"rough, so regressed over steps of up to {', '.join(steps)} (see elasticity_error)"
            )
        if is_unsteady.any():
            notes.append(f"rough, and no step in {self._listed(is_unsteady)} gives a steady slope")
        if has_break.any():
            notes.append(
                f"a kink or a jump lies nearby in {self._listed(has_break)}, and the slope holds "
                "only up to it"
            )
        return notes

    def _listed(self, mask: np.ndarray) -> str:
        return ", ".join(np.array(self._names)[mask])
