"""Weighted sums of solved arrays that keep what they all have in common.

A solver corrects a poor guess, but not in what it conserves: iterating on a distribution never
restores its mass. Every function takes a `stack` of arrays along a first axis, the nearest first.
"""

import numpy as np

from momentcube._numerics.conserved_mass import conserved_runs, rounding

_SCALING_ROUNDS = 8


def weighted_sum(table: np.ndarray, weights: np.ndarray, *, in_logs: bool) -> np.ndarray:
    """Of the rows. A value function such as c^(1−γ) / (1 − β) is far straighter in logarithms."""
    if in_logs:
        return np.asarray(table[0] * np.exp(weights @ np.log(table / table[0])))
    return np.asarray(table[0] + weights @ (table - table[0]))


def blend(stack: np.ndarray, weights: np.ndarray, *, in_logs: bool = False) -> np.ndarray:
    """With the order and the bounds of them all, and any entry in which they agree."""
    table = stack.reshape(len(stack), -1)
    lowest, highest = table.min(axis=0), table.max(axis=0)
    varies = highest - lowest > rounding(stack) * np.abs(table[0])
    varies &= np.isfinite(highest - lowest)
    blended = np.where(varies, weighted_sum(table, weights, in_logs=in_logs), table[0])
    blended = _within_common_bounds(blended, table).reshape(stack.shape[1:])
    for axis in range(blended.ndim):
        blended = _in_common_order(blended, stack, axis, varies.reshape(blended.shape))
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


def _in_common_order(
    blended: np.ndarray, stack: np.ndarray, axis: int, varies: np.ndarray
) -> np.ndarray:
    before, after = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
    for sign, precedes in ((1, np.less_equal), (-1, np.greater_equal)):
        if (
            precedes(stack[0][before], stack[0][after]).all()
            and not precedes(blended[before], blended[after]).all()
            and precedes(stack[(slice(None), *before)], stack[(slice(None), *after)]).all()
        ):
            # Sorting must not move an entry that they agree in, such as a boundary value.
            rising = sign * blended
            floor = np.maximum.accumulate(np.where(varies, -np.inf, rising), axis)
            ceiling = np.minimum.accumulate(np.flip(np.where(varies, np.inf, rising), axis), axis)
            return sign * np.sort(rising.clip(floor, np.flip(ceiling, axis)), axis=axis)
    return blended


def blend_masses(stack: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """Also keeps every sum that they share, such as each type's mass. None if it cannot."""
    blended = np.maximum(blend(stack, weights), 0.0).ravel()
    partitions = list(conserved_runs(stack))
    for _ in range(_SCALING_ROUNDS):
        worst = 0.0
        for width, starts, masses in partitions:
            turned = blended.reshape(-1, width).T
            sums = np.add.reduceat(turned.ravel(), starts)
            worst = max(worst, np.abs(sums - masses).sum() / masses.sum())
            scales = np.divide(masses, sums, out=np.ones_like(sums), where=sums > 0)
            turned *= np.repeat(scales, np.diff(starts, append=blended.size)).reshape(turned.shape)
        if worst <= rounding(stack):
            blended *= stack[0].sum(dtype=float) / blended.sum()
            return blended.reshape(stack.shape[1:])
    return None
