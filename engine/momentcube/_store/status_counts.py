"""Counting a store's cells by status, and grouping their messages by cause."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from momentcube._core.grid import describe_point
from momentcube._core.status import Status
from momentcube._store.folder import Folder

_NUMBER = re.compile(r"(?<!line )(?<![\w.])[-+]?\d+\.?\d*(e[-+]?\d+)?")
_MOST_MESSAGES_READ = 200_000


@dataclass(frozen=True)
class Cause:
    """Cells whose messages differ only in their numbers. With status `ok`, it is a warning."""

    status: Status
    count: int
    message: str
    example: str


@dataclass(frozen=True)
class StatusTally:
    counts: dict[Status, int]
    causes: list[Cause]  # commonest first
    causes_are_complete: bool

    @property
    def total(self) -> int:
        return sum(self.counts.values())


def count_statuses(folder: Folder) -> dict[Status, int]:
    status = folder.variables["status"]
    counts = np.zeros(len(Status), dtype=np.int64)
    for index in status.chunk_indices():
        counts += np.bincount(folder.read_region(status, index).ravel(), minlength=len(Status))
    return {status: int(counts[status]) for status in Status}


def tally_statuses(folder: Folder) -> StatusTally:
    status, message = folder.variables["status"], folder.variables["message"]
    tally: Counter[tuple[int, str]] = Counter()
    examples: dict[tuple[int, str], tuple[str, list[int]]] = {}
    chunks = (index for index in message.chunk_indices() if not folder.is_blank(message, index))
    for index in chunks:
        codes, texts = folder.read_region(status, index), folder.read_region(message, index)
        corner = [part.start for part in status.region(index)]
        for cell in np.argwhere(texts.astype(bool) & (codes != Status.PENDING)):
            text = texts[tuple(cell)]
            key = (int(codes[tuple(cell)]), _NUMBER.sub("#", text))
            tally[key] += 1
            if key not in examples:
                examples[key] = text, (cell + corner).tolist()
        if tally.total() > _MOST_MESSAGES_READ:
            break
    causes = []
    for code in Status:
        for key in [key for key, _ in tally.most_common() if key[0] == code][:5]:
            text, place = examples[key]
            causes.append(Cause(code, tally[key], text, _describe_cell(folder, place)))
    return StatusTally(count_statuses(folder), causes, next(chunks, None) is None)


def _describe_cell(folder: Folder, cell: list[int]) -> str:
    axes = zip(folder.listed("parameters").values(), cell, strict=True)
    return describe_point(
        {name: folder.read(name, [np.array([i])]) for ns, i in axes for name in ns}
    )
