"""Edmond and Weill, "Aggregate Implications of Micro Asset Market Segmentation" (2012)."""

from momentcube_models.segmented_markets.model import segmented_markets
from momentcube_models.segmented_markets.published import REPLICATION

__all__ = ["segmented_markets"]

# Raise this when any number changes: stores of another version then refuse to grow.
RESULTS_VERSION = 1

segmented_markets.replication = REPLICATION  # here, because a published case may solve the model
