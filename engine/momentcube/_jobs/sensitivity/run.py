"""Running a sensitivity study: solve its points as a sweep would, then store their indices."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from momentcube._core.grid import POINT_DIMENSION, Axis, Grid
from momentcube._core.status import Status
from momentcube._jobs.sensitivity.analysis import Indices, analyse
from momentcube._jobs.sensitivity.elasticities import Local
from momentcube._jobs.sensitivity.index_tables import describe_indices
from momentcube._jobs.sensitivity.method import Method
from momentcube._jobs.sensitivity.stored_indices import publish, withdraw
from momentcube._jobs.sweep.run import SweepOutcome, fill
from momentcube._numerics.distributions import Discrete, Uniform
from momentcube._store.lock import LockedStore
from momentcube._store.moment_values import read_moments
from momentcube._store.summary import audit_warnings
from momentcube._study.sensitivity import SensitivityStudy
from momentcube._study.sweep import SweepStudy

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class SensitivityOutcome:
    filled: SweepOutcome
    indices: Indices
    method: Method
    study: SensitivityStudy

    def report(self) -> str:
        tables = describe_indices(self.indices, self.method, self.study)
        return f"{tables}\n\n{self.filled.report()}"

    def succeeded(self) -> bool:
        return True

    def value(self) -> "xr.Dataset":
        """The indices, then the points that they came from."""
        for text in (*self.indices.warnings, *audit_warnings(self.filled.folder)):
            warnings.warn(text, stacklevel=4)
        dataset = self.filled.dataset()
        names = [*self.filled.folder.listed("indices"), *dataset.data_vars]
        return dataset[[name for name in dict.fromkeys(names) if name in dataset.data_vars]]


def measure_sensitivity(store: LockedStore, study: SensitivityStudy) -> SensitivityOutcome:
    method = _method(study)
    solves = _Solves(store, study)
    if isinstance(method, Local):
        method.measure_roughness(solves.moments_at)
    cells = solves.cells_of(method.points.reshape(-1, len(study.ranges)))
    filled, cells = solves.filled, cells.reshape(method.points.shape[:2])
    indices = analyse(filled.folder, cells, method, study, is_kept=not store.is_temporary)
    publish(filled.folder, indices, cells, method, study, _request(study))
    return SensitivityOutcome(filled, indices, method, study)


class _Solves:
    """The points that a request has needed so far, solved into its store."""

    filled: SweepOutcome

    def __init__(self, store: LockedStore, study: SensitivityStudy) -> None:
        self._store = store
        self._study = study
        self._points = np.empty((0, len(study.ranges)))

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        # Morris trajectories cross, and local differences share their centre.
        known = len(self._points)
        self._points, rows = np.unique(
            np.vstack([self._points, points]) + 0.0, axis=0, return_inverse=True
        )
        if len(self._points) > known:
            found = self._fill()
            if known:
                before = self.filled
                found = replace(
                    found,
                    solves=before.solves + found.solves,
                    seconds=before.seconds + found.seconds,
                )
            self.filled = found
        return np.asarray(self.filled.picks[POINT_DIMENSION][rows[known:]])

    def moments_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        cells, folder = self.cells_of(points), self.filled.folder
        is_solved = folder.read("status")[cells] == Status.OK
        return {name: np.where(is_solved, v, np.nan) for name, v in read_moments(folder, cells)}

    def _fill(self) -> SweepOutcome:
        study, options = self._study, self._study.options
        columns = {
            name: spread.values[column.astype(int)] if isinstance(spread, Discrete) else column
            for (name, spread), column in zip(study.ranges.items(), self._points.T, strict=True)
        }
        axis = Axis(POINT_DIMENSION, columns)
        if study.settings.method == "local":
            # A step this small can pass a solver's stopping rule, which would hand back the
            # neighbour's solution and so a derivative of zero.
            options = options.model_copy(update={"warm_start": False})
        sweep = SweepStudy(study.model, Grid((axis,)), study.fixed, (), options, study.origin)
        request = {"sensitivity": _request(study)}
        return fill(self._store, sweep, "sensitivity", request, before_change=withdraw)


def _method(study: SensitivityStudy) -> Method:
    if study.settings.method == "local":
        return Local(study)
    if study.settings.method == "chaos":
        from momentcube._jobs.sensitivity.chaos import Chaos  # scipy.stats is slow to import

        return Chaos(study)
    from momentcube._jobs.sensitivity.sobol_morris import (  # SALib takes a second to import
        Morris,
        Sobol,
    )

    return Sobol(study) if study.settings.method == "sobol" else Morris(study)


def _request(study: SensitivityStudy) -> dict[str, Any]:
    """Everything that the indices depend on, besides the model and its fixed parameters."""
    unused = {"morris": set(), "local": {"levels", "samples"}}
    request = study.settings.model_dump(exclude=unused.get(study.settings.method, {"levels"}))
    unbounded = Uniform(-math.inf, math.inf)
    request["ranges"] = {name: r.record() for name, r in study.ranges.items() if r != unbounded}
    request |= {"groups": study.groups} if study.groups else {}
    return request | {"seed": study.options.seed} | ({"at": study.at} if study.at else {})
