"""The model function."""

from typing import NamedTuple

from momentcube.contract import Solution, model
from momentcube_models.intermediary.arrays import ARRAYS, lazy_arrays
from momentcube_models.intermediary.curve import Curve
from momentcube_models.intermediary.equilibrium import Equilibrium
from momentcube_models.intermediary.moments import MOMENTS, compute_moments
from momentcube_models.intermediary.parameters import PARAMETERS, Economy, check_existence
from momentcube_models.intermediary.solver import Solver


class State(NamedTuple):
    """The solved curves: without policy, and with it if any is on."""

    baseline: Curve | None = None
    policy: Curve | None = None


@model(parameters=PARAMETERS, moments=MOMENTS, arrays=ARRAYS, precision=1e-9)
def intermediary(
    m: float = 4.0,
    lam: float = 0.6,
    g: float = 0.0184,
    sigma: float = 0.09,
    rho: float = 0.05,
    gamma: float = 2.0,
    labor: float = 1.3,
    subsidy: float = 0.0,
    purchase: float = 0.0,
    injection: float = 0.0,
    injection_ramp: float = 0.22,
    crisis_premium: float = 0.12,
    *,
    warm_start: State | None = None,
) -> Solution:
    """Risk premia and crises when intermediaries run short of equity (He and Krishnamurthy).

    Specialists price the one risky asset, and can raise outside equity of at most `m` times their
    own wealth. After losses that cap binds, leverage climbs and the risk premium spikes. Three
    policies can act while it binds: a borrowing subsidy, an asset purchase, an equity injection.
    """
    values = m, lam, g, sigma, rho, gamma, labor, subsidy, purchase, injection, injection_ramp
    economy = Economy(*map(float, values))
    check_existence(economy)
    guess, solver = warm_start or State(), Solver()

    laissez_faire = economy.without_policy()
    curve, policy_curve = solver.without_policy(laissez_faire, guess.baseline), None
    baseline = policy = Equilibrium(laissez_faire, curve)
    if economy != laissez_faire:
        policy_curve = solver.with_policy(economy, curve, guess.policy)
        policy = Equilibrium(economy, policy_curve)
    policy.warn_if_households_want_less_equity()
    return Solution(
        moments=compute_moments(baseline, policy, float(crisis_premium)),
        arrays=lazy_arrays(policy),
        state=State(curve, policy_curve),
        iterations=solver.iterations,
    )
