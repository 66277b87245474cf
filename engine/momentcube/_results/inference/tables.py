"""A calibration's tables. Each is left out when it cannot be computed."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.informativeness import informativeness
from momentcube._results.inference.moment_errors import moment_errors

_LEAST_LOADING_NAMED = 0.1


def all_tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    record = analysis.record
    parameters = pd.Index(record.parameters, name="parameter")
    moments = pd.Index(record.moments, name="moment")
    tables = {"estimates": _estimates(analysis), "fit": _fit(analysis)}
    if (covariance := analysis.free_parameters[1]) is not None:
        tables["covariance"] = pd.DataFrame(covariance, *[tables["estimates"].index] * 2)
    if analysis.response is not None:
        tables["jacobian"] = pd.DataFrame(analysis.jacobian, moments, parameters)
        tables["identification"] = _identification(analysis)
        # At a boundary the estimates do not follow the targets as the formula says.
        if not (analysis.is_constrained.any() or record.binding):
            tables["sensitivity"] = pd.DataFrame(analysis.response.T, moments, parameters)
    is_regular = not (
        analysis.is_constrained | analysis.is_unidentified | analysis.is_unsteady
    ).any()
    if (
        is_regular
        and not record.binding
        and analysis.standard_errors is not None
        and analysis.standard_errors.all()
    ):
        tables["informativeness"] = _informativeness(analysis)
    columns = [f"{name} (parameter)" if name == "loss" else name for name in parameters]
    if record.minima:
        tables["minima"] = pd.DataFrame(
            [(minimum.loss, minimum.times_found, *minimum.point) for minimum in record.minima],
            pd.RangeIndex(1, len(record.minima) + 1, name="minimum"),
            ["loss", "times found", *columns],
        )
    if record.profiles:
        tables["profiles"] = pd.DataFrame(
            [(point.value, point.loss, *point.point) for point in record.profiles],
            pd.Index([point.parameter for point in record.profiles], name="profile of"),
            ["held at", "loss", *columns],
        )
    return tables


def _estimates(analysis: Analysis) -> pd.DataFrame:
    record, (values, covariance) = analysis.record, analysis.free_parameters
    table = pd.DataFrame({"estimate": values}, pd.Index(values, name="parameter"), dtype=float)
    if covariance is not None:
        table["se"] = np.sqrt(np.diag(covariance).clip(0))
        half = table["se"] * ndtri(0.5 + record.confidence / 2)
        table["ci_low"], table["ci_high"] = table["estimate"] - half, table["estimate"] + half
    bounds = dict(zip(record.parameters, zip(record.low, record.high, strict=True), strict=True))
    bounds |= {each.name: (each.bounds[0], each.bounds[1]) for each in record.derived}
    table["lower_bound"], table["upper_bound"] = np.array([bounds[name] for name in values]).T
    is_bound = np.array([[0.0] * len(record.parameters), *(r.normal for r in record.binding)])
    flags = {
        "on lower bound": analysis.on_low,
        "on upper bound": analysis.on_high,
        "at the edge of a failing region": analysis.at_edge,
        "a constraint binds": is_bound.any(axis=0),
        "not identified": analysis.is_unidentified,
        "no steady slope": analysis.is_unsteady,
    }
    texts = {
        name: ", ".join(text for text, mask in flags.items() if mask[row])
        for row, name in enumerate(record.parameters)
    }
    for each in record.derived:
        texts[each.name] = "whole number" if each.slopes is None else "set by a constraint"
    table["flag"] = [texts[name] for name in values]
    return table


def _fit(analysis: Analysis) -> pd.DataFrame:
    record = analysis.record
    names = list(dict.fromkeys([*record.moments, *record.fitted]))
    table = pd.DataFrame(index=pd.Index(names, name="moment"))
    table["targeted"] = table.index.isin(record.moments)
    table["target"] = pd.Series(record.targets, record.moments)
    table["model"] = pd.Series(record.fitted)
    table["difference"] = table["model"] - table["target"]
    if record.covariance is not None:
        table["se"] = pd.Series(np.sqrt(np.diag(record.covariance)), record.moments)
        table["difference_over_se"] = table["difference"] / table["se"].where(table["se"] > 0)
    if errors := moment_errors(analysis):
        table["model_se"] = pd.Series(errors)
    return table


def _identification(analysis: Analysis) -> pd.DataFrame:
    assert analysis.directions is not None
    singular, directions = analysis.directions
    relative = singular / (singular.max() or 1.0)
    return pd.DataFrame(
        {
            "singular_value": singular,
            "over_largest": relative,
            "weak": analysis.is_weak,
            "combination": [_combination(analysis.record.parameters, row) for row in directions],
        },
        pd.RangeIndex(1, len(singular) + 1, name="direction"),
    )


def _combination(names: list[str], loadings: np.ndarray) -> str:
    terms = [
        f"{'-' if loadings[at] < 0 else '+'} {abs(loadings[at]):.2f} {names[at]}"
        for at in np.argsort(-np.abs(loadings), kind="stable")
        if abs(loadings[at]) >= min(_LEAST_LOADING_NAMED, np.abs(loadings).max())
    ]
    return " ".join(terms).removeprefix("+ ")


def _informativeness(analysis: Analysis) -> pd.DataFrame:
    record = analysis.record
    assert analysis.jacobian is not None and analysis.covariance is not None
    measures = informativeness(
        analysis.jacobian,
        analysis.weights,
        analysis.covariance,
        record.jacobian_error,
        analysis.whitening,
    )
    index = pd.MultiIndex.from_product(
        [record.parameters, record.moments], names=["parameter", "moment"]
    )
    # Rounding leaves dust where a measure is exactly zero.
    return pd.DataFrame({name: m.ravel().round(10) + 0.0 for name, m in measures.items()}, index)
