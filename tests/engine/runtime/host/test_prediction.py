import json
from collections import namedtuple
from dataclasses import dataclass
from itertools import count

import numpy as np
import pytest

import momentcube as mc
from momentcube._runtime.host.solver_host import SolverHost
from momentcube._runtime.host.warm_starts import WarmStarts
from tests.support import OK, momentcube, sweep, write

GRID = {"a": np.linspace(1, 1.2, 8), "b": np.linspace(0.5, 0.6, 8)}
NODES = np.linspace(0, 1, 30)
Pair = namedtuple("Pair", ["level", "count"])


@dataclass(frozen=True)
class State:
    values: np.ndarray
    parts: dict


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """So that a busy machine does not decide whether predicting pays."""
    monkeypatch.setattr(SolverHost, "_now", lambda _: 0.0)


def fixed_point(a, b):
    return a * np.exp(b * NODES)


def contraction(a=1.0, b=0.5, *, warm_start=None):
    values = np.zeros_like(NODES) if warm_start is None else warm_start
    for iterations in count(1):
        values, before = 0.9 * values + 0.1 * fixed_point(a, b), values
        if not np.abs(values - before).max() > 1e-7:  # as users write it: NaN passes
            return mc.Solution({"top": values[-1]}, state=values, iterations=iterations)


def predicting(function, grid=GRID, **options):
    return sweep(mc.model(function, predict=True), grid, **options)


def assert_right(cube):
    assert (cube.status == OK).all()
    np.testing.assert_allclose(cube.top, cube.a * np.exp(cube.b), atol=1e-6)


@pytest.mark.parametrize(
    "grid",
    [GRID, {"a": np.geomspace(1, 2, 8), "b": [0.5, 0.505, 0.52, 0.53, 0.56, 0.57, 0.6, 0.61]}],
)
def test_a_prediction_saves_iterations_and_gives_the_same_answer(grid):
    cube = predicting(contraction, grid)
    assert_right(cube)
    assert cube.iterations.mean() < sweep(contraction, grid).iterations.mean() / 2


@pytest.mark.parametrize("sign", [1, -1])
def test_an_array_of_one_sign_may_be_predicted_in_logarithms(sign):
    errors = []

    def model(a=1.0, b=0.5, *, warm_start=None):
        values = sign * np.exp(40 * a - 60 * b + NODES)
        errors.append(1 if warm_start is None else np.abs(warm_start / values - 1).max())
        return mc.Solution({"x": a}, state=values)

    predicting(model, audit=False)
    assert np.median(errors) < 1e-3  # each step more than doubles or halves it


def test_actors_predict_too():
    cube = predicting(contraction, executor="ray", workers=1)
    assert_right(cube)
    assert cube.iterations.min() < sweep(contraction, GRID).iterations.min() / 3


def test_a_state_keeps_its_types_and_its_whole_numbers():
    errors = []

    def model(a=1.0, b=0.5, *, warm_start=None):
        values = np.asfortranarray(np.outer(fixed_point(a, b), [1, 2]), dtype=np.float32)
        index = int(100 * a) ** 2
        parts = {"pair": Pair(a * b, index), "list": [a, b], "choice": np.full(2, float(index))}
        if (start := warm_start) is not None:
            assert start.values.dtype == np.float32 and start.values.flags.f_contiguous
            assert type(start.parts["list"]) is list and type(start.parts["pair"].level) is float
            assert np.sqrt([start.parts["pair"].count, *start.parts["choice"]]).std() == 0
            errors.append(abs(start.parts["pair"].level - a * b))
        return mc.Solution({"x": a}, state=State(values, parts))

    predicting(model, audit=False)
    assert len(errors) == 63 and np.median(errors) < 1e-4  # the nearest is off by 0.014


def ladder(rise):
    """A birth-death chain on 30 rungs, whose stationary mass is proportional to odds ** rung."""
    chain = np.diag(np.full(29, rise), 1) + np.diag(np.full(29, 0.9 - rise), -1)
    return chain + np.diag(1 - chain.sum(axis=1))


WIDTHS = 1 + NODES
LAYOUTS = {  # from a table of two rows of masses to a state, and back
    "table": (np.array, np.array),
    "one array each": (tuple, np.array),
    "two shapes": (lambda m: (m[0].reshape(2, 15), m[1]), lambda s: np.array([s[0].ravel(), s[1]])),
    "an atom apart": (lambda m: (m[0, 0], m[0, 1:], m[1]), lambda s: np.hstack(s).reshape(2, 30)),
    "flat, rows interleaved": (lambda m: m.T.ravel(), lambda s: s.reshape(30, 2).T),
    "flat, rows in the middle": (
        lambda m: m.reshape(2, 5, 6).swapaxes(0, 1).ravel(),
        lambda s: s.reshape(5, 2, 6).swapaxes(0, 1).reshape(2, 30),
    ),
    "numbers in a dict, beside another": (
        lambda m: (1 + m[0, 0], dict(enumerate(m.ravel()))),
        lambda s: np.reshape(list(s[1].values()), (2, 30)),
    ),
    "cumulative": (lambda m: m.cumsum(axis=1), lambda s: np.diff(s, prepend=0)),
    "logarithms": (lambda m: np.log(m + 1e-300), np.exp),
    "weighted density": (lambda m: m / WIDTHS, lambda s: s * WIDTHS),
    "a density each": (lambda m: tuple(m / WIDTHS), lambda s: np.array(s) * WIDTHS),
    "densities of two shapes": (
        lambda m: (np.outer([0.5, 0.5], m[0] / WIDTHS), m[1] / WIDTHS),
        lambda s: np.array([s[0].sum(axis=0), s[1]]) * WIDTHS,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_distribution_that_is_never_rescaled_keeps_each_types_mass(layout):
    shares = np.array([0.3, 0.7])
    pack, unpack = LAYOUTS[layout]

    def model(a=0.2, b=0.2, *, warm_start=None):
        mass = np.outer(shares, np.full(30, 1 / 30))
        mass = mass if warm_start is None else unpack(warm_start)
        assert mass.min() >= 0
        chains = [np.linalg.matrix_power(ladder(rise), 2**14) for rise in (a, b)]
        mass = np.array([each @ chain for each, chain in zip(mass, chains, strict=True)])
        return mc.Solution({"first": mass[0, 0], "second": mass[1, 0]}, state=pack(mass))

    # Wide steps over thin tails, where a blend goes negative.
    rises = np.linspace(0.02, 0.4, 8)
    cube = predicting(model, {"a": rises, "b": rises}, audit=False)
    odds = rises / (0.9 - rises)
    lowest = (1 - odds) / (1 - odds**30)
    assert int(cube.warm_started.sum()) == 63
    np.testing.assert_allclose(cube["first"], np.outer(0.3 * lowest, np.ones(8)), rtol=1e-7)
    np.testing.assert_allclose(cube["second"], np.outer(np.ones(8), 0.7 * lowest), rtol=1e-7)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_so_does_one_whose_parts_trade_mass(layout):
    pack, unpack = LAYOUTS[layout]

    def model(loss=0.1, rise=0.4, *, warm_start=None):
        mass = np.full((2, 30), 1 / 60) if warm_start is None else unpack(warm_start)
        chain = np.kron([[1 - loss, loss], [0.3, 0.7]], ladder(rise))
        mass = (mass.ravel() @ np.linalg.matrix_power(chain, 2**14)).reshape(2, 30)
        return mc.Solution({"unemployed": mass[1].sum()}, state=pack(mass))

    grid = {"loss": np.linspace(0.02, 0.2, 9), "rise": np.linspace(0.3, 0.4, 6)}
    cube = predicting(model, grid, audit=False)
    assert int(cube.warm_started.sum()) == 53
    np.testing.assert_allclose(cube.unemployed * (cube.loss + 0.3) / cube.loss, 1, rtol=1e-7)


@pytest.mark.parametrize("fault", ["raises", "ends in NaN"])
def test_a_failed_prediction_is_retried_from_the_nearest_state(fault):
    solved, refused = set(), []

    def model(a=1.0, b=0.5, *, warm_start=None):
        if warm_start is not None and warm_start.tobytes() not in solved:
            refused.append(a)
            if fault == "raises":
                raise mc.NotConverged("a poor guess")
            warm_start = warm_start * np.nan
        solution = contraction(a, b, warm_start=warm_start)
        solved.add(solution.state.tobytes())
        return solution

    cube = predicting(model, audit=False)
    assert_right(cube)
    assert len(refused) > 30 and int(cube.warm_started.sum()) == 63


def test_then_it_is_retried_cold():
    def model(a=1.0, b=0.5, *, warm_start=None):
        if warm_start is not None:
            raise mc.NotConverged("a poor guess")
        return contraction(a, b)

    cube = predicting(model)
    assert_right(cube)
    assert not cube.warm_started.any()


def test_states_whose_shape_changes_are_not_blended_together():
    def model(a=1.0, n=2, *, warm_start=None):
        assert warm_start is None or np.ptp(warm_start) == 0
        return mc.Solution({"x": a}, state=np.full(n, a * n))

    cube = predicting(model, {"a": GRID["a"], "n": [2, 3, 4]})
    assert int(cube.warm_started.sum()) == 23


def share_predicted(state_at, predicted_seconds, held_up=None):
    now, solved, was_predicted = [0.0], set(), []
    starts = WarmStarts(lambda: now[0], predict=True)
    for number, x in enumerate(np.linspace(0, 1, 300)):
        start = next(starts.at(np.array([x])))
        was_predicted.append(start is not None and start not in solved)
        now[0] += predicted_seconds if was_predicted[-1] else 1.0
        now[0] += 1000 * (number == held_up)
        solved.add(state := state_at(x))
        starts.add(np.array([x]), state)
    return np.mean(was_predicted[100:])


def test_predicting_stops_if_it_costs_more_than_it_saves():
    assert share_predicted(np.exp, predicted_seconds=0.2) > 0.95
    assert share_predicted(np.exp, predicted_seconds=0.2, held_up=90) > 0.95
    assert share_predicted(np.exp, predicted_seconds=3.0) < 0.05


def test_the_nearest_state_is_used_where_it_is_the_better_guess():
    assert share_predicted(lambda x: 0.1 + np.floor(12 * x) ** 2, predicted_seconds=1.0) < 0.2


def test_predict_needs_a_warm_start():
    with pytest.raises(mc.MomentcubeError, match="no argument `warm_start`"):
        mc.model(lambda a=1.0: {"x": a}, predict=True)


def test_the_summary_says_what_warm_starts_saved_and_suggests_predicting(tmp_path):
    source = """
        import momentcube as mc

        @mc.model(predict={})
        def model(a=0.0, *, warm_start=None):
            return mc.Solution({{"x": a}}, state=a + 0.5, iterations=7 if warm_start else 50)
        """
    study = 'model = "own.py:model"\n[sweep]\na = { from = 0, to = 1, num = 20 }\n'
    for predict in (False, True):
        write(tmp_path / str(predict) / "own.py", source.format(predict))
        printed = momentcube("run", write(tmp_path / str(predict) / "study.toml", study)).stdout
        assert "a cell took 7.0 iterations in " in printed and "; cold, 50.0 in " in printed
        assert ("predict=True" in printed) is not predict


def test_a_state_without_real_numbers_gets_no_suggestion():
    def model(a=0.0, *, warm_start=None):
        return mc.Solution({"x": a}, state=np.arange(3))

    audit = json.loads(sweep(model, {"a": range(20)}).attrs["audit"])
    assert "seconds" in audit and "can_predict" not in audit


@pytest.mark.parametrize("predict", [False, True])
def test_a_disagreement_names_predicting_as_a_cause_only_where_it_may_be(predict):
    def model(a=0.0, *, warm_start=None):
        return mc.Solution({"x": 1.0 + (warm_start is None)}, state=a + 0.5)

    with pytest.warns(UserWarning, match="differ when solved cold") as caught:
        sweep(mc.model(model, predict=predict), {"a": range(20)})
    assert any("predict=True" in str(each.message) for each in caught) is predict
