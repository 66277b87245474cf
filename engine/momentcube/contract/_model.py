"""The optional decorator that describes a model."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, overload

from momentcube.contract._failures import MomentcubeError, NoEquilibrium
from momentcube.contract._parameter import Parameter
from momentcube.contract._replication import Replication


class Model:
    """A function with its description. Calling it checks the bounds, then calls the function."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        parameters: Mapping[str, Parameter] | None = None,
        moments: Mapping[str, str] | None = None,
        arrays: Mapping[str, str] | None = None,
        precision: float | None = None,
        replication: Replication | None = None,
        setup: Callable[[], object] | None = None,
        files: Sequence[str | os.PathLike[str]] | None = None,
        predict: bool = False,
    ) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function
        self.parameters = dict(parameters or {})
        self.moments = dict(moments or {})
        self.arrays = dict(arrays or {})
        self.precision = precision
        self.replication = replication
        if setup is not None and not callable(setup):
            raise MomentcubeError(f"setup: give a function of no arguments, not {setup!r}.")
        self.setup = setup
        self.files = None if files is None else _patterns(files)
        arguments = inspect.signature(function).parameters
        self._order = tuple(arguments)
        if not isinstance(predict, bool):
            raise MomentcubeError(f"predict: give True or False, not {predict!r}.")
        if predict and "warm_start" not in arguments:
            raise MomentcubeError(
                "predict: the function has no argument `warm_start` to receive the guess. Add "
                "`warm_start=None`, and return mc.Solution(moments, state=...)."
            )
        self.predict = predict
        takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
        for name, parameter in self.parameters.items():
            if not isinstance(parameter, Parameter):
                raise MomentcubeError(f"parameters[{name!r}]: describe it with mc.Parameter(...)")
            if name not in arguments and not takes_any:
                raise MomentcubeError(
                    f"parameters[{name!r}]: the function has no such argument. "
                    f"It takes {', '.join(arguments)}."
                )
        self._bounded = {n: p for n, p in self.parameters.items() if p.bounds is not None}

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(self._order, args, strict=False), **kwargs) if args else kwargs
        for name, parameter in self._bounded.items():
            value: Any = given.get(name)
            if (type(value) is float or isinstance(value, Real)) and not parameter._admits(value):
                raise NoEquilibrium(f"{name} = {value} is outside its domain {parameter._interval}")
        return self.function(*args, **kwargs)


def _patterns(files: object) -> tuple[str, ...]:
    is_one = isinstance(files, str | os.PathLike) or not isinstance(files, Iterable)
    given: list[Any] = [files] if is_one else list(files)  # type: ignore[call-overload]
    if not all(isinstance(pattern, str | os.PathLike) and str(pattern) for pattern in given):
        raise MomentcubeError(f'files: list patterns such as "data/*", not {files!r}.')
    return tuple(map(str, given))


@overload
def model(function: Callable[..., Any], /, **description: Any) -> Model: ...
@overload
def model(**description: Any) -> Callable[[Callable[..., Any]], Model]: ...
def model(function: Callable[..., Any] | None = None, /, **description: Any) -> Any:
    """Describe a model: `@model`, or `@model(parameters=..., ...)` with any of these keywords.

    parameters: a `Parameter` by name.
    moments, arrays: a description by name, of every output that the model can return.
    precision: the relative noise that the solver's stopping rule leaves in the moments.
        Finite-difference steps are sized from it.
    replication: the published numbers that `momentcube replicate` checks.
    setup: a function of no arguments, run once in each solving process, outside `timeout`.
    files: patterns, relative to the model's file, of all that it needs besides its code.
    predict: the state is numbers that vary smoothly, so `warm_start` may be a blend of several.
    """
    known = [name for name in inspect.signature(Model).parameters if name != "function"]
    for keyword in description:
        if keyword not in known:
            raise MomentcubeError(f"@model takes {', '.join(known)}; not {keyword!r}.")
    if function is None:
        return functools.partial(Model, **description)
    return Model(function, **description)
