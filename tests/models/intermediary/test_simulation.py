"""Simulate the households' budget, from the price function and the interest rate alone.

Neither the model's drift and diffusion of y nor its density is used: each period households
choose a portfolio, the dividend moves, and the state is whatever makes their wealth add up.
"""

import math

import numba
import numpy as np
import pytest

from tests.models.intermediary.support import DEFAULTS, depth_of, equilibrium, moments

GROWTH, SIGMA, RHO, LABOR, M, LAM = (
    DEFAULTS[name] for name in ("g", "sigma", "rho", "labor", "m", "lam")
)
POINTS = 40_000
SPACING = (1 + LABOR) / RHO / POINTS
Y = (np.arange(POINTS) + 0.5) * SPACING


@numba.njit
def advance(y, prices, rates, shares, subsidies, years, shock):
    """The next state, and the asset's excess return on the way there."""
    place = y / SPACING - 0.5
    cell = min(int(place), POINTS - 2)
    price = prices[cell] + (place - cell) * (prices[cell + 1] - prices[cell])
    share, interest = shares[cell], math.exp(rates[cell] * years)
    bonds = y - share * price
    growth = math.exp((GROWTH - SIGMA**2 / 2) * years + SIGMA * math.sqrt(years) * shock)
    income = (share + LABOR - RHO * y - subsidies[cell] * bonds) * years
    cash = (bonds * interest + income) / growth
    new_price = price
    for _ in range(4):  # Newton's method on y = share F(y) + cash
        slope = (prices[cell + 1] - prices[cell]) / SPACING
        y = min(y + (share * new_price + cash - y) / (1 - share * slope), SPACING * (POINTS - 20))
        place = y / SPACING - 0.5
        cell = int(place)
        new_price = prices[cell] + (place - cell) * (prices[cell + 1] - prices[cell])
    return y, (new_price * growth + years) / price - interest


@numba.njit
def long_run(rng, tables, years, steps, visits):
    """Count visits to each grid point; return the realised premium and variance."""
    y, total, squares = 40.0, 0.0, 0.0
    for step in range(-steps // 20, steps):
        y, excess = advance(y, *tables, years, rng.standard_normal())
        if step >= 0:
            visits[int(y / SPACING)] += 1
            total, squares = total + excess, squares + excess * excess
    return total / (steps * years), squares / (steps * years)


@numba.njit
def passage(rng, tables, years, y, end):
    elapsed = 0.0
    while True:
        before = y
        y, _ = advance(y, *tables, years, rng.standard_normal())
        elapsed += years
        if y <= end:
            return elapsed - years * (end - y) / (before - y)


def tabulate(subsidy=0.0, purchase=0.0, injection=0.0):
    solved = equilibrium(subsidy=subsidy, purchase=purchase, injection=injection)
    local = solved.at(depth_of(solved, Y))
    price = local.price_dividend
    binds = M * (price - Y) < (1 - LAM) * Y
    multiplier = M + injection * np.clip((Y - Y[binds][0]) / DEFAULTS["injection_ramp"], 0, 1)
    free_share = (1 - LAM) * Y / (price - LAM * Y)
    shares = np.where(binds, (multiplier + purchase) / (1 + multiplier), free_share)
    return local, binds, (price, local.interest_rate, shares, subsidy * binds)


def assert_within_sampling_error(draws, expected, relative_error):
    """Within four standard errors, which must be small enough for that to mean something."""
    error = np.std(draws, ddof=1) / math.sqrt(len(draws))
    assert error < relative_error * abs(expected)
    assert abs(np.mean(draws) - expected) < 4 * error


@pytest.mark.parametrize("policy", [{}, {"subsidy": 0.01, "injection": 1.0}], ids=str)
def test_stationary_moments(policy):
    local, binds, tables = tabulate(**policy)
    rng, steps = np.random.default_rng(0), 800_000
    visits = np.zeros((40, POINTS))
    premia, variances = np.transpose([long_run(rng, tables, 0.005, steps, row) for row in visits])
    frequencies, exact = visits / steps, moments(**policy)
    for name, values, relative_error in (
        ("prob_constrained", binds, 0.02),
        ("prob_premium_above_600bp", local.risk_premium > 0.06, 0.06),
        ("risk_premium_mean", local.risk_premium, 0.005),
        ("sharpe_mean", local.sharpe, 0.005),
        ("interest_rate_mean", local.interest_rate, 0.02),
        ("debt_assets_mean", local.debt_assets, 0.005),
        ("price_dividend_mean", local.price_dividend, 0.001),
        ("specialist_share_mean", local.specialist_share, 0.02),
    ):
        assert_within_sampling_error(frequencies @ values, exact[name], relative_error)
    assert_within_sampling_error(premia, exact["risk_premium_mean"], 0.01)
    assert_within_sampling_error(np.sqrt(variances), exact["volatility_mean"], 0.002)


@pytest.mark.parametrize("policy", [{}, {"purchase": 0.12}], ids=str)
def test_recovery_time(policy):
    local, _, tables = tabulate(**policy)
    exact, years = moments(**policy), 0.001
    start, end = (
        np.interp(level, local.risk_premium[Y > 43], Y[Y > 43])
        for level in (exact["premium_after_jump"], 0.06)
    )
    # A path watched at intervals overshoots a barrier by 0.5826 of a step's standard deviation.
    end += 0.5826 * abs(np.interp(end, Y, local.sigma_y)) * math.sqrt(years)
    rng = np.random.default_rng(1)
    times = [passage(rng, tables, years, start, end) for _ in range(8000)]
    assert_within_sampling_error(times, exact["recovery_time_600bp"], 0.02)
