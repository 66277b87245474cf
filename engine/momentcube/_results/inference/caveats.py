"""What a referee would notice about a calibration, a sentence or two each."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from momentcube._core.wording import listed, plural
from momentcube._numerics.minimum_distance import draws_to_invert, sandwich
from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.record import Roughness

_DOUBTFUL_ERROR = 0.1  # the relative uncertainty of a standard error
_COARSE = 0.5  # scatter over a standard error, at which it widens an interval by a tenth
_DOMINANT_SHARE = 0.8


def caveats(analysis: Analysis, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    record = analysis.record
    if record.warning:
        yield f"The solve at the estimate warned: {record.warning}"
    yield from _about_errors(analysis)
    yield from _about_roughness(analysis)
    yield from _about_j(analysis)
    yield from _about_restrictions(analysis)
    if record.converged:
        yield from _about_fit(analysis)
    yield from _about_parameters(analysis)
    if "identification" in tables:
        table = tables["identification"]
        for combination in table.loc[table["weak"], "combination"]:
            yield f"Weak identification: the weighted targets barely respond to {combination}."
    yield from _about_moment_errors(analysis, tables["fit"])
    if len(record.minima) > 1:
        yield (
            f"There are {len(record.minima)} distinct local minima. The estimate is the lowest, "
            "and its standard errors say nothing of the others."
        )


def _about_errors(analysis: Analysis) -> Iterator[str]:
    record = analysis.record
    if reason := analysis.why_no_errors:
        yield f"No standard errors: {reason}."
    else:
        ratio = record.simulation_ratio
        yield "Standard errors are from the sandwich formula, " + (
            f"with variances multiplied by 1 + 1/{ratio:g} for simulation noise."
            if ratio
            else "taking the model's moments as exact (no simulation_ratio was given)."
            if record.roughness is None
            else "with no allowance for simulation noise (no simulation_ratio was given)."
        )
    if record.errors_only:
        yield (
            "Only standard errors were given, so zero correlation between the targets is assumed "
            "throughout."
        )
    if analysis.has_few_draws:
        effect = " Optimal weights then give standard errors that are too small."
        yield (
            f"The covariance of {len(record.moments)} targets comes from {record.draws} bootstrap "
            f"draws, which is too few to invert it.{effect * (record.weighting == 'optimal')} Use "
            f"{draws_to_invert(len(record.moments)):,} draws or more."
        )


def _about_moment_errors(analysis: Analysis, fit: pd.DataFrame) -> Iterator[str]:
    """Where a parameter has no error, or the budget ran out, another note gives the reason."""
    if analysis.record.untargeted and "model_se" in fit and not analysis.lacks_error.any():
        is_withheld = ~fit["targeted"] & fit["model"].notna() & fit["model_se"].isna()
        if is_withheld.any():
            yield (
                f"No model_se for {listed(list(fit.index[is_withheld]))}: no step gives steady "
                "slopes, or the moment is undefined nearby."
            )


def _about_roughness(analysis: Analysis) -> Iterator[str]:
    record = analysis.record
    if record.roughness is None:
        return
    windows = np.array(record.roughness.windows)
    rough = [name for name, row in zip(record.moments, windows, strict=True) if row.any()]
    steps = [
        f"±{_span(column[column > 0])} in {name}"
        for name, column in zip(record.parameters, windows.T, strict=True)
        if column.any()
    ]
    yield (
        f"Rough moments, whose slopes over small steps mislead: {listed(rough, 12)}. Their slopes "
        f"are regressions over steps of up to {', '.join(steps)}."
    )
    remedy = "A larger simulation, a finer grid or a tighter solver would help."
    yield from _about_jumps(analysis, record.roughness)
    doubt = np.where(analysis.is_constrained, 0.0, analysis.error_uncertainty)
    if analysis.is_unsteady.any():
        yield (
            f"No standard error for {analysis.names(analysis.is_unsteady)}: no step gives slopes "
            f"that are steady enough. The targets may also say little about it. {remedy}"
        )
    is_doubtful = (doubt > _DOUBTFUL_ERROR) & ~analysis.is_unsteady
    if is_doubtful.any() and not analysis.why_no_errors:
        yield (
            f"Roughness leaves the standard error of {analysis.names(is_doubtful)} uncertain by "
            f"up to {doubt[is_doubtful].max():.0%}. {remedy}"
        )


def _about_jumps(analysis: Analysis, roughness: Roughness) -> Iterator[str]:
    errors, sampling = analysis.standard_errors, analysis.sampling_covariance
    if errors is None or sampling is None or analysis.response is None:
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        widening = errors / np.sqrt(np.diag(sandwich(analysis.response, sampling))) - 1
        drift = np.square(roughness.scatter) - np.diag(roughness.jitter)
        is_coarse = drift > _COARSE**2 * np.diag(sampling)
    if (is_widened := widening > 0.05).any():
        yield (
            "The model's own numerical errors count in J and in the standard errors, and widen "
            f"that of {analysis.names(is_widened)} by up to {widening[is_widened].max():.0%}."
        )
    if is_coarse.any() and not analysis.record.simulation_ratio:
        coarse = [analysis.record.moments[at] for at in np.flatnonzero(is_coarse)]
        yield (
            f"The model's {listed(coarse)} wanders by a good part of the target's standard error. "
            "If it is simulated, give simulation_ratio, or the intervals are too narrow."
        )


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{end:.2g}" for end in (values.min(), values.max())))


def _about_j(analysis: Analysis) -> Iterator[str]:
    if not analysis.j_test:
        yield f"No J test: {analysis.why_no_j_test}."
        return
    (statistic, pvalue), freedom = analysis.j_test, analysis.degrees_of_freedom
    text = (
        f"J test: {statistic:.6g} on {plural(freedom, 'degree')} of freedom, p-value {pvalue:.4g}."
    )
    if analysis.is_singular:
        text += (
            f" The covariance has rank {analysis.covariance_rank}, and combinations of the targets "
            "that have no variance are not tested."
        )
    if analysis.has_few_draws:
        text += (
            " That is from Hotelling's distribution, which allows for the few draws; χ² would give "
            f"{chdtrc(freedom, statistic):.4g}."
        )
    yield text


def _about_fit(analysis: Analysis) -> Iterator[str]:
    record, gaps = analysis.record, np.abs(analysis.gaps)
    is_weighted = np.diag(analysis.weights) > 0
    if is_weighted.sum() > len(record.parameters):
        yield from _dominant_target(analysis)
    elif (missed := np.flatnonzero(is_weighted & (gaps > _tolerances(analysis, 0.1, 1e-4)))).size:
        misses = listed([_miss(analysis, at) for at in missed.tolist()])
        yield (
            f"Not matched: {misses}. With no more targets "
            "than parameters, each should be hit. The model may be unable to reach it within the "
            "bounds, and standard errors, which assume a match, are then only a guide."
        )


def _tolerances(analysis: Analysis, errors: float, share: float) -> np.ndarray:
    """So many standard errors; without them, a share of the target. Never less than its jumps."""
    record = analysis.record
    sizes = np.abs(record.targets)
    if analysis.jacobian is not None:  # a zero target has no size of its own
        moves = np.abs(analysis.jacobian) @ analysis.width
        sizes = np.maximum(sizes, 0.01 * moves)
    found = share * sizes
    if analysis.covariance is not None:
        deviations = np.sqrt(np.diag(analysis.covariance))
        found = np.where(deviations > 0, errors * deviations, found)
    return np.maximum(found, 3 * np.array(record.roughness.scatter) if record.roughness else 0.0)


def _miss(analysis: Analysis, at: int) -> str:
    record = analysis.record
    name = record.moments[at]
    return f"{name} (model {record.fitted[name]:.4g}, target {record.targets[at]:.4g})"


def _dominant_target(analysis: Analysis) -> Iterator[str]:
    record = analysis.record
    is_missed = np.abs(analysis.gaps) > _tolerances(analysis, 3, 0.1)
    is_missed &= np.diag(analysis.weights) > 0
    if not is_missed.any():
        return
    parts = analysis.gaps**2 * np.diag(analysis.weights)
    worst = int(parts.argmax())
    share = parts[worst] / parts.sum()
    if is_missed[worst] and share > _DOMINANT_SHARE:
        yield f"One target makes up {share:.0%} of the loss: {_miss(analysis, worst)}."
    # A precise target deserves to decide. One that is merely small, or in small units, does not.
    if analysis.jacobian is not None and record.weighting not in ("diagonal", "optimal"):
        responses = analysis.jacobian * analysis.width
        pulls = np.sum(responses**2, axis=1) * np.diag(analysis.weights)
        chief = int(pulls.argmax())
        is_missed[chief] = False
        if pulls[chief] > 0.99 * pulls.sum() and is_missed.any():
            missed = [record.moments[at] for at in np.flatnonzero(is_missed)]
            yield (
                f"Under {record.weighting} weights, {record.moments[chief]} dominates how the loss "
                f"responds to the parameters, and the fit misses {listed(missed)}. Give standard "
                "errors, or a weight for each moment."
            )


def _about_restrictions(analysis: Analysis) -> Iterator[str]:
    record = analysis.record
    if record.binding:
        texts = "; ".join(dict.fromkeys(restriction.text for restriction in record.binding))
        yield (
            f"Binding: {texts}. The best fit may lie beyond it. Standard errors take it as an "
            "equality that is known to hold, so they are too small if it binds only by chance."
        )
    if whole := [each for each in record.derived if each.slopes is None]:
        at_ends = [each.name for each in whole if each.value in each.bounds and not record.is_given]
        yield (
            f"A whole number has no standard error: {listed([each.name for each in whole])}. The "
            "other errors and J take it as known; see the profile over its values."
            + (f" At the end of its range: {listed(at_ends)}." if at_ends else "")
        )
    errors, response = analysis.standard_errors, analysis.response
    if errors is None or response is None:
        return
    if record.first_stage:
        yield (
            f"Standard errors and J include the errors of {listed(record.first_stage.names)}, "
            "taken as independent of the targets'."
        )
    if record.is_given and (is_off := np.abs(response @ analysis.gaps) > 0.5 * errors).any():
        yield (
            "The given estimate is not where the loss is least: a search would move "
            f"{analysis.names(is_off)} by over half a standard error."
        )


def _about_parameters(analysis: Analysis) -> Iterator[str]:
    if (on_bound := analysis.on_low | analysis.on_high).any():
        yield (
            f"On a bound: {analysis.names(on_bound)}. The best fit may lie beyond it. Normal "
            "theory fails there, so such an estimate has no standard error, and the others' are "
            "only a guide."
        )
    if analysis.at_edge.any():
        yield (
            f"At the edge of a region where the model fails: {analysis.names(analysis.at_edge)}. "
            "A better fit may lie further along that edge, and such an estimate has no standard "
            "error."
        )
    if analysis.is_unidentified.any():
        yield (
            f"Not identified: {analysis.names(analysis.is_unidentified)}. Other values fit as "
            "well, so the reported ones are arbitrary. Fix a parameter or add a target."
        )
    half = analysis.half_widths
    if half is not None and np.any(vague := 2 * half > analysis.high - analysis.low):
        yield f"The data say little about {analysis.names(vague)}: the interval exceeds the bounds."
