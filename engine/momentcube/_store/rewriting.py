"""Copying a store into its next version: on a larger grid, or in the current format."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from momentcube._store.atomic_writes import copy_file, sibling, swap_in, writing
from momentcube._store.folder import Folder
from momentcube._store.folder_names import RUN_FOLDER
from momentcube._store.root_file import FORMAT
from momentcube._store.schema import array_chunks, record_parameters
from momentcube._store.variable import Variable


def upgrade(folder: Folder) -> None:
    """Bring a repaired store to the current format, beside itself, then swap the two.

    `folder` is the new version afterwards. The caller holds the lock.
    """
    if folder.format == FORMAT:
        return
    new = Folder.create(sibling(folder.path, "new"), folder.attrs, durable=folder.durable)
    new.define(folder.variables["status"])
    copy_store(folder, new, [np.arange(size) for size in folder.variables["status"].shape])
    record_parameters(new, folder.listed("parameters"))
    new.variables = {name: new.variables[name] for name in folder.variables}
    if all(new.folders[name] == name for name in new.variables):
        _copy(folder, new, Path(RUN_FOLDER, "layout"))  # so that readers can go on
    new.commit()
    swap_in(folder.path)
    folder.reload()


def copy_store(
    old: Folder, new: Folder, sources: Sequence[np.ndarray], walk_order: Sequence[int] | None = None
) -> None:
    """Give `new`, which has its status defined, every cell and all else that `old` has.

    `sources` says where each label of `new` lies in `old`, or -1. With a `walk_order`, the cells
    are cut into chunks anew.
    """
    per_cell = [variable for variable in old.variables.values() if old.is_per_cell(variable)]
    labels = {*old.parameters, *(dim for variable in per_cell for dim in variable.dims)}
    status = new.variables["status"]
    for name, variable in old.variables.items():
        if old.is_per_cell(variable):
            new.define(variable if walk_order is None else _like(status, variable, walk_order))
        elif name in labels and name not in new.variables:
            new.define_labels(name, variable.dims[0], old.read(name), variable.attrs)
        elif name not in new.variables:
            new.define(variable)
            for index in variable.chunk_indices():
                new.write_chunk(variable, index, old.read_chunk(variable, index))
    # The marks of each are taken from those before it.
    for variable in sorted(per_cell, key=lambda v: (v.name != "status", v.name != "arrays_stored")):
        _copy_cells(old, new, new.variables[variable.name], sources)
    copied = {"zarr.json", *(old.folders[name] for name in old.variables)}
    for entry in [*old.path.iterdir(), *(old.path / RUN_FOLDER).glob("*")]:
        relative = entry.relative_to(old.path)
        if not (new.path / relative).exists() and str(relative) not in copied:
            _copy(old, new, relative)  # the journal, and whatever the user keeps here
    new.sync([*new.variables, RUN_FOLDER])


def _like(status: Variable, variable: Variable, walk_order: Sequence[int]) -> Variable:
    inner = variable.shape[len(status.dims) :]
    chunks = status.chunks
    if inner:
        chunks = array_chunks(chunks, walk_order, int(np.prod(inner)))
    return replace(variable, shape=status.shape + inner, chunks=chunks + inner)


def _copy_cells(
    old: Folder, new: Folder, variable: Variable, sources: Sequence[np.ndarray]
) -> None:
    is_saved_by_cell = old.is_saved_by_cell(variable)
    for index in variable.chunk_indices():
        picks = [
            source[part] for source, part in zip(sources, variable.region(index), strict=False)
        ]
        if not is_saved_by_cell or old.read("status", picks).any():
            marks = new.marks_due(variable, index) if is_saved_by_cell else None
            new.write_region(variable, index, old.read(variable.name, picks), marks)


def _copy(old: Folder, new: Folder, relative: Path) -> None:
    source, target = old.path / relative, new.path / relative
    with writing(target):
        if source.is_dir() and not source.is_symlink():
            shutil.copytree(source, target, True, copy_function=copy_file, dirs_exist_ok=True)
        elif source.is_symlink() or source.exists():
            copy_file(source, target)
