"""He and Krishnamurthy, "Intermediary Asset Pricing" (NBER Working Paper 14517, July 2010)."""

from momentcube_models.intermediary.model import intermediary
from momentcube_models.intermediary.published import REPLICATION

__all__ = ["intermediary"]

# Raise this when any number changes: stores of another version then refuse to grow.
RESULTS_VERSION = 1

intermediary.replication = REPLICATION  # here, because a published case may solve the model
