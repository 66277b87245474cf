"""Slopes that the search has no use for: of untargeted moments, and along fixed parameters.

They are measured as the targets' are, on the same solves, so a rough counterfactual is noticed too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from momentcube._jobs.calibration.attempt import Attempt
from momentcube._jobs.calibration.coordinates import Local
from momentcube._jobs.calibration.evaluations import EvaluationLog
from momentcube._jobs.calibration.inference_jacobian import DOUBTFUL, uncertainty
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, moved, together
from momentcube._numerics.finite_differences import central_step
from momentcube._numerics.steady_slopes import Line, Slopes, first_offsets, measure_slopes
from momentcube._results.inference.record import FirstStage, MomentSlopes
from momentcube._study.calibration import CalibrationStudy
from momentcube._study.distributions import domain

_AGREEMENT = 0.1  # looser than the targets', so that mere curvature costs no further solves
_DUST = 1e-9  # of a typical moment: a solver's residual, say, which has no slope worth finding


@dataclass(frozen=True, eq=False)
class _Path:
    line: Line
    point_at: Callable[[float], np.ndarray]
    error: float  # the parameter's standard error


class _Moments:
    """Some of the model's moments, read from the store as rises from a base."""

    def __init__(
        self, log: EvaluationLog, problem: Problem, base: Evaluation, skipped: Sequence[str]
    ) -> None:
        self._log, self._problem = log, problem
        every = {name: v for name, v in log.all_moments(base).items() if np.isfinite(v)}
        self.names = sorted(every.keys() - set(skipped))
        self._base = np.array([every[name] for name in self.names])
        typical = np.median(np.abs(list(every.values())))
        self._floor = np.where(np.abs(self._base) < _DUST * typical, _DUST * typical, 0.0)
        self._is_lost = np.zeros(len(self.names), dtype=bool)  # undefined somewhere nearby

    def _rises(self, path: _Path, offsets: Sequence[float]) -> Steps[np.ndarray]:
        found = yield from self._problem.evaluate(map(path.point_at, offsets))
        stored = self._log.moments_at(found)  # a point that was barred has no row, and reads blank
        rises = np.column_stack([stored[name] for name in self.names]) - self._base
        is_usable = np.array([[evaluation.is_usable] for evaluation in found])
        self._is_lost |= (is_usable & ~np.isfinite(rises)).any(axis=0)
        return np.where(is_usable, np.where(np.isfinite(rises), rises, 0.0), np.nan)

    def slopes(self, paths: Sequence[_Path]) -> Steps[tuple[np.ndarray, np.ndarray]]:
        """With their errors, each (moments, paths). NaN where there is none."""
        unit = np.hypot.reduce((yield from together([self._spread(path) for path in paths])), 0)
        columns = yield from together([self._measure(path, np.abs(unit)) for path in paths])
        none = np.full(len(self.names), np.nan)
        values = np.column_stack([column.values if column else none for column in columns])
        errors = np.column_stack([c.errors + c.breaks if c else none for c in columns])
        return np.where(self._is_lost[:, None], np.nan, values), errors

    def _spread(self, path: _Path) -> Steps[np.ndarray]:
        """About how far the parameter's error moves each moment."""
        offsets = first_offsets(replace(path.line, spare=0))
        slopes = np.nan_to_num((yield from self._rises(path, offsets)) / np.c_[offsets])
        return np.asarray(np.abs(slopes[-2:]).max(axis=0) * path.error)

    def _measure(self, path: _Path, unit: np.ndarray) -> Steps[Slopes | None]:
        noise = 3 * (self._problem.declared_precision or 1e-15) * np.abs(self._base)
        line = replace(path.line, unit=unit, resolution=noise + self._floor, may_be_steps=False)
        probe = measure_slopes(line)
        try:
            offsets = next(probe)
            while True:
                offsets = probe.send((yield from self._rises(path, offsets)))
        except StopIteration as finished:
            return finished.value  # type: ignore[no-any-return]


def untargeted_slopes(attempt: Attempt, log: EvaluationLog) -> Steps[MomentSlopes | None]:
    estimate = attempt.search.estimate
    assert estimate and estimate.descent.measured and log.targeted
    problem, (base, lines) = estimate.problem, estimate.descent.measured
    moments = _Moments(log, problem, base, log.targeted)
    if not moments.names:
        return None
    spreads = uncertainty(problem, base, estimate.descent.slopes) / 2
    paths = [
        _Path(replace(line, agreement=_AGREEMENT), partial(moved, base.point, at), spreads[at])
        for at, line in enumerate(lines)
    ]
    values, errors = yield from attempt.in_parameters(moments.slopes(paths))
    assert isinstance(attempt.coordinates, Local)
    turn = attempt.coordinates.forms
    errors = np.sqrt(errors**2 @ turn**2)
    return MomentSlopes(moments.names, (values @ turn).tolist(), errors.tolist())


def first_stage_slopes(
    study: CalibrationStudy, attempt: Attempt, stored: Problem, log: EvaluationLog
) -> Steps[FirstStage]:
    assert attempt.search.estimate
    searched, fixed = attempt.search.estimate.problem, study.fixed_errors
    far = np.full(len(stored.names), np.inf)
    problem = replace(stored, low=-far, high=far, solved={})
    problem = replace(problem, stage=searched.stage, may_solve_cold=searched.may_solve_cold)
    point = np.array(attempt.region.stored_point(attempt.point))
    paths = []
    for (name, value), variance in zip(
        fixed.values.items(), np.diag(fixed.covariance), strict=True
    ):
        error, (low, high, *_) = float(np.sqrt(variance)), domain(study.model, name)
        size = max(abs(value), error) or 1.0
        narrow = central_step(problem.precision, size) / 3
        wide = max(2 * error, 40 * narrow, 0.02 * size)
        room, none = (0.99 * (value - low), 0.99 * (high - value)), np.empty(0)
        line = Line(narrow, wide, 2.7 * wide, room, DOUBTFUL, unit=none, resolution=none)
        paths.append(_Path(line, partial(moved, point, stored.names.index(name)), error))
    moments = _Moments(log, problem, attempt.best, ())
    values, errors = yield from moments.slopes(paths)
    slopes = MomentSlopes(moments.names, values.tolist(), errors.tolist())
    return FirstStage(list(fixed.values), fixed.covariance.tolist(), slopes)
