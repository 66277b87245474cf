"""Kernels for the life cycle: one year's portfolio step, and the cohort's histogram.

Shapes: `excess` is Rᵉ, (node, asset); `growth` is g, (node, income shock); `rule` holds the knots
of next year's consumption function, cash in row 0 and consumption in row 1; `constants` is
(γ, β, R_f, λ⁺, λ⁻).
"""

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.household_portfolio.quadratic import (
    FULL_MARGIN,
    margin_used,
    maximise_quadratic,
    quadratic_workspace,
)

# Newton stops once a step moves marginal utility by less than this, relatively, at every node.
# That step is taken too, so the error left is about the square.
_TOLERANCE = 1e-7
_MAX_EVALUATIONS = 1000
# With no savings every portfolio is as good as another, so the limit is taken here. Unlike a
# ranking of the assets' gradients, that stays right when two of them tie.
_LEAST_SAVINGS = 1e-7


@kernel
def _locate(knots: np.ndarray, value: float, segment: int) -> int:
    """The segment that holds `value`, walking from `segment`. The outer two extend for ever."""
    while segment < knots.size - 2 and value >= knots[segment + 1]:
        segment += 1
    while segment > 0 and value < knots[segment]:
        segment -= 1
    return segment


@kernel
def _guess_weights(
    weights: np.ndarray,
    guide: np.ndarray,
    point: int,
    lam_long: float,
    lam_short: float,
    guess: np.ndarray,
) -> None:
    """Move the previous point's solution as the guide moves, keeping its signs and its margin."""
    before = 0.0
    for i in range(guess.size):
        if point == 0:
            guess[i] = guide[0, i]
        else:
            previous = weights[point - 1, i]
            moved = previous + guide[point, i] - guide[point - 1, i]
            guess[i] = moved if moved * previous > 0 else 0.0
            before += max(lam_long * previous, -lam_short * previous)
    used = margin_used(guess, lam_long, lam_short)
    if used > 1 or (before >= FULL_MARGIN and used > 0):
        for i in range(guess.size):
            guess[i] /= used


@kernel
def _value_nodes(
    savings: float,
    weights: np.ndarray,
    wage: float,
    excess: np.ndarray,
    growth: np.ndarray,
    cash_knots: np.ndarray,
    consumption_knots: np.ndarray,
    constants: tuple[float, float, float, float, float],
    segments: np.ndarray,
    nodes: np.ndarray,
    states: np.ndarray,
) -> float:
    """Fill `nodes` with R, M and −∂M/∂R by return node, where M = (g·q(x′))^(−γ) has sum 1.

    Returns the certainty equivalent E[M]^(−1/γ), or 0 if these weights can leave no cash.
    """
    gamma, _, gross_rate, _, _ = constants
    count, shocks = growth.shape
    least = np.inf
    for a in range(count):
        gross_return = gross_rate
        for i in range(weights.size):
            gross_return += weights[i] * excess[a, i]
        nodes[0, a] = gross_return
        for b in range(shocks):
            cash = savings * gross_return / growth[a, b] + wage
            if not cash > 0:
                return 0.0
            segments[a, b] = j = _locate(cash_knots, cash, segments[a, b])
            slope = (consumption_knots[j + 1] - consumption_knots[j]) / (
                cash_knots[j + 1] - cash_knots[j]
            )
            level = growth[a, b] * (consumption_knots[j] + slope * (cash - cash_knots[j]))
            states[0, a, b], states[1, a, b] = level, gamma * savings * slope / level
            least = min(least, level)

    total = 0.0
    for a in range(count):
        nodes[1, a] = nodes[2, a] = 0.0
        for b in range(shocks):
            marginal = (least / states[0, a, b]) ** gamma  # at most 1, so it cannot overflow
            nodes[1, a] += marginal
            nodes[2, a] += marginal * states[1, a, b]
        total += nodes[1, a]
    for a in range(count):
        nodes[1, a] /= total
        nodes[2, a] /= total
    return least * (total / growth.size) ** (-1 / gamma)


@kernel
def optimise_portfolios(
    savings: np.ndarray,
    guide: np.ndarray,
    wage: float,
    excess: np.ndarray,
    growth: np.ndarray,
    rule: np.ndarray,
    constants: tuple[float, float, float, float, float],
    weights: np.ndarray,
    consumption: np.ndarray,
) -> int:
    """Fill `weights` (point, asset) and `consumption` at each level of `savings`, by Newton.

    Next year's cash is savings·R/g + wage. `guide`, shaped like `weights`, is any nearby
    solution; it affects only the effort. Consumption is NaN from a point that fails onwards.
    Returns the number of times that the optimality conditions were evaluated.
    """
    gamma, beta, _, lam_long, lam_short = constants
    count, assets = excess.shape
    cash_knots, consumption_knots = rule[0], rule[1]
    segments = np.zeros(growth.shape, np.int64)
    nodes, states = np.empty((3, count)), np.empty((2, *growth.shape))
    trial, step, gradient = np.empty(assets), np.empty(assets), np.empty(assets)
    curvature, workspace = np.empty((assets, assets)), quadratic_workspace(assets)
    noise = 0.0
    for value in excess.flat:
        noise = max(noise, 4e-16 * (1 + gamma) * abs(value))
    consumption[:] = np.nan
    evaluations = 0

    for point in range(savings.size):
        invested = max(savings[point], _LEAST_SAVINGS)
        _guess_weights(weights, guide, point, lam_long, lam_short, trial)
        for i in range(assets):
            step[i] = trial[i]  # a guess that can leave no cash is halved like any other step
        promised = np.inf  # the objective's slope along the step, where the step began

        for _ in range(_MAX_EVALUATIONS):
            evaluations += 1
            equivalent = _value_nodes(
                invested, trial, wage, excess, growth, cash_knots, consumption_knots,
                constants, segments, nodes, states,
            )  # fmt: skip
            if equivalent == 0 or (
                promised < np.inf and _slope(nodes, excess, step) < -promised / 2 - 100 * noise
            ):  # the step can leave no cash, or went far past the top
                for i in range(assets):
                    step[i] /= 2
                    trial[i] -= step[i]
                promised /= 2
                continue

            _differentiate(nodes, excess, gradient, curvature)
            for i in range(assets):
                step[i] = -trial[i]
            if not maximise_quadratic(
                trial, gradient, curvature, lam_long, lam_short, noise, workspace
            ):
                return evaluations
            for i in range(assets):
                step[i] += trial[i]

            # What the step does to M, and to first order to E[M·R].
            promised = shift = payoff = 0.0
            for a in range(count):
                extra = 0.0
                for i in range(assets):
                    extra += excess[a, i] * step[i]
                promised += nodes[1, a] * extra
                shift = max(shift, abs(extra) * max(states[1, a, 0], states[1, a, -1]))
                payoff += (nodes[1, a] - nodes[2, a] * extra) * (nodes[0, a] + extra)
            if shift < _TOLERANCE * min(gamma, 1.0):
                break
        else:
            return evaluations

        if savings[point] < invested:  # only the portfolio is borrowed from a higher level
            equivalent = _value_nodes(
                savings[point], trial, wage, excess, growth, cash_knots, consumption_knots,
                constants, segments, nodes, states,
            )  # fmt: skip
            payoff = 0.0
            for a in range(count):
                payoff += nodes[1, a] * nodes[0, a]
        for i in range(assets):
            weights[point, i] = trial[i]
        consumption[point] = equivalent * (beta * payoff) ** (-1 / gamma)
    return evaluations


@kernel
def _slope(nodes: np.ndarray, excess: np.ndarray, step: np.ndarray) -> float:
    """G·step, the objective's slope along the step."""
    slope = 0.0
    for a in range(len(excess)):
        for i in range(step.size):
            slope += nodes[1, a] * excess[a, i] * step[i]
    return slope


@kernel
def _differentiate(
    nodes: np.ndarray, excess: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> None:
    """Fill in G = E[M·Rᵉ]/E[M], and minus its Jacobian with the denominator held fixed."""
    count, assets = excess.shape
    for i in range(assets):
        total = 0.0
        for a in range(count):
            total += nodes[1, a] * excess[a, i]
        gradient[i] = total
        for j in range(i + 1):
            total = 0.0
            for a in range(count):
                total += nodes[2, a] * excess[a, i] * excess[a, j]
            curvature[i, j] = curvature[j, i] = total
        curvature[i, i] *= 1 + 1e-13  # stays definite when one node outweighs all the others


@kernel
def move_cohort(
    first_year: int,
    savings: np.ndarray,
    weights: np.ndarray,
    cash: np.ndarray,
    excess: np.ndarray,
    growth: np.ndarray,
    gross_rate: float,
    mass: np.ndarray,
) -> None:
    """Fill `mass` (year, level) from `first_year` on, each year from the year before.

    Households that land between two levels of `cash` (year, level) are split so that their mean
    is kept. Those beyond either end stay at that end.
    """
    count, shocks = growth.shape
    for year in range(first_year - 1, len(mass) - 1):
        knots, segments = cash[year + 1], np.zeros(growth.shape, np.int64)
        for level in range(mass.shape[1]):
            share = mass[year, level] / growth.size
            if share == 0:
                continue
            for a in range(count):
                gross_return = gross_rate
                for i in range(excess.shape[1]):
                    gross_return += weights[year, level, i] * excess[a, i]
                for b in range(shocks):
                    arrival = savings[year, level] * gross_return / growth[a, b] + 1
                    segments[a, b] = j = _locate(knots, arrival, segments[a, b])
                    upper = min(max((arrival - knots[j]) / (knots[j + 1] - knots[j]), 0.0), 1.0)
                    mass[year + 1, j] += (1 - upper) * share
                    mass[year + 1, j + 1] += upper * share
