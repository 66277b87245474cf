import threading
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from momentcube._runtime.host.state_cache import StateCache, copy_state, state_bytes


@dataclass(frozen=True)
class Factorised:
    values: np.ndarray
    parts: list


def test_the_cache_stays_within_its_bytes_and_keeps_the_newest():
    cache = StateCache(most_bytes=100_000)
    for index in range(50):
        cache.add(np.array([index / 50]), {"values": np.full(1000, index)})
        assert cache.bytes <= 100_000
    assert 10 <= len(cache) <= 12
    assert cache.nearest(np.array([0.9]))["values"][0] == 45
    assert cache.nearest(np.array([0.0]))["values"][0] == 50 - len(cache)


def test_the_cache_stays_within_its_count():
    cache = StateCache(most_states=4)
    for index in range(10):
        cache.add(np.array([index / 10]), index)
    assert cache.nearest(np.array([0.0])) == 6


def test_factorisations_are_weighed_and_shared_while_the_rest_is_copied():
    lu = scipy.sparse.linalg.splu(scipy.sparse.identity(10_000, format="csc"))
    state = Factorised(np.zeros(10), [lu, threading.Lock(), np.zeros(5)])
    assert state_bytes(state) > 8 * lu.nnz
    copied = copy_state(state)
    copied.values[0] = copied.parts[2][0] = 1
    assert copied.parts[0] is lu
    assert state.values[0] == state.parts[2][0] == 0


def test_a_view_weighs_as_much_as_the_array_that_it_keeps_alive():
    assert state_bytes(np.zeros(100_000)[:1]) >= 800_000
