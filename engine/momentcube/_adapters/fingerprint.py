"""Telling whether a model is still the one that filled a store."""

import inspect
import json
import os
import sys
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from momentcube._adapters.languages.workspace import is_beside
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.model_files import declared_files, file_digest, guessed_files
from momentcube._adapters.object_digests import MemoryScan, value_digest
from momentcube._adapters.recalibration import goals_of
from momentcube._adapters.results_version import (
    is_built_in,
    with_current_versions,
    with_first_versions,
)
from momentcube._adapters.source_files import Sources, is_users_file, scan_sources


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


def find_footprint(model: LoadedModel, *, is_portable: bool = True) -> Footprint:
    model = model.innermost
    memory = MemoryScan(model.function, is_portable=is_portable)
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
    folder: Path | None
    if model.external:
        folder = model.external.folder
    elif source and source.kind == "installed":
        folder = None
    elif source and source.kind == "file":
        folder = source.folder
    elif file and not is_users_file(Path(file)) and home != "__main__":
        folder = None
    else:
        folder = Path(file).resolve().parent if file and is_users_file(Path(file)) else Path.cwd()
    if model.files is not None:
        data = declared_files(folder or Path(file).resolve().parent, model.files)
    elif folder:
        code = {*sources.files.values(), Path(file).resolve()}
        data = guessed_files(folder, sources.strings | memory.strings, code)
    else:
        data = {}
    for external in memory.external:
        for name, path in external.files().items():
            is_moved = folder != external.folder and is_beside(name, path, external.folder)
            data[Path(os.path.relpath(path, folder)).as_posix() if is_moved else name] = path
    return Footprint(sources, memory, folder, data)


def goal_digests(model: LoadedModel) -> dict[str, str]:
    goals = [(sorted(goal.targets.items()), sorted(goal.free.items())) for goal in goals_of(model)]
    return {"a recalibration's targets or bounds": value_digest(goals)} if goals else {}


@dataclass(frozen=True)
class Fingerprint:
    """Digests by name, so that a change can be named too."""

    function: str
    is_from_files: bool  # just imported, so the source on disk is what runs
    modules: dict[str, str]
    code: dict[str, str]
    values: dict[str, str]
    data: dict[str, str]
    is_portable: bool = False  # the first release's digests are not
    declares_files: bool = False

    @classmethod
    def of(cls, model: LoadedModel, *, is_portable: bool = True) -> "Fingerprint":
        footprint = find_footprint(model, is_portable=is_portable)
        is_versioned = is_built_in(getattr(model.innermost.function, "__module__", None) or "")
        return cls(
            function=getattr(model.function, "__name__", type(model.function).__name__),
            is_from_files=model.source is not None and model.source.kind != "module",
            modules=footprint.module_digests,
            code=footprint.memory.code,
            values=({} if is_versioned else footprint.memory.values) | goal_digests(model),
            data={k: file_digest(v, is_portable=is_portable) for k, v in footprint.data.items()},
            is_portable=is_portable,
            declares_files=model.files is not None,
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
        both_declare = self.declares_files and newer.declares_files
        come_or_gone = sorted(self.data.keys() ^ newer.data.keys()) if both_declare else []
        return [
            *(f"the source of {name}" for name in _differing(code, newer.code)),
            *(f"the value of {name}" for name in _differing(self.values, newer.values)),
            *(f"the data file {name}" for name in _differing(self.data, newer.data)),
            *(
                f"the file {name} is {'gone' if name in self.data else 'new'}"
                for name in come_or_gone
            ),
        ]

    def without_scratch(self, values: Collection[str], files: Collection[str]) -> "Fingerprint":
        """Leave out what solving itself changes: caches, counters and logs are not the model."""
        return replace(
            self,
            values={k: v for k, v in self.values.items() if k not in values},
            data={k: v for k, v in self.data.items() if self.declares_files or k not in files},
        )


def _module_change(name: str, old: dict[str, str], new: dict[str, str]) -> str:
    if is_built_in(name) and name in old and name in new:
        return f"the numbers of '{name.partition('.')[2]}' ({old[name]}, now {new[name]})"
    return f"the source of {name.replace('.', '/')}.py"


def _differing(old: dict[str, str], new: dict[str, str]) -> list[str]:
    return [name.removeprefix("__main__.") for name in old if new.get(name, old[name]) != old[name]]
