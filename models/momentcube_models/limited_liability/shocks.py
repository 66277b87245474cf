"""Aggregate growth and household income, as Chien and Lustig calibrate them."""

from dataclasses import dataclass

import numpy as np

from momentcube_models.limited_liability.parameters import Parameters

RECESSION_PROB = 0.274
RECESSION_GROWTH = 0.9602
EXPANSION_GROWTH = 1.0402

_LABELS = ("z1", "z2", "z3")
_GROWTH = np.array([RECESSION_GROWTH, RECESSION_GROWTH, EXPANSION_GROWTH])
_INCOME_LEVELS = np.exp([[-2.385, 0.646], [-0.904, 0.467], [-0.904, 0.467]])
_RELATIVE_INCOME = _INCOME_LEVELS / _INCOME_LEVELS.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Shocks:
    """The exogenous processes, over n aggregate states z and the income states (low, high).

    growth: λ(z), shape (n,).
    transition: φ(z′|z), shape (n, n).
    prob: the stationary distribution of z, exactly zero where a state never occurs.
    income: η(y, z), shape (n, 2); each row averages 1 − α.
    stay: the probability that a household keeps its income state.
    """

    labels: tuple[str, ...]
    growth: np.ndarray
    transition: np.ndarray
    prob: np.ndarray
    income: np.ndarray
    stay: float

    @property
    def has_constant_dispersion(self) -> bool:
        """Whether z1 never occurs, so that income risk is the same every year."""
        return self.prob[0] == 0


def build_shocks(params: Parameters) -> Shocks:
    """Return the shocks of `params.economy`. `two_state` is κ = ζ = 1 with z2 left out."""
    two_state = params.economy == "two_state"
    kappa, zeta = (1.0, 1.0) if two_state else (params.kappa, params.zeta)
    q = RECESSION_PROB
    dispersed = np.array([kappa, zeta, kappa])
    transition = np.column_stack([dispersed * q, (1 - dispersed) * q, np.full(3, 1 - q)])
    prob_z2 = q * (1 - kappa) / (1 + q * (zeta - kappa))
    prob_z1 = q * (kappa * (1 - prob_z2) + zeta * prob_z2)
    kept = [0, 2] if two_state else [0, 1, 2]
    return Shocks(
        labels=tuple(_LABELS[z] for z in kept),
        growth=_GROWTH[kept],
        transition=transition[kept][:, kept],
        prob=np.array([prob_z1, prob_z2, 1 - q])[kept],
        income=(1 - params.alpha) * _RELATIVE_INCOME[kept],
        stay=(1 + params.rho) / 2,
    )
