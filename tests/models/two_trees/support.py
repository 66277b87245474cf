"""Shared by the tests of `two_trees`."""

import inspect

from momentcube_models.two_trees import two_trees
from momentcube_models.two_trees.parameters import Economy

FINE = {"intervals_x": 48, "intervals_y": 192}
UNEQUAL_TREES = {"mu1": 0.015, "mu2": 0.021, "sigma1": 0.03, "sigma2": 0.045, "rho": 0.02}


def economy(**changes):
    defaults = inspect.signature(two_trees.function).parameters
    return Economy(*(float(changes.get(n, defaults[n].default)) for n in Economy._fields))


def arrays(**params):
    return {name: build().values for name, build in two_trees(**params).arrays.items()}
