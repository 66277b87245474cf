"""Carrying a model to another process, which may be on a machine that shares no disk."""

import contextlib
import hashlib
import io
import os
import pickle
import shutil
import stat
import sys
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from momentcube._adapters.fingerprint import Footprint, find_footprint
from momentcube._adapters.loaded_model import LoadedModel, Source, describe
from momentcube._adapters.loading import load_source
from momentcube._adapters.object_digests import MemoryScan
from momentcube._adapters.recalibration import Goal, goals_of, with_goals
from momentcube._adapters.source_files import is_users_file
from momentcube._core.errors import InputError, RunError

_MOST_SHIPPED_BYTES = 200_000_000


@dataclass(frozen=True)
class PackedModel:
    name: str
    source: Source | None
    pickled: bytes  # the function, unless it has a source; and the fixed values
    module_digests: dict[str, str]
    files: dict[Path, bytes] | None  # by the driver's path; None when the workers share its machine
    programs: frozenset[Path]  # those of the files that may be run
    import_path: tuple[Path, ...]
    working_folder: Path
    goals: list[Goal]  # of the recalibrations around it


def pack(
    model: LoadedModel,
    fixed: Mapping[str, Any],
    module_digests: Mapping[str, str],
    *,
    same_machine: bool,
) -> PackedModel:
    """`module_digests` are those that the run began with, which may be hours ago."""
    model, goals = model.innermost, goals_of(model)
    footprint = find_footprint(model)
    files = None if same_machine else _read_files(footprint)
    # A module may have been edited or patched since it was imported, so send what is in memory.
    by_name = model.source is not None and model.source.kind != "module"
    import_path = [Path(entry).resolve() for entry in sys.path]
    return PackedModel(
        name=model.name,
        source=model.source if by_name else None,
        pickled=_pickle_by_value(model, by_name, fixed, footprint, files or ()),
        module_digests=dict(module_digests),
        files=files,
        programs=frozenset(file for file in files or () if file.stat().st_mode & stat.S_IXUSR),
        # Another machine has its own libraries.
        import_path=tuple(path for path in import_path if same_machine or is_users_file(path)),
        working_folder=Path.cwd(),
        goals=goals,
    )


class _Pickler(cloudpickle.Pickler):
    """Marks the paths of shipped files and their folders, such as a module's `__file__`."""

    places: Collection[str] = ()

    def persistent_id(self, value: object) -> tuple[bytes, bool] | None:
        is_path = isinstance(value, Path)
        if (is_path or type(value) is str) and str(value) in self.places:
            return os.fsencode(str(value)), is_path
        return None


class _Unpickler(pickle.Unpickler):
    mirror: Path | None = None

    def persistent_load(self, marked: Any) -> Path | str:
        path = _mirrored(Path(os.fsdecode(marked[0])), self.mirror)
        return path if marked[1] else str(path)


def _pickle_by_value(
    model: LoadedModel,
    by_name: bool,
    fixed: Mapping[str, Any],
    footprint: Footprint,
    files: Collection[Path],
) -> bytes:
    stream = io.BytesIO()
    pickler = (_Pickler if files else cloudpickle.Pickler)(stream)
    home = footprint.folder or Path.cwd()
    folders = {folder for file in files for folder in file.parents if folder.is_relative_to(home)}
    pickler.places = {str(place) for place in (*files, *folders) if place != place.parent}
    registered = cloudpickle.list_registry_pickle_by_value()
    used = MemoryScan(fixed).modules | ({} if by_name else footprint.memory.modules)
    modules = [
        sys.modules[name]
        for name, file in used.items()
        if is_users_file(file) and name in sys.modules and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler.dump((None if by_name else model.function, dict(fixed)))
        return stream.getvalue()
    except Exception as error:
        raise InputError(
            f"'{model.name}' cannot be sent to Ray's workers: {error}. Put it in a file and name "
            "it as 'file.py:function', or use executor='serial'."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _read_files(footprint: Footprint) -> dict[Path, bytes]:
    # A program that was found by its path elsewhere is each machine's own.
    data = [v for k, v in footprint.data.items() if k != v.name or v.parent == footprint.folder]
    files = {*data, *filter(is_users_file, footprint.sources.files.values())}
    if sum(file.stat().st_size for file in files) > _MOST_SHIPPED_BYTES:
        largest = max(files, key=lambda file: file.stat().st_size)
        raise InputError(
            f"The model's files exceed {_MOST_SHIPPED_BYTES // 10**6} MB, too much to send to the "
            f"cluster; the largest is {largest}. Move it out of the model's folder, to a path "
            "that every node can read."
        )
    return {file: file.read_bytes() for file in files}


def unpack(packed: PackedModel) -> tuple[LoadedModel, dict[str, Any]]:
    """Load the model and its fixed values in a worker, and make sure that it is the driver's.

    Where the driver's files are not to be found, their copies are laid out as the driver has
    them, under one folder, so that relative paths between them still hold.
    """
    source, files = packed.source, packed.files or {}
    mirror = None if _are_there(files, None) else _write_files(files, packed.programs)
    sys.path[:0] = [str(_mirrored(entry, mirror)) for entry in packed.import_path]
    with contextlib.suppress(OSError):
        if mirror:
            _mirrored(packed.working_folder, mirror).mkdir(parents=True, exist_ok=True)
        os.chdir(_mirrored(packed.working_folder, mirror))
    if source and source.folder:
        source = replace(source, folder=_mirrored(source.folder, mirror))
    loaded = source and load_source(source, packed.name)
    unpickler = _Unpickler(io.BytesIO(packed.pickled))
    unpickler.mirror = mirror
    function, fixed = unpickler.load()
    model = loaded or describe(function, packed.name, None)
    # What a model declares was found beside the driver, and may not be here to find again.
    for name, digest in find_footprint(replace(model, files=())).module_digests.items():
        if packed.module_digests.get(name, digest) != digest:
            raise RunError(
                f"its copy of the module {name} differs from the one that the run began with. "
                "Use the same version on every machine, and do not edit a model while it runs."
            )
    return with_goals(model, packed.goals), fixed


def _mirrored(path: Path, mirror: Path | None) -> Path:
    return mirror.joinpath(*path.parts[1:]) if mirror else path


def _are_there(files: Mapping[Path, bytes], mirror: Path | None) -> bool:
    try:
        return all(_mirrored(file, mirror).read_bytes() == files[file] for file in files)
    except OSError:
        return False


def _write_files(files: Mapping[Path, bytes], programs: Collection[Path]) -> Path:
    """One private folder per content, so that a node's workers share Numba's cache."""
    digest = hashlib.sha256()
    staging = Path(tempfile.mkdtemp(prefix="momentcube-model-")).resolve()
    for file, content in sorted(files.items()):
        digest.update(bytes(file) + bytes([file in programs]) + hashlib.sha256(content).digest())
        _mirrored(file, staging).parent.mkdir(parents=True, exist_ok=True)
        _mirrored(file, staging).write_bytes(content)
        if file in programs:
            _mirrored(file, staging).chmod(0o700)
    shared = staging.with_name(f"momentcube-model-{digest.hexdigest()[:16]}")
    try:
        return staging.rename(shared)
    except OSError:
        if shared.lstat().st_uid != staging.stat().st_uid or not _are_there(files, shared):
            return staging
        shutil.rmtree(staging)
        return shared
