"""Carrying a model to another process, which may be on a machine that shares no disk."""

import contextlib
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import cloudpickle

from momentcube._errors import InputError, RunError
from momentcube._models.fingerprint import Footprint, find_footprint
from momentcube._models.loaded import LoadedModel, Source, describe
from momentcube._models.loading import load_source
from momentcube._models.sources import is_users_file

_MOST_SHIPPED_BYTES = 200_000_000


@dataclass(frozen=True)
class ModelParcel:
    name: str
    source: Source | None
    pickled: bytes | None
    module_digests: dict[str, str]
    files: dict[str, bytes] | None  # None when the workers share this machine
    import_path: tuple[str, ...]
    working_folder: Path


def pack(model: LoadedModel, *, same_machine: bool) -> ModelParcel:
    footprint = find_footprint(model)
    # A module may have been edited or patched since it was imported, so send what is in memory.
    by_name = model.source is not None and model.source.kind != "module"
    return ModelParcel(
        name=model.name,
        source=model.source if by_name else None,
        pickled=None if by_name else _pickle_by_value(model, footprint),
        module_digests=footprint.sources.digests,
        files=None if same_machine else _read_files(footprint),
        import_path=tuple(str(Path(entry).resolve()) for entry in sys.path),
        working_folder=Path.cwd(),
    )


def _pickle_by_value(model: LoadedModel, footprint: Footprint) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        sys.modules[name]
        for name, file in footprint.memory.modules.items()
        if is_users_file(file) and name in sys.modules and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(model.function))
    except Exception as error:
        raise InputError(
            f"'{model.name}' cannot be sent to Ray's workers: {error}. Put it in a file and name "
            "it as 'file.py:function', or use executor='serial'."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _read_files(footprint: Footprint) -> dict[str, bytes]:
    files = dict(footprint.data)
    for name, file in footprint.sources.files.items():
        if is_users_file(file):
            packages = name.split(".") if file.name == "__init__.py" else name.split(".")[:-1]
            files["/".join([*packages, file.name])] = file
    if sum(file.stat().st_size for file in files.values()) > _MOST_SHIPPED_BYTES:
        largest = max(files.values(), key=lambda file: file.stat().st_size)
        raise InputError(
            f"The model's files exceed {_MOST_SHIPPED_BYTES // 10**6} MB, too much to send to the "
            f"cluster; the largest is {largest}. Move it out of the model's folder, to a path "
            "that every node can read."
        )
    return {name: file.read_bytes() for name, file in files.items()}


def unpack(parcel: ModelParcel) -> LoadedModel:
    """Load the model in a worker process, and make sure that it is the driver's."""
    source = parcel.source
    if parcel.files is None:
        sys.path[:0] = parcel.import_path
        with contextlib.suppress(OSError):
            os.chdir(parcel.working_folder)
    elif parcel.files:
        folder = _write_files(parcel.files)
        sys.path.insert(0, str(folder))
        os.chdir(folder)
        source = replace(source, folder=folder) if source and source.folder else source
    if source is None:
        assert parcel.pickled is not None
        model = describe(pickle.loads(parcel.pickled), parcel.name, None)
    else:
        model = load_source(source, parcel.name)
    for name, digest in find_footprint(model).sources.digests.items():
        if parcel.module_digests.get(name, digest) != digest:
            raise RunError(
                f"its copy of the module {name} differs from the one that the run began with. "
                "Use the same version on every machine, and do not edit a model while it runs."
            )
    return model


def _write_files(files: dict[str, bytes]) -> Path:
    """One private folder per content, so that a node's workers share Numba's cache."""
    digest = hashlib.sha256(pickle.dumps(sorted(files.items()))).hexdigest()[:16]
    staging = Path(tempfile.mkdtemp(prefix="momentcube-model-")).resolve()
    for name, content in files.items():
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).write_bytes(content)
    shared = staging.with_name(f"momentcube-model-{digest}")
    try:
        return staging.rename(shared)
    except OSError:
        if shared.stat().st_uid != staging.stat().st_uid or not all(
            (shared / name).is_file() and (shared / name).read_bytes() == content
            for name, content in files.items()
        ):
            return staging
        shutil.rmtree(staging)
        return shared
