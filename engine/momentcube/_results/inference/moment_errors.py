"""The standard error of every moment at the estimate, by the delta method.

A moment with slopes H along the free parameters and F along the fixed ones that were estimated
elsewhere moves by HΛ dt + (F − HΛF₀) dφ, where F₀ is F of the targeted moments.
"""

import numpy as np

from momentcube._results.inference.analysis import UNSTEADY, Analysis


def moment_errors(analysis: Analysis) -> dict[str, float] | None:
    """NaN where slopes are unknown or unsteady, or lie along a parameter that has no error."""
    record = analysis.record
    if analysis.parameter_covariance is None:
        return None
    assert analysis.jacobian is not None and analysis.response is not None
    names, slopes = list(record.moments), analysis.jacobian
    doubts = np.array(record.roughness.errors) if record.roughness else np.zeros_like(slopes)
    if record.untargeted:
        names += record.untargeted.names
        slopes = np.vstack([slopes, record.untargeted.values])
        doubts = np.vstack([doubts, record.untargeted.errors])
    response, is_unknown = np.nan_to_num(analysis.response), analysis.lacks_error
    spread = response @ analysis.covariance_of_targets @ response.T
    variances = np.sum((slopes @ spread) * slopes, axis=1)
    doubt = doubts**2 @ np.diag(response @ analysis.covariance @ response.T)
    if first := record.first_stage:
        direct = first.slopes.rows(names)
        whole = direct - slopes @ response @ direct[: len(record.moments)]
        variances = variances + np.sum((whole @ first.covariance) * whole, axis=1)
    errors = np.sqrt(variances.clip(0))
    errors[(slopes[:, is_unknown] != 0).any(axis=1)] = np.nan
    # Where the parameters' errors cancel in a moment, a doubt is judged against their sum.
    errors[doubt > UNSTEADY**2 * np.maximum(variances, 0.01 * slopes**2 @ np.diag(spread))] = np.nan
    found = dict(zip(names, errors.tolist(), strict=True))
    return {name: found.get(name, np.nan) for name in record.fitted}
