"""Chien and Lustig, "The Market Price of Aggregate Risk and the Wealth Distribution"."""

from momentcube_models.limited_liability.model import limited_liability
from momentcube_models.limited_liability.published import REPLICATION

__all__ = ["limited_liability"]

# Raise this when any number changes: stores of another version then refuse to grow.
RESULTS_VERSION = 1

limited_liability.replication = REPLICATION  # here, because a published case may solve the model
