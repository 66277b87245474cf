"""A calibration, validated."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import Origin, suggest
from momentcube._study.constraints import Constraint, read_constraints
from momentcube._study.first_stage import FixedErrors, covariance_function, read_fixed_errors
from momentcube._study.matrices import load_matrix
from momentcube._study.options import Options, RunOptions, validate
from momentcube._study.parameters import (
    BadValue,
    check_output_names,
    fixed_values,
    parameter_name,
    scalar_value,
)
from momentcube._study.ranges import continuous_value, free_bounds
from momentcube._study.targets import Targets, load_targets
from momentcube._study.weights import weighting

SAMPLERS = ("sobol", "cmaes", "tpe", "random")
_MOST_WHOLE_NUMBERS = 1000


class CalibrateSettings(Options):
    """The keys of `[calibrate]`, which are also the keywords of `mc.calibrate`."""

    targets: Any
    free: Any
    covariance: Any = None
    weights: Any = "auto"
    simulation_ratio: Annotated[float, Field(gt=0)] | None = None
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    sampler: Any = "sobol"
    samples: Annotated[int, Field(ge=0)] | None = None
    start: Any = None
    start_from: Any = None
    refinement: Literal["least_squares", "derivative_free"] = "least_squares"
    max_refinements: Annotated[int, Field(ge=0)] = 12
    max_solves: Annotated[int, Field(ge=1)] | None = None
    max_seconds: Annotated[float, Field(gt=0)] | None = None
    batch: Annotated[int, Field(ge=1, le=100_000)] | None = None
    profiles: Any = False
    constraints: Any = None
    steps: Annotated[int, Field(ge=1)] | None = None
    fixed_errors: Any = None


@dataclass(frozen=True)
class CalibrationStudy:
    model: LoadedModel
    free: dict[str, tuple[float, float]]
    fixed: Mapping[str, Any]
    targets: Targets
    weighting: str
    weights: np.ndarray
    start: dict[str, float] | None
    profiles: tuple[str, ...]
    settings: CalibrateSettings
    options: RunOptions
    origin: Origin
    constraints: tuple[Constraint, ...]
    fixed_errors: FixedErrors
    covariance_function: Callable[..., Any] | None

    @property
    def varied(self) -> list[str]:
        """The store's coordinates. A fixed parameter with an error is moved to find its slopes."""
        return [*self.free, *self.fixed_errors.values]

    @property
    def is_estimate_given(self) -> bool:
        asks_no_search = self.settings.samples == self.settings.max_refinements == 0
        return asks_no_search and (self.start or {}).keys() == self.free.keys()

    @property
    def whole(self) -> dict[str, range]:
        """The values to try of each whole-number parameter."""
        start = self.start if self.start and self.is_estimate_given else {}
        return {
            name: range(int(start.get(name, low)), int(start.get(name, high)) + 1)
            for name, (low, high) in self.free.items()
            if self.model.kinds.get(name) == "int"
        }

    def is_within_bounds(self, name: str, value: object) -> bool:
        return isinstance(value, int | float) and self.free[name][0] <= value <= self.free[name][1]

    def reach(self, name: str) -> float:
        """Half the distance between the bounds; if one is open, from the other to the start."""
        low, high = self.free[name]
        if math.isfinite(high - low):
            return (high - low) / 2
        assert self.start
        end = low if math.isfinite(low) else high
        return abs(self.start[name] - end) or abs(end) or 1.0

    def finite_bounds(self, name: str) -> tuple[float, float]:
        """Of a varied parameter, for judging distances."""
        if name not in self.free:
            value = self.fixed_errors.values[name]
            return value - (abs(value) or 1.0), value + (abs(value) or 1.0)
        (low, high), span = self.free[name], 10 * self.reach(name)
        return low if low > -math.inf else high - span, high if high < math.inf else low + span

    def with_covariance_at(self, values: Mapping[str, float], *, new_weights: bool) -> Self:
        assert self.covariance_function
        every = {**self.model.defaults, **self.fixed, **values}
        try:
            returned = self.covariance_function(every)
        except Exception as error:
            where = " ".join(f"{name}={values[name]:.6g}" for name in self.free)
            problem = f"at {where}, the function raised {error!r}."
            raise self.origin.error("calibrate", "covariance", problem) from error
        matrix = load_matrix(returned, self.targets.names, origin=self.origin, key="covariance")
        targets = replace(self.targets, covariance=matrix, errors_only=False)
        if not new_weights:
            return replace(self, targets=targets)
        asked = "diagonal" if self.weighting == "diagonal" else "optimal"
        scheme, weights = weighting(asked, targets, (), self.origin)
        return replace(self, targets=targets, weighting=scheme, weights=weights)

    @property
    def gap_covariance(self) -> np.ndarray | None:
        """Of the model's moments less the targets: the data's noise, and the simulation's."""
        covariance, ratio = self.targets.covariance, self.settings.simulation_ratio
        return covariance if covariance is None or not ratio else (1 + 1 / ratio) * covariance


def calibration_study(
    model: LoadedModel, given: Mapping[str, Any], fixed: Any, options: RunOptions, origin: Origin
) -> CalibrationStudy:
    settings = validate(CalibrateSettings, given, origin, "calibrate")
    free = free_bounds(model, settings.free, origin)
    check_output_names(model, free, origin, "free")
    by_column = isinstance(settings.weights, str) and settings.weights == "column"
    function = covariance_function(settings.covariance, origin)
    targets = load_targets(
        settings.targets,
        None if function else settings.covariance,
        known=model.moments,
        origin=origin,
        uses_weights=by_column,
    )
    scheme, weights = _first_weights(settings, targets, model, bool(function), origin)
    _check_search(settings, origin)
    values = fixed_values(model, fixed, free, origin)
    errors = read_fixed_errors(settings.fixed_errors, model, free, values, origin)
    if errors.values and targets.covariance is None and not function:
        problem = "they add to the targets' errors, so give those too, or their covariance."
        raise origin.error("calibrate", "fixed_errors", problem)
    study = CalibrationStudy(
        model=model,
        free=free,
        fixed=values,
        targets=targets,
        weighting=scheme,
        weights=weights,
        start=_start(model, settings.start, free, origin),
        profiles=_profiles(model, settings.profiles, free, origin),
        settings=settings,
        options=options,
        origin=origin,
        constraints=read_constraints(
            settings.constraints, model, list(free), values, errors.values, origin
        ),
        fixed_errors=errors,
        covariance_function=function,
    )
    _check_restrictions(study)
    return study


def _first_weights(
    settings: CalibrateSettings,
    targets: Targets,
    model: LoadedModel,
    are_updated: bool,
    origin: Origin,
) -> tuple[str, np.ndarray]:
    named = settings.weights if isinstance(settings.weights, str) else ""
    if not are_updated:
        if (settings.steps or 1) > 1:
            problem = "weights are updated only if `covariance` is a function of the parameters."
            raise origin.error("calibrate", "steps", problem)
        return weighting(settings.weights, targets, model.moments, origin)
    if targets.covariance is not None:
        problem = "the targets have standard errors of their own. Give those, or this function."
        raise origin.error("calibrate", "covariance", problem)
    if named in ("auto", "diagonal", "optimal"):  # the last two wait for the function's first value
        return "identity" if named == "auto" else named, np.eye(len(targets.names))
    return weighting(settings.weights, targets, model.moments, origin)


def _check_restrictions(study: CalibrationStudy) -> None:
    origin, start = study.origin, study.start or {}
    for name, (low, high) in study.free.items():
        if math.isinf(high - low) and name not in start:
            problem = "a bound is open, so the search needs its scale. Give it a value in `start`."
            raise origin.error("free", name, problem)
    if (count := math.prod(map(len, study.whole.values()))) > _MOST_WHOLE_NUMBERS:
        problem = (
            f"each of {count:,} values of {', '.join(study.whole)} would need a search of its own, "
            f"and the limit is {_MOST_WHOLE_NUMBERS:,}. Narrow the bounds."
        )
        raise origin.error("free", "", problem)
    point = np.array([start.get(name, 0.0) for name in study.free])
    is_missing = np.array([name not in start for name in study.free])
    for constraint in study.constraints:
        if not (constraint.row[is_missing].any() or constraint.admits(point)):
            raise origin.error("calibrate", "start", f"it breaks '{constraint.text}'.")


def _check_search(settings: CalibrateSettings, origin: Origin) -> None:
    sampler = settings.sampler
    if isinstance(sampler, type):
        problem = f"give a sampler, such as {sampler.__name__}(seed=0), and not its class."
        raise origin.error("calibrate", "sampler", problem)
    is_named = isinstance(sampler, str) and sampler in SAMPLERS
    if not is_named and not hasattr(sampler, "sample_independent"):
        problem = f"{sampler!r} is not an Optuna sampler. {suggest(sampler, SAMPLERS)}"
        raise origin.error("calibrate", "sampler", problem)
    if settings.samples == 0 and settings.start is None and settings.start_from is None:
        raise origin.error("calibrate", "samples", "with none, the search needs a `start`.")
    if settings.start_from is not None and (settings.samples or sampler != "sobol"):
        raise origin.error(
            "calibrate", "start_from", "it replaces the global stage; drop `samples` and `sampler`."
        )


def _start(
    model: LoadedModel, given: Any, free: Mapping[str, tuple[float, float]], origin: Origin
) -> dict[str, float] | None:
    if given is None:
        return None
    try:
        if not hasattr(given, "items"):
            raise BadValue(f"give values by name, not {given!r}.")
        start = {_free_name(model, typed, free): value for typed, value in given.items()}
        for name, (low, high) in ((name, free[name]) for name in start):
            is_whole = model.kinds.get(name) == "int"
            start[name] = (scalar_value if is_whole else continuous_value)(model, name, start[name])
            if not low <= start[name] <= high:
                raise BadValue(f"{name} = {start[name]} is outside its bounds [{low}, {high}].")
    except BadValue as problem:
        raise origin.error("calibrate", "start", str(problem)) from None
    return {name: start[name] for name in free if name in start}


def _profiles(
    model: LoadedModel, given: Any, free: Mapping[str, Any], origin: Origin
) -> tuple[str, ...]:
    if isinstance(given, bool) or given is None:
        return tuple(free) if given else ()
    try:
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, list | tuple):
            raise BadValue(f"give true, or a list of free parameters, not {given!r}.")
        return tuple(dict.fromkeys(_free_name(model, typed, free) for typed in names))
    except BadValue as problem:
        raise origin.error("calibrate", "profiles", str(problem)) from None


def _free_name(model: LoadedModel, typed: object, free: Mapping[str, Any]) -> str:
    name = parameter_name(model, typed)
    if name not in free:
        raise BadValue(f"'{name}' is not a free parameter.")
    return name
