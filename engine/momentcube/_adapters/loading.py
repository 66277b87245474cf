"""From a model's name, file, module or object to a loaded model."""

import functools
import importlib
import importlib.util
import sys
import traceback
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from momentcube._adapters.languages.external_model import ExternalModel
from momentcube._adapters.loaded_model import LoadedModel, Source, describe
from momentcube._adapters.numba_cache import make_cache_safe, once_numba_is_imported
from momentcube._adapters.recalibration import Recalibrated, goals_of, with_goals
from momentcube._adapters.source_files import is_users_file, scan_sources
from momentcube._core.errors import InputError, Origin, suggest
from momentcube.contract import MomentcubeError

_FORMS = (
    "Name your own model as 'file.py:function' or 'package.module:function'; in other languages, "
    "as 'file.m:function', 'file.R:function' or 'file.mod'."
)
_FUNCTION_FILES = (".py", ".m", ".r")
_DYNARE_FILES = (".mod", ".dyn")

# What the last model file put in place; two projects may both have a `helpers.py`.
_added_folders: list[str] = []
_added_modules: set[str] = set()


def installed_models() -> dict[str, EntryPoint]:
    points = entry_points(group="momentcube.models")
    return {point.name: point for point in sorted(points, key=lambda point: point.name)}


def load_model(model: Any, origin: Origin) -> LoadedModel:
    """Load `model`. A model file and its siblings are read afresh on every call."""
    if isinstance(model, Recalibrated):
        return with_goals(_read_afresh(model.inner.innermost, origin), goals_of(model.described()))
    if isinstance(model, ExternalModel):
        model = model.pinned()
    elif isinstance(model, functools.partial) and isinstance(model.func, ExternalModel):
        model = functools.partial(model.func.pinned(), **model.keywords)
    if callable(model):
        inner = model.func if isinstance(model, functools.partial) else model
        return describe(model, getattr(inner, "__name__", type(inner).__name__), None)
    try:
        if not isinstance(model, str | Path):
            raise InputError(f"{model!r} is neither a function nor a model's name. {_FORMS}")
        name = str(model).strip()
        if external := _load_external(name, origin.folder.resolve()):
            return describe(external.pinned(), name, None)
        return load_source(_locate(name, origin.folder.resolve()), name)
    except MomentcubeError as error:
        raise origin.error("model", "", str(error)) from error.__cause__


def _read_afresh(model: LoadedModel, origin: Origin) -> LoadedModel:
    if model.source:
        return load_source(model.source, model.name)
    return replace(load_model(model.function, origin), name=model.name)


def _load_external(name: str, folder: Path) -> ExternalModel | None:
    location, _, function = name.rpartition(":")
    if name.lower().endswith(_DYNARE_FILES) and not location.endswith(".py"):
        from momentcube._adapters.languages.dynare import DynareFile

        return DynareFile(_existing(folder, name))
    if location.lower().endswith((".m", ".r")) and not _is_module(location, folder):
        from momentcube._adapters.languages.function_file import FunctionFile

        return FunctionFile(_existing(folder, location), function)
    return None


def _is_module(location: str, folder: Path) -> bool:
    """`thesis.m:solve` may mean the module m of a package."""
    if (folder / location).is_file() or not all(map(str.isidentifier, location.split("."))):
        return False
    top = location.partition(".")[0]
    return (folder / top).is_dir() or top in sys.modules or bool(importlib.util.find_spec(top))


def _existing(folder: Path, location: str) -> Path:
    path = (folder / Path(location).expanduser()).resolve()
    if not path.is_file():
        nearby = [file.name for file in path.parent.glob(f"*{path.suffix}")]
        raise InputError(
            f"there is no file {path}. {suggest(path.name, nearby) if nearby else ''}".rstrip()
        )
    return path


def _locate(name: str, folder: Path) -> Source:
    location, _, attribute = name.rpartition(":")
    if name.lower().endswith(_FUNCTION_FILES) and not attribute.isidentifier():
        raise InputError(f"'{name}' names no function. Write '{name}:function'.")
    if not location:
        if name not in installed_models():
            raise InputError(
                f"there is no model '{name}'. {suggest(name, installed_models())} {_FORMS}"
            )
        return Source("installed", name)
    if not location.endswith(".py"):
        return Source("module", location, attribute, folder)
    path = _existing(folder, location)
    return Source("file", path.name, attribute, path.parent)


def load_source(source: Source, name: str) -> LoadedModel:
    with once_numba_is_imported(make_cache_safe):  # a kernel with a signature compiles on import
        return _load(source, name)


def _load(source: Source, name: str) -> LoadedModel:
    try:
        if source.kind == "installed":
            return describe(installed_models()[source.location].load(), name, source)
        assert source.folder is not None
        _make_importable(source.folder)
        if source.kind == "file":
            module = _import_file(source.folder / source.location)
        else:
            module = _import_module(source.location)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing '{source.location}' failed: {_where(error)}") from error
    function = getattr(module, source.attribute, None)
    if not callable(function):
        functions = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(
            f"{source.location} has no function '{source.attribute}'. "
            + suggest(source.attribute, functions)
        )
    return describe(function, name, source)


def _make_importable(folder: Path) -> None:
    """Put `folder` on the path and leave it there, for imports made inside the model function."""
    for earlier in _added_folders:
        if earlier in sys.path:
            sys.path.remove(earlier)
    _added_folders[:] = [str(folder)]
    sys.path.insert(0, str(folder))
    _forget(_added_modules)
    _added_modules.clear()
    importlib.invalidate_caches()


def _forget(top_names: set[str]) -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] in top_names]:
        del sys.modules[name]


def _import_module(name: str) -> ModuleType:
    """A module that the user imported is used as it is. One that we import is ours to reread."""
    top = name.partition(".")[0]
    spec = None if top in sys.modules else importlib.util.find_spec(top)
    for place in (spec.submodule_search_locations or [spec.origin or ""]) if spec else ():
        if place and is_users_file(Path(place)):
            _added_modules.add(top)
            for file in Path(place).glob("**/*.py") if Path(place).is_dir() else [Path(place)]:
                _drop_stale_bytecode(file)
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    name = path.stem if _is_free_name(path.stem) else f"_model_{path.stem.replace('.', '_')}"
    files = scan_sources({name: path}, beside=path.parent).files
    own = {key: file for key, file in files.items() if file.is_relative_to(path.parent)}
    _added_modules.update(top for key in own if _is_free_name(top := key.partition(".")[0]))
    _forget(_added_modules)
    for file in own.values():
        _drop_stale_bytecode(file)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _is_free_name(name: str) -> bool:
    """Whether a user's file can take this module name without displacing a library."""
    if name in sys.stdlib_module_names or name.startswith(("momentcube", "__")) or "." in name:
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return file is None or is_users_file(Path(file))


def _drop_stale_bytecode(file: Path) -> None:
    # Python compares whole seconds and sizes, so it misses a quick edit of one digit.
    cached = Path(importlib.util.cache_from_source(str(file)))
    try:
        if cached.stat().st_mtime <= file.stat().st_mtime:
            cached.unlink()
    except OSError:
        pass


def _where(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<") and is_users_file(Path(frame.filename))
    ]
    return f"{text} ({frames[-1].filename}, line {frames[-1].lineno})" if frames else text
