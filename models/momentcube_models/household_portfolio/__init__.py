"""Life-cycle portfolio choice under a margin constraint.

Problem (23) of the online appendix to Roche, Tompaidis and Yang, "Why does junior put all his
eggs in one basket?" (Journal of Financial Economics, 2013). The defaults are illustrative.
"""

from momentcube_models.household_portfolio.model import household_portfolio

__all__ = ["household_portfolio"]
