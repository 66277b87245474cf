"""Telling whether a model is still the one that filled a store."""

import hashlib
import inspect
import json
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.object_digests import MemoryScan
from momentcube._adapters.results_version import (
    is_built_in,
    with_current_versions,
    with_first_versions,
)
from momentcube._adapters.source_files import Sources, find_data_files, is_users_file, scan_sources


@dataclass(frozen=True)
class Footprint:
    """The files and objects that a model consists of."""

    sources: Sources
    memory: MemoryScan
    folder: Path | None  # of the user's own files; None for an installed model
    data: dict[str, Path]

    @property
    def module_digests(self) -> dict[str, str]:
        return with_current_versions(self.sources.digests)


def find_footprint(model: LoadedModel) -> Footprint:
    memory = MemoryScan(model.function)
    start = dict(memory.modules)
    home = getattr(inspect.unwrap(model.function), "__module__", None) or "__main__"
    file = getattr(sys.modules.get(home), "__file__", None) or ""
    is_library = home.partition(".")[0] in ("__main__", "momentcube", *sys.stdlib_module_names)
    if not is_library and file.endswith(".py") and Path(file).is_file():
        start.setdefault(home, Path(file).resolve())
    source = model.source
    if source and source.kind == "file" and source.folder:
        path = source.folder / source.location
        if path not in start.values():
            start[path.stem] = path
    sources = scan_sources(start, also=memory.imports if home == "__main__" else ())
    if source and source.kind == "installed":
        folder = None
    elif source and source.kind == "file":
        folder = source.folder
    elif file and not is_users_file(Path(file)) and home != "__main__":
        folder = None
    else:
        folder = Path(file).resolve().parent if file and is_users_file(Path(file)) else Path.cwd()
    data = find_data_files(folder, sources.strings | memory.strings) if folder else {}
    return Footprint(sources, memory, folder, data)


@dataclass(frozen=True)
class Fingerprint:
    """Digests by name, so that a change can be named too."""

    function: str
    is_from_files: bool  # just imported, so the source on disk is what runs
    modules: dict[str, str]
    code: dict[str, str]
    values: dict[str, str]
    data: dict[str, str]

    @classmethod
    def of(cls, model: LoadedModel) -> "Fingerprint":
        footprint = find_footprint(model)
        is_versioned = is_built_in(getattr(model.function, "__module__", None) or "")
        return cls(
            function=getattr(model.function, "__name__", type(model.function).__name__),
            is_from_files=model.source is not None and model.source.kind != "module",
            modules=footprint.module_digests,
            code=footprint.memory.code,
            values={} if is_versioned else footprint.memory.values,
            data={name: _file_digest(path) for name, path in footprint.data.items()},
        )

    @classmethod
    def from_json(cls, text: str) -> "Fingerprint":
        fields = json.loads(text)
        return cls(**fields | {"modules": with_first_versions(fields["modules"])})

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    def changes_in(self, newer: "Fingerprint") -> list[str]:
        """What differs, in words."""
        if self.function != newer.function:
            return [f"the function ('{self.function}', now '{newer.function}')"]
        modules = sorted(self.modules.keys() | newer.modules.keys())
        edited = [name for name in modules if self.modules.get(name) != newer.modules.get(name)]
        if edited:
            return [_module_change(name, self.modules, newer.modules) for name in edited]
        # Bytecode varies with Python's version, so it counts only where the source cannot.
        code = {} if self.is_from_files and newer.is_from_files else self.code
        return [
            *(f"the source of {name}" for name in _differing(code, newer.code)),
            *(f"the value of {name}" for name in _differing(self.values, newer.values)),
            *(f"the data file {name}" for name in _differing(self.data, newer.data)),
        ]

    def without_scratch(self, after_solving: "Fingerprint") -> "Fingerprint":
        """Leave out what solving itself changes: caches, counters and logs are not the model."""
        return replace(
            self,
            values={k: v for k, v in self.values.items() if after_solving.values.get(k) == v},
            data={k: v for k, v in self.data.items() if after_solving.data.get(k) == v},
        )


def _module_change(name: str, old: dict[str, str], new: dict[str, str]) -> str:
    if is_built_in(name) and name in old and name in new:
        return f"the numbers of '{name.partition('.')[2]}' ({old[name]}, now {new[name]})"
    return f"the source of {name.replace('.', '/')}.py"


def _differing(old: dict[str, str], new: dict[str, str]) -> list[str]:
    return [name.removeprefix("__main__.") for name in old if new.get(name, old[name]) != old[name]]


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unreadable"
