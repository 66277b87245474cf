"""The paper's Section 6 experiment: policies are announced, unexpectedly, in a crisis."""

import math
from typing import NamedTuple

from momentcube_models.intermediary.distribution import Distribution
from momentcube_models.intermediary.equilibrium import Equilibrium

LONGEST_RECOVERY = 1000.0


class Announcement(NamedTuple):
    """The specialists' share of wealth just before, and the economy just after."""

    specialist_share: float = math.nan
    depth: float = math.nan
    premium: float = math.nan
    price_jump: float = math.nan


def announce(baseline: Equilibrium, policy: Equilibrium, crisis_premium: float) -> Announcement:
    """Start where the premium without policy reaches π₀, and reprice the households' portfolio.

    They hold θ₀ of the asset and b₀ in bonds, so the state jumps to y₁ = θ₀ F(y₁) + b₀.
    """
    start = baseline.first_reaching(crisis_premium)
    if math.isnan(start):
        return Announcement()
    before = baseline.at(start)
    if policy is baseline:
        return Announcement(before.specialist_share, start, crisis_premium, 0.0)
    bonds = before.y - before.risk_share * before.price_dividend
    depth = policy.state_of_portfolio(before.risk_share, bonds)
    after = policy.at(depth)
    price_jump = after.price_dividend / before.price_dividend - 1
    return Announcement(before.specialist_share, depth, after.risk_premium, price_jump)


def recovered_state(policy: Equilibrium, announcement: Announcement, premium: float) -> float:
    """The greatest depth, up to that after the announcement, with π ≤ `premium`; NaN if none."""
    if announcement.premium <= premium:
        return announcement.depth
    crossings = policy.crossings(premium)
    return max((depth for depth in crossings if depth <= announcement.depth), default=math.nan)


def recovery_time(distribution: Distribution, start: float, end: float) -> float:
    """Mean years between two depths; NaN if either does not exist or the wait is too long."""
    if math.isnan(start) or math.isnan(end):
        return math.nan
    years = distribution.passage_time(start, end)
    return years if years <= LONGEST_RECOVERY else math.nan
