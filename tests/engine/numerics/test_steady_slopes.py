import numpy as np
import pytest
from scipy.stats import norm

from momentcube._numerics.roughness import regress
from momentcube._numerics.steady_slopes import Line, jitter_covariance, measure_slopes


def measure(function, wide=0.05, widest=0.5, room=(9.0, 9.0)):
    """The slopes at zero, and the number of solves."""
    level = np.atleast_1d(function(0.0))
    unit, resolution = np.full(len(level), 0.01), 1e-15 * np.abs(level)
    probe = measure_slopes(Line(1e-4, wide, widest, room, 0.02, unit, resolution, True))
    solves = []
    try:
        offsets = next(probe)
        while True:
            solves += offsets
            offsets = probe.send(np.array([function(x) - level for x in offsets]))
    except StopIteration as finished:
        assert all(-room[0] <= x <= room[1] for x in solves)
        return finished.value, len(solves)


def test_a_gently_curved_moment_takes_four_solves():
    slopes, solves = measure(np.exp)
    assert slopes.values == pytest.approx(1, rel=1e-8) and solves == 4


@pytest.mark.parametrize("room", [(9.0, 9.0), (0.0, 9.0)], ids=["centred", "one-sided"])
@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda x: np.sin(60 * x), 60),
        (lambda x: np.exp(-(((x - 0.01) / 0.02) ** 2)), 50 * np.exp(-0.25)),
        (lambda x: 1 / (x + 0.03), -1 / 0.03**2),
        (lambda x: np.exp(-80 * x), -80),
    ],
    ids=["wave", "peak", "pole", "decay"],
)
def test_sharp_curvature_is_not_roughness(function, slope, room):
    slopes, _ = measure(function, room=room)
    assert not slopes.is_rough.any() and slopes.values == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("function", [lambda x: x + 3 * max(x - 0.02, 0), lambda x: x + (x > 0.02)])
def test_a_lone_kink_or_jump_leaves_the_slope_and_is_reported(function):
    slopes, _ = measure(function)
    assert slopes.values == pytest.approx(1) and not slopes.is_rough.any() and slopes.breaks > 0.5


def test_a_conditional_mean_has_its_trend_and_errors_that_cover_it():
    mills = norm.pdf(0.5) / norm.sf(0.5)
    misses = []
    for seed in range(40):
        draws = np.random.default_rng(seed).normal(size=5000)
        slopes, _ = measure(lambda x, draws=draws: (x + draws)[x + draws > 0.5].mean())
        assert slopes.is_rough.all()
        misses.append((slopes.values - (1 - mills * (mills - 0.5))) / slopes.errors)
    assert 0.6 < np.std(misses) < 1.5


def test_a_staircase_exposes_the_sawtooth_that_it_puts_in_another_moment():
    def moments(x):
        step = np.floor(x / 0.13 + 0.5) * 0.13  # flat across the wide step
        return np.array([step, 3 * x - 2 * step, np.exp(x)])

    slopes, _ = measure(moments, widest=2)
    assert slopes.is_rough.tolist() == [True, True, False]
    assert slopes.values == pytest.approx([1, 1, 1], rel=0.1)
    assert slopes.values[2] == pytest.approx(1, rel=1e-8)


def test_noise_that_moments_share_is_measured_with_its_correlation():
    generator = np.random.default_rng(0)
    lines = [
        measure(lambda x: x + 0.003 * generator.normal() * np.array([1, -2])) for _ in range(30)
    ]
    found = jitter_covariance([slopes for slopes, _ in lines])
    assert found == pytest.approx(0.003**2 * np.array([[1, -2], [-2, 4]]), rel=0.3)


@pytest.mark.parametrize("is_walk", [False, True])
def test_a_regressions_error_is_honest_under_noise_and_under_a_random_walk(is_walk):
    side = np.exp(-np.arange(7)[::-1] / 2)
    shocks = 0.05 * np.random.default_rng(1).normal(size=(15, 400))
    places = np.concatenate([-side[::-1], [0], side])
    if is_walk:
        shocks = np.cumsum(shocks * np.sqrt(np.diff(places, prepend=-1))[:, None], axis=0)
    rises = np.delete(np.expm1(places)[:, None] + shocks - shocks[7], 7, axis=0)
    fit = regress(np.delete(places, 7), rises, 0.1)
    assert 0.6 < np.sqrt(np.mean(((fit.slope - 1) / fit.error) ** 2)) < 1.4


def test_one_small_jump_that_gives_the_trends_slope_is_no_kink():
    slopes, _ = measure(lambda x: 2e-4 * np.floor(x / 2e-4 + 0.75))
    assert slopes.values == pytest.approx(1) and slopes.errors < 0.01 and slopes.kinks == 0
    kinked, _ = measure(lambda x: 2 * max(x, 0))
    assert kinked.values == pytest.approx(1) and kinked.kinks == pytest.approx(2)
