import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import momentcube as mc
from tests.support import calibrate, said

UNIT = {"a": (0, 1)}


def test_only_a_warning_from_the_solve_at_the_estimate_is_repeated():
    def model(a):
        if a > 0.6:
            warnings.warn("the grid binds", stacklevel=1)
        return {"x": a}

    with pytest.warns(UserWarning, match="at the estimate warned: the grid binds"):
        assert "the grid binds" in said(calibrate(model, {"x": 0.8}, UNIT))
    assert "the grid binds" not in said(calibrate(model, {"x": 0.3}, UNIT))


@pytest.mark.parametrize("error", [None, 0.01])
def test_a_target_missed_in_an_exactly_identified_fit_is_named(error):
    def fit(revenue):
        targets = {"revenue": (revenue, error), "total": (1, error)}
        return said(
            calibrate(
                lambda a, b: {"revenue": a * (1 - a), "total": a + b}, targets, UNIT | {"b": (0, 2)}
            )
        )

    assert "Not matched: revenue (model 0.25, target 0.3). " in fit(0.3)
    assert "Not matched" not in fit(0.2)


def test_a_target_that_makes_up_the_loss_is_named():
    def fit(z):
        targets = {"x": (0.5, 0.01), "y": (0.51, 0.01), "z": (z, 0.01)}
        return said(calibrate(lambda a: {"x": a, "y": a, "z": 0.2}, targets, UNIT))

    assert "One target makes up 100% of the loss: z (model 0.2, target 0.4)" in fit(0.4)
    assert "One target" not in fit(0.225)


def test_a_target_near_zero_that_decides_the_fit_is_named():
    def fit(late):
        targets = {"hours": 0.3, "wealth": 3.0, "late": late}
        return said(
            calibrate(lambda a: {"hours": a, "wealth": 10 * a, "late": a / 20}, targets, UNIT)
        )

    assert "late dominates how the loss responds" in fit(1e-4) and "dominates" not in fit(0.016)


@pytest.mark.parametrize(("error", "is_weak"), [(4e-4, False), (0.1, True)])
def test_weakness_is_judged_by_standard_errors(error, is_weak):
    targets = {"x": (0.96, 1e-6), "y": (0.04, error)}
    result = calibrate(lambda a, b: {"x": a, "y": b}, targets, {"a": (0.9, 1), "b": (0.01, 0.08)})
    assert result.tables["identification"]["weak"].tolist() == [False, is_weak]


def test_a_target_within_its_error_is_not_called_a_percentage():
    def fit(error):
        return said(
            calibrate(lambda a: {"x": a, "y": 0.005}, {"x": (0.5, 0.1), "y": (0.09, error)}, UNIT)
        )

    assert "percentage" not in fit(0.1)
    with pytest.warns(UserWarning, match="looks like a percentage"):
        fit(0.01)


def test_few_bootstrap_draws_are_named_and_j_allows_for_them():
    names = [f"m{at}" for at in range(55)]
    frame = pd.DataFrame(np.random.default_rng(0).normal(0.5, 1, (300, 55)), columns=names)

    def fit(draws):
        data = mc.data_moments(frame, lambda sample: sample.mean(), draws=draws)
        return calibrate(lambda a: dict.fromkeys(names, a), data, UNIT)

    few = fit(80)
    assert "comes from 80 bootstrap draws" in said(few)
    assert few.j_pvalue == pytest.approx(stats.f.sf(few.j_statistic * 26 / (54 * 79), 54, 26))
    assert fit(50).j_pvalue is None and "draws" not in said(fit(2000))


def test_files_lose_the_number_of_draws_so_writing_them_warns(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 30))).add_prefix("m")
    data = mc.data_moments(frame, lambda sample: sample.mean(), draws=60)
    with pytest.warns(UserWarning, match="60 draws are too few to invert"):
        data.write(tmp_path / "targets.csv")


@pytest.mark.parametrize("digits", [16, 6])
def test_impulse_responses_with_a_singular_covariance(digits):
    horizons, rho = np.arange(10), 0.7
    slopes = np.column_stack([horizons * rho ** (horizons - 1.0), rho**horizons])
    covariance = np.vectorize(lambda v: float(f"{v:.{digits}g}"))(
        slopes * [0.03**2, 0.05**2] @ slopes.T
    )

    def responses(rho, size):
        return {f"h{h}": size * rho**h for h in range(10)}

    free = {"rho": (0, 0.99), "size": (0.1, 3)}
    result = calibrate(responses, responses(rho, 1), free, covariance=covariance)
    assert result.standard_errors == pytest.approx({"rho": 0.03, "size": 0.05}, rel=1e-5)
    assert result.j_statistic is None and "the covariance's rank, 2," in said(result)


def test_shares_that_sum_to_one_give_pearsons_test():
    counts = np.array([330, 470, 200])
    shares = counts / 1000

    def genotypes(a):
        return {"aa": a**2, "ab": 2 * a * (1 - a), "bb": (1 - a) ** 2}

    targets = dict(zip(genotypes(0), shares, strict=True))
    expected = np.array(list(genotypes(shares[0] + shares[1] / 2).values()))
    covariance = (np.diag(expected) - np.outer(expected, expected)) / 1000
    result = calibrate(genotypes, targets, UNIT, covariance=covariance, weights=1 / expected)
    pearson = stats.chisquare(counts, 1000 * expected, ddof=1)
    assert (result.j_statistic, result.j_pvalue) == pytest.approx(tuple(pearson), rel=0.01)
    assert "on 1 degree of freedom" in said(result)
