import numpy as np
import pytest
from scipy import special

from momentcube._numerics.polynomial_chaos import expand, orthonormal_polynomials, weighted_design

RULE = np.polynomial.legendre.leggauss(64)


def legendre_basis(points):
    return np.array([orthonormal_polynomials(2 * x - 1, *RULE) for x in points.T])


def test_the_polynomials_are_legendres_and_hermites():
    x, degrees = np.linspace(-1, 1, 7), np.arange(21)[:, None]
    legendre = special.eval_legendre(degrees, x) * np.sqrt(2 * degrees + 1)
    np.testing.assert_allclose(orthonormal_polynomials(x, *RULE), legendre, atol=1e-10)
    hermite = special.eval_hermitenorm(degrees, 3 * x) / np.sqrt(special.factorial(degrees))
    found = orthonormal_polynomials(3 * x, *special.roots_hermitenorm(64))
    np.testing.assert_allclose(found, hermite, atol=1e-10)


def test_weighted_points_are_uniform_and_reach_further_into_corners():
    points, weights = weighted_design(3, 2**14, seed=0)
    in_corner = (points < 0.1).all(axis=1)
    assert weights.mean() == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(np.average(points**4, axis=0, weights=weights), 0.2, atol=1e-3)
    assert np.mean(weights * in_corner) == pytest.approx(0.001, rel=0.1)
    assert in_corner.mean() > 0.004


def test_noise_is_not_fitted_away():
    points, weights = weighted_design(6, 512, seed=0)
    noise = np.random.default_rng(0).normal(size=512)
    basis = legendre_basis(points)
    assert expand(basis, noise, weights).error > 0.98
    signal = 3 * np.sqrt(12) * points[:, 0]  # nine times the noise's variance
    assert expand(basis, signal + noise, weights).error == pytest.approx(0.1, rel=0.2)


def test_an_interaction_is_found_among_many_parameters_that_do_nothing_alone():
    points, weights = weighted_design(30, 256, seed=0)
    x = np.sqrt(12) * (points.T - 0.5)
    found = expand(legendre_basis(points), x[0] + 2 * x[7] * x[21], weights)
    np.testing.assert_allclose(found.first_order, np.eye(30)[0] / 5, atol=1e-3)
    np.testing.assert_allclose(found.total_order[[0, 7, 21]], [0.2, 0.8, 0.8], atol=1e-3)
