"""The root of the exception family, and the two failures that a model reports."""


class MomentcubeError(Exception):
    """Any error that a user can cause."""


class NoEquilibrium(MomentcubeError):
    """The economy has no equilibrium at these parameters. The message says why."""


class NotConverged(MomentcubeError):
    """An equilibrium may exist, but the solver did not find it."""
