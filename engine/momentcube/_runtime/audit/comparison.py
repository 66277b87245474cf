"""Comparing a cell's cold solve with its stored values, and summing up the comparisons."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from momentcube._core.status import Status


@dataclass(frozen=True)
class Finding:
    """A cell's cold solve: how it ended, and the moment that differs most."""

    status: str
    message: str = ""
    disagreement: float = 0.0
    moment: str = ""
    warm: str = ""  # as text, because JSON has no NaN
    cold: str = ""
    seconds: Sequence[float] = ()  # warm, then cold
    iterations: Sequence[float] = ()
    can_predict: bool = False


def relative_gap(one: float, other: float, floor: float) -> float:
    """|one − other| / max(|one|, |other|, floor). NaN against a number counts as 1."""
    if one == other or (math.isnan(one) and math.isnan(other)):
        return 0.0
    if math.isfinite(one - other):
        return abs(one - other) / max(abs(one), abs(other), floor)
    return 1.0


def compare(
    warm: Mapping[str, float], cold: Mapping[str, float], floors: Mapping[str, float]
) -> Finding:
    worst = Finding(Status.OK.label)
    for name in {**warm, **cold}:
        stored, fresh = warm.get(name, math.nan), cold.get(name, math.nan)
        gap = relative_gap(stored, fresh, floors.get(name, 0.0))
        if gap > worst.disagreement or not worst.moment:
            worst = Finding(worst.status, "", gap, name, repr(stored), repr(fresh))
    return worst


def noise_floors(stored: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Without these, noise would look large where a moment crosses zero, or is a residual."""
    sizes = {name: np.abs(values[np.isfinite(values)]) for name, values in stored.items()}
    typical = {name: float(np.median(size)) if len(size) else 0.0 for name, size in sizes.items()}
    unit = min(max(typical.values(), default=0.0), 1.0)
    return {name: max(1e-2 * size, 1e-3 * unit) for name, size in typical.items()}


def summarise(findings: Mapping[str, Finding], threshold: float) -> dict[str, object]:
    """What the store's attribute `audit` holds."""
    compared = {c: f for c, f in findings.items() if f.status == Status.OK.label}
    failed = {c: f for c, f in findings.items() if c not in compared}
    disagreeing = sum(finding.disagreement > threshold for finding in compared.values())
    summary: dict[str, object] = {
        "cells": len(findings),
        "material": disagreeing > 0,
        "disagreeing": disagreeing,
        "threshold": threshold,
        "disagreement": None,
        "cold_failures": len(failed),
    }
    if compared:
        cell, worst = max(compared.items(), key=lambda entry: entry[1].disagreement)
        summary |= {"disagreement": worst.disagreement, "moment": worst.moment, "cell": cell}
        summary |= {"warm": _for_json(worst.warm), "cold": _for_json(worst.cold)}
    if failed:
        cell, first = next(iter(failed.items()))
        summary["cold_failure"] = {"cell": cell, "status": first.status, "why": first.message}
    return summary


def _for_json(text: str) -> float | str:
    return float(text) if text and math.isfinite(float(text)) else text
