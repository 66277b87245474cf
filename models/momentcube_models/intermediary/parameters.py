"""The parameters, and the existence conditions that can be checked before solving."""

from typing import NamedTuple

from momentcube.contract import NoEquilibrium, Parameter

_POSITIVE = "(0, inf)"
_NOT_NEGATIVE = "[0, inf)"

PARAMETERS = {
    "m": Parameter("m", "cap on outside equity, over specialist wealth", _POSITIVE, (2, 10)),
    "lam": Parameter("λ", "share of household wealth that stays in bonds", "(0, 1)", (0.4, 0.8)),
    "g": Parameter("g", "growth rate of dividends", "(-inf, inf)", (0.005, 0.03)),
    "sigma": Parameter("σ", "volatility of dividends", _POSITIVE, (0.05, 0.13)),
    "rho": Parameter("ρ", "everyone's rate of time preference", _POSITIVE, (0.03, 0.07)),
    "gamma": Parameter("γ", "specialists' relative risk aversion", "[1, inf)", (1, 3)),
    "labor": Parameter("l", "ratio of labor income to dividends", _POSITIVE, (0.7, 2)),
    "subsidy": Parameter(
        "Δr", "policy: cut in intermediaries' borrowing rate", _NOT_NEGATIVE, (0, 0.02)
    ),
    "purchase": Parameter(
        "s", "policy: share of the asset that the government buys", _NOT_NEGATIVE, (0, 0.15)
    ),
    "injection": Parameter("Δm", "policy: public equity, as a rise in m", _NOT_NEGATIVE, (0, 3)),
    "injection_ramp": Parameter(
        "δ", "distance in y over which the injection builds up", _POSITIVE, (0.1, 0.6)
    ),
    "crisis_premium": Parameter(
        "π₀", "risk premium when the policies are announced", _POSITIVE, (0.08, 0.15)
    ),
}


class Economy(NamedTuple):
    """The parameters that shape the equilibrium. All are floats, so kernels compile once."""

    m: float
    lam: float
    g: float
    sigma: float
    rho: float
    gamma: float
    labor: float
    subsidy: float
    purchase: float
    injection: float
    injection_ramp: float

    @property
    def y_max(self) -> float:
        """The paper's y_b: the state at which households consume all output."""
        return (1 + self.labor) / self.rho

    def without_policy(self) -> "Economy":
        return self._replace(subsidy=0.0, purchase=0.0, injection=0.0)


def check_existence(economy: Economy) -> None:
    """Raise `NoEquilibrium` if the parameters alone rule an equilibrium out.

    The paper's inequality (28) is not among the conditions: it only signs 1 + l F'(0), and the
    solution is smooth where it turns.
    """
    gamma, m = economy.gamma, economy.m
    kappa = economy.rho + (gamma - 1) * (economy.g - gamma * economy.sigma * economy.sigma / 2)
    if not kappa > 0:
        raise NoEquilibrium(
            "specialists' utility is unbounded: rho + (gamma - 1) (g - gamma sigma^2 / 2) "
            f"= {kappa:.4g} must be positive"
        )
    risk_share = (m + economy.injection + economy.purchase) / (1 + m + economy.injection)
    wealth_share = m / (1 + m - economy.lam)
    if economy.purchase + economy.injection > 0 and not risk_share < wealth_share:
        raise NoEquilibrium(
            f"households stop being net lenders: with purchase = {economy.purchase:g} and "
            f"injection = {economy.injection:g} they bear {risk_share:.4g} of the risk, which "
            f"must be below their share of wealth at the constraint, {wealth_share:.4g}"
        )
