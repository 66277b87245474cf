"""Warm starts, accuracy across the parameter space, and the ways in which a solve can fail."""

import copy
import math
import warnings

import numpy as np
import pytest

from momentcube.contract import NoEquilibrium, NotConverged
from momentcube_models.intermediary import curve, intermediary, solver
from momentcube_models.intermediary.distribution import Distribution
from momentcube_models.intermediary.equilibrium import Equilibrium
from momentcube_models.intermediary.model import State
from tests.models.intermediary.support import ALL_POLICIES, assert_same, equilibrium, moments

POLICIES = ("subsidy", "purchase", "injection")
TYPICAL = {name: parameter.typical for name, parameter in intermediary.parameters.items()}
WIDE = TYPICAL | {
    "m": (0.2, 40),
    "lam": (0.05, 0.95),
    "g": (-0.01, 0.06),
    "sigma": (0.02, 0.16),
    "rho": (0.01, 0.15),
    "gamma": (1, 6),
    "labor": (0.05, 5),
    "subsidy": (0, 0.05),
    "injection_ramp": (0.001, 0.3),
}


def random_solutions(ranges, count):
    """Admissible points, with each policy on at half of them. `NotConverged` is not caught."""
    rng = np.random.default_rng(0)
    while count:
        params = {name: rng.uniform(*ends) for name, ends in ranges.items()}
        params |= {name: 0.0 for name in POLICIES if rng.random() < 0.5}
        try:
            solution = intermediary(**params)
        except NoEquilibrium:
            continue
        yield params, solution
        count -= 1


@pytest.mark.filterwarnings("ignore:households would hold", "ignore:the subsidy makes")
@pytest.mark.parametrize(("ranges", "count"), [(TYPICAL, 200), (WIDE, 50)], ids=["typical", "wide"])
def test_random_points(ranges, count, monkeypatch):
    state = None
    for params, cold in random_solutions(ranges, count):
        computed = cold.moments
        warm = intermediary(**params, warm_start=state)
        assert_same(warm.moments, computed, intermediary.precision)
        state = warm.state
        with monkeypatch.context() as finer:
            finer.setattr(solver, "MESH_TOLERANCE", solver.MESH_TOLERANCE / 100)
            finer.setattr(curve, "TAIL", curve.TAIL + 3)
            assert_same(moments(**params, warm_start=state), computed, 1e-7)

        m, lam, binding = params["m"], params["lam"], computed["prob_constrained"]
        assert computed["specialist_share_c"] == pytest.approx((1 - lam) / (1 + m - lam), 1e-9)
        for name in ("risk_premium", "sharpe", "interest_rate", "debt_assets"):
            mixed = binding * computed[f"{name}_constrained"]
            mixed += (1 - binding) * computed[f"{name}_unconstrained"]
            assert computed[f"{name}_mean"] == pytest.approx(mixed, abs=1e-12)
        solved = equilibrium(**params, warm_start=state)
        assert abs(Distribution(solved, []).mean().mu_y) < 1e-7
        # The constraint binds on the whole of one side of the threshold, and only there.
        slack = solved.samples.specialist_share - computed["specialist_share_c"]
        assert (slack * np.sign(solved.threshold - solved.depths)).min() > -1e-12


@pytest.mark.parametrize("name", [name for name in TYPICAL if name != "crisis_premium"])
def test_tiny_warm_step_gives_the_derivative(name):
    point = {name: sum(TYPICAL[name]) / 2.1 for name in TYPICAL}
    base = intermediary(**point)

    def premium(step, **options):
        moved = point | {name: point[name] * (1 + step)}
        return moments(**moved, **options)["risk_premium_mean"]

    warm = (premium(1e-6, warm_start=base.state) - base.moments["risk_premium_mean"]) / 1e-6
    assert warm == pytest.approx((premium(1e-3) - premium(-1e-3)) / 2e-3, rel=1e-4)


@pytest.mark.parametrize("policy", [{}, ALL_POLICIES], ids=str)
def test_warm_start_saves_iterations(policy):
    state = copy.deepcopy(intermediary(**policy).state)
    cold, warm = (intermediary(m=4.04, **policy, warm_start=start) for start in (None, state))
    assert warm.iterations <= cold.iterations / 2


@pytest.mark.parametrize(("before", "after"), [(0.0, 2.0), (2.0, 0.0)])
def test_warm_start_when_the_ramp_comes_or_goes(before, after):
    state = intermediary(purchase=0.05, injection=before).state
    cold = moments(purchase=0.05, injection=after)
    assert_same(moments(purchase=0.05, injection=after, warm_start=state), cold, 1e-9)


def test_useless_warm_start_is_dropped():
    useless = copy.deepcopy(intermediary().state.baseline)
    useless.unknowns[:] = np.nan
    assert moments(subsidy=0.01, warm_start=State(useless, useless)) == moments(subsidy=0.01)


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"gamma": 0.9}, "outside its domain"),
        ({"lam": 1.0}, "outside its domain"),
        ({"g": math.nan}, "outside its domain"),
        ({"gamma": 7.0}, "utility is unbounded.* = -0.0097"),
        ({"purchase": 0.55}, "net lenders"),
        ({"injection": 6.01}, "net lenders"),
        ({"injection": 1.0, "injection_ramp": 4.6}, "never completed"),
    ],
)
def test_no_equilibrium(params, reason):
    with pytest.raises(NoEquilibrium, match=reason):
        intermediary(**params)


@pytest.mark.parametrize(
    "params",
    [{"g": -0.0418}, {"purchase": 0.54}, {"injection": 1.0, "injection_ramp": 4.4}],
    ids=str,
)
def test_just_inside_an_existence_condition(params):
    assert abs(Distribution(equilibrium(**params), []).mean().mu_y) < 1e-7


@pytest.mark.parametrize(
    ("place", "value", "reason"), [((0, 0), -1.0, "F = "), ((6, 1), 50.0, "θF' = ")]
)
def test_inadmissible_prices_are_refused(place, value, reason):
    broken = intermediary().state.baseline
    broken.unknowns[place] = value
    with pytest.raises(NoEquilibrium, match=reason):
        Equilibrium(equilibrium().economy, broken)


def test_lost_accuracy_is_a_failure(monkeypatch):
    with pytest.raises(NotConverged, match="too steep"):
        intermediary(lam=1e-6)
    with monkeypatch.context() as patch:
        patch.setattr(curve, "TAIL", 5.0)
        with pytest.raises(NotConverged, match="too close to y_b"):
            intermediary()
    monkeypatch.setattr(solver, "MAX_PANELS", 15)
    with pytest.raises(NotConverged, match="stalled at purchase"):
        intermediary(purchase=0.54)


def test_warns_when_households_want_less_equity():
    with pytest.warns(UserWarning, match="less intermediary equity"):
        assert moments(gamma=1, subsidy=0.02)["prob_constrained"] > 0
    with warnings.catch_warnings(action="error"):
        intermediary(gamma=1, purchase=0.1)  # the condition holds with equality


@pytest.mark.filterwarnings("ignore:households would hold")
def test_warns_when_specialists_are_insolvent():
    with pytest.warns(UserWarning, match="wealth negative .* right after the announcement"):
        intermediary(subsidy=0.1)
    solved = equilibrium(subsidy=0.045)
    depth = solved.first_insolvent()
    distribution = Distribution(solved, [depth])
    assert distribution.probability(distribution.above([depth])) == pytest.approx(5e-4, abs=5e-5)


def test_states_that_do_not_exist_are_nan():
    starts_above = moments(gamma=3, sigma=0.11)
    assert math.isnan(starts_above["sharpe_at_300bp"])
    assert math.isnan(starts_above["recovery_time_350bp"])
    assert starts_above["prob_premium_above_300bp"] == pytest.approx(1, abs=1e-5)

    never_reaches = moments(subsidy=0.045)
    assert math.isnan(never_reaches["sharpe_at_600bp"])
    assert never_reaches["prob_premium_above_600bp"] == 0

    for premium in (0.01, 100.0):
        no_crisis = moments(gamma=2.5, crisis_premium=premium, purchase=0.1)
        missing = [name for name, value in no_crisis.items() if math.isnan(value)]
        assert missing == list(no_crisis)[-9:]


def test_recovery_times_of_zero_and_beyond_a_millennium():
    assert moments(crisis_premium=0.10)["recovery_time_1000bp"] == 0
    slow = moments(gamma=3)
    assert 100 < slow["recovery_time_400bp"] < 1000
    assert equilibrium(gamma=3).crossings(0.035)
    assert math.isnan(slow["recovery_time_350bp"])
