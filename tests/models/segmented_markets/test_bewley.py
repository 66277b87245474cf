"""The incomplete-markets counterpart."""

import math

import numpy as np
import pytest
from scipy import sparse

from benchmarks.segmented_markets import economy_at, random_points
from momentcube.contract import NotConverged
from momentcube_models.segmented_markets import segmented_markets
from momentcube_models.segmented_markets.bewley import solve_bewley


def counterpart(**params):
    moments = segmented_markets(bewley=1, **params).moments
    return {k.removeprefix("bewley_"): v for k, v in moments.items() if k.startswith("bewley_")}


def test_converged_values():
    assert counterpart() == {
        "wedge": pytest.approx(4.47e-5, abs=5e-8),
        "pd": pytest.approx(14.4588, abs=5e-5),
        "risk_free": pytest.approx(0.092443, abs=5e-7),
        "equity_premium": pytest.approx(0.00043706, abs=5e-9),
        "consumption_sd": pytest.approx(0.291, abs=5e-4),
    }


def test_volatility_dynamics_play_no_part():
    assert counterpart(sigma_v=0.1, phi=0.5, eta=3.0) == counterpart()


def test_volatility_is_capped():
    assert solve_bewley(economy_at(sigma_bar=3.0)).wedge == (
        solve_bewley(economy_at(sigma_bar=2.0)).wedge
    )


@pytest.mark.parametrize("gamma", [2.0, 4.0, 8.0])
def test_small_risks_match_the_diffusion_limit(gamma):
    """Consumption then has a chi distribution with 2k degrees of freedom and mean one."""
    params = {"lam": 0.03, "sigma_bar": 0.1, "gamma": gamma}
    k = 1 + gamma / 2
    shape = (math.gamma(k + 0.5) / math.gamma(k)) ** 2
    impatience = -math.expm1(economy_at(**params).log_beta_hat)
    moments = counterpart(**params)
    wedge = 12 * gamma * shape * impatience**2 * 0.03**2 * math.expm1(0.01)
    assert moments["wedge"] == pytest.approx(wedge, rel=2e-4)
    assert moments["consumption_sd"] == pytest.approx(math.sqrt(k / shape - 1), rel=2e-4)


@pytest.mark.parametrize(("lam", "sigma_bar"), [(0.5, 0.5), (0.95, 0.3)])
def test_the_market_clears_under_endogenous_gridpoints_and_lotteries(lam, sigma_bar):
    """Impatient traders move far each month, so the textbook method is accurate here."""
    e = economy_at(lam=lam, sigma_bar=sigma_bar, beta=0.9)
    state = solve_bewley(e)
    gross = 1 + state.interest
    assets = 60 * np.linspace(0, 1, 2500) ** 2
    shock = np.linspace(-6, 6, 81)
    weight = np.exp(-(shock**2) / 2) / np.exp(-(shock**2) / 2).sum()
    cash = gross * assets + lam * np.exp(sigma_bar * shock - sigma_bar**2 / 2)[:, None]
    policy = lam + 0.12 * assets
    for _ in range(150):
        consumption = np.minimum(cash, np.interp(cash, assets + policy, policy))
        policy = (math.exp(e.log_beta_hat) * gross * weight @ consumption**-4.0) ** -0.25
    position = np.interp(cash - consumption, assets, np.arange(len(assets))).clip(max=2498.9)
    below, origin = position.astype(int), np.broadcast_to(np.arange(len(assets)), cash.shape)
    step = sum(
        sparse.csr_array(
            ((weight[:, None] * share).ravel(), (target.ravel(), origin.ravel())), (2500, 2500)
        )
        for target, share in ((below, below + 1 - position), (below + 1, position - below))
    )
    mass = np.eye(2500)[500]
    for _ in range(3000):
        mass = step @ mass
    assert mass @ assets == pytest.approx((1 - lam) / state.interest, rel=2e-3)
    sd = math.sqrt(weight @ (consumption - 1) ** 2 @ mass)
    assert sd == pytest.approx(state.consumption_sd, rel=2e-3)


def test_random_points_match_finer_grids():
    box = {"lam": (0.05, 0.6), "gamma": (1, 8), "sigma_bar": (0.1, 0.5), "beta": (0.997, 0.9992)}
    for params in random_points(box, 10, seed=4):
        state, fine = (solve_bewley(economy_at(**params), *sizes) for sizes in ((), [(200, 280)]))
        assert state.wedge == pytest.approx(fine.wedge, rel=1e-4)
        assert state.consumption_sd == pytest.approx(fine.consumption_sd, rel=1e-4)


def test_grids_that_disagree_are_reported():
    economy = economy_at(lam=0.9)
    with pytest.warns(UserWarning, match="two finest grids"):
        solve_bewley(economy, (60, 80))
    with pytest.raises(NotConverged, match="did not settle"):
        solve_bewley(economy, (10, 14))


def test_a_wedge_below_rounding_is_refused():
    with pytest.raises(NotConverged, match="lost in rounding"):
        solve_bewley(economy_at(lam=0.001, sigma_bar=0.01))
