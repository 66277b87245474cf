"""He and Krishnamurthy, "Intermediary Asset Pricing" (NBER Working Paper 14517, July 2010)."""

from momentcube_models.intermediary.model import intermediary

__all__ = ["intermediary"]
