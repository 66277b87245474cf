"""The same economy by value iteration, by simulation and by Monte Carlo pricing."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.limited_liability import DEFAULTS
from benchmarks.limited_liability_panel import Panel
from momentcube_models.limited_liability.shocks import build_shocks
from tests.models.limited_liability.support import array, solve_with, solved

SHORT = replace(DEFAULTS, k=2)


def test_cutoffs_match_value_iteration_on_a_uniform_grid():
    solution, shocks = solved(k=2), build_shocks(SHORT)
    shock, sdf = array(solution, "liquidity_shock"), array(solution, "sdf")
    shares = np.linspace(0.05, 1.6, 3000)
    stay = np.array([[0.945, 0.055], [0.055, 0.945]])
    wealth = np.zeros((9, 2, len(shares)))
    for _ in range(150):
        for h in range(9):
            updated = shares - shocks.income[h % 3, :, None]
            for z in range(3):
                after = [
                    np.interp(shares / shock[h, z], shares, w) for w in wealth[(3 * h + z) % 9]
                ]
                price = shocks.transition[h % 3, z] * sdf[h, z] * shocks.growth[z]
                updated += price * stay @ np.maximum(after, 0)
            wealth[h] = updated
    zeros = np.array([[np.interp(0, w, shares) for w in pair] for pair in wealth])
    cutoff = array(solution, "cutoff_share")
    np.testing.assert_allclose(cutoff[:, 1], zeros[:, 1], rtol=5e-5)
    np.testing.assert_allclose(cutoff[:, 0], zeros[:, 0], rtol=5e-3)


def test_the_papers_panel_method_finds_the_same_prices():
    found = Panel(SHORT, households=2000, years=10_000, seed=0).solve()
    moments = solved(k=2).moments
    assert found["equity_premium"] == pytest.approx(moments["equity_premium"], abs=1e-3)
    assert found["rf_mean"] == pytest.approx(moments["rf_mean"], abs=1e-3)


def test_simulated_households_clear_the_market_and_have_the_same_share_growth():
    solution = solved(k=2)
    shock, cutoff = array(solution, "liquidity_shock"), array(solution, "cutoff_share")
    panel = Panel(SHORT, households=1000, years=20_000, seed=1)
    shares, means, squares = np.ones(1000), [], []
    for t, is_high in enumerate(panel.is_high):
        floor = cutoff[panel.history[t + 1], is_high.astype(int)]
        after = np.maximum(shares / shock[panel.history[t], panel.branch[t]], floor)
        squares.append(np.mean(np.log(after / shares) ** 2))
        means.append((shares := after).mean())
    by_history = np.bincount(panel.history[1:], means) / np.bincount(panel.history[1:])
    np.testing.assert_allclose(by_history, 1, atol=4e-3)
    assert np.sqrt(np.mean(squares)) == pytest.approx(
        solution.moments["share_growth_std"], rel=0.02
    )


def test_the_dividend_claim_matches_its_series_on_a_simulated_path():
    solution, equilibrium = solve_with(k=2)
    chain, rng = equilibrium.chain, np.random.default_rng(0)
    sdf, noise = array(solution, "sdf"), 0.160617
    trend = np.exp(-2 * 0.0174857) * chain.growth**3
    size = 200_000
    h = rng.choice(9, size, p=chain.prob)
    z = (rng.random(size)[:, None] > chain.transition[h].cumsum(axis=1)[:, :2]).sum(axis=1)
    after = chain.successor[h, z]
    d = rng.normal(0, noise / np.sqrt(0.84), size)
    next_d = 0.4 * d + rng.normal(0, noise, size)
    strip, price, payoff = np.ones(9), 0, np.exp(next_d)
    for n in range(1, 300):
        strip = chain.expect(sdf * trend * strip[chain.successor])
        convexity = np.exp(noise**2 * (1 - 0.16**n) / 1.68)
        price += convexity * strip[h] * (np.exp(0.4**n * d) if n < 20 else 1)
        payoff += convexity * strip[after] * (np.exp(0.4**n * next_d) if n < 20 else 1)
    gross = trend[h, z] * payoff / price
    excess = gross - 1 - array(solution, "risk_free_rate")[h]
    assert np.mean(sdf[h, z] * gross) == pytest.approx(1, abs=2e-3)
    assert excess.mean() == pytest.approx(solution.moments["dividend_premium"], abs=1e-3)
    assert excess.std() == pytest.approx(solution.moments["dividend_std"], abs=1e-3)
