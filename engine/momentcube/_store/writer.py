"""Saving solved cells: values first, and only then the status that vouches for them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from momentcube._core.blocks import BlockResult
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.output_variables import OutputVariables
from momentcube._store.rewriting import upgrade
from momentcube._store.variable import ChunkIndex, Variable

_MOST_UNSAVED_BYTES = 64 * 2**20
_WRITING_THREADS = 4  # most of a save is waiting for the disk


@dataclass(frozen=True)
class _Piece:
    """The rows of one save that fall in one chunk, and their places inside it."""

    index: ChunkIndex
    rows: np.ndarray
    inside: tuple[np.ndarray, ...]


class CellWriter:
    def __init__(
        self, folder: Folder, outputs: OutputVariables, after_save: Callable[[], None] | None = None
    ) -> None:
        self._after_save = after_save
        self.folder = folder
        self.outputs = outputs
        self._cells: list[np.ndarray] = []
        self._results: list[BlockResult] = []
        self._extras: list[Mapping[str, np.ndarray]] = []
        self._unsaved_bytes = 0
        self._committed = self._description()

    def _description(self) -> object:
        return dict(self.folder.attrs), dict(self.folder.variables)

    def admit(self, result: BlockResult) -> None:
        """Give its outputs variables. A row whose moments do not fit theirs becomes an error."""
        upgrade(self.folder)  # not before, so that a run which adds nothing leaves the format alone
        self.outputs.admit_moments(result)
        for name, entries in result.arrays.items():
            for layout in {id(layout): layout for _, layout, _ in entries}.values():
                self.outputs.admit_array(name, layout)

    def add(
        self, cells: np.ndarray, result: BlockResult, extra: Mapping[str, np.ndarray] | None = None
    ) -> None:
        """Queue a result for `cells`, with values for any variables that the job defined."""
        self.admit(result)
        for entries in (*result.vectors.values(), *result.arrays.values()):
            self._unsaved_bytes += sum(values.nbytes for _, _, values in entries)
        self._cells.append(cells)
        self._results.append(result)
        self._extras.append(extra or {})
        self._unsaved_bytes += 8 * len(cells) * (len(result.moments) + 8)
        if self._unsaved_bytes > _MOST_UNSAVED_BYTES:
            self.save()

    def statuses(self, cells: np.ndarray) -> np.ndarray:
        """What the store says of `cells` now."""
        status = self.folder.variables["status"]
        found = np.zeros(len(cells), dtype=status.dtype)
        for piece in _pieces(status, np.unravel_index(cells, status.shape)):
            found[piece.rows] = self.folder.read_chunk(status, piece.index)[piece.inside]
        return found

    def save(self) -> None:
        cells, results, extras = self._cells, self._results, self._extras
        self._cells, self._results, self._extras, self._unsaved_bytes = [], [], [], 0
        if not any(map(len, cells)):
            self._commit()
            return
        status = self.folder.variables["status"]
        where = np.unravel_index(np.concatenate(cells), status.shape)
        pieces = list(_pieces(status, where))
        self._reopen_failures(status, pieces)
        outcomes = np.concatenate([result.status for result in results])

        def write_column(column: tuple[str, np.ndarray]) -> None:
            name, values = column
            variable = self.folder.variables[name]
            own = pieces if variable.chunks == status.chunks else list(_pieces(variable, where))
            self._write(variable, own, values, outcomes)
            self.folder.sync([name])

        with ThreadPoolExecutor(_WRITING_THREADS) as pool:
            list(pool.map(write_column, self._columns(results, extras)))
        self._commit()
        if asked := self.folder.listed("arrays_asked"):
            # Failures may be saved before any array is known, so they all count none.
            counts = np.where(outcomes == Status.OK, len(asked), 0)
            self._write(self.folder.variables["arrays_stored"], pieces, counts, outcomes)
            self.folder.sync(["arrays_stored"])
        self._write(status, pieces, outcomes, np.full(len(outcomes), self.folder.output_count))
        self.folder.sync(["status"])
        if self._after_save:
            self._after_save()

    def _commit(self) -> None:
        if self._description() != self._committed:
            self.folder.commit()
            self._committed = self._description()

    def _reopen_failures(self, status: Variable, pieces: Sequence[_Piece]) -> None:
        """A retried cell is pending while its values change, so a kill cannot mismatch them."""
        for piece in pieces:
            chunk = self.folder.read_chunk(status, piece.index)
            before = chunk[piece.inside]
            if (before > Status.OK).any():
                chunk[piece.inside] = np.where(before > Status.OK, Status.PENDING, before)
                self.folder.write_chunk(status, piece.index, chunk)

    def _columns(
        self, results: Sequence[BlockResult], extras: Sequence[Mapping[str, np.ndarray]]
    ) -> Iterator[tuple[str, np.ndarray]]:
        starts = np.cumsum([0, *(len(result.rows) for result in results)])
        spans = list(zip(starts[:-1].tolist(), results, strict=True))
        failed = np.concatenate([result.status for result in results]) != Status.OK
        for name, layout in self.outputs.layouts.items():
            variable = self.folder.variables[name]
            values = np.full((starts[-1], *layout.shape), variable.fill, variable.dtype)
            for start, result in spans:
                if name in result.moments and not (layout.dims or variable.dtype.hasobject):
                    values[start : start + len(result.rows)] = result.moments[name]
                for row, _, array in result.vectors.get(name) or result.arrays.get(name, []):
                    if not failed[start + row]:
                        values[start + row] = array
                for row, text in result.texts.get(name, {}).items():
                    if not failed[start + row]:
                        values[start + row] = text
            values[failed] = variable.fill
            yield name, values
        for name in extras[0]:
            yield name, np.concatenate([extra[name] for extra in extras])
        messages = np.full(starts[-1], "", dtype=object)
        for start, result in spans:
            for row, text in result.messages.items():
                messages[start + row] = text
        yield "message", messages
        yield "solve_seconds", np.concatenate([result.seconds for result in results])
        yield "iterations", np.concatenate([result.iterations for result in results])
        yield "warm_started", np.concatenate([result.warm_started for result in results])

    def _write(
        self, variable: Variable, pieces: Sequence[_Piece], values: np.ndarray, marks: np.ndarray
    ) -> None:
        for piece in pieces:
            chunk_marks = self.folder.read_marks(variable, piece.index)
            if chunk_marks is None:
                chunk_marks = self.folder.marks_due(variable, piece.index)
            chunk_marks[piece.inside] = marks[piece.rows]
            part = values[piece.rows]
            is_text = variable.dtype.hasobject  # which is slow to code, and mostly empty
            if is_text and not any(part.flat) and self.folder.is_blank(variable, piece.index):
                self.folder.write_blank(variable, piece.index, chunk_marks)
                continue
            chunk = self.folder.read_chunk(variable, piece.index)
            chunk[piece.inside] = part
            self.folder.write_chunk(variable, piece.index, chunk, chunk_marks)


def _pieces(variable: Variable, where: tuple[np.ndarray, ...]) -> Iterator[_Piece]:
    sizes, counts = variable.chunks[: len(where)], variable.chunk_counts[: len(where)]
    owners = np.ravel_multi_index([w // size for w, size in zip(where, sizes, strict=True)], counts)
    order = np.argsort(owners, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        index = tuple(int(i) for i in np.unravel_index(owners[rows[0]], counts))
        yield _Piece(
            index + (0,) * (len(variable.dims) - len(where)),
            rows,
            tuple(w[rows] % size for w, size in zip(where, sizes, strict=True)),
        )
