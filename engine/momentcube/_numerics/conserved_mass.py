"""Finding the distributions among solved arrays, and the sums that a solver conserves in them.

Every function takes a `stack` of arrays along a first axis, the nearest first, or several stacks.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import chain, combinations

import numpy as np

_MOST_TOTALS_COMBINED = 16
_MOST_DENSITIES_PAIRED = 8


def rounding(stack: np.ndarray) -> float:
    """The relative change that many iterations may leave in something that they conserve."""
    return max(1e-9, 100 * float(np.finfo(stack.dtype).eps))


def mass_groups(stacks: Sequence[np.ndarray], containers: Iterable[range]) -> list[tuple[int, ...]]:
    """The arrays that have no negative entry and a constant sum, alone or added together.

    Among many, only those of one shape or in one of the state's `containers` are added.
    """
    left = {at: _totals(stack) for at, stack in enumerate(stacks) if _is_nonnegative(stack)}
    groups = []

    def take(candidates: Iterable[tuple[int, ...]]) -> None:
        for group in candidates:
            if group and all(at in left for at in group):
                total = np.sum([left[at] for at in group], axis=0)
                if np.ptp(total) <= max(rounding(stacks[at]) for at in group) * total[0]:
                    groups.append(group)
                    for at in group:
                        del left[at]

    take([(at,) for at in left])
    take(tuple(at for at in container if at in left) for container in containers)
    by_size = sorted(left, key=lambda at: -stacks[at].size)
    for pool in (*_alike(by_size, lambda at: stacks[at].shape), by_size):
        if len(pool := [at for at in pool if at in left]) > 1:
            totals = {at: left[at] for at in pool[:_MOST_TOTALS_COMBINED]}
            take(_steady_subsets(totals, max(rounding(stacks[at]) for at in totals)))
            take([tuple(at for at in pool if at in left)])
    return groups


def _steady_subsets(totals: dict[int, np.ndarray], tolerance: float) -> Iterator[tuple[int, ...]]:
    """Those whose sum may be constant, the smallest first. Bit i of a subset stands for key i."""
    changes, sizes = np.zeros(1), np.zeros(1)
    for total in totals.values():
        changes = np.append(changes, changes + _typical_change(total))
        sizes = np.append(sizes, sizes + total[0])
    steady = np.flatnonzero(np.abs(changes) <= tolerance * sizes).tolist()
    for subset in sorted(steady, key=int.bit_count):
        yield tuple(at for bit, at in enumerate(totals) if subset >> bit & 1)


def possible_densities(stacks: dict[int, np.ndarray]) -> set[int]:
    """The arrays that may integrate to one, alone or together, with weights that we cannot see."""
    positive = [at for at, stack in stacks.items() if _is_nonnegative(stack)]
    found = {at for at in positive if not _moves_as_a_whole(stacks[at])}
    # The employed may all lose what the unemployed gain.
    profiles = (at for at in positive if stacks[at].ndim > 1)
    for alike in _alike(profiles, lambda at: stacks[at].shape[-1]):
        pairs = combinations(alike, 2) if 2 < len(alike) <= _MOST_DENSITIES_PAIRED else ()
        for parts in chain(pairs, [alike]):
            if not (found.issuperset(parts) or _moves_as_a_whole(_added(stacks, parts))):
                found.update(parts)
    return found | {at for at, stack in stacks.items() if _is_log_of_mass(stack)}


def safe_in_logs(stacks: dict[int, np.ndarray]) -> set[int]:
    """Arrays of one sign that can be part of no conserved sum, which only a linear blend keeps."""
    positive = [at for at, stack in stacks.items() if _is_nonnegative(stack)]
    return {
        at
        for at, stack in stacks.items()
        if (stack.max() < 0 or (positive == [at] and stack.min() > 0)) and _moves_as_a_whole(stack)
    }


def conserved_runs(stack: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Runs of entries whose sum is constant, such as a type's: a width, their starts and sums.

    The entries are laid in rows of that width, and read down the columns. Every width is tried,
    since a flat array hides which of its indices is the type.
    """
    table = stack.reshape(len(stack), -1)
    size = table.shape[1]
    change = _typical_change(table)
    tolerance = rounding(stack) * table[0].sum(dtype=float)
    for width in (np.flatnonzero(size % np.arange(1, size // 2 + 1) == 0) + 1).tolist():
        before, moved = (row.reshape(-1, width).T.cumsum(dtype=float) for row in (table[0], change))
        lesser = np.minimum(before, before[-1] - before)
        # A thin tail changes by little, but not for its size.
        if ((lesser > tolerance) & (np.abs(moved) <= np.minimum(tolerance, lesser / 1e3))).any():
            turned = table.reshape(len(table), -1, width).swapaxes(1, 2).reshape(table.shape)
            is_fixed = np.ptp(turned.cumsum(axis=1, dtype=float)[:, :-1], axis=0) <= tolerance
            starts = np.append(0, np.flatnonzero(is_fixed) + 1)
            yield width, starts, np.add.reduceat(turned[0], starts, dtype=float).clip(0)


def _typical_change(table: np.ndarray) -> np.ndarray:
    """A mean of the gaps to the first row, with uneven weights lest those on a grid cancel."""
    weights = np.sqrt(np.arange(len(table)))
    return np.asarray(weights @ (table - table[0]) / weights.sum())


def _alike(arrays: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    by_key = defaultdict(list)
    for at in arrays:
        by_key[key(at)].append(at)
    return [alike for alike in by_key.values() if len(alike) > 1]


def _totals(stack: np.ndarray) -> np.ndarray:
    return np.asarray(stack.reshape(len(stack), -1).sum(axis=1, dtype=float))


def _added(stacks: dict[int, np.ndarray], parts: Sequence[int]) -> np.ndarray:
    """Entry by entry, or along their last axis if that is all that they share."""
    terms = [stacks[at] for at in parts]
    if len({term.shape for term in terms}) > 1:
        terms = [term.reshape(len(term), -1, term.shape[-1]).sum(axis=1) for term in terms]
    return np.asarray(np.sum(terms, axis=0))


def _is_nonnegative(stack: np.ndarray) -> bool:
    """Up to rounding, which leaves entries such as -1e-19 in a distribution."""
    low, high = stack.min(), stack.max()
    return bool(np.isfinite(high) and high > 0 and low >= -1e-3 * rounding(stack) * high)


def _is_log_of_mass(stack: np.ndarray) -> bool:
    return bool(stack[0].max() < 0 and abs(np.exp(stack[0]).sum() - 1) <= rounding(stack))


def _moves_as_a_whole(stack: np.ndarray) -> bool:
    """Whether one array lies wholly above or below the first, as no density ever does."""
    gaps = (stack[1:] - stack[0]).reshape(len(stack) - 1, -1)
    low, high = gaps.min(axis=1), gaps.max(axis=1)
    size = rounding(stack) * np.abs(stack[0]).max()
    return bool((((low >= 0) & (high > size)) | ((high <= 0) & (low < -size))).any())
