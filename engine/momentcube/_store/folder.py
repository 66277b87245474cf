"""A store's folder: its attributes, its variables, and reading and writing their chunks.

The root `zarr.json` repeats every variable's metadata. Readers use only that copy, so replacing
it publishes a change in one step.
"""

import json
import shutil
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from momentcube._errors import InputError, StoreError
from momentcube._store.files import replace_file, sibling, sync_folder, writing
from momentcube._store.variable import ChunkIndex, Variable

FORMAT = 1
RUN_FOLDER = "_run"  # an empty Zarr group, so that no reader warns of the files inside it
_GROUP = {"zarr_format": 3, "node_type": "group"}
_LONGEST_LABEL_CHUNK = 2**18


class NotAStore(InputError):
    pass


class Folder:
    def __init__(self, path: Path, attrs: Mapping[str, Any], *, durable: bool = True) -> None:
        self.path = path
        self.attrs = dict(attrs)
        self.variables: dict[str, Variable] = {}
        self.durable = durable

    @classmethod
    def create(cls, path: Path, attrs: Mapping[str, Any], *, durable: bool = True) -> "Folder":
        """Start a folder, which is a store once it is committed."""
        with writing(path):
            (path / RUN_FOLDER).mkdir(parents=True)
        replace_file(path / RUN_FOLDER / "zarr.json", _json(_GROUP), durable=durable)
        replace_file(path / RUN_FOLDER / "layout", uuid.uuid4().hex.encode(), durable=durable)
        return cls(path, {"momentcube_format": FORMAT, **attrs}, durable=durable)

    @classmethod
    def open(cls, path: Path, *, durable: bool = True) -> "Folder":
        if not path.exists() and sibling(path, "old").exists():  # a swap was cut short
            path = sibling(path, "old")
        root = _read_root(path)
        folder = cls(path, root["attributes"], durable=durable)
        try:
            for name, metadata in root["consolidated_metadata"]["metadata"].items():
                if metadata["node_type"] == "array":
                    folder.variables[name] = Variable.from_metadata(name, metadata)
        except (KeyError, TypeError, ValueError):
            raise StoreError(
                f"{path / 'zarr.json'} was changed by another program. Restore it from a copy."
            ) from None
        return folder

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

    def commit(self) -> None:
        members = {name: variable.metadata() for name, variable in self.variables.items()}
        consolidated = {"kind": "inline", "must_understand": False, "metadata": members}
        root = _GROUP | {"attributes": self.attrs, "consolidated_metadata": consolidated}
        replace_file(self.path / "zarr.json", _json(root), durable=self.durable)
        self.sync([""])

    def sync(self, names: Iterable[str]) -> None:
        for name in names if self.durable else ():
            sync_folder(self.path / name)

    def has_chunk(self, variable: Variable, index: ChunkIndex) -> bool:
        return (self.path / variable.key(index)).exists()

    def read_chunk(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        path = self.path / variable.key(index)
        try:
            return variable.decode(path.read_bytes(), path)
        except FileNotFoundError:
            return variable.blank_chunk()
        except OSError as error:
            raise StoreError(f"Cannot read {path}: {error.strerror}.") from None

    def write_chunk(self, variable: Variable, index: ChunkIndex, chunk: np.ndarray) -> None:
        replace_file(self.path / variable.key(index), variable.encode(chunk), durable=self.durable)

    def read_region(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        """A chunk without its padding."""
        inside = tuple(slice(part.stop - part.start) for part in variable.region(index))
        return self.read_chunk(variable, index)[inside]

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
