"""The weighting matrix of a calibration."""

import os
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from momentcube._core.errors import InputError, Origin, suggest
from momentcube._numerics.minimum_distance import inverse, whitening
from momentcube._study.matrices import load_matrix, load_vector
from momentcube._study.targets import Targets
from momentcube._study.typed_numbers import Entry

SCHEMES = ("auto", "identity", "relative", "diagonal", "optimal", "column")


def weighting(
    given: Any, targets: Targets, known: Collection[str], origin: Origin
) -> tuple[str, np.ndarray]:
    """The scheme's name, and its matrix W."""
    if isinstance(given, str) and "." not in given and os.sep not in given:
        if given != "column":
            return _named(given, targets, origin)
        if targets.weights is None:
            raise origin.error("calibrate", "weights", "the targets have no column 'weight'.")
        matrix = _diagonal(targets.names, targets.weights)
    elif each := load_vector(given, targets.names, origin=origin, key="weights", known=known):
        matrix = _diagonal(targets.names, each)
    else:
        matrix = load_matrix(given, targets.names, origin=origin, key="weights", known=known)
    if not matrix.any():
        raise origin.error("calibrate", "weights", "they are all zero.")
    return "given", matrix


def _diagonal(names: Sequence[str], weights: Sequence[Entry]) -> np.ndarray:
    for name, (weight, place) in zip(names, weights, strict=True):
        if not 0 <= weight < np.inf:
            state = "missing" if np.isnan(weight) else f"{weight:g}"
            raise InputError(
                f"{place}: the weight of '{name}' is {state}. Give a finite number, 0 or more."
            )
    return np.diag([weight.value for weight in weights])


def _named(given: str, targets: Targets, origin: Origin) -> tuple[str, np.ndarray]:
    if given not in SCHEMES:
        raise origin.error(
            "calibrate", "weights", f"there is no scheme '{given}'. {suggest(given, SCHEMES)}"
        )
    covariance = targets.covariance
    scheme = given if given != "auto" else "relative" if covariance is None else "diagonal"
    if scheme == "identity":
        return scheme, np.eye(len(targets.names))
    if scheme == "relative":
        if zeros := [name for name, v in zip(targets.names, targets.values, strict=True) if v == 0]:
            raise origin.error(
                "calibrate",
                "weights",
                f"relative weights divide by the targets, and {', '.join(zeros)} is zero. Give "
                "standard errors, a weight for each moment, or weights 'identity'.",
            )
        return scheme, np.diag(targets.values**-2.0)
    if covariance is None:
        raise origin.error(
            "calibrate",
            "weights",
            f"{scheme} weights need the targets' covariance, or a column of standard errors.",
        )
    if constant := [n for n, v in zip(targets.names, np.diag(covariance), strict=True) if v == 0]:
        raise origin.error(
            "calibrate",
            "covariance",
            f"{scheme} weights divide by the variances, and {', '.join(constant)} has no variance. "
            "Drop that target, or give a weight for each moment.",
        )
    if scheme == "diagonal":
        return scheme, np.diag(1 / np.diag(covariance))
    _require_regular(targets, covariance, origin)
    return scheme, inverse(covariance)


def _require_regular(targets: Targets, covariance: np.ndarray, origin: Origin) -> None:
    size, rank = len(covariance), len(whitening(covariance))
    if rank == size:
        return
    if targets.draws is not None and targets.draws <= size:
        why = f"{targets.draws} bootstrap draws are too few for {size} targets. Take more"
    else:
        deviations = np.sqrt(np.diag(covariance))
        _, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
        dependent = np.array(targets.names)[np.linalg.norm(vectors[:, :-rank], axis=1) > 1e-4]
        why = f"{', '.join(dependent)} are linearly dependent. Drop {size - rank} of them"
    raise origin.error(
        "calibrate",
        "covariance",
        f"optimal weights invert it, but it is singular, because {why}, or use diagonal weights.",
    )
