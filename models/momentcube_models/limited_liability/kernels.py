"""The two sweeps over the grid of consumption shares, and the mean shares that they imply.

Tables have shape (N, S, 2): grid level, history, income state (low, high). As g ≥ 1, a level
depends only on levels already filled and on itself. Each sweep splits an interpolated value into
a `known` part and an `own` weight on the level being filled, then iterates on that level alone.
"""

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.limited_liability.histories import BRANCHES

_MAX_PASSES = 20_000
_ONE = np.uint64(1)  # indices stay unsigned, which spares Numba's check for negative ones


@kernel
def sweep_wealth(
    grid: np.ndarray,
    income: np.ndarray,
    stay: float,
    successor: np.ndarray,
    order: np.ndarray,
    discount: np.ndarray,
    shock: np.ndarray,
    tolerance: float,
    wealth: np.ndarray,
    cutoff: np.ndarray,
) -> int:
    """Fill `wealth` upward, and `cutoff` (S, 2) with its zeros.

        W(c, y, h) = c − η + Σ_z′ discount(h, z′) Σ_y′ π(y′|y) max{W(c/g, y′, h′), 0}

    `income` is η, (S, 2); `discount` is φ·m·λ and `shock` is g, (S, 3). Returns the first level
    above every cutoff, where the sweep stops, or −1 if some level diverges.
    """
    n_histories = len(income)
    inverse_width = 1.0 / (grid[1:] - grid[:-1])
    shrink = 1.0 / shock
    cell = np.zeros((n_histories, BRANCHES), dtype=np.uint64)
    known = np.empty((n_histories, BRANCHES, 2))
    own = np.empty((n_histories, BRANCHES))
    step = np.zeros((n_histories, 2))
    wealth[0] = grid[0] - income
    n_missing = 2 * n_histories
    for i in range(1, len(grid)):
        reach = (grid[i] - grid[i - 1]) * inverse_width[i - 2] if i > 1 else 0.0
        level, below, further = wealth[i], wealth[i - 1], wealth[max(i - 2, 0)]
        share, least, is_coupled = grid[i], grid[0], False
        for h in range(n_histories):
            for y in range(2):
                level[h, y] = below[h, y] + reach * (below[h, y] - further[h, y])
            for b in range(BRANCHES):
                carried = max(share * shrink[h, b], least)
                j = cell[h, b]
                while grid[j + _ONE] < carried:
                    j += _ONE
                cell[h, b] = j
                upper = (carried - grid[j]) * inverse_width[j]
                after = successor[h, b]
                low, high = (1.0 - upper) * wealth[j, after, 0], (1.0 - upper) * wealth[j, after, 1]
                if j + _ONE < i:
                    low += upper * wealth[j + _ONE, after, 0]
                    high += upper * wealth[j + _ONE, after, 1]
                    upper = 0.0
                elif discount[h, b] > 0.0:
                    is_coupled = True
                known[h, b, 0], known[h, b, 1], own[h, b] = low, high, upper

        change, ratio = np.inf, 0.0
        for n_passes in range(_MAX_PASSES + 1):
            total = 0.0
            for h in order:
                low = high = 0.0
                for b in range(BRANCHES):
                    after = successor[h, b]
                    low += discount[h, b] * max(known[h, b, 0] + own[h, b] * level[after, 0], 0.0)
                    high += discount[h, b] * max(known[h, b, 1] + own[h, b] * level[after, 1], 0.0)
                switch = (1.0 - stay) * (high - low)
                low += share - income[h, 0] + switch
                high += share - income[h, 1] - switch
                step[h, 0], step[h, 1] = low - level[h, 0], high - level[h, 1]
                level[h, 0], level[h, 1] = low, high
                total += abs(step[h, 0]) + abs(step[h, 1])
            if not is_coupled or total <= tolerance * n_histories * max(1.0, level[order[0], 0]):
                break
            if n_passes == _MAX_PASSES or not np.isfinite(total):
                return -1
            change, ratio = _skip_ahead(level, step, total, change, ratio)

        for h in range(n_histories):
            for y in range(2):
                if below[h, y] < 0.0 <= level[h, y]:
                    crossing = below[h, y] / (below[h, y] - level[h, y])
                    cutoff[h, y] = grid[i - 1] + crossing * (grid[i] - grid[i - 1])
                    n_missing -= 1
        if n_missing == 0:
            return i
    return -1


@kernel
def sweep_shares(
    grid: np.ndarray,
    top: int,
    cutoff: np.ndarray,
    stay: float,
    predecessor: np.ndarray,
    order: np.ndarray,
    backward: np.ndarray,
    shock: np.ndarray,
    tolerance: float,
    floored: np.ndarray,
) -> bool:
    """Fill `floored` downward with G(x, y, h) = E[max{c_previous/g, x} | y, h].

        G(x, y′, h′) = Σ_h Pr(h|h′) Σ_y π(y′|y) G(max{g·x, cutoff(y, h)}, y, h)/g

    `backward` is Pr(h|h′) and `shock` is the g that led from h to h′, (S, 3). G equals x from
    level `top` up, and level `top + 1` is the last one written. Returns whether all converged.
    """
    n_histories = len(cutoff)
    inverse_width = 1.0 / (grid[1:] - grid[:-1])
    weight = backward / shock
    cutoff_cell = (np.searchsorted(grid, cutoff) - 1).astype(np.uint64)
    cutoff_upper = np.empty((n_histories, 2))
    for y in range(2):
        cells = cutoff_cell[:, y]
        cutoff_upper[:, y] = (cutoff[:, y] - grid[cells]) * inverse_width[cells]
    cell = np.full((n_histories, BRANCHES), top, dtype=np.uint64)
    known = np.empty((n_histories, 2))
    own = np.empty((n_histories, BRANCHES, 2))
    step = np.zeros((n_histories, 2))
    floored[top] = grid[top]
    floored[top + 1] = grid[top + 1]
    for i in range(top - 1, -1, -1):
        reach = (grid[i + 1] - grid[i]) * inverse_width[i + 1]
        level, above, further = floored[i], floored[i + 1], floored[i + 2]
        share, is_coupled = grid[i], False
        for h in range(n_histories):
            low = high = 0.0
            for b in range(BRANCHES):
                carried = share * shock[h, b]
                j = cell[h, b]
                while grid[j] > carried:
                    j -= _ONE
                cell[h, b] = j
                before = predecessor[h, b]
                for y in range(2):
                    if carried > cutoff[before, y]:
                        at, upper = j, (carried - grid[j]) * inverse_width[j]
                    else:
                        at, upper = cutoff_cell[before, y], cutoff_upper[before, y]
                    value = upper * floored[at + _ONE, before, y]
                    if at > i:
                        value += (1.0 - upper) * floored[at, before, y]
                        own[h, b, y] = 0.0
                    else:
                        own[h, b, y] = (1.0 - upper) * weight[h, b]
                        is_coupled |= weight[h, b] > 0.0
                    if y == 0:
                        low += weight[h, b] * value
                    else:
                        high += weight[h, b] * value
            known[h, 0], known[h, 1] = low, high
            for y in range(2):
                level[h, y] = above[h, y] - reach * (further[h, y] - above[h, y])

        change, ratio = np.inf, 0.0
        for n_passes in range(_MAX_PASSES + 1):
            total = 0.0
            for h in order:
                low, high = known[h, 0], known[h, 1]
                for b in range(BRANCHES):
                    before = predecessor[h, b]
                    low += own[h, b, 0] * level[before, 0]
                    high += own[h, b, 1] * level[before, 1]
                switch = (1.0 - stay) * (high - low)
                low += switch
                high -= switch
                step[h, 0], step[h, 1] = low - level[h, 0], high - level[h, 1]
                level[h, 0], level[h, 1] = low, high
                total += abs(step[h, 0]) + abs(step[h, 1])
            if not is_coupled or total <= tolerance * n_histories:
                break
            if n_passes == _MAX_PASSES or not np.isfinite(total):
                return False
            change, ratio = _skip_ahead(level, step, total, change, ratio)
    return True


@kernel
def _skip_ahead(
    level: np.ndarray, step: np.ndarray, change: float, last_change: float, last_ratio: float
) -> tuple[float, float]:
    """Once steps shrink by a steady ratio, add the rest of their geometric series to `level`.

    Returns the change and the ratio for the next call to compare with.
    """
    ratio = change / last_change
    if 0.0 < ratio < 1.0 and abs(ratio - last_ratio) < 0.1 * ratio * (1.0 - ratio):
        remainder = ratio / (1.0 - ratio)
        for h in range(len(level)):
            for y in range(2):
                level[h, y] += remainder * step[h, y]
        return np.inf, 0.0
    return change, ratio


@kernel
def mean_shares(
    grid: np.ndarray,
    top: int,
    floored: np.ndarray,
    cutoff: np.ndarray,
    stay: float,
    successor: np.ndarray,
    shock: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean share today, (S,), and tomorrow, (S, 3), and the latter's free part.

    The free part is what unconstrained households consume: minus the derivative in ln g.
    """
    today = np.zeros(len(cutoff))
    tomorrow = np.zeros(shock.shape)
    free = np.zeros(shock.shape)
    for h in range(len(cutoff)):
        for y in range(2):
            current, _ = _mean_and_slope(grid, top, floored, cutoff[h, y], h, y)
            today[h] += 0.5 * current
            for b in range(BRANCHES):
                for next_y in range(2):
                    floor = shock[h, b] * cutoff[successor[h, b], next_y]
                    mean, raised = current, 0.0
                    if floor > cutoff[h, y]:
                        mean, raised = _mean_and_slope(grid, top, floored, floor, h, y)
                    weight = 0.5 * (stay if next_y == y else 1.0 - stay) / shock[h, b]
                    tomorrow[h, b] += weight * mean
                    free[h, b] += weight * (mean - raised * floor)
    return today, tomorrow, free


@kernel
def _mean_and_slope(
    grid: np.ndarray, top: int, floored: np.ndarray, share: float, h: int, y: int
) -> tuple[float, float]:
    if share >= grid[top]:
        return share, 1.0
    j = np.searchsorted(grid, share) - 1
    slope = (floored[j + 1, h, y] - floored[j, h, y]) / (grid[j + 1] - grid[j])
    return floored[j, h, y] + slope * (share - grid[j]), slope


@kernel
def cross_section(
    grid: np.ndarray,
    top: int,
    floored: np.ndarray,
    wealth: np.ndarray,
    cutoff: np.ndarray,
    stay: float,
    successor: np.ndarray,
    transition: np.ndarray,
    log_shock: np.ndarray,
    price: np.ndarray,
    alpha: float,
) -> np.ndarray:
    """Return household means by history, (4, S): W, |W/P − α|, ln(c′/c) and its square.

    The slope of G is the distribution function of shares before the cutoff applies, so its
    increments are the masses at the grid's levels.
    """
    log_grid, log_cutoff = np.log(grid), np.log(cutoff)
    means = np.zeros((4, len(cutoff)))
    for h in range(len(cutoff)):
        for y in range(2):
            below = net_wealth = trade = growth = squared_growth = 0.0
            for i in range(top + 1):
                if grid[i + 1] < cutoff[h, y]:
                    continue  # these households join those at the cutoff
                slope = (floored[i + 1, h, y] - floored[i, h, y]) / (grid[i + 1] - grid[i])
                mass, below = 0.5 * (slope - below), slope
                held = max(wealth[i, h, y], 0.0)
                net_wealth += mass * held
                trade += mass * abs(held / price[h] - alpha)
                log_share = max(log_grid[i], log_cutoff[h, y])
                for b in range(BRANCHES):
                    for next_y in range(2):
                        jump = log_cutoff[successor[h, b], next_y] - log_share
                        move = max(jump, -log_shock[h, b])
                        weight = mass * transition[h, b] * (stay if next_y == y else 1.0 - stay)
                        growth += weight * move
                        squared_growth += weight * move * move
            means[0, h] += net_wealth
            means[1, h] += trade
            means[2, h] += growth
            means[3, h] += squared_growth
    return means
