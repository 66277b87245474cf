"""Warnings about a solution that exists but should be read with care."""

import math
import warnings
from collections.abc import Mapping

from momentcube_models.limited_liability.equilibrium import Equilibrium
from momentcube_models.limited_liability.parameters import Parameters

_DOUBTFUL_MARGIN = 0.05
_LEAST_SIGNAL_TO_NOISE = 1e3  # ratios of second moments err by a few times its inverse
_RELATIVE_ACCURACY = 0.005
_ABSOLUTE_ACCURACY = 1e-4


def is_noisy(params: Parameters, equilibrium: Equilibrium, rf_std: float) -> bool:
    """Whether the stopping rule's error is large beside the variation in rates."""
    return 0 < rf_std < _LEAST_SIGNAL_TO_NOISE * params.gamma * equilibrium.noise


def warn_if_fragile(params: Parameters, equilibrium: Equilibrium, rf_std: float) -> bool:
    """Warn if the equilibrium may not be unique, or its variation is mostly noise; say if so."""
    if equilibrium.margin < _DOUBTFUL_MARGIN:
        message = (
            "the equilibrium may not be unique: liquidity shocks can fulfil themselves here, and "
            "other equilibria can have quite different moments. Lower gamma or raise alpha"
        )
    elif is_noisy(params, equilibrium, rf_std):
        message = (
            f"the risk-free rate barely moves (rf_std = {rf_std:.2g}), so the correlations and "
            "regression slopes may be inaccurate"
        )
    else:
        return False
    warnings.warn(message, stacklevel=2)
    return True


def worst_error(moments: Mapping[str, float], exact: Mapping[str, float]) -> tuple[float, str]:
    """Return the largest error, in units of 0.5% or 1e-4 whichever is more, and its moment."""
    errors = {
        name: abs(moments[name] - value) / max(_RELATIVE_ACCURACY * abs(value), _ABSOLUTE_ACCURACY)
        for name, value in exact.items()
        if not (math.isnan(value) and math.isnan(moments[name]))
    }
    return max((math.inf if math.isnan(error) else error, name) for name, error in errors.items())


def warn_if_grid_matters(moments: Mapping[str, float], finer: Mapping[str, float]) -> None:
    """Warn if a finer grid moves some moment by more than the accuracy that the model aims at."""
    error, name = worst_error(moments, finer)
    if error > 1:
        warnings.warn(
            f"accuracy is below the usual 0.5%: a finer grid moves {name} from "
            f"{moments[name]:.5g} to {finer[name]:.5g}",
            stacklevel=2,
        )
