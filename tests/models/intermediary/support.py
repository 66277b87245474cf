"""What the intermediary model's tests share."""

import inspect

import numpy as np

from momentcube_models.intermediary import intermediary
from momentcube_models.intermediary.equilibrium import Equilibrium
from momentcube_models.intermediary.parameters import Economy

DEFAULTS = {
    name: argument.default for name, argument in inspect.signature(intermediary).parameters.items()
}
ALL_POLICIES = {"subsidy": 0.01, "purchase": 0.08, "injection": 1.0}


def moments(**params):
    return intermediary(**params).moments


def equilibrium(**params):
    economy = Economy(*(float((DEFAULTS | params)[name]) for name in Economy._fields))
    state = intermediary(**params).state
    return Equilibrium(economy, state.policy or state.baseline)


def depth_of(solved, y):
    return -np.log1p(-np.asarray(y) / solved.economy.y_max)


def assert_same(actual, expected, tolerance):
    """The same NaNs, and otherwise agreement relative to |value| + 0.001."""
    names = list(expected)
    np.testing.assert_allclose(
        [actual[name] for name in names],
        [expected[name] for name in names],
        rtol=tolerance,
        atol=tolerance / 1000,
    )
