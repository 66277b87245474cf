"""A store's folder: its attributes, its variables, and reading and writing their chunks.

The root `zarr.json` repeats every variable's metadata. Readers use only that copy, so replacing
it publishes a change in one step.

Zarr reads a missing chunk as blank. Here a chunk exists wherever the status says that a cell has
been solved, so that a lost file is noticed.
"""

import contextlib
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from momentcube._core.errors import InputError, StoreError
from momentcube._core.status import Status
from momentcube._store.atomic_writes import replace_file, sibling, sync_folder, writing
from momentcube._store.variable import ChunkIndex, DamagedChunk, Variable

FORMAT = 1
RUN_FOLDER = "_run"  # an empty Zarr group, so that no reader warns of the files inside it
_GROUP = {"zarr_format": 3, "node_type": "group"}
_LONGEST_LABEL_CHUNK = 2**18


class NotAStore(InputError):
    pass


class StoreReplaced(StoreError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} has been replaced since it was opened. Open it again.")


class Folder:
    def __init__(self, path: Path, attrs: Mapping[str, Any], *, durable: bool = True) -> None:
        self.path = path
        self.attrs = dict(attrs)
        self.variables: dict[str, Variable] = {}
        self.durable = durable
        self._layout = _read_layout(path)

    @classmethod
    def create(cls, path: Path, attrs: Mapping[str, Any], *, durable: bool = True) -> "Folder":
        """Start a folder, which is a store once it is committed."""
        with writing(path):
            (path / RUN_FOLDER).mkdir(parents=True)
        replace_file(path / RUN_FOLDER / "zarr.json", _json(_GROUP), durable=durable)
        folder = cls(path, {"momentcube_format": FORMAT, **attrs}, durable=durable)
        folder.dismiss_readers()
        return folder

    @classmethod
    def open(cls, path: Path, *, durable: bool = True) -> Self:
        if not path.exists() and sibling(path, "old").exists():  # a swap was cut short
            path = sibling(path, "old")
        while True:
            layout, root = _read_layout(path), _read_root(path)
            folder = cls(path, root["attributes"], durable=durable)
            if folder._layout == layout:  # otherwise a new version was swapped in just now
                break
        try:
            for name, metadata in root["consolidated_metadata"]["metadata"].items():
                if metadata["node_type"] == "array":
                    folder.variables[name] = Variable.from_metadata(name, metadata)
        except (KeyError, TypeError, ValueError):
            raise StoreError(
                f"{path / 'zarr.json'} was changed by another program. Restore it from a copy."
            ) from None
        return folder

    def dismiss_readers(self) -> None:
        """Make whoever opened the store earlier open it again."""
        layout = uuid.uuid4().hex.encode()
        replace_file(self.path / RUN_FOLDER / "layout", layout, durable=self.durable)
        self._layout = layout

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

    def define(self, variable: Variable) -> None:
        """Add a variable with nothing written, in place of any of that name."""
        path = self.path / variable.name
        for other in self.variables:
            same_letters = other != variable.name and other.casefold() == variable.name.casefold()
            if same_letters and path.exists() and path.samefile(self.path / other):
                raise InputError(
                    f"'{other}' and '{variable.name}' differ only in letter case, which this disk "
                    "ignores. Rename one."
                )
        with writing(path):
            if path.exists():
                shutil.rmtree(path)
            path.mkdir()
        if self.is_per_cell(variable):
            for index in self.due_chunks(variable):
                self.write_blank(variable, index)
        self._describe(variable)

    def resize(self, dim: str, length: int) -> None:
        for variable in list(self.variables.values()):
            sizes = zip(variable.dims, variable.shape, strict=True)
            shape = tuple(length if name == dim else size for name, size in sizes)
            if shape != variable.shape:
                self._describe(replace(variable, shape=shape))

    def _describe(self, variable: Variable) -> None:
        path = self.path / variable.name / "zarr.json"
        replace_file(path, _json(variable.metadata()), durable=self.durable)
        self.variables[variable.name] = variable

    def define_labels(
        self, name: str, dim: str, labels: np.ndarray, attrs: Mapping[str, Any] | None = None
    ) -> None:
        chunks = (min(len(labels), _LONGEST_LABEL_CHUNK),)
        variable = Variable(name, (dim,), labels.shape, chunks, labels.dtype, attrs or {})
        self.define(variable)
        for index in variable.chunk_indices():
            self.write_region(variable, index, labels[variable.region(index)])
        self.sync([name])

    def description(self) -> bytes:
        """What the root `zarr.json` holds."""
        members = {name: variable.metadata() for name, variable in self.variables.items()}
        consolidated = {"kind": "inline", "must_understand": False, "metadata": members}
        return _json(_GROUP | {"attributes": self.attrs, "consolidated_metadata": consolidated})

    def commit(self) -> None:
        replace_file(self.path / "zarr.json", self.description(), durable=self.durable)
        self.sync([""])

    def sync(self, names: Iterable[str]) -> None:
        for name in names if self.durable else ():
            sync_folder(self.path / name)

    def has_chunk(self, variable: Variable, index: ChunkIndex) -> bool:
        return (self.path / variable.key(index)).exists()

    def is_per_cell(self, variable: Variable) -> bool:
        """Whether a variable fills up as cells are solved. Labels are written once, whole."""
        status = self.variables.get("status")
        if status is None or variable.dims[: len(status.dims)] != status.dims:
            return False
        labels = (*status.dims, *self.attrs.get("coordinates", "").split())
        return variable.name not in labels or self.attrs.get("kind") == "calibration"

    def solved_cells(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        """Which cells in one chunk of a per-cell variable have had their value written."""
        return self._solved(variable, variable.region(index))

    def _solved(self, variable: Variable, region: Sequence[slice]) -> np.ndarray:
        status = self.read_box(self.variables["status"], region)
        asked = self.listed("arrays_asked")
        if variable.name not in asked:
            return np.asarray(status != Status.PENDING)
        stored = self.read_box(self.variables["arrays_stored"], region)
        return np.asarray((status == Status.OK) & (stored > asked.index(variable.name)))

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

    def read_file(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        path = self.path / variable.key(index)
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            content = None
        except OSError as error:
            raise StoreError(f"Cannot read {path}: {error.strerror}.") from None
        if _read_layout(self.path) != self._layout:
            raise StoreReplaced(self.path)
        return content

    def read_content(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        """A chunk's file, or None if it has rightly not been written."""
        content = self.read_file(variable, index)
        if content is not None or variable.name == "status":
            return content
        if self.is_per_cell(variable) and not self.solved_cells(variable, index).any():
            return None
        content = self.read_file(variable, index)  # a run may have written it just now
        if content is None:
            raise DamagedChunk(self.path / variable.key(index), "is missing")
        return content

    def read_chunk(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        content = self.read_content(variable, index)
        if content is None:
            return variable.blank_chunk()
        return variable.decode(content, self.path / variable.key(index))

    def is_blank(self, variable: Variable, index: ChunkIndex) -> bool:
        """A quick test, which may say no to a blank chunk that another version compressed."""
        return self.read_content(variable, index) in (None, variable.blank_content)

    def write_chunk(self, variable: Variable, index: ChunkIndex, chunk: np.ndarray) -> None:
        replace_file(self.path / variable.key(index), variable.encode(chunk), durable=self.durable)

    def write_blank(self, variable: Variable, index: ChunkIndex) -> None:
        replace_file(self.path / variable.key(index), variable.blank_content, durable=self.durable)

    def restore_description(self, variable: Variable) -> None:
        """Write a variable's own `zarr.json` again, if it or its whole folder was lost."""
        path = self.path / variable.name / "zarr.json"
        with contextlib.suppress(OSError):
            if path.read_bytes() == _json(variable.metadata()):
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

    def write_region(self, variable: Variable, index: ChunkIndex, values: np.ndarray) -> None:
        chunk = variable.blank_chunk()
        chunk[tuple(map(slice, values.shape))] = values
        self.write_chunk(variable, index, chunk)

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


def _json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, allow_nan=False).encode()


def _read_layout(path: Path) -> bytes | None:
    try:
        return (path / RUN_FOLDER / "layout").read_bytes()
    except OSError:
        return None


def _read_root(path: Path) -> dict[str, Any]:
    file = path / "zarr.json"
    if not path.exists():
        raise NotAStore(f"There is no store at {path}.")
    try:
        root = json.loads(file.read_bytes())
        version = root["attributes"]["momentcube_format"]
    except PermissionError as error:
        raise StoreError(f"Cannot read {file}: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, TypeError):
        if (path / RUN_FOLDER / "layout").exists():
            raise StoreError(f"{file} is damaged or missing. Restore it from a copy.") from None
        raise NotAStore(f"{path} is not a momentcube store.") from None
    if version != FORMAT:
        raise InputError(
            f"{path} has store format {version}, and this momentcube reads format {FORMAT}. "
            "Upgrade momentcube to open it."
        )
    return dict(root)
