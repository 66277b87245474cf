import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from momentcube._numerics.boundary_tracing import Subdivision


def traced(truth, steps, known):
    boxes = Subdivision(truth.shape, steps)
    kinds = truth * known
    while (wanted := boxes.wanted(kinds)).any():
        kinds = np.where(wanted, truth, kinds)
    return boxes.completed(kinds), kinds != 0


@given(st.integers(0, 10_000))
def test_only_a_patch_without_any_known_cell_is_missed(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 30, random.integers(1, 4))
    field = ndimage.gaussian_filter(random.normal(size=shape), random.uniform(1, 5))
    truth = (1 << np.digitize(field, np.quantile(field, [0.1, 0.8]))).astype(np.uint8)
    steps = random.integers(2, 12, len(shape))
    found, known = traced(truth, steps, random.random(shape) < 0.002)
    assert found.all() and known[tuple(slice(None, None, step) for step in steps)].all()
    # Along an axis of two labels, each is a slice of its own.
    touching = np.ones([3] * len(shape))
    for axis in np.flatnonzero(shape < 3):
        touching[(slice(None),) * axis + ([0, 2],)] = 0
    for kind in (1, 2, 4):
        patches = ndimage.label(truth == kind, touching)[0]
        seen = np.isin(patches, patches[known]) & (patches > 0)
        assert (found[seen] == kind).all()


def test_a_thread_is_followed_and_the_order_of_solving_does_not_matter():
    truth = np.ones((65, 65), np.uint8)
    truth[:10, :10] = truth[5, :60] = 2
    found, known = traced(truth, [16, 16], False)
    assert (found == truth).all() and known.mean() < 0.15
    some = known & (np.random.default_rng(0).random(truth.shape) < 0.5)
    assert (traced(truth, [16, 16], some)[1] == known).all()
