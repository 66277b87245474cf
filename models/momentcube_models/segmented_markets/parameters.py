"""The parameters, all monthly, and the conditions for an equilibrium."""

import math
from dataclasses import dataclass, fields

from momentcube.contract import NoEquilibrium, Parameter
from momentcube_models._numerics.settings import whole_number

# Without a cap, lognormal volatility would give local dividends an infinite variance.
VOLATILITY_CAP = 2.0

_POSITIVE = "(0, inf)"
_REAL = "(-inf, inf)"

PARAMETERS = {
    "lam": Parameter("λ", "share of local risk that a trader keeps", "[0, 1)", (0.05, 0.6)),
    "gamma": Parameter("γ", "relative risk aversion", _POSITIVE, (1.0, 8.0)),
    "beta": Parameter("β", "monthly discount factor", _POSITIVE, (0.997, 0.9995)),
    "g_mean": Parameter("ḡ", "median gross monthly growth", _POSITIVE, (1.001, 1.003)),
    "g_sd": Parameter("σ_g", "sd of the shock to log growth", _POSITIVE, (0.001, 0.008)),
    "g_rho": Parameter("ρ", "persistence of log growth", "[0, 1)", (0.0, 0.5)),
    "sigma_bar": Parameter("σ̄", "median volatility of local dividends", _POSITIVE, (0.1, 0.5)),
    "sigma_v": Parameter("σ_v", "sd of the shock to log volatility", "[0, inf)", (0.05, 0.3)),
    "phi": Parameter("φ", "persistence of log volatility", "[0, 1)", (0.3, 0.9)),
    "eta": Parameter("η", "drop in log volatility per unit of past log growth", _REAL, (0.0, 10.0)),
    "n_types": Parameter("M", "number of market types", "[1, inf)", (1, 5)),
    "lam_spread": Parameter("d_λ", "tilt of the log odds of λ over types", _REAL, (-1.5, 1.5)),
    "vol_spread": Parameter("d_σ", "tilt of log volatility over types", _REAL, (-0.3, 0.3)),
    "trader_spread": Parameter("d_ω", "tilt of log trader mass over types", _REAL, (-1.0, 1.0)),
    "supply_spread": Parameter("d_S", "tilt of log supply per trader", _REAL, (-0.4, 0.4)),
    "bewley": Parameter("", "1 also solves the incomplete-markets counterpart", choices=(0, 1)),
}


@dataclass(frozen=True)
class Economy:
    """One parameter point. The state is x = log(g/ḡ) and l = log(σ/σ̄), jointly normal."""

    lam: float
    gamma: float
    beta: float
    g_mean: float
    g_sd: float
    g_rho: float
    sigma_bar: float
    sigma_v: float
    phi: float
    eta: float
    n_types: int
    lam_spread: float
    vol_spread: float
    trader_spread: float
    supply_spread: float
    bewley: int

    def __post_init__(self) -> None:
        # An int would compile the kernels again, and a float32 would lose digits.
        for field in fields(self):
            if field.type is float:
                object.__setattr__(self, field.name, float(getattr(self, field.name)))

    @property
    def log_beta_hat(self) -> float:
        """log β̂, the long-run rate at which the value of a far dividend shrinks."""
        risk = (1 - self.gamma) * self.g_sd / (1 - self.g_rho)
        return math.log(self.beta) + (1 - self.gamma) * math.log(self.g_mean) + risk * risk / 2

    @property
    def growth_sd(self) -> float:
        """The stationary sd of x."""
        return self.g_sd / math.sqrt(1 - self.g_rho**2)

    @property
    def volatility_on_growth(self) -> float:
        """The stationary slope of l on x."""
        return -self.eta * self.g_rho / (1 - self.g_rho * self.phi)

    @property
    def volatility_sd(self) -> float:
        """The stationary sd of l."""
        joint = self.g_rho * self.phi
        feedback = self.eta * self.growth_sd * math.sqrt((1 + joint) / (1 - joint))
        return math.hypot(self.sigma_v, feedback) / math.sqrt(1 - self.phi**2)


def check_existence(economy: Economy) -> None:
    """Raise NoEquilibrium for what the bounds on single parameters cannot rule out."""
    whole_number("n_types", economy.n_types)
    if economy.bewley not in (0, 1):
        raise NoEquilibrium(f"bewley = {economy.bewley} is neither 0 nor 1")
    if economy.sigma_v == 0 and economy.eta != 0:
        raise NoEquilibrium(f"eta = {economy.eta} needs sigma_v > 0: set eta = 0 or raise sigma_v")
    if economy.log_beta_hat >= 0:
        raise NoEquilibrium(
            "prices are infinite: the growth-adjusted discount factor is "
            f"{math.exp(min(economy.log_beta_hat, 700)):.9g}, not below 1 (beta = {economy.beta}, "
            f"gamma = {economy.gamma}, g_mean = {economy.g_mean}, g_sd = {economy.g_sd}, "
            f"g_rho = {economy.g_rho})"
        )
    if economy.bewley and (economy.g_rho != 0 or economy.n_types != 1 or economy.lam == 0):
        raise NoEquilibrium(
            "bewley = 1 needs g_rho = 0, n_types = 1 and lam > 0; got "
            f"g_rho = {economy.g_rho}, n_types = {economy.n_types}, lam = {economy.lam}"
        )
