"""Naming the arrays that stoch_simul leaves."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from momentcube._core.errors import InputError
from momentcube.contract import Array

_LEAST_VARIANCE = 1e-12  # below it, Dynare takes a variable for a constant
PARTS = ("steady", "variables", "mean", "covariance", "autocorr", "shocks", "irfs")


def split_results(results: np.ndarray) -> dict[str, np.ndarray]:
    """The parts that are not empty."""
    lengths = results[: len(PARTS)].astype(int).tolist()
    ends = itertools.accumulate(lengths, initial=len(PARTS))
    spans = zip(PARTS, itertools.pairwise(ends), strict=True)
    return {name: results[start:end] for name, (start, end) in spans if end > start}


def named_moments(
    reply: Mapping[str, np.ndarray], variables: Sequence[str], shocks: Sequence[str]
) -> dict[str, Any]:
    moments: dict[str, Any] = {}
    for name, value in _moments(reply, variables, shocks):
        if name in moments:
            raise InputError(f"'{name}' would name two moments. Rename one of its variables.")
        moments[name] = value
    return moments


def _moments(
    reply: Mapping[str, np.ndarray], variables: Sequence[str], shocks: Sequence[str]
) -> Iterator[tuple[str, Any]]:
    def each(kind: str, names: Sequence[str], values: np.ndarray) -> Iterator[tuple[str, float]]:
        return zip([f"{kind}_{name}" for name in names], values.tolist(), strict=True)

    yield from each("steady", variables, reply["steady"])
    listed = [variables[int(at) - 1] for at in reply["variables"]]
    if "mean" in reply:
        covariance = reply["covariance"].reshape(len(listed), len(listed))
        variance = np.diag(covariance)
        with np.errstate(invalid="ignore"):
            sd = np.sqrt(np.where((variance < 0) & (variance > -_LEAST_VARIANCE), 0, variance))
        moves = variance > _LEAST_VARIANCE
        yield from each("mean", listed, reply["mean"])
        yield from each("sd", listed, sd)
        if "autocorr" in reply:
            yield from each("autocorr", listed, np.where(moves, reply["autocorr"], np.nan))
        scale = np.where(moves, sd, np.nan)
        with np.errstate(invalid="ignore"):
            correlation = (covariance / np.outer(scale, scale)).tolist()
        for i, first in enumerate(listed):
            for j, second in enumerate(listed):
                if i != j:
                    yield f"corr_{first}_{second}", correlation[min(i, j)][max(i, j)]
    if "irfs" in reply:
        paths = reply["irfs"].reshape(len(listed), len(reply["shocks"]), -1)
        horizons = {"horizon": range(1, paths.shape[2] + 1)}
        for variable, responses in zip(listed, paths, strict=True):
            for at, path in zip(reply["shocks"], responses, strict=True):
                yield f"irf_{variable}_{shocks[int(at) - 1]}", Array(path, horizons)
