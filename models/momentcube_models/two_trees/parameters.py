"""The parameters of the two-tree economy, and the conditions for finite prices."""

from typing import NamedTuple

from momentcube.contract import NoEquilibrium, Parameter

_POSITIVE = "(0, inf)"
_REAL = "(-inf, inf)"

PARAMETERS = {
    "gamma_a": Parameter("γ_A", "Risk aversion of A, who is unconstrained", _POSITIVE, (4, 10)),
    "gamma_b": Parameter("γ_B", "Risk aversion of B, who posts margin", _POSITIVE, (1, 3)),
    "rho": Parameter("ρ", "Discount rate of both investors, per year", _POSITIVE, (0.005, 0.04)),
    "mu1": Parameter("μ₁", "Mean growth of dividend 1, per year", _REAL, (0.012, 0.025)),
    "mu2": Parameter("μ₂", "Mean growth of dividend 2, per year", _REAL, (0.012, 0.025)),
    "sigma1": Parameter("σ₁", "Volatility of dividend 1, per year", _POSITIVE, (0.02, 0.05)),
    "sigma2": Parameter("σ₂", "Volatility of dividend 2, per year", _POSITIVE, (0.02, 0.05)),
    "m1": Parameter("m₁", "Own wealth that B must post per unit of stock 1", "[0, 1]", (0.4, 1)),
    "m2": Parameter("m₂", "Own wealth that B must post per unit of stock 2", "[0, 1]", (0.4, 1)),
    "x0": Parameter("x₀", "Tree 1's dividend share, where moments are taken", "(0, 1)", (0.2, 0.8)),
    "y0": Parameter("y₀", "B's consumption share, where moments are taken", "(0, 1)", (0.1, 0.8)),
    "intervals_x": Parameter(description="Intervals in x of the first mesh", bounds="[12, 384]"),
    "intervals_y": Parameter(description="Intervals in y of the first mesh", bounds="[16, 768]"),
    "refinements": Parameter(
        description="Most doublings of the mesh in pursuit of the target accuracy",
        bounds="[0, 4]",
    ),
}


class Economy(NamedTuple):
    """The parameters that enter the equilibrium. All are floats, so that kernels compile once."""

    gamma_a: float
    gamma_b: float
    rho: float
    mu1: float
    mu2: float
    sigma1: float
    sigma2: float
    m1: float
    m2: float


def corner_yields(economy: Economy) -> dict[tuple[str, int, int], float]:
    """The reciprocals of Ψ₁, Ψ₂ and Φ where one tree and one investor are the whole economy.

    Keys are (moment, x, y), with x and y each 0 or 1.
    """
    gamma_a, gamma_b, rho, mu1, mu2, sigma1, sigma2, m1, m2 = economy
    margin_risk = (m1 / sigma1) ** 2 + (m2 / sigma2) ** 2
    yields = {}
    for x, large, small, mu, mu_small, sigma, margin in (
        (1, "pd_1", "pd_2", mu1, mu2, sigma1, m1),
        (0, "pd_2", "pd_1", mu2, mu1, sigma2, m2),
    ):
        rates = [rho + g * mu - 0.5 * g * (1 + g) * sigma**2 for g in (gamma_a, gamma_b)]
        for y, gamma in enumerate((gamma_a, gamma_b)):
            yields[large, x, y] = rates[y] + gamma * sigma**2 - mu
            yields[small, x, y] = rates[y] - mu_small
        # A vanishingly small B earns the squared Sharpe ratio, less what the margin denies.
        excess = margin * gamma_a - gamma_b
        denied = excess**2 / margin_risk if excess > 0 else 0.0
        certain_return = rates[0] + ((gamma_a * sigma) ** 2 - denied) / (2 * gamma_b)
        yields["wc_b", x, 0] = (rho + (gamma_b - 1) * certain_return) / gamma_b
        yields["wc_b", x, 1] = yields[large, x, 1]
    return yields


def lowest_yield(economy: Economy) -> tuple[float, str]:
    """The smallest corner yield, and a phrase that says which it is."""
    (name, x, y), lowest = min(corner_yields(economy).items(), key=lambda item: item[1])
    return lowest, f"1/{name} = {lowest:.3g} at the corner (x, y) = ({x}, {y})"


def check_existence(economy: Economy) -> None:
    """Raise NoEquilibrium unless B is the bolder investor and all corner ratios are finite."""
    if economy.gamma_a < economy.gamma_b:
        raise NoEquilibrium(
            f"gamma_a = {economy.gamma_a} is below gamma_b = {economy.gamma_b}: "
            "the constrained investor B must be the less risk averse"
        )
    lowest, which = lowest_yield(economy)
    if not lowest > 0:
        raise NoEquilibrium(f"a valuation ratio is infinite: {which}. A higher rho raises it.")
