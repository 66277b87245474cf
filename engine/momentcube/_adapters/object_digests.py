"""What a model's function holds in memory: its code, and the globals and closures that it uses.

Source files do not describe a notebook's function, a closure, or a module whose constants were
set after it was imported.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import os
import pickle
import sys
from collections import ChainMap, deque
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from datetime import date, timedelta
from enum import Enum
from numbers import Number
from pathlib import Path, PureWindowsPath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from momentcube._adapters.languages.external_model import ExternalModel
from momentcube._adapters.source_files import is_users_file
from momentcube.contract import Model

_DATA_LIBRARIES = ("pandas", "xarray", "scipy")
_SHOWN_BY_REPR = (Number, bytes, range, slice, Enum, date, timedelta)
_DEEPEST = 40


def _hash(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _imports(code: CodeType) -> Iterator[str]:
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            yield (module := instruction.argval)
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"


class MemoryScan:
    """Digests of all that is reachable from an object through the user's own code.

    Portable digests are the same on every system, whose paths and last digits differ.
    """

    def __init__(self, root: object, *, is_portable: bool = False) -> None:
        self._is_portable = is_portable
        self.code: dict[str, str] = {}
        self.values: dict[str, str] = {}
        self.modules: dict[str, Path] = {}  # those with a file, other than __main__
        self.imports: set[str] = set()  # made inside functions, so perhaps not yet
        self.strings: set[str] = set()
        self.external: list[ExternalModel] = []  # models in other languages
        self._visited: dict[int, object] = {}
        self._own: list[object] = []
        self._open: set[int] = set()
        self._record("model", root, ())

    @property
    def definitions(self) -> list[object]:
        """The user's own functions and classes that were reached."""
        return list(self._own)

    def _record(self, key: str, value: object, attributes: tuple[str, ...]) -> None:
        if key not in self.values or isinstance(value, ModuleType):
            self.values[key] = ""
            self.values[key] = _hash(self._describe(key, value, attributes))

    def _describe(self, key: str, value: Any, attributes: tuple[str, ...]) -> object:
        if isinstance(value, str | os.PathLike):
            self.strings.add(str(value))
            # A project that moves to another folder is the same project.
            if self._is_portable:
                path = PureWindowsPath(value)  # which takes either kind of slash
                return path.name if path.root else str(value).replace("\\", "/")
            return Path(value).name if os.path.isabs(value) else str(value)  # noqa: PTH117
        if self._is_portable:
            value = _without_last_digits(value)
        if value is None or value is np.ma.masked or isinstance(value, _SHOWN_BY_REPR):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if id(value) in self._open or len(self._open) > _DEEPEST:
            return "cycle"
        self._open.add(id(value))
        try:
            return self._describe_object(key, value, attributes)
        finally:
            self._open.remove(id(value))

    def _describe_object(self, key: str, value: Any, attributes: tuple[str, ...]) -> object:
        def each(*items: object) -> list[object]:
            return [self._describe(key, item, attributes) for item in items]

        if isinstance(value, np.ndarray):
            return each(value.tolist())
        if isinstance(value, list | tuple | deque):
            return each(*value)
        if isinstance(value, set | frozenset):
            return sorted(map(_hash, each(*value)))
        if isinstance(value, dict | MappingProxyType | ChainMap):
            return each(*value.keys(), *value.values())
        if isinstance(value, ModuleType):
            if self._is_users(value.__name__, getattr(value, "__file__", None) or ""):
                for name in attributes:
                    if name in vars(value) and not name.startswith("__"):
                        self._record(f"{value.__name__}.{name}", vars(value)[name], attributes)
            return value.__name__
        if isinstance(value, FunctionType):
            return self._describe_function(key, value)
        if isinstance(value, ExternalModel):
            self.external.append(value)
            for name, setting in value.settings().items():
                self._record(name if key == "model" else f"{name} in {key}", setting, ())
            return [] if key == "model" else each(value.defaults)  # a store has the model's own
        if isinstance(value, Model):
            bounds = [(name, parameter.bounds) for name, parameter in value.parameters.items()]
            return each(value.function, bounds, *filter(None, [value.setup]))
        if isinstance(value, functools.partial):
            return each(value.func, value.args, value.keywords)
        if isinstance(value, MethodType):
            return each(value.__func__, value.__self__)
        if isinstance(value, property):
            return each(value.fget)
        if isinstance(value, functools.cached_property):
            return each(value.func)
        if isinstance(value, type):
            self._scan_class(value)
            return value.__qualname__
        if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
            return each(getattr(value, "__wrapped__", wrapped))  # Numba, caches, static methods
        if (
            self._scan_class(type(value))
            or isinstance(value, SimpleNamespace)
            or is_dataclass(value)
        ):
            for name, attribute in _attributes(value).items():
                self._record(self._unused(f"{key}.{name}"), attribute, attributes)
        elif type(value).__module__.partition(".")[0] in _DATA_LIBRARIES:
            return _describe_data(value, is_portable=self._is_portable)
        elif hasattr(type(value), "__array__"):  # JAX, PyTorch and the like
            with contextlib.suppress(Exception):
                return each(np.asarray(value))
        elif callable(value):  # np.log is not np.exp
            return type(value).__qualname__, str(getattr(value, "__name__", ""))
        return type(value).__qualname__

    def _describe_function(self, key: str, function: FunctionType) -> object:
        module = function.__globals__.get("__name__", "")
        if id(function) not in self._visited:
            self._visited[id(function)] = function
            if self._is_users(module, function.__globals__.get("__file__")):
                self._own.append(function)
                self._scan_function(key, function, module)
            elif hasattr(function, "__wrapped__"):
                self._describe(key, function.__wrapped__, ())
        return function.__qualname__

    def _scan_function(self, key: str, function: FunctionType, module: str) -> None:
        codes = list(_code_objects(function.__code__))
        names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
        instructions = [
            (
                code.co_code,
                code.co_names,
                code.co_varnames[: code.co_argcount + code.co_kwonlyargcount],
                self._constants(code, function.__doc__),
            )
            for code in codes
        ]
        for code in codes:
            self.imports.update(_imports(code))
        self.code[key] = _hash(self.code.get(key), instructions)
        defaults = (function.__defaults__, function.__kwdefaults__)
        self._record(self._unused(f"{key}'s defaults"), defaults, names)
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, cell in cells:
            try:
                contents = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
            self._record(self._unused(f"{key}.{name}"), contents, names)
        for name in names:
            if name in function.__globals__ and not name.startswith("__"):
                self._record(f"{module}.{name}", function.__globals__[name], names)

    def _constants(self, code: CodeType, docstring: str | None) -> list[object]:
        constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
        self.strings.update(c for c in constants if isinstance(c, str))
        return [
            sorted(map(repr, c)) if isinstance(c, frozenset) else None if c is docstring else c
            for c in constants
        ]

    def _scan_class(self, kind: type) -> bool:
        """Record the methods and constants of a user's class, and say whether it is one."""
        module = sys.modules.get(kind.__module__)
        if kind.__module__ in sys.stdlib_module_names:
            return False
        if not self._is_users(kind.__module__, getattr(module, "__file__", None)):
            return False
        if id(kind) not in self._visited:
            self._visited[id(kind)] = kind
            self._own.append(kind)
            for name, member in vars(kind).items():
                if not name.startswith("__") or name in ("__call__", "__init__", "__post_init__"):
                    self._record(f"{kind.__qualname__}.{name}", member, ())
            for base in kind.__bases__:
                self._scan_class(base)
        return True

    def _is_users(self, module: str, file: str | None) -> bool:
        if module == "__main__" or file is None:
            return True
        if not file.endswith(".py"):
            return False
        is_users = is_users_file(Path(file))
        if (is_users or module.startswith("momentcube_models")) and Path(file).is_file():
            self.modules[module] = Path(file).resolve()
        return is_users

    def _unused(self, key: str) -> str:
        """Closures and objects in one container share a name, so number the later ones."""
        return key if key not in self.values else f"{key} #{len(self.values)}"


def _attributes(value: object) -> Mapping[str, object]:
    slots = getattr(type(value), "__slots__", ())
    named = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    return named | getattr(value, "__dict__", {})


def _without_last_digits(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.12g}")
    if type(value) is np.ndarray and value.dtype == np.float64:
        with np.errstate(all="ignore"):
            fraction, exponent = np.frexp(value)
            return np.asarray(np.ldexp(np.round(fraction * 2**30), exponent - 30))
    return value


def _describe_data(value: Any, *, is_portable: bool) -> object:
    style = {"lineterminator": "\n", "float_format": "%.10g"} if is_portable else {}
    try:
        is_table = hasattr(value, "to_csv")
        content = value.to_csv(**style).encode() if is_table else pickle.dumps(value)
    except Exception:
        return type(value).__qualname__
    return hashlib.sha256(content).hexdigest()


def value_digest(value: object) -> str:
    """A stable stand-in for a default value that JSON cannot hold."""
    return _hash(MemoryScan(value).values)


def whole_digest(value: object) -> str:
    """Of a value's code as well."""
    scan = MemoryScan(value, is_portable=True)
    return _hash(scan.values, scan.code)
