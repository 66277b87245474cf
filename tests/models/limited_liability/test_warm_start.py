"""A warm start saves iterations and never changes the answer."""

import copy
import warnings

import numpy as np
import pytest
from scipy.optimize import least_squares

from benchmarks.limited_liability import survey
from momentcube_models.limited_liability import limited_liability
from momentcube_models.limited_liability.anderson import Secants
from momentcube_models.limited_liability.diagnostics import worst_error
from momentcube_models.limited_liability.warm_start import Path
from tests.models.limited_liability.support import solved


def walk(points):
    state, solutions = None, []
    for point in points:
        solutions.append(limited_liability(**point, warm_start=copy.deepcopy(state)))
        state = solutions[-1].state
    return solutions


def assert_same(warm, cold):
    assert warm.moments == pytest.approx(cold.moments, rel=1e-6, abs=1e-8, nan_ok=True)


def test_a_snake_needs_under_half_the_iterations_also_at_its_turns():
    points = [
        {"alpha": 0.15 * 1.02**row, "gamma": 6.5 * 1.02 ** (4 - i if row % 2 else i), "k": 3}
        for row in range(5)
        for i in range(5)
    ]
    solutions = walk(points)
    for i in (10, 15, 17, 20, 24):
        cold = solved(**points[i])
        assert_same(solutions[i], cold)
        assert 2 * solutions[i].iterations < cold.iterations


@pytest.mark.parametrize(
    "origin",
    [
        {"k": 3},
        {"k": 2},
        {"k": 3, "gamma": 2.0, "beta": 0.88, "alpha": 0.05, "kappa": 0.9, "zeta": 0.05},
        {"k": 3, "alpha": 0.2914},
        {"k": 3, "kappa": 1.0},
        {"k": 3, "rho": 0.7},
        {"k": 3, "economy": "two_state"},
        {"k": 3, "economy": "two_agent"},
        {"k": 3, "economy": "representative"},
    ],
)
def test_any_state_leads_to_the_cold_answer(origin):
    assert_same(walk([origin, {"k": 3}])[1], solved(k=3))


@pytest.mark.parametrize(
    "detour", [{"alpha": 0.5}, {"k": 2}, {"zeta": 1.0}, {"economy": "two_agent"}]
)
def test_the_path_survives_a_point_with_other_unknowns(detour):
    assert walk([{"k": 3}, {"k": 3, **detour}, {"k": 3}])[2].iterations == 1


@pytest.mark.parametrize(("name", "value"), [("gamma", 7.0), ("beta", 0.94), ("alpha", 0.1955)])
def test_a_tiny_warm_step_gives_the_derivative(name, value):
    base, step = solved(), 1e-6 * value
    near = limited_liability(**{name: value + step}, warm_start=base.state)
    up, down = (limited_liability(**{name: value + s * step}).moments for s in (100, -100))
    for moment in ("equity_premium", "equity_std", "rf_mean", "rf_std"):
        slope = (near.moments[moment] - base.moments[moment]) / step
        assert slope == pytest.approx((up[moment] - down[moment]) / (200 * step), rel=0.01)


def test_the_grid_leaves_little_ripple_in_the_premiums_slope():
    gammas = np.linspace(6.9, 7.1, 15)
    premia = [s.moments["equity_premium"] for s in walk([{"gamma": g} for g in gammas])]
    cubic = np.polynomial.Polynomial.fit(gammas, premia, 3)(gammas)
    np.testing.assert_allclose(np.diff(premia), np.diff(cubic), rtol=0.005)


def path_through(points, function):
    points = np.array(points)
    solutions = np.array([[function(*point)] for point in points])
    return Path(points, solutions, np.ones(len(points)), Secants.empty(1, 2))


def surface(x, y):
    return np.exp(x + 0.5 * y + x * y)


@pytest.mark.parametrize(
    ("points", "target", "error"),
    [
        ([(0, 0), (0.02, 0), (0.04, 0), (0.06, 0)], (0.08, 0), 1e-4),
        ([(0, 0), (0.02, 0), (0.04, 0), (0.04, 0.02)], (0.02, 0.02), 1e-3),
        ([(0, 0), (1e-6, 0), (0, 1e-6)], (0.02, -0.01), 3e-4),
        ([(0.3, 0.1), (-0.2, 0.4), (0, 0)], (1e-6, 0), 2e-6),
    ],
    ids=["line", "turn", "stencil", "tiny step among far points"],
)
def test_prediction_uses_whatever_the_path_offers(points, target, error):
    predicted = path_through(points, surface).predict(np.array(target))
    assert predicted[0] == pytest.approx(surface(*target), abs=error)


def test_several_equilibria_give_a_warning_and_the_same_answer_from_any_path():
    fragile = {"economy": "two_state", "gamma": 9.7, "beta": 0.884, "alpha": 0.052, "k": 3}
    with pytest.warns(UserWarning, match="may not be unique"):
        cold = limited_liability(**fragile)
    for origin in ({"gamma": 3.0}, {"alpha": 0.25}, {"gamma": 10.0}):
        with warnings.catch_warnings(action="ignore"):
            assert_same(walk([{**fragile, **origin}, fragile])[1], cold)


def test_random_points_solve_and_warm_agrees_with_cold():
    result = survey(40)
    assert result.outcomes == {"ok": 40}
    assert result.worst_gap < 0.01


def test_calibration_to_the_papers_data_row():
    targets = {"equity_premium": 0.0786, "equity_std": 0.2029, "rf_mean": 0.0089}
    latest = [solved()]

    def errors(point):
        latest[0] = limited_liability(*point, warm_start=latest[0].state)
        return [latest[0].moments[name] / value - 1 for name, value in targets.items()]

    low, high = np.array([2, 0.88, 0.05]), np.array([10, 0.99, 0.28])
    fit = least_squares(errors, (low + high) / 2, bounds=(low, high), diff_step=1e-5)
    assert np.abs(fit.fun).max() < 1e-6
    assert (np.abs(fit.x - [7.710, 0.98834, 0.05477]) < [1e-3, 2e-5, 2e-5]).all()
    assert latest[0].moments["rf_std"] == pytest.approx(0.0490, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "values"),
    [("gamma", 5 * 1.02 ** np.arange(12)), ("alpha", np.linspace(0.26, 0.291, 12))],
)
def test_a_sweeps_tolerance_stays_well_within_the_accuracy_target(name, values):
    state = None
    for value in values:
        loose = limited_liability(**{name: value}, tolerance=1e-6, warm_start=state)
        state = loose.state
        assert worst_error(loose.moments, limited_liability(**{name: value}).moments)[0] < 0.25
