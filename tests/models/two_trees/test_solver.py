"""Warm starts, error control, failures and random points."""

import copy
import subprocess
import sys
import warnings
from collections import Counter

import numpy as np
import pytest

from benchmarks.two_trees import audit, random_points
from momentcube.contract import MomentcubeError, NoEquilibrium, NotConverged
from momentcube_models.two_trees import solver, two_trees
from momentcube_models.two_trees.factors import Factors
from momentcube_models.two_trees.mesh import Mesh
from momentcube_models.two_trees.refinement import off_target
from tests.models.two_trees.support import FINE, arrays

# At these margins the default state lies beside the edge of the region where they bind.
BESIDE_THE_KINK = {"m2": 0.49}


@pytest.mark.parametrize(
    "origin",
    [
        {"gamma_a": 8.000008},
        {"gamma_a": 8.08, "m1": 0.707},
        {"gamma_a": 4.0, "gamma_b": 1.0, "rho": 0.04, "m1": 1.0, "m2": 1.0},
        {"intervals_x": 12, "intervals_y": 24},
        FINE,
    ],
)
@pytest.mark.parametrize("point", [{}, BESIDE_THE_KINK])
def test_warm_equals_cold(point, origin):
    state = copy.deepcopy(two_trees(**point | origin).state)
    warm, cold = two_trees(**point, warm_start=state), two_trees(**point)
    assert warm.moments == pytest.approx(cold.moments, rel=5 * two_trees.precision, abs=1e-9)


def test_a_near_start_saves_iterations_and_factorisations():
    cold = two_trees()
    warm = two_trees(gamma_a=8.001, warm_start=copy.deepcopy(cold.state))
    assert warm.iterations < cold.iterations
    mesh = Mesh(24, 48)
    assert warm.state.solutions[mesh].factors is cold.state.solutions[mesh].factors


def test_moving_the_state_needs_no_solve():
    moved = two_trees(x0=0.4, y0=0.7, warm_start=two_trees().state)
    assert moved.iterations == 0
    assert moved.moments == two_trees(x0=0.4, y0=0.7).moments


def test_refinement_adds_little_to_the_state():
    plain, refined = two_trees().state, two_trees(**BESIDE_THE_KINK).state
    assert len(refined.solutions) > len(plain.solutions)
    assert plain.nbytes < refined.nbytes < 2 * plain.nbytes


def test_factors_are_exact_when_no_fill_is_dropped():
    rows, columns = 6, 4
    generator = np.random.default_rng(0)
    stencils = generator.uniform(-1, 1, (3, rows, columns, 3, 3))
    stencils[..., 1, 1] = 9
    stencils[:, 0, :, 0] = stencils[:, -1, :, 2] = 0
    stencils[:, :, 0, :, 0] = stencils[:, :, -1, :, 2] = 0
    values = generator.normal(size=(3, rows, columns))
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(1, 2))
    right = (stencils * windows).sum(axis=(3, 4))
    assert Factors(stencils).solve(right) == pytest.approx(values, abs=1e-12)


SMOOTH_TREES = {"gamma_a": 10.0, "sigma1": 0.02, "sigma2": 0.025, "rho": 0.02}


@pytest.mark.parametrize("gamma_b", [1.0, 1.02, 1.1])
@pytest.mark.parametrize("params", [{"m2": 0.9, "rho": 0.02}, SMOOTH_TREES])
def test_no_sawtooth_when_gamma_b_is_near_one(gamma_b, params):
    """On the first mesh alone, so that refinement cannot hide a fault in the scheme.

    Central drift differences are 2% to 100% off here for γ_B above 1.
    """
    params = params | {"gamma_b": gamma_b}
    fine = arrays(**params, **FINE)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "accuracy is in doubt")
        coarse = arrays(**params, refinements=0)
    binding = np.s_[..., 20:81, 5:31]
    assert fine["shadow_cost_grid"][binding].max() < 0
    for name in ("shadow_cost_grid", "mpr_grid", "vol_grid"):
        np.testing.assert_allclose(coarse[name][binding], fine[name][binding], rtol=2e-3)


@pytest.mark.parametrize("y0", [0.05, 0.1, 0.25])
def test_moments_are_accurate_with_gamma_b_just_below_one(y0):
    outcome, error = audit(SMOOTH_TREES | {"gamma_b": 0.95, "y0": y0})
    assert outcome == "ok"
    assert error < 1


def test_an_inaccurate_mesh_is_refined_or_reported():
    reference = two_trees(**BESIDE_THE_KINK, intervals_x=96, intervals_y=384).moments
    assert not off_target(two_trees(**BESIDE_THE_KINK).moments, reference)
    with pytest.warns(UserWarning, match=r"to 24×48, moved .*shadow_cost by"):
        unrefined = two_trees(**BESIDE_THE_KINK, refinements=0).moments
    assert off_target(unrefined, reference)


def test_a_state_on_the_very_edge_is_reported():
    with pytest.warns(UserWarning, match="nearer to an edge than the 48×96 mesh"):
        two_trees(x0=1e-12, refinements=1)


def test_a_low_corner_yield_is_reported():
    with pytest.warns(UserWarning, match=r"nearly infinite.* = 0.0027 at the corner"):
        two_trees(gamma_b=1.0, rho=0.004)


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"gamma_a": 1.5}, "gamma_a = 1.5 is below gamma_b"),
        ({"sigma1": 0.0616, "sigma2": 0.0616}, r"1/pd_. = -.* \(x, y\) = \(., 0\)"),
        ({"mu1": 0.05}, r"1/pd_1 = -.* \(x, y\) = \(0, 1\)"),
        ({"gamma_b": 0.5, "rho": 0.03}, r"1/wc_b = -.* \(x, y\) = \(., 0\)"),
        ({"m1": 1.1}, "m1 = 1.1 is outside"),
        ({"y0": 1.0}, "y0 = 1.0 is outside"),
        ({"mu2": float("nan")}, "mu2 = nan is outside"),
    ],
)
def test_existence_conditions(params, reason):
    with pytest.raises(NoEquilibrium, match=reason):
        two_trees(**params)


def test_mesh_settings_are_integers():
    with pytest.raises(MomentcubeError, match=r"intervals_y = 48\.5 is not a whole number"):
        two_trees(intervals_y=48.5)


def test_a_solution_with_singular_loadings_is_refused():
    with pytest.raises(NotConverged, match=r"det Σ⁰ = -.*nearly infinite"):
        two_trees(**list(random_points(104))[-1], refinements=0)


def test_running_out_of_iterations_is_a_failure(monkeypatch):
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 2)
    with pytest.raises(NotConverged, match="after 2 iterations on the 48×96 mesh"):
        two_trees(refinements=1)


def test_a_refinement_that_stalls_leaves_the_coarser_answer_and_a_warning(monkeypatch):
    with pytest.warns(UserWarning, match="moved"):
        coarse = two_trees(**BESIDE_THE_KINK, refinements=0)
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="moved .* after 2 iterations on the 48×96 mesh"):
        assert two_trees(**BESIDE_THE_KINK, warm_start=coarse.state).moments == coarse.moments


def test_random_points_are_accurate_or_say_why_not():
    """The benchmark audits all 200 points; these are the first 60."""
    results = [audit(point) for point in random_points(60)]
    assert Counter(outcome for outcome, _ in results)["ok"] >= 55
    assert max(error for _, error in results) < 1


def test_a_second_process_compiles_nothing():
    two_trees()
    script = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    from momentcube_models.two_trees import two_trees
    two_trees()
print(len(compiled.buffer))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert result.stdout.split() == [b"0"]
