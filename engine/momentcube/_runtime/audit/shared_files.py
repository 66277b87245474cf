"""Telling scratch files, which every solve rewrites, from files that are saved for keeping."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from momentcube._core.blocks import FileWrite

_MOST_REMEMBERED = 100_000
_NAMES_THAT_SHOW_A_PATTERN = 3
_REWRITES_BY_CHECKS = 3  # of one point's file
_NUMBER = re.compile(r"[-+.e]*\d[-+.e\d]*")


@dataclass
class _History:
    can_be_private: bool
    points: frozenset[Hashable] | None = None  # of the last block that surely wrote it
    times: set[int] = field(default_factory=set)  # at which some other process may have


class SharedFiles:
    """Hears from each block of work what it wrote."""

    def __init__(self) -> None:
        self.scratch: frozenset[str] = frozenset()  # which workers can each keep to themselves
        self.unmovable = ""  # a scratch file that they cannot
        self._written: dict[str, _History] = {}
        self._suspects: set[str] = set()
        self._patterns: Counter[str] = Counter()  # how many names have each
        self._blocks: Counter[str] = Counter()  # and how many blocks wrote one

    def __bool__(self) -> bool:
        return bool(self._written)

    def hear(self, writes: Mapping[str, FileWrite], points: frozenset[Hashable]) -> bool:
        """Whether this shows that blocks which ran together may have disturbed each other."""
        if len(self._written) > _MOST_REMEMBERED:
            self._written.clear()
        self._patterns.update(_pattern(path) for path in writes if path not in self._written)
        self._blocks.update({_pattern(path) for path in writes})
        again = {path: w for path, w in writes.items() if self._is_shared(path, w, points)}
        movable = {path for path, write in again.items() if write.can_be_private} - self.scratch
        fixed = {path for path, write in again.items() if not write.can_be_private}
        # Workers that start together may each fill one cache, so that takes a second finding.
        self.unmovable = self.unmovable or min(fixed & (self._suspects | self.scratch), default="")
        self._suspects |= fixed
        self.scratch |= movable
        return bool(movable or fixed)

    def _is_shared(self, path: str, write: FileWrite, points: frozenset[Hashable]) -> bool:
        """A file that is saved for one point is written again only when that point is."""
        is_new = path not in self._written
        history = self._written.setdefault(path, _History(write.can_be_private))
        earlier, was_seen = history.points, write.changed_at in history.times
        if write.changed_at is None:
            history.points = points
        else:
            history.times.add(write.changed_at)
        if is_new:
            return path in self.scratch and not write.can_be_private
        if write.changed_at is None and earlier is not None:
            return earlier.isdisjoint(points)
        if self._patterns[_pattern(path)] > _NAMES_THAT_SHOW_A_PATTERN:
            return len(history.times) > _REWRITES_BY_CHECKS
        return not was_seen

    def might_be_scratch(self, writes: Mapping[str, FileWrite]) -> bool:
        """Whether a block that is still running could show one of these files to be scratch."""
        return any(self._blocks[_pattern(p)] <= _NAMES_THAT_SHOW_A_PATTERN for p in writes)

    def assume_scratch(self) -> None:
        """Take every file that was written for scratch, once solves are known to be disturbed."""
        self.scratch |= {path for path, write in self._written.items() if write.can_be_private}


def _pattern(path: str) -> str:
    return _NUMBER.sub("#", Path(path).name)
