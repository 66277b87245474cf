"""The weighting matrix of a calibration."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np

from momentcube._core.errors import Origin, suggest
from momentcube._numerics.minimum_distance import inverse
from momentcube._study.targets import Targets, load_matrix

SCHEMES = ("auto", "identity", "relative", "diagonal", "optimal")
_SINGULAR = 1e-10  # an eigenvalue of the correlation matrix


def refuse_singular(targets: Targets, origin: Origin) -> None:
    if targets.covariance is None:
        return
    names, deviations = np.array(targets.names), np.sqrt(np.diag(targets.covariance))
    if (deviations == 0).any():
        raise origin.error(
            "calibrate",
            "covariance",
            f"it is singular, because {', '.join(names[deviations == 0])} has no variance. Drop "
            "that target, or give its variance.",
        )
    values, vectors = np.linalg.eigh(targets.covariance / np.outer(deviations, deviations))
    if values[0] < _SINGULAR:
        dependent = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1) > 1e-4
        raise origin.error(
            "calibrate",
            "covariance",
            f"it is singular, because {', '.join(names[dependent])} are linearly dependent. Drop "
            "one of these targets.",
        )


def weighting(
    given: Any, targets: Targets, known: Collection[str], origin: Origin
) -> tuple[str, np.ndarray]:
    """The scheme's name, and its matrix W."""
    is_word = isinstance(given, str) and "." not in given and os.sep not in given
    if not is_word:
        matrix = load_matrix(given, targets.names, origin=origin, key="weights", known=known)
        if not matrix.any():
            raise origin.error("calibrate", "weights", "they are all zero.")
        return "given", matrix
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
                "standard errors, a matrix of weights, or weights 'identity'.",
            )
        return scheme, np.diag(targets.values**-2.0)
    if covariance is None:
        raise origin.error(
            "calibrate",
            "weights",
            f"{scheme} weights need the targets' covariance, or a column of standard errors.",
        )
    return scheme, inverse(covariance) if scheme == "optimal" else np.diag(1 / np.diag(covariance))
