"""Weighted sums of solved arrays that keep what they all have in common.

A solver corrects a poor guess, but not in what it conserves: iterating on a distribution never
restores its mass. Every function takes a `stack` of arrays along a first axis, the nearest first.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations

import numpy as np

_MOST_COMBINED = 8
_SCALING_ROUNDS = 8


def rounding(stack: np.ndarray) -> float:
    """The relative change that many iterations may leave in something that they conserve."""
    return max(1e-9, 100 * float(np.finfo(stack.dtype).eps))


def _is_shared(values: np.ndarray, tolerance: float) -> bool:
    return bool(np.ptp(values) <= tolerance * abs(values[0]))


def mass_groups(stacks: Sequence[np.ndarray]) -> list[tuple[int, ...]]:
    """The arrays that have no negative entry and a constant sum, alone or added together."""
    totals = {
        at: stack.reshape(len(stack), -1).sum(axis=1, dtype=float)
        for at, stack in enumerate(stacks)
        if is_nonnegative(stack)
    }
    groups: list[tuple[int, ...]] = [
        (at,) for at, total in totals.items() if _is_shared(total, rounding(stacks[at]))
    ]
    by_shape: dict[tuple[int, ...], list[int]] = {}
    for at in totals:
        if (at,) not in groups:
            by_shape.setdefault(stacks[at].shape, []).append(at)
    for alike in by_shape.values():
        sizes = range(2, len(alike)) if len(alike) <= _MOST_COMBINED else ()
        taken: set[int] = set()
        for group in chain(*(combinations(alike, size) for size in sizes), [tuple(alike)]):
            tolerance = rounding(stacks[group[0]])
            if taken.isdisjoint(group) and _is_shared(sum(totals[at] for at in group), tolerance):  # type: ignore[arg-type]
                groups.append(group)
                taken.update(group)
    return groups


def is_nonnegative(stack: np.ndarray) -> bool:
    """Up to rounding, which leaves entries such as -1e-19 in a distribution."""
    low, high = stack.min(), stack.max()
    return bool(np.isfinite(high) and high > 0 and low >= -1e-3 * rounding(stack) * high)


def moves_as_a_whole(stack: np.ndarray) -> bool:
    """Whether one array lies wholly above or below the first, as no density ever does."""
    gaps = (stack[1:] - stack[0]).reshape(len(stack) - 1, -1)
    low, high = gaps.min(axis=1), gaps.max(axis=1)
    size = rounding(stack) * np.abs(stack[0]).max()
    return bool((((low >= 0) & (high > size)) | ((high <= 0) & (low < -size))).any())


def blend(stack: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """With the order and the bounds of them all, and any entry in which they agree."""
    table = stack.reshape(len(stack), -1)
    lowest, highest = table.min(axis=0), table.max(axis=0)
    varies = highest - lowest > rounding(stack) * np.abs(table[0])
    varies &= np.isfinite(highest - lowest)
    blended = np.where(varies, table[0] + weights @ (table - table[0]), table[0])
    blended = _within_common_bounds(blended, table).reshape(stack.shape[1:])
    for axis in range(blended.ndim):
        blended = _in_common_order(blended, stack, axis)
    return blended


def _within_common_bounds(blended: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Zero, one, and an extreme that all of them attain, such as a borrowing limit."""
    for sign, natural in ((1, (0.0,)), (-1, (0.0, -1.0))):
        least = sign * (table.min(axis=1) if sign > 0 else table.max(axis=1))
        floors = [floor for floor in natural if least.min() >= floor]
        if least.min() == least.max():
            floors.append(least[0])
        if floors:
            floor = sign * max(floors)
            # What never reaches a bound may not be allowed to, as with the log of consumption.
            inside = floor if least.min() == sign * floor else (floor + table[0]) / 2
            blended = np.where(sign * blended <= sign * floor, inside, blended)
    return blended


def _in_common_order(blended: np.ndarray, stack: np.ndarray, axis: int) -> np.ndarray:
    before, after = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
    for sign, precedes in ((1, np.less_equal), (-1, np.greater_equal)):
        if (
            precedes(stack[0][before], stack[0][after]).all()
            and not precedes(blended[before], blended[after]).all()
            and precedes(stack[(slice(None), *before)], stack[(slice(None), *after)]).all()
        ):
            return sign * np.sort(sign * blended, axis=axis)
    return blended


def blend_masses(stack: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """Also keeps every sum that they share, such as each type's mass. None if it cannot."""
    blended = np.maximum(blend(stack, weights), 0.0)
    partitions = list(_conserved_runs(stack))
    for _ in range(_SCALING_ROUNDS):
        worst = 0.0
        for order, starts, masses in partitions:
            turned = blended.transpose(order)
            sums = np.add.reduceat(turned.ravel(), starts)
            worst = max(worst, np.abs(sums - masses).sum() / masses.sum())
            scales = np.divide(masses, sums, out=np.ones_like(sums), where=sums > 0)
            turned *= np.repeat(scales, np.diff(starts, append=blended.size)).reshape(turned.shape)
        if worst <= rounding(stack):
            return np.asarray(blended * (stack[0].sum(dtype=float) / blended.sum()))
    return None


def _conserved_runs(stack: np.ndarray) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
    """With each axis first in turn: the start and the sum of each run whose sum is constant."""
    axes = list(range(stack.ndim - 1))
    for order in (axes[first:] + axes[:first] for first in axes):
        table = stack.transpose(0, *(axis + 1 for axis in order)).reshape(len(stack), -1)
        running = table.cumsum(axis=1, dtype=float)
        is_fixed = np.ptp(running[:, :-1], axis=0) <= rounding(stack) * running[0, -1]
        starts = np.append(0, np.flatnonzero(is_fixed) + 1)
        yield order, starts, np.add.reduceat(table[0], starts, dtype=float).clip(0)
