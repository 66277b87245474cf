"""What a model is given is what a direct call would give it."""

import functools
from dataclasses import dataclass

import numpy as np
import pytest

import momentcube as mc
from tests.support import sweep, write


@dataclass(frozen=True)
class Tax:
    rate: float


def simulate(x=1.0, seed=42):
    return {"seed_used": seed}


def test_a_seed_may_be_bound_fixed_or_swept():
    assert sweep(functools.partial(simulate, seed=7), {"x": [1]}).seed_used.item() == 7
    assert sweep(simulate, {"x": [1]}, fixed={"seed": 8}).seed_used.item() == 8
    assert sweep(simulate, {"x": [1]}, seed=9).seed_used.item() == 9
    assert sweep(simulate, {"seed": [1, 2, 3]}).seed_used.values.tolist() == [1, 2, 3]
    assert mc.solve(functools.partial(simulate, seed=7)).moments["seed_used"] == 7


@pytest.mark.parametrize(
    ("default", "given", "kind"),
    [
        ((0.1, 0.2), (0.3, 0.4), tuple),
        ((0.1, 0.2), [0.3, 0.4], tuple),
        ([0.1, 0.2], (0.3, 0.4), list),
        ((0.1, 0.2), np.array([0.3, 0.4]), np.ndarray),
        (np.zeros(2), [0.3, 0.4], np.ndarray),
        (None, [0.3, 0.4], np.ndarray),
    ],
)
def test_a_sequence_arrives_as_the_defaults_type(default, given, kind):
    def model(x=1.0, rates=default):
        return {"is_right": type(rates) is kind and list(rates) == [0.3, 0.4]}

    assert sweep(model, {"x": [1]}, fixed={"rates": given}).is_right.item()


def test_a_study_files_list_is_an_array(tmp_path):
    write(tmp_path / "model.py", "def m(x=1.0, w=(1, 2)):\n    return {'y': sum(x * w)}")
    study = 'model = "model.py:m"\n[fixed]\nw = [3, 4]\n[sweep]\nx = [0.5]'
    assert mc.run(write(tmp_path / "s.toml", study), progress=False).y.item() == 3.5


@pytest.mark.parametrize(
    ("first", "second", "read"),
    [
        ({"a": 2}, {"a": 3}, lambda p: p["a"]),
        (Tax(2), Tax(3), lambda p: p.rate),
        (lambda: 2, lambda: 3, lambda p: p()),
    ],
)
def test_an_object_may_be_fixed_and_another_is_another_study(store, first, second, read):
    def model(x, p):
        return {"y": x * read(p)}

    for values in ([1], [1, 2]):
        assert sweep(model, {"x": values}, fixed={"p": first}, out=store).y[0] == 2
    with pytest.raises(mc.MomentcubeError, match=r"different study: p was.*overwrite=True"):
        sweep(model, {"x": [1]}, fixed={"p": second}, out=store)
