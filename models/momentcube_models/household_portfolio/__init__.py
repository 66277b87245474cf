"""Life-cycle portfolio choice under a margin constraint.

Problem (23) of the online appendix to Roche, Tompaidis and Yang, "Why does junior put all his
eggs in one basket?" (Journal of Financial Economics, 2013). The defaults are illustrative.
"""

from momentcube_models.household_portfolio.model import household_portfolio
from momentcube_models.household_portfolio.published import REPLICATION

__all__ = ["household_portfolio"]

# Raise this when any number changes: stores of another version then refuse to grow.
RESULTS_VERSION = 1

household_portfolio.replication = REPLICATION  # here, because a published case may solve the model
