"""A model as the engine sees it: a callable, and what its signature and decorator say."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from momentcube._adapters.languages.external_model import ExternalModel
from momentcube._core.errors import InputError
from momentcube.contract import Model, Parameter, Replication

Kind = Literal["float", "int", "bool", "str", "number", "any"]
_KIND_OF_TYPE: dict[str, Kind] = {"float": "float", "int": "int", "bool": "bool", "str": "str"}
_ENGINE_ARGUMENTS = ("warm_start", "seed")


@dataclass(frozen=True)
class Source:
    """Where a named model lives: an entry point, a file or a module, and the attribute in it."""

    kind: Literal["installed", "file", "module"]
    location: str
    attribute: str = ""
    folder: Path | None = None


@dataclass(frozen=True)
class LoadedModel:
    function: Callable[..., Any]
    name: str
    source: Source | None  # None for a model passed as an object
    parameters: Mapping[str, Parameter]
    defaults: Mapping[str, Any]
    kinds: Mapping[str, Kind]
    takes_any_name: bool
    takes_warm_start: bool
    takes_seed: bool  # the run's, unless it is fixed or swept
    moments: Mapping[str, str] = field(default_factory=dict)
    arrays: Mapping[str, str] = field(default_factory=dict)
    precision: float | None = None
    replication: Replication | None = None
    setup: Callable[[], object] | None = None
    files: tuple[str, ...] | None = None  # None leaves them to be guessed
    predict: bool = False
    external: ExternalModel | None = None  # if it is written in another language
    mapping_argument: str | None = None  # the only one, so it may hold all the parameters
    inner: "LoadedModel | None" = None  # if this one recalibrates it
    recalibrated: tuple[str, ...] = ()  # the parameters that it finds for itself

    @property
    def innermost(self) -> "LoadedModel":
        return self.inner.innermost if self.inner else self

    @property
    def symbols(self) -> dict[str, str]:
        return {name: parameter.symbol for name, parameter in self.parameters.items()}

    @property
    def engine_arguments(self) -> list[str]:
        return ["warm_start"] * self.takes_warm_start + ["seed"] * ("seed" in self.kinds)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]


def describe(function: Callable[..., Any], name: str, source: Source | None) -> LoadedModel:
    """Read what `function` takes and what it declares."""
    if isinstance(getattr(function, "func", function), ExternalModel):
        return _describe_external(function, name)
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"'{name}' has no signature to read. Wrap it in a function.") from None
    arguments = {}
    takes_any_name = False
    for argument in signature.parameters.values():
        if argument.kind is argument.POSITIONAL_ONLY:
            raise InputError(
                f"'{name}' takes '{argument.name}' by position only, but parameters are passed "
                "by name. Remove the '/' from its signature."
            )
        takes_any_name |= argument.kind is argument.VAR_KEYWORD
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL):
            arguments[argument.name] = argument
    own = {key: value for key, value in arguments.items() if key not in _ENGINE_ARGUMENTS}
    inner = function.func if isinstance(function, functools.partial) else function
    declared = inner if isinstance(inner, Model) else Model(function)
    kinds = {key: _kind(argument) for key, argument in own.items()}
    return LoadedModel(
        function=function,
        name=name,
        source=source,
        parameters=dict.fromkeys(own, Parameter()) | declared.parameters,
        defaults={key: a.default for key, a in own.items() if a.default is not a.empty},
        kinds=kinds | ({"seed": "int"} if "seed" in arguments else {}),
        takes_any_name=takes_any_name,
        takes_warm_start="warm_start" in arguments,
        takes_seed="seed" in arguments and not _binds_seed(function),
        moments=declared.moments,
        arrays=declared.arrays,
        precision=declared.precision,
        replication=declared.replication,
        setup=declared.setup,
        files=declared.files,
        predict=declared.predict,
        mapping_argument=None if takes_any_name else _mapping_argument(own),
    )


def _mapping_argument(own: Mapping[str, inspect.Parameter]) -> str | None:
    if len(own) != 1:
        return None
    (only,) = own.values()
    could_be = only.default is only.empty or isinstance(only.default, Mapping)
    return only.name if could_be and _kind(only) == "any" else None


def _describe_external(function: Any, name: str) -> LoadedModel:
    """It has no signature, since `lambda` and `sigma.e` are fair names in other languages."""
    external: ExternalModel = getattr(function, "func", function)
    defaults = external.defaults | getattr(function, "keywords", {})
    kinds = {key: _kind_of_value(defaults.get(key)) for key in external.parameters}
    return LoadedModel(
        function=function,
        name=name,
        source=None,
        parameters=external.parameters,
        defaults=defaults,
        kinds=kinds | ({"seed": "int"} if external.takes_seed else {}),
        takes_any_name=external.takes_any_name,
        takes_warm_start=external.takes_warm_start,
        takes_seed=external.takes_seed and not _binds_seed(function),
        files=(),
        external=external,
    )


def _binds_seed(function: object) -> bool:
    if isinstance(function, functools.partial):
        return "seed" in function.keywords or _binds_seed(function.func)
    return isinstance(function, Model) and _binds_seed(function.function)


def _kind(argument: inspect.Parameter) -> Kind:
    if argument.annotation is not argument.empty:
        spelled = getattr(argument.annotation, "__name__", argument.annotation)
        return _KIND_OF_TYPE.get(spelled, "any") if isinstance(spelled, str) else "any"
    return _kind_of_value(argument.default)


def _kind_of_value(default: object) -> Kind:
    if isinstance(default, bool):
        return "bool"
    if isinstance(default, float):
        return "float"
    # `gamma=2` does not mean that gamma is an integer.
    return "number" if isinstance(default, int) else "any"
