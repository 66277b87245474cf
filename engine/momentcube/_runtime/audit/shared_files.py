"""Telling scratch files, which every solve rewrites, from files that are saved for keeping."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from momentcube._core.blocks import FileWrite

_MOST_REMEMBERED = 100_000
_NAMES_THAT_SHOW_A_PATTERN = 3
_NUMBER = re.compile(r"[-+.e]*\d[-+.e\d]*")


class SharedFiles:
    """Hears from each block of work what it wrote."""

    def __init__(self) -> None:
        self.scratch: frozenset[str] = frozenset()  # which workers can each keep to themselves
        self.unmovable = ""  # a scratch file that they cannot
        self._written: dict[str, FileWrite] = {}
        self._suspects: set[str] = set()
        self._patterns: Counter[str] = Counter()

    def __bool__(self) -> bool:
        return bool(self._written)

    def hear(self, writes: Mapping[str, FileWrite]) -> bool:
        """Whether this shows that blocks which ran together may have disturbed each other."""
        again = {path: w for path, w in writes.items() if self._is_second_write(path, w)}
        if len(self._written) > _MOST_REMEMBERED:
            self._written.clear()
        self._written |= writes
        self._patterns.update({_pattern(path) for path in writes})
        movable = {path for path, write in again.items() if write.can_be_private} - self.scratch
        fixed = {path for path, write in again.items() if not write.can_be_private}
        # Workers that start together may each fill one cache, so that takes a second finding.
        self.unmovable = self.unmovable or min(fixed & (self._suspects | self.scratch), default="")
        self._suspects |= fixed
        self.scratch |= movable
        return bool(movable or fixed)

    def _is_second_write(self, path: str, write: FileWrite) -> bool:
        earlier = self._written.get(path)
        if earlier is None:
            return path in self.scratch and not write.can_be_private
        return write.changed_at is None or write.changed_at != earlier.changed_at

    def might_be_scratch(self, writes: Mapping[str, FileWrite]) -> bool:
        """Whether a block that is still running could show one of these files to be scratch."""
        return any(self._patterns[_pattern(p)] <= _NAMES_THAT_SHOW_A_PATTERN for p in writes)

    def forget(self, paths: Iterable[str]) -> None:
        """For work that is to be done again, and so will save the same files."""
        for path in set(paths) - self.scratch - self._suspects:
            self._written.pop(path, None)

    def assume_scratch(self) -> None:
        """Take every file that was written for scratch, once solves are known to be disturbed."""
        self.scratch |= {path for path, write in self._written.items() if write.can_be_private}


def _pattern(path: str) -> str:
    return _NUMBER.sub("#", Path(path).name)
