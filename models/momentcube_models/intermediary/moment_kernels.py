"""Loops over a solved economy: evaluation, root finding and the stationary density."""

import math
from typing import NamedTuple

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.intermediary.kernels import Local, _local
from momentcube_models.intermediary.parameters import Economy

_GOLDEN = (3 - math.sqrt(5)) / 2
# A quadrature cell is halved until the logs of the density's two factors vary by less than these.
_EXPONENT_RANGE = 4.0
_VARIANCE_RANGE = 1.0
# In logs: a density this far below its peak adds nothing to any mean.
_NEGLIGIBLE = 50.0
_MAX_CELLS = 200_000


class Solved(NamedTuple):
    """A solved economy, in the form that kernels take. See `Curve` for the fields."""

    economy: Economy
    threshold: float
    edges: np.ndarray
    series: np.ndarray


@kernel
def _at(solved: Solved, depth: float) -> Local:
    """The economy at one depth, by bisection for the panel and Clenshaw's recurrence on it."""
    economy, threshold, edges, series = solved
    panel, after = 0, edges.size - 1
    while after - panel > 1:
        middle = (panel + after) // 2
        if depth > edges[middle]:
            panel = middle
        else:
            after = middle
    position = 2 * (depth - edges[panel]) / (edges[after] - edges[panel]) - 1
    h = h_before = slope = slope_before = 0.0
    for order in range(series.shape[2] - 1, -1, -1):
        h, h_before = series[0, panel, order] + 2 * position * h - h_before, h
        slope, slope_before = series[1, panel, order] + 2 * position * slope - slope_before, slope
    h, slope = h - position * h_before, slope - position * slope_before
    return _local(economy, threshold, depth, h, slope)


@kernel
def _tabulate(solved: Solved, depths: np.ndarray, table: np.ndarray) -> None:
    """Fill `table`, (fields of Local, depths)."""
    for index in range(depths.size):
        local = _at(solved, depths[index])
        for field in range(len(local)):
            table[field, index] = local[field]


@kernel
def _sharpen_turns(solved: Solved, depths: np.ndarray, premia: np.ndarray) -> None:
    """Move each local extreme of the sampled premium onto the true one, by golden section.

    The premium is then monotone between samples, so no pair of crossings hides between two.
    """
    for index in range(1, depths.size - 1):
        rise = premia[index] - premia[index - 1]
        if rise * (premia[index + 1] - premia[index]) >= 0:
            continue
        low, high = depths[index - 1], depths[index + 1]
        for _ in range(40):
            best = depths[index]
            trial = best + _GOLDEN * ((high if high - best > best - low else low) - best)
            premium = _at(solved, trial).risk_premium
            if (premium - premia[index]) * rise > 0:
                depths[index], premia[index] = trial, premium
                low, high = (best, high) if trial > best else (low, best)
            else:
                low, high = (low, trial) if trial > best else (trial, high)


@kernel
def _bisect(solved: Solved, weights: np.ndarray, level: float, low: float, high: float) -> float:
    """The last depth from `low` before a weighted sum of Local's fields passes `level`."""
    depth, starts_above = low, False
    while True:
        local = _at(solved, depth)
        total = 0.0
        for field in range(len(local)):
            total += weights[field] * local[field]
        if depth == low:
            starts_above = total > level
        elif (total > level) == starts_above:
            low = depth
        else:
            high = depth
        depth = (low + high) / 2
        if not low < depth < high:
            return low


@kernel
def _log_sum(first: float, second: float) -> float:
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@kernel
def _integrate(
    solved: Solved,
    stops: np.ndarray,
    rising_below: float,
    nodes: np.ndarray,
    weights: np.ndarray,
    running: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    exponents: np.ndarray,
    log_masses: np.ndarray,
    means: np.ndarray,
    times: np.ndarray,
) -> bool:
    """Integrate the density exp(φ) / σ_y², φ = ∫ 2 μ_y / σ_y² dy, from the last stop towards 0.

    Fills φ at each stop and, for each segment between stops, its log mass, the means of Local's
    fields on it, and the mean time to cross it downwards, ∫ 2 S exp(-φ) dy with S the mass
    above y. Masses stay in logs, since φ tends to minus infinity at both ends. What is left when
    the density has become negligible is not touched. Returns False if the cells run out.

    `nodes` and `weights` are a Gauss rule on (0, 1), and `running` integrates from 0 to each node.
    Below the depth `rising_below` the drift is positive, so the density has no further peak.
    `table`, (fields, nodes), and `work`, (4, nodes), are scratch space.
    """
    count, rho = nodes.size, solved.economy.rho
    stretch, variance, growth, mass = work[0], work[1], work[2], work[3]
    depth, width, exponent, peak, cells = stops[-1], 1.0, 0.0, -math.inf, 0
    exponents[-1] = exponent
    # Beyond the last stop, the mass per unit of depth decays at the rate γ + 2.
    end = _at(solved, depth)
    decay = solved.economy.gamma + 2
    log_above = math.log(end.consumption / (rho * end.sigma_y * end.sigma_y * decay))

    for segment in range(stops.size - 2, -1, -1):
        time = 0.0
        while depth > stops[segment]:
            cells += 1
            if cells > _MAX_CELLS:
                return False
            lower = max(depth - width, stops[segment])
            step, steepest = depth - lower, 0.0
            for node in range(count):
                # Rounding must not carry a node over a stop, where the equations may jump.
                local = _at(solved, max(depth - step * nodes[node], np.nextafter(lower, depth)))
                for field in range(len(local)):
                    table[field, node] = local[field]
                stretch[node] = step * local.consumption / rho
                variance[node] = local.sigma_y * local.sigma_y
                growth[node] = -2 * local.mu_y / variance[node] * stretch[node]
                steepest = max(steepest, abs(growth[node]))
            spread = abs(math.log(variance[0] / variance[-1]))
            roughness = max(steepest / _EXPONENT_RANGE, spread / _VARIANCE_RANGE)
            if not roughness <= 1:
                width = step / 2
                continue

            total = change = 0.0
            for node in range(count):
                partial = 0.0
                for other in range(count):
                    partial += running[node, other] * growth[other]
                mass[node] = math.exp(partial) / variance[node] * stretch[node]
                total += weights[node] * mass[node]
                change += weights[node] * growth[node]
            for node in range(count):
                above = math.exp(log_above - exponent)
                for other in range(count):
                    above += running[node, other] * mass[other]
                time += (
                    2 * weights[node] * above * stretch[node] ** 2 / (mass[node] * variance[node])
                )

            log_mass = exponent + math.log(total)
            log_above = _log_sum(log_above, log_mass)
            log_masses[segment] = _log_sum(log_masses[segment], log_mass)
            share = math.exp(log_mass - log_masses[segment])
            for field in range(table.shape[0]):
                mean = 0.0
                for node in range(count):
                    mean += weights[node] * mass[node] * table[field, node]
                means[segment, field] += share * (mean / total - means[segment, field])

            depth, exponent = lower, exponent + change
            width = min(2 * width, 0.8 * step / roughness)
            if depth <= solved.threshold:
                peak = max(peak, exponent)
                if depth < rising_below and exponent < peak - _NEGLIGIBLE:
                    return True
        exponents[segment], times[segment] = exponent, time
    return True
