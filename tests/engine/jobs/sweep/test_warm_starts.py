import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momentcube as mc
from momentcube._core.solve_order import snake
from tests.support import NOT_CONVERGED, OK, sweep


def neighbour(a=0.0, b=0.0, kind="x", *, warm_start=None):
    """Reports the point whose state it received, and scribbles on that state."""
    start = warm_start or {"a": np.nan, "b": np.nan, "kind": kind, "used": False}
    assert not start["used"] and start["kind"] == kind
    start["used"] = True
    state = {"a": a, "b": b, "kind": kind, "used": False}
    return mc.Solution({"from_a": start["a"], "from_b": start["b"]}, state=state, iterations=3)


def test_each_cell_starts_from_an_adjacent_one_in_its_own_category():
    cube = sweep(neighbour, {"a": [3, 0, 2, 1], "b": range(6), "kind": ["x", "y"]}, audit=False)
    assert (cube.status == OK).all() and (cube.iterations == 3).all()
    assert (~cube.warm_started).sum(["a", "b"]).values.tolist() == [1, 1]
    steps = abs(cube.from_a - cube.a) + abs(cube.from_b - cube.b)
    assert (steps.values[cube.warm_started.values] == 1).all()


def test_scattered_points_start_from_near_ones():
    points = pd.DataFrame(np.random.default_rng(0).random((400, 2)), columns=["a", "b"])
    cube = sweep(neighbour, points, audit=False)
    # Two random points are 0.52 apart on average, and a nearest neighbour 0.025.
    assert np.hypot(cube.from_a - cube.a, cube.from_b - cube.b).mean() < 0.06


def test_warm_starts_can_be_turned_off():
    cube = sweep(neighbour, {"a": range(4)}, warm_start=False)
    assert not cube.warm_started.any() and cube.from_a.isnull().all()


@pytest.mark.parametrize("failure", [mc.NotConverged, mc.NoEquilibrium, ValueError])
def test_a_failed_warm_start_is_retried_cold(failure):
    def model(a=0.0, *, warm_start=None):
        if a == 2 and warm_start is not None:
            raise failure("a bad start")
        return mc.Solution({"x": a}, state=a)

    cube = sweep(model, {"a": range(4)})
    assert (cube.status == OK).all() and not any(cube.message.values)
    assert cube.warm_started.values.tolist() == [False, True, False, True]


def test_a_failed_solve_passes_on_nothing():
    def model(a=0.0, *, warm_start=None):
        state = np.zeros(1) if warm_start is None else warm_start
        received, state[0] = state[0], a
        if a == 2:
            raise mc.NotConverged("diverged")
        return mc.Solution({"received": received}, state=state)

    cube = sweep(model, {"a": [1, 2, 3]}, audit=False)
    assert cube.status.values.tolist() == [OK, NOT_CONVERGED, OK]
    assert cube.received.values[2] == 1


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.randoms())
def test_the_snake_visits_every_cell_once_by_single_steps(shape, random):
    order = random.sample(range(len(shape)), len(shape))
    path = np.column_stack(snake(shape, order))
    assert sorted(map(tuple, path)) == list(np.ndindex(*shape))
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()
