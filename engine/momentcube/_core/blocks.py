"""What travels between the driver and a solver host."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from momentcube._core.labelled_arrays import ArrayLayout, element_names
from momentcube._core.status import Status

ArrayEntries = list[tuple[int, ArrayLayout, np.ndarray]]  # for each row that has the array


@dataclass(frozen=True)
class HostSettings:
    """What stays the same for a whole run."""

    fixed: Mapping[str, Any]
    seed: int = 0
    warm_start: bool = True
    timeout: float | None = None
    cpus: int = 1


@dataclass(frozen=True, eq=False)
class Block:
    """Points to solve, in order."""

    number: int
    columns: Mapping[str, np.ndarray]  # each varied parameter's values
    positions: np.ndarray | None  # (points, dimensions), for finding neighbours; None solves cold
    arrays: tuple[str, ...] = ()
    budget: float = float("inf")  # seconds, after which the host hands back what is left
    keeps_own_states: bool = False  # its points warm-start one another, and nothing else
    scratch_files: frozenset[str] | None = None  # to keep private; None shares the working folder

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def cold_point(self, row: int) -> "Block":
        columns = {name: column[row : row + 1] for name, column in self.columns.items()}
        return replace(self, columns=columns, positions=None)


@dataclass(frozen=True)
class FileWrite:
    """A file that a block wrote afresh, or that changed while it ran."""

    can_be_private: bool = True
    changed_at: int | None = None  # if another process may have done it


@dataclass(eq=False)
class BlockResult:
    """The outcome at `rows` of a block; its other rows were not solved.

    Every other field is indexed like `rows`.
    """

    rows: np.ndarray
    status: np.ndarray
    seconds: np.ndarray
    iterations: np.ndarray
    warm_started: np.ndarray
    moments: dict[str, np.ndarray] = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    vectors: dict[str, ArrayEntries] = field(default_factory=dict)  # moments with several values
    texts: dict[str, dict[int, str]] = field(default_factory=dict)  # and those that are labels
    arrays: dict[str, ArrayEntries] = field(default_factory=dict)
    arrays_offered: tuple[str, ...] = ()
    can_predict: bool = False  # a cold solve's state was seen to hold real numbers
    first_error: str = ""  # a traceback, or the model's own complaint about its input
    first_error_is_input: bool = False
    files_written: dict[str, FileWrite] = field(default_factory=dict)

    def select(self, keep: np.ndarray) -> "BlockResult":
        """The part of this result where the mask `keep` is true."""
        moved = dict(zip(np.flatnonzero(keep).tolist(), range(len(keep)), strict=False))

        def kept(outputs: Mapping[str, ArrayEntries]) -> dict[str, ArrayEntries]:
            return {
                name: [(moved[row], *rest) for row, *rest in entries if row in moved]  # type: ignore[misc]
                for name, entries in outputs.items()
            }

        def kept_texts(texts: Mapping[int, str]) -> dict[int, str]:
            return {moved[row]: text for row, text in texts.items() if row in moved}

        return replace(
            self,
            rows=self.rows[keep],
            status=self.status[keep],
            seconds=self.seconds[keep],
            iterations=self.iterations[keep],
            warm_started=self.warm_started[keep],
            moments={name: values[keep] for name, values in self.moments.items()},
            messages=kept_texts(self.messages),
            vectors=kept(self.vectors),
            texts={name: kept_texts(texts) for name, texts in self.texts.items()},
            arrays=kept(self.arrays),
        )

    def numbers(self) -> dict[str, np.ndarray]:
        """Every moment that is a number, and every element of the others, by row."""
        found = dict(self.moments)
        for name, entries in self.vectors.items():
            for layout in {id(layout): layout for _, layout, _ in entries}.values():
                table = np.full((len(self.rows), *layout.shape), np.nan)
                for row, own_layout, values in entries:
                    if own_layout == layout:
                        table[row] = values
                columns = table.reshape(len(self.rows), -1).T
                found |= zip(element_names(name, layout), columns, strict=True)
        return found

    @classmethod
    def unsolved(cls) -> "BlockResult":
        return cls.blamed([], Status.PENDING, "", 0.0)

    @classmethod
    def blamed(cls, rows: list[int], status: Status, message: str, seconds: float) -> "BlockResult":
        """For a solve that took its process with it."""
        count = len(rows)
        return cls(
            rows=np.array(rows, dtype=np.int64),
            status=np.full(count, status, dtype=np.int8),
            seconds=np.full(count, seconds),
            iterations=np.zeros(count, dtype=np.int64),
            warm_started=np.zeros(count, dtype=bool),
            messages=dict.fromkeys(range(count), message),
            first_error=message if status == Status.CRASHED else "",
        )
