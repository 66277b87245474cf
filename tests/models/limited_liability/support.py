"""Shared by the tests of `limited_liability`."""

import functools
from dataclasses import replace

from benchmarks.limited_liability import DEFAULTS
from momentcube_models.limited_liability import limited_liability
from momentcube_models.limited_liability.economy import solve_economy
from momentcube_models.limited_liability.solver import Accuracy


@functools.cache
def solved(**params):
    return limited_liability(**params)


def array(solution, name):
    return solution.arrays[name]().values


def solve_with(accuracy=None, warm_start=None, **params):
    """Return the solution and the equilibrium behind it, at any accuracy and without warnings."""
    return solve_economy(replace(DEFAULTS, **params), warm_start, accuracy or Accuracy())
