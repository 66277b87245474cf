"""A calibration, validated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import Origin, suggest
from momentcube._study.options import Options, RunOptions, validate
from momentcube._study.parameters import (
    BadValue,
    check_output_names,
    fixed_values,
    parameter_name,
)
from momentcube._study.ranges import continuous_value, free_bounds
from momentcube._study.targets import Targets, load_targets
from momentcube._study.weights import weighting

SAMPLERS = ("sobol", "cmaes", "tpe", "random")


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
    targets = load_targets(
        settings.targets,
        settings.covariance,
        known=model.moments,
        origin=origin,
        uses_weights=by_column,
    )
    scheme, weights = weighting(settings.weights, targets, model.moments, origin)
    _check_search(settings, origin)
    return CalibrationStudy(
        model=model,
        free=free,
        fixed=fixed_values(model, fixed, free, origin),
        targets=targets,
        weighting=scheme,
        weights=weights,
        start=_start(model, settings.start, free, origin),
        profiles=_profiles(model, settings.profiles, free, origin),
        settings=settings,
        options=options,
        origin=origin,
    )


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
        for name, (low, high) in free.items():
            if name not in start:
                raise BadValue(f"it has no value for '{name}'.")
            start[name] = continuous_value(model, name, start[name])
            if not low <= start[name] <= high:
                raise BadValue(f"{name} = {start[name]} is outside its bounds [{low}, {high}].")
    except BadValue as problem:
        raise origin.error("calibrate", "start", str(problem)) from None
    return {name: start[name] for name in free}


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
