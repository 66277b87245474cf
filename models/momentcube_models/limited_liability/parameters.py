"""The parameters, and the checks that their bounds cannot express."""

from dataclasses import dataclass

from momentcube.contract import MomentcubeError, Parameter
from momentcube_models._numerics.settings import whole_number

ECONOMIES = ("three_state", "two_state", "representative", "two_agent")
MAX_HISTORIES = 3**9
PAPER_RHO = 0.89

PARAMETERS = {
    "gamma": Parameter("γ", "relative risk aversion", "(0, inf)", (2.0, 10.0)),
    "beta": Parameter("β", "annual time discount factor", "(0, 1)", (0.88, 0.99)),
    "alpha": Parameter("α", "share of income that serves as collateral", "(0, 1)", (0.05, 0.28)),
    "kappa": Parameter(
        "κ", "probability that a recession after z1 or z3 is z1", "[0, 1]", (0.05, 1.0)
    ),
    "zeta": Parameter("ζ", "probability that a recession after z2 is z1", "[0, 1]", (0.05, 1.0)),
    "rho": Parameter("ρ", "autocorrelation of a household's income state", "[0, 1)"),
    "k": Parameter("k", "aggregate shocks in a history; changes the answers", "[1, inf)", (3, 6)),
    "economy": Parameter(description="which variant to solve", choices=ECONOMIES),
    "tolerance": Parameter(
        description="excess demand at which to stop; 1e-6 suits a sweep, but not a derivative",
        bounds="[1e-11, 1e-6]",
    ),
}


@dataclass(frozen=True)
class Parameters:
    """One parameter point. `PARAMETERS` describes the fields."""

    gamma: float
    beta: float
    alpha: float
    kappa: float
    zeta: float
    rho: float
    k: int
    economy: str


def checked_history_length(k: int, economy: str) -> int:
    """Return the k to solve with, having refused an unknown variant or an unusable k."""
    if economy not in ECONOMIES:
        raise MomentcubeError(f"economy = {economy!r}: choose one of {', '.join(ECONOMIES)}.")
    k = whole_number("k", k)
    if economy == "two_agent":
        return 1
    n_states = 2 if economy == "two_state" else 3
    longest = max(length for length in range(64) if n_states**length <= MAX_HISTORIES)
    if k > longest:
        raise MomentcubeError(
            f"k = {k}: {n_states}^k histories are too many to solve. Use k <= {longest}."
        )
    return k


def is_in_tested_range(params: Parameters) -> bool:
    """Whether the grid's accuracy is known here: in the typical ranges, at the paper's ρ."""
    ignored = ("kappa", "zeta") if params.economy == "two_state" else ()
    return params.rho == PAPER_RHO and all(
        parameter.typical[0] <= getattr(params, name) <= parameter.typical[1]
        for name, parameter in PARAMETERS.items()
        if parameter.typical and name not in ignored
    )
