from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from momentcube._adapters.loaded_model import describe
from momentcube._core.names import match_name
from momentcube._study.grid_values import axis_labels

MODEL = describe(lambda x=None: {}, "model", None)


def labels(spec):
    return axis_labels(MODEL, "x", spec).tolist()


@given(
    st.integers(-999, 999), st.integers(-99, 99).filter(bool), st.integers(3, 60), st.integers(1, 5)
)
def test_even_grids_have_the_labels_that_a_person_would_type(start, step, count, places):
    typed = [float(Decimal(start + i * step).scaleb(-places)) for i in range(count)]
    stride = float(Decimal(step).scaleb(-places))
    assert labels({"from": typed[0], "to": typed[-1], "num": count}) == typed
    assert labels({"from": typed[0], "to": typed[-1], "step": stride}) == typed
    assert labels(np.linspace(typed[0], typed[-1], count)) == typed
    assert labels(np.arange(typed[0], typed[-1] + stride / 2, stride)) == typed


@given(st.lists(st.floats(-1e6, 1e6).map(lambda x: float(f"{x:.9g}")), min_size=1, unique=True))
def test_typed_labels_are_kept_exactly(values):
    assert labels(values) == values


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"from": 1e-3, "to": 10, "num": 5, "scale": "log"}, [0.001, 0.01, 0.1, 1.0, 10.0]),
        ({"from": 0, "to": 1, "step": 0.3}, [0.0, 0.3, 0.6, 0.9]),
        ({"from": 2, "to": 8, "num": 3}, [2, 5, 8]),
        (np.array([0.1, 0.7], dtype=np.float32), [0.1, 0.7]),
        ([1e-20, 0.5, 1.0], [1e-20, 0.5, 1.0]),
        ([np.pi, float("inf")], [np.pi, float("inf")]),
    ],
)
def test_particular_grids(spec, expected):
    assert repr(labels(spec)) == repr(expected)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("γ", "gamma"),
        ("λ", "lam"),
        ("lambda", "lam"),
        ("beta", "β"),
        ("σ₁", "sigma1"),
        ("Δr", "subsidy"),
        ("Γ", None),
    ],
)
def test_greek_letters_and_their_spellings(typed, name):
    symbols = {"gamma": "", "lam": "", "β": "", "sigma1": "", "subsidy": "Δr"}
    assert match_name(typed, symbols) == name
