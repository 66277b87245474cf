"""Edmond and Weill, "Aggregate Implications of Micro Asset Market Segmentation" (2012)."""

from momentcube_models.segmented_markets.model import segmented_markets

__all__ = ["segmented_markets"]
