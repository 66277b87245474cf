import numpy as np
import pytest

from momentcube._numerics import finite_differences as fd


@pytest.mark.parametrize("offsets", [(0.1, -0.1), (0.1, 0.2), (-0.3, -0.05)])
def test_a_parabola_has_its_exact_slope_from_any_two_offsets(offsets):
    rises = [3 * x - 7 * x**2 for x in offsets]
    assert fd.parabola_slope(offsets, rises) == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize(
    ("room", "first"), [((9, 9), -2), ((0, 9), 0), ((1.5, 9), -1), ((9, 0), -4)]
)
def test_a_stencil_keeps_to_its_room_and_its_error_covers_the_truth(room, first):
    offsets = fd.stencil_offsets(*room)
    assert offsets.tolist() == list(range(first, first + 5))
    slope, error = fd.stencil_slope(offsets, np.exp(0.01 * offsets), 0.01, 1e-15)
    assert abs(slope - 1) < min(error, 1e-8) and error < 1e-4
