import random

import numpy as np
import pytest

import momentcube as mc
from tests.engine.jobs.sensitivity.support import sensitivity


def local(model, ranges=None, **options):
    return sensitivity(model, ranges, "local", **options)


def cobb_douglas(capital=2.0, labour=300.0, land=1e-4):
    return {"output": 5 * capital**0.3 * labour**0.6 * land**-0.1, "cost": -(capital**2)}


@pytest.mark.parametrize("capital", [1.0, 1.0001, 2.5, 4.0])
def test_elasticities_are_a_cobb_douglas_functions_exponents(capital):
    ranges = {"capital": (1, 4), "labour": (100, 400), "land": (1e-3, 2e-3)}
    result = local(cobb_douglas, ranges, at={"capital": capital})
    error = abs(result.elasticity - np.array([[0.3, 0.6, -0.1], [2, 0, 0]]))
    assert (error < 1e-8).all() and (error <= result.elasticity_error).all()
    assert (result.elasticity_error < 1e-3).all() and not any(result.index_note.values)
    assert result.derivative.sel(moment="cost")[0] == pytest.approx(-2 * capital)
    assert result.sizes["point"] == 23 and result.capital.min() >= 1 and result.capital.max() <= 4
    # The default where it is in range, and otherwise the middle.
    assert (np.median(result.labour), np.median(result.land)) == (300, 1.5e-3)


def test_a_solver_that_would_hand_back_its_warm_start_still_has_a_derivative():
    def model(a=2.0, *, warm_start=None):
        is_close = warm_start is not None and abs(warm_start - a**3) < 0.5
        y = warm_start if is_close else a**3
        return mc.Solution({"y": y}, state=y)

    assert local(model, at={"a": 2}).elasticity.item() == pytest.approx(3)


def test_steps_grow_with_the_noise_that_a_model_declares():
    def noisy(a=2.0):
        return {"y": a**0.5 * (1 + 1e-4 * random.Random(a).uniform(-1, 1))}

    declared = local(mc.model(noisy, precision=1e-4), at={"a": 2})
    assert abs(declared.elasticity.item() - 0.5) < declared.elasticity_error.item() < 0.01
    undeclared = local(noisy, at={"a": 2})
    assert abs(undeclared.elasticity.item() - 0.5) < undeclared.elasticity_error.item() < 0.01
    assert "rough, so regressed" in undeclared.index_note.item()


def test_steps_keep_clear_of_a_pole_and_inside_the_domain():
    @mc.model(
        parameters={
            "beta": mc.Parameter("β", bounds="(0, 1)"),
            "share": mc.Parameter(bounds=(0, 1)),
        }
    )
    def model(beta=0.9, share=1.0):
        return {"y": share**2 / (1 - beta)}

    result = local(model, at={"β": 0.999, "share": 1})
    np.testing.assert_allclose(result.elasticity, [[999, 2]], rtol=1e-6)


def test_kinks_zeros_and_nans_are_explained():
    def model(a=1.0, b=0.0):
        edge = b + 1 if a <= 1 else np.nan
        return {"kink": 1 + abs(a - 1), "zero": a - 1, "flat": 7.0, "edge": edge, "y": a + 3 * b}

    result = local(model, at={"a": 1, "b": 0})
    notes = result.index_note.to_series()
    assert "uncertain for a," in notes["kink"] and "constant at 7" in notes["flat"]
    assert "zero at this point" in notes["zero"] and "NaN" in notes["edge"]
    assert result.elasticity.sel(moment="zero").isnull().all()
    np.testing.assert_allclose(
        result.derivative.sel(moment=["zero", "flat", "edge", "y"]),
        [[1, 0], [0, 0], [np.nan, 1], [1, 3]],
    )


def test_a_failed_step_is_refused_or_costs_only_its_parameter():
    def model(a=1.0, b=1.0):
        if a > 1:
            raise mc.NoEquilibrium("too high")
        return {"y": a * b**2}

    at = {"a": 1, "b": 1}
    with pytest.raises(mc.MomentcubeError, match="2 of 9 solves failed"):
        local(model, at=at)
    with pytest.warns(UserWarning, match="no elasticities for a"):
        np.testing.assert_allclose(local(model, at=at, drop_failed=True).elasticity, [[np.nan, 2]])
    np.testing.assert_allclose(local(model, {"a": (0, 1)}, at=at).elasticity, [[1, 2]])


def test_the_model_keeps_a_name_that_an_index_would_have_had(store):
    def model(elasticity=2.0):
        return {"moment": elasticity**3}

    local(model, at={"elasticity": 2}, out=store)
    result = local(model, at={"elasticity": 3}, out=store)
    assert result.elasticity_.sel(moment_="moment").item() == pytest.approx(3)
    np.testing.assert_allclose(result.moment, result.elasticity**3)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-3, 3e-3])
def test_a_loose_bisection_has_the_elasticity_of_the_exact_root(tolerance):
    def market(demand=1.0):
        low, high = 0.0, 0.3
        while high - low > tolerance:
            rate = (low + high) / 2
            low, high = (rate, high) if rate < 0.05 * demand**0.9 else (low, rate)
        return {"rate": (low + high) / 2, "smooth": demand**2}

    result = local(market, at={"demand": 1})
    miss = abs(result.elasticity[:, 0] - [0.9, 2])
    assert miss[0] < 2 * result.elasticity_error[0, 0] < 0.2 and miss[1] < 1e-8
    assert "rough, so regressed over steps of up to ±" in result.index_note.values[0]
    assert result.index_note.values[1] == ""


def test_an_elasticity_with_no_steady_slope_is_withheld():
    result = local(lambda a=1.0: {"y": 1 + 0.2 * random.Random(a).random()}, at={"a": 1})
    assert np.isnan(result.elasticity.item())
    assert "no step in a gives a steady slope" in result.index_note.item()


def test_a_moment_that_is_flat_only_up_to_a_jump_says_so():
    result = local(lambda a=1.0: {"y": 1.0 + (a > 1.1)}, at={"a": 1})
    assert result.elasticity.item() == 0 and "a jump lies nearby in a" in result.index_note.item()
