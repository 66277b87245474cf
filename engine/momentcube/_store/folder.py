"""A store's folder: its attributes, its variables by their real names, and their values.

The root `zarr.json` repeats every variable's metadata. Readers use only that copy, so replacing
it publishes a change in one step.

Zarr reads a missing chunk as blank. Here a chunk exists wherever the status says that a cell has
been solved, so that a lost file is noticed.
"""

import contextlib
import functools
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from momentcube._core.errors import InputError
from momentcube._core.status import RESERVED_NAMES, Status
from momentcube._store.atomic_writes import replace_file, sibling, sync_folder, writing
from momentcube._store.chunk_files import ChunkFiles
from momentcube._store.folder_names import RUN_FOLDER as RUN_FOLDER
from momentcube._store.folder_names import folded, folder_name, refuse_merged_folders
from momentcube._store.root_file import (
    FORMAT,
    GROUP,
    as_json,
    describe_root,
    read_root,
    stored_metadata,
    variables_by_folder,
)
from momentcube._store.stamps import MARK, compressed_values
from momentcube._store.variable import ChunkIndex, DamagedChunk, Variable

_LONGEST_LABEL_CHUNK = 2**18


class Folder(ChunkFiles):
    @classmethod
    def create(cls, path: Path, attrs: Mapping[str, Any], *, durable: bool = True) -> "Folder":
        """Start a folder, which is a store once it is committed."""
        with writing(path):
            (path / RUN_FOLDER).mkdir(parents=True)
        replace_file(path / RUN_FOLDER / "zarr.json", as_json(GROUP), durable=durable)
        own = {"momentcube_format": FORMAT, "store_id": uuid.uuid4().hex}
        folder = cls(path, {**own, **attrs} | own, durable=durable)
        folder.dismiss_readers()
        return folder

    @classmethod
    def open(cls, path: Path, *, durable: bool = True, to_read: bool = True) -> Self:
        """A store that is opened only to be replaced need not be fit `to_read`."""
        if not path.exists() and sibling(path, "old").exists():  # a swap was cut short
            path = sibling(path, "old")
        folder = cls(path, {}, durable=durable)
        folder.reload()
        if to_read:
            folder.refuse_if_merged()
        return folder

    def reload(self) -> None:
        while True:
            self._layout, root = self._read_layout(), read_root(self.path)
            if self._layout == self._read_layout():  # or a new version was swapped in just now
                break
        found = variables_by_folder(root, self.path)
        self.attrs = root["attributes"]
        self.variables = {variable.name: variable for variable in found.values()}
        self.folders = {variable.name: folder for folder, variable in found.items()}

    def refuse_if_merged(self) -> None:
        if self.format == 1:
            refuse_merged_folders(self.path, self.variables)

    @contextlib.contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Forget a change that fails halfway, so that a later commit does not publish it."""
        attrs, variables = dict(self.attrs), dict(self.variables)
        try:
            yield
        except BaseException:
            self.attrs, self.variables = attrs, variables
            raise

    def listed(self, key: str) -> Any:
        """An attribute that holds JSON. Such attributes are text so that netCDF can take them."""
        return json.loads(self.attrs.get(key, "[]"))

    @property
    def outputs(self) -> frozenset[str]:
        return _names(self.attrs.get("moments", "[]"), self.attrs.get("arrays", "[]"))

    @property
    def output_count(self) -> int:
        """A number that rises whenever an output is defined or asked for."""
        return len(self.outputs) + len(self.listed("arrays_asked"))

    @property
    def parameters(self) -> list[str]:
        """Those that are varied."""
        return [name for names in dict(self.listed("parameters")).values() for name in names]

    def define(self, variable: Variable) -> None:
        """Add a variable with nothing written, in place of any of that name."""
        if variable.name not in self.variables:
            self.folders[variable.name] = self._free_folder(variable.name)
        path = self.path / self.folders[variable.name]
        with writing(path):
            if path.exists():
                shutil.rmtree(path)
            path.mkdir()
        if self.is_saved_by_cell(variable):
            for index in self.due_chunks(variable):
                self.write_blank(variable, index, self.marks_due(variable, index))
        self._describe(variable)

    def _free_folder(self, name: str) -> str:
        if self.format > 1:
            return folder_name(name, (self.folders[other] for other in self.variables))
        path = self.path / name
        for other in self.variables:
            if folded(other) == folded(name) and path.exists() and path.samefile(self.path / other):
                raise InputError(f"This disk does not tell '{other}' from '{name}'. Rename one.")
        return name

    def resize(self, dim: str, length: int) -> None:
        for variable in list(self.variables.values()):
            sizes = zip(variable.dims, variable.shape, strict=True)
            shape = tuple(length if name == dim else size for name, size in sizes)
            if shape != variable.shape:
                self._describe(replace(variable, shape=shape))

    def _describe(self, variable: Variable) -> None:
        path = self.path / self.folders[variable.name] / "zarr.json"
        replace_file(path, as_json(stored_metadata(variable, self.folders)), durable=self.durable)
        self.variables[variable.name] = variable

    def define_labels(
        self, name: str, dim: str, labels: np.ndarray, attrs: Mapping[str, Any] | None = None
    ) -> None:
        chunks = (min(len(labels), _LONGEST_LABEL_CHUNK),)
        variable = Variable(name, (dim,), labels.shape, chunks, labels.dtype, attrs or {})
        self.define(variable)
        for index in variable.chunk_indices():
            chunk = variable.padded(labels[variable.region(index)])
            self.write_stamped(variable, index, variable.compress(chunk), None)
        self.sync([name])

    def description(self) -> bytes:
        """What the root `zarr.json` holds."""
        return describe_root(self.attrs, self.variables, self.folders)

    def commit(self) -> None:
        replace_file(self.path / "zarr.json", self.description(), durable=self.durable)
        self.sync([""])

    def sync(self, names: Iterable[str]) -> None:
        for name in names if self.durable else ():
            sync_folder(self.path / self.folders.get(name, name))

    def is_per_cell(self, variable: Variable) -> bool:
        """Whether a variable fills up as cells are solved. Labels are written once, whole."""
        status = self.variables.get("status")
        if status is None or variable.dims[: len(status.dims)] != status.dims:
            return False
        is_label = variable.name in status.dims or variable.name in self.parameters
        return not is_label or self.attrs.get("kind") == "calibration"

    def is_saved_by_cell(self, variable: Variable) -> bool:
        """Whether each solve saves a value in it, for which the cell's status then vouches."""
        is_ours = variable.name in self.outputs or variable.name in RESERVED_NAMES
        return (is_ours or self.attrs.get("kind") == "calibration") and self.is_per_cell(variable)

    def solved_cells(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        """Which cells in one chunk of a per-cell variable have had their value written."""
        return self._solved(variable, variable.region(index))

    def _solved(self, variable: Variable, region: Sequence[slice]) -> np.ndarray:
        status = self.read_box(self.variables["status"], region)
        if variable.name not in self.listed("arrays_asked"):
            return self.written_where(variable, status, 0)
        stored = self.read_box(self.variables["arrays_stored"], region)
        return self.written_where(variable, status, stored)

    def written_where(
        self, variable: Variable, status: np.ndarray, arrays_stored: np.ndarray | int
    ) -> np.ndarray:
        asked = self.listed("arrays_asked")
        if variable.name not in asked:
            return np.asarray(status != Status.PENDING)
        return np.asarray((status == Status.OK) & (arrays_stored > asked.index(variable.name)))

    def marks_due(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        """The marks of a chunk whose values are those that the stored status vouches for."""
        status = self.variables["status"]
        marks = np.zeros(self.cell_shape(variable), MARK)
        if variable.name == "status":
            marks[...] = self.output_count
        else:
            codes = self.read_box(status, variable.region(index))
            marks[tuple(map(slice, codes.shape))] = codes * self.solved_cells(variable, index)
        return marks

    def due_chunks(self, variable: Variable) -> set[ChunkIndex]:
        """The chunks of a per-cell variable that must exist."""
        status = self.variables["status"]
        inner = (0,) * (len(variable.dims) - len(status.dims))
        due = set()
        for index in status.chunk_indices():
            region = status.region(index)
            if not self.has_chunk(status, index):
                continue
            solved = self._solved(variable, region)
            if variable.chunks == status.chunks:
                due |= {index} if solved.any() else set()
            else:
                cells = np.argwhere(solved) + [part.start for part in region]
                owners = np.unique(cells // variable.chunks[: len(region)], axis=0)
                due |= {(*owner, *inner) for owner in owners.tolist()}
        return due

    def read_content(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        """A chunk's file, or None if it has rightly not been written."""
        content = self.read_file(variable, index)
        if content is not None or variable.name == "status":
            return content
        fills_up = (
            self.is_per_cell(variable) and "condition" not in variable.attrs
        )  # unlike a trace
        if fills_up and not self.solved_cells(variable, index).any():
            return None
        content = self.read_file(variable, index)  # a run may have written it just now
        if content is None:
            raise DamagedChunk(self.file(variable, index), "is missing")
        return content

    def read_chunk(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        return self.decode(variable, index, self.read_content(variable, index))

    def is_blank(self, variable: Variable, index: ChunkIndex) -> bool:
        """A quick test, which may say no to a blank chunk that another version compressed."""
        content = self.read_content(variable, index)
        if content is None:
            return True
        self.verify(variable, index, content)
        return compressed_values(content) == variable.compressed_blank

    def write_chunk(
        self,
        variable: Variable,
        index: ChunkIndex,
        chunk: np.ndarray,
        marks: np.ndarray | None = None,
    ) -> None:
        """Without `marks`, the chunk keeps those that it has."""
        if self.is_saved_by_cell(variable):
            marks = self.read_marks(variable, index) if marks is None else marks
            self.write_stamped(variable, index, variable.compress(chunk), marks)
        else:
            replace_file(self.file(variable, index), variable.encode(chunk), durable=self.durable)

    def write_blank(
        self, variable: Variable, index: ChunkIndex, marks: np.ndarray | None = None
    ) -> None:
        self.write_stamped(variable, index, variable.compressed_blank, marks)

    def restore_description(self, variable: Variable) -> None:
        """Write a variable's own `zarr.json` again, if it or its whole folder was lost."""
        path = self.path / self.folders[variable.name] / "zarr.json"
        with contextlib.suppress(OSError):
            if path.read_bytes() == as_json(stored_metadata(variable, self.folders)):
                return
        with writing(path):
            path.parent.mkdir(exist_ok=True)
        self._describe(variable)

    def read_region(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        """A chunk without its padding."""
        return self.read_chunk(variable, index)[variable.inside(index)]

    def read_box(self, variable: Variable, region: Sequence[slice]) -> np.ndarray:
        """The values in `region`, of which any axes beyond the variable's are left out."""
        box = tuple(region[: len(variable.dims)])
        index = tuple(part.start // size for part, size in zip(box, variable.chunks, strict=True))
        if box == variable.region(index):
            return self.read_region(variable, index)
        return self.read(variable.name, [np.arange(part.start, part.stop) for part in box])

    def write_region(
        self,
        variable: Variable,
        index: ChunkIndex,
        values: np.ndarray,
        marks: np.ndarray | None = None,
    ) -> None:
        self.write_chunk(variable, index, variable.padded(values), marks)

    def read(self, name: str, picks: Sequence[np.ndarray] = ()) -> np.ndarray:
        """A variable, or the given indices along its first axes. An index of -1 reads blank."""
        variable = self.variables[name]
        picks = [*picks, *map(np.arange, variable.shape[len(picks) :])]
        values = np.full([len(pick) for pick in picks], variable.fill, dtype=variable.dtype)
        owners = [pick // size for pick, size in zip(picks, variable.chunks, strict=True)]
        needed = [np.unique(owner[owner >= 0]).tolist() for owner in owners]
        for position in np.ndindex(*map(len, needed)):
            index = tuple(choices[i] for choices, i in zip(needed, position, strict=True))
            targets = [np.flatnonzero(owner == i) for owner, i in zip(owners, index, strict=True)]
            parts = zip(picks, targets, variable.chunks, strict=True)
            sources = [pick[target] % size for pick, target, size in parts]
            values[np.ix_(*targets)] = self.read_chunk(variable, index)[np.ix_(*sources)]
        return values


@functools.lru_cache(maxsize=16)  # asked at every chunk, of lists that may be long
def _names(*lists: str) -> frozenset[str]:
    return frozenset(name for names in lists for name in json.loads(names))
