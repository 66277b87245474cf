"""A model that, at each point, first finds the parameters at which another hits its targets."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from momentcube._adapters.calling import by_flat_names, parameter_element, usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.outputs import Moments, as_solution
from momentcube._core.errors import InputError, suggest
from momentcube._core.labelled_arrays import element_names, tidy_element
from momentcube._numerics.root_finding import Root, find_root, secant_update
from momentcube.contract import NotConverged, Solution

_TOLERANCE = 1e-8  # relative to each target
_ROUGH_TOLERANCE = 1e-3  # accepted with a warning, if the moments allow no better
_SAMPLES_PER_PARAMETER, _RESTARTS = 4, 2
_SINGULAR = 1e-7
_NEW_UNITS = 100


@dataclass(frozen=True)
class Goal:
    targets: dict[str, float]
    free: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class _State:
    """The free parameters are in the unit box of their bounds."""

    outer: dict[str, float]  # the other parameters
    root: Root
    scales: np.ndarray  # of the targets, in which the root is measured
    drift: np.ndarray  # of the free parameters, per unit of each of the others
    inner: Any


class Recalibrated:
    def __init__(self, inner: LoadedModel, goal: Goal) -> None:
        self.inner, self.goal = inner, goal
        self.__name__ = f"calibrated({getattr(inner.function, '__name__', inner.name)})"
        self.__doc__ = f"'{inner.name}', with {', '.join(goal.free)} set to hit its targets."
        self.tolerance = max(_TOLERANCE, 10 * (inner.precision or 0))

    def __repr__(self) -> str:
        return f"<model {self.__name__}>"

    def described(self) -> LoadedModel:
        inner = self.inner

        def others(by_name: Mapping[str, Any]) -> dict[str, Any]:
            return {name: v for name, v in by_name.items() if name not in self.goal.free}

        about = {n: getattr(inner.parameters.get(n), "description", "") for n in self.goal.free}
        is_precise = inner.precision is not None or not inner.takes_warm_start
        return replace(
            inner,
            function=self,
            name=f"calibrated({inner.name})",
            parameters=others(inner.parameters),
            defaults=others(inner.defaults),
            kinds=others(inner.kinds),
            takes_warm_start=True,
            predict=False,  # it extrapolates by itself
            moments={**about, **inner.moments} if inner.moments else {},
            precision=self.tolerance if is_precise else None,
            replication=None,
            inner=inner,
            recalibrated=(*inner.recalibrated, *self.goal.free),
        )

    def __call__(self, /, *, warm_start: _State | None = None, **given: Any) -> Solution:
        for name in self.goal.free.keys() & given.keys():
            raise InputError(f"'{name}' is calibrated at every point, so it cannot be given too.")
        search = _Search(self, given, warm_start)
        outer = {
            k: float(v) for k, v in given.items() if isinstance(v, int | float) and k != "seed"
        }
        drift = np.zeros((len(self.goal.free), len(outer)))
        if warm_start is None or list(warm_start.outer) != list(outer):
            root = search.resized(search.from_bounds())
        else:
            before = warm_start.root
            move = np.subtract(list(outer.values()), list(warm_start.outer.values()))
            guess = (before.point + warm_start.drift @ move).clip(0, 1)
            root = search.resized(search.from_point(guess, before.jacobian))
            drift = warm_start.drift
            if move.any():
                drift = secant_update(drift, move, root.point - before.point)
        solution = search.finish(root)
        return replace(solution, state=_State(outer, root, search.scales, drift, solution.state))


def goals_of(model: LoadedModel) -> list[Goal]:
    """From the innermost model outwards."""
    function = model.function
    return [*goals_of(function.inner), function.goal] if isinstance(function, Recalibrated) else []


def with_goals(model: LoadedModel, goals: Iterable[Goal]) -> LoadedModel:
    for goal in goals:
        model = Recalibrated(model, goal).described()
    return model


class _Search:
    """At one point of the other parameters."""

    def __init__(self, model: Recalibrated, given: Mapping[str, Any], start: _State | None) -> None:
        self._inner, self._goal, self._tolerance = model.inner, model.goal, model.tolerance
        self._given, self._state = given, start.inner if start else None
        self._solve = by_flat_names(model.inner, [*given, *model.goal.free])
        self._low, self._high = np.array(list(model.goal.free.values())).T
        self._targets = np.array(list(model.goal.targets.values()))
        self.scales = start.scales if start else np.where(self._targets, abs(self._targets), 1.0)
        self._solves = 0
        self._failure: Exception | None = None
        self._last: tuple[np.ndarray, Solution, list[warnings.WarningMessage]] | None = None

    def _free_values(self, point: np.ndarray) -> dict[str, float]:
        values = (self._low + point * (self._high - self._low)).clip(self._low, self._high)
        return dict(zip(self._goal.free, values.tolist(), strict=True))

    def _residual(self, point: np.ndarray) -> np.ndarray | None:
        arguments = {**self._given, **self._free_values(point)}
        if self._inner.takes_warm_start:
            arguments["warm_start"] = self._state
        self._solves += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                solution = as_solution(self._solve(**arguments))
            except InputError:
                raise
            except Exception as error:
                if self._state is not None:
                    self._state = None
                    return self._residual(point)
                self._failure = self._failure or error
                return None
        self._state = solution.state if self._inner.takes_warm_start else None
        self._last = point, solution, caught
        gaps = (self._targeted(solution) - self._targets) / self.scales
        return gaps if np.isfinite(gaps).all() else None

    def _targeted(self, solution: Solution) -> np.ndarray:
        moments = Moments.of(solution.moments)
        numbers = moments.numbers
        for name, (layout, values) in moments.vectors.items():
            if any(target.startswith(name) for target in self._goal.targets):
                numbers |= zip(element_names(name, layout), values.flat, strict=True)
        names = [name if name in numbers else tidy_element(name) for name in self._goal.targets]
        for name in set(names) - numbers.keys():
            raise InputError(f"targets: the model has no moment '{name}'. {suggest(name, numbers)}")
        return np.array([numbers[name] for name in names])

    def _refined(self, start: Root) -> Root:
        return find_root(self._residual, start, self._tolerance, self._tolerance**0.5 / 10)

    def from_point(self, point: np.ndarray, jacobian: np.ndarray | None) -> Root:
        if (gaps := self._residual(point)) is None:
            return self.from_bounds()
        return self._refined(Root(point, gaps, jacobian))

    def from_bounds(self) -> Root:
        """From the model's defaults or the middle, and if that fails, from elsewhere."""
        usual = [usual_value(self._inner, name, self._given) for name in self._goal.free]
        known = np.array([v if isinstance(v, int | float) else np.nan for v in usual])
        first = (known - self._low) / (self._high - self._low)
        first = np.where((first >= 0) & (first <= 1), first, 0.5)
        found = [self._refined(start) for start in self._starts([first])]
        if not (found and found[0].miss <= self._tolerance):
            from scipy.stats import qmc

            spread = qmc.Halton(len(first), scramble=False).fast_forward(1)
            for start in self._starts(spread.random(_SAMPLES_PER_PARAMETER * len(first)))[
                :_RESTARTS
            ]:
                found.append(self._refined(start))
                if found[-1].miss <= self._tolerance:
                    break
        if not found:
            names = ", ".join(self._goal.targets)
            raise self._failure or NotConverged(f"{names} is undefined wherever it was tried")
        return min(found, key=lambda root: root.miss)

    def resized(self, root: Root) -> Root:
        """A target of zero has no size, so a moment in small units would be near it anywhere.

        Its size is how far the moment moves across the bounds, if that is less than 1.
        """
        if root.jacobian is None or self._targets.all():
            return root
        spans = np.abs(root.jacobian).sum(axis=1) * self.scales
        sizes = np.where((self._targets == 0) & (spans > 0), np.minimum(spans, 1), self.scales)
        ratios, self.scales = self.scales / sizes, sizes
        if ratios.max() > _NEW_UNITS:  # the search so far was blind to this target
            again = self._refined(Root(root.point, root.residual * ratios, None))
            return again if again.miss <= self._tolerance else self.from_bounds()
        rescaled = Root(root.point, root.residual * ratios, root.jacobian * ratios[:, None])
        return self._refined(rescaled) if root.miss <= self._tolerance else rescaled

    def _starts(self, points: Any) -> list[Root]:
        tried = ((point, self._residual(point)) for point in points)
        usable = [Root(point, gaps, None) for point, gaps in tried if gaps is not None]
        return sorted(usable, key=lambda root: root.miss)

    def finish(self, root: Root) -> Solution:
        values = self._free_values(root.point)
        on_bound = [name for name, at in zip(values, root.point, strict=True) if at in (0, 1)]
        if root.miss > (self._tolerance if on_bound else max(self._tolerance, _ROUGH_TOLERANCE)):
            raise NotConverged(self._unreached(root, on_bound))
        assert self._last is not None
        if not np.array_equal(self._last[0], root.point) and self._residual(root.point) is None:
            raise NotConverged("the model did not solve again where it had hit its targets")
        _, solution, caught = self._last
        for warning in caught:
            warnings.warn(warning.message, stacklevel=3)
        if root.miss > self._tolerance:
            warnings.warn(
                f"the targets are hit only to {root.miss:.0e} of their size", stacklevel=3
            )
        if root.jacobian is not None and _is_singular(root.jacobian):
            warnings.warn(f"the targets do not pin down {', '.join(values)}", stacklevel=3)
        moments = dict(solution.moments)
        for name, value in values.items():
            if not np.array_equal(moments.pop(name, value), value):
                raise InputError(f"the moment '{name}' has a free parameter's name. Rename it.")
        for name in self._goal.free:  # an echo of a vector would differ from the one given
            if parts := parameter_element(self._inner, name):
                moments.pop(parts[0], None)
        return Solution(values | moments, solution.arrays, solution.state, self._solves)

    def _unreached(self, root: Root, on_bound: list[str]) -> str:
        worst = int(np.abs(root.residual).argmax())
        nearest = self._targets[worst] + root.residual[worst] * self.scales[worst]
        where = ", ".join(f"{k} = {v:.6g}" for k, v in self._free_values(root.point).items())
        bound = f", with {' and '.join(on_bound)} on a bound" if on_bound else ""
        return (
            f"the target {list(self._goal.targets)[worst]} = {self._targets[worst]:.6g} was not "
            f"reached: the nearest was {nearest:.6g}, at {where}{bound}"
        )


def _is_singular(jacobian: np.ndarray) -> bool:
    singular = np.linalg.svd(jacobian, compute_uv=False)
    return bool(singular[-1] <= _SINGULAR * singular[0])
