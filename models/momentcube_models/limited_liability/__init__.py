"""Chien and Lustig, "The Market Price of Aggregate Risk and the Wealth Distribution"."""

from .model import limited_liability

__all__ = ["limited_liability"]
