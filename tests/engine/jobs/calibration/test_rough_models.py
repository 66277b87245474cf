import numpy as np
import pytest
from scipy.stats import norm

import momentcube as mc
from benchmarks import simulated_models
from benchmarks.coverage import replicate
from tests.support import calibrate, said

SHOCKS = np.random.default_rng(3).normal(size=4000)


def test_a_conditional_mean_has_the_error_of_its_closed_form_and_is_named_as_rough(store):
    def accepted(mu):
        offers = mu + SHOCKS
        return {"wage": offers[offers > 0].mean(), "offer": offers.mean()}

    result = calibrate(
        accepted, {"wage": (0.9, 0.02), "offer": (0.3, 50)}, {"mu": (-1, 2)}, out=store
    )
    cut = -result.params["mu"]
    mills = norm.pdf(cut) / norm.sf(cut)
    assert result.standard_errors["mu"] == pytest.approx(
        0.02 / (1 - mills * (mills - cut)), rel=0.1
    )
    assert "mislead: wage. Their slopes are regressions over steps of up to ±" in said(result)
    assert mc.Calibration.open(store).summary() == result.summary()


def test_a_mean_beside_a_frequency_converges_at_the_least_loss():
    def model(mu):
        return {"mean": mu + SHOCKS.mean(), "share": np.mean(mu + SHOCKS > 0)}

    result = calibrate(model, {"mean": (0.2, 0.2), "share": (0.53, 0.01)}, {"mu": (-1, 1)})
    grid = np.linspace(-1, 1, 100_001)
    shares = np.searchsorted(np.sort(-SHOCKS), grid) / len(SHOCKS)
    losses = ((grid + SHOCKS.mean() - 0.2) / 0.2) ** 2 + ((shares - 0.53) / 0.01) ** 2
    assert result.converged and result.loss < losses.min() + 0.05 and result.n_solves < 200
    precision = 1 / 0.2**2 + (norm.pdf(result.params["mu"]) / 0.01) ** 2
    assert result.standard_errors["mu"] == pytest.approx(precision**-0.5, rel=0.1)
    assert len(result.tables["minima"]) == 1


def bisected(tolerance):
    def market(demand):
        low, high = 0.0, 0.3
        while high - low > tolerance:
            rate = (low + high) / 2
            low, high = (rate, high) if rate < 0.04 * demand else (low, rate)
        return {"spread": 0.2 * demand - 4 * (low + high) / 2}

    return market


def test_a_bisection_to_a_basis_point_hides_no_part_of_the_slope():
    result = calibrate(bisected(1e-4), {"spread": (0.05, 0.002)}, {"demand": (0.5, 3)})
    assert result.standard_errors["demand"] == pytest.approx(0.002 / 0.04, rel=0.03)


def test_a_solvers_error_that_exceeds_the_targets_widens_the_interval():
    result = calibrate(bisected(1e-4), {"spread": (0.05, 1e-5)}, {"demand": (0.5, 3)})
    uniform = 4 * 0.3 / 2**12 / np.sqrt(12)  # the error that the last bracket leaves
    assert result.standard_errors["demand"] == pytest.approx(uniform / 0.04, rel=0.35)
    assert "own numerical errors" in said(result)


def test_with_no_steady_slope_the_error_is_withheld():
    def model(a, b):
        return {"x": 0.002 * a + 0.01 * np.sin(1e5 * a), "y": b}

    result = calibrate(model, {"x": (0.001, 0.01), "y": (0.5, 0.1)}, {"a": (0, 1), "b": (0, 1)})
    assert np.isnan(result.standard_errors["a"])
    assert result.standard_errors["b"] == pytest.approx(0.1)
    assert "No standard error for a: no step gives slopes" in said(result)


@pytest.mark.parametrize("high", [2.0, 200.0])
def test_a_sharply_curved_model_in_wide_bounds_keeps_its_exact_errors(high):
    times = np.array([10.0, 50, 150, 300])

    def decay(rate):
        return {f"t{t:g}": np.exp(-rate * t) for t in times}

    targets = {name: (value, 0.01) for name, value in decay(0.013).items()}
    result = calibrate(decay, targets, {"rate": (0, high)}, start={"rate": 0.02})
    exact = 0.01 / np.linalg.norm(times * np.exp(-0.013 * times))
    assert result.standard_errors["rate"] == pytest.approx(exact, rel=1e-6)
    assert "Rough" not in said(result)


def test_intervals_cover_on_five_rough_families():
    found = [replicate(family, range(8), audit=False) for family in simulated_models.ROUGH_FAMILIES]
    ratios = np.concatenate([family.t_ratios.ravel() for family in found])
    assert np.mean(np.abs(ratios) < 1.96) > 0.88 and 0.75 < np.std(ratios) < 1.25
    assert 0.35 < np.mean([family.pvalues for family in found]) < 0.65


@pytest.mark.parametrize("budget", [40, 70, 100, 130])
def test_a_budget_leaves_enough_for_inference_or_is_named_as_the_reason(budget):
    result = simulated_models.simulated_median(0).calibrate(max_solves=budget)
    assert result.n_solves <= budget
    if budget == 130:
        assert min(result.standard_errors.values()) > 0
    else:
        assert result.standard_errors or "The budget ran out" in said(result)
