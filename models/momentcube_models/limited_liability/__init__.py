"""Chien and Lustig, "The Market Price of Aggregate Risk and the Wealth Distribution"."""

from momentcube_models.limited_liability.model import limited_liability

__all__ = ["limited_liability"]
