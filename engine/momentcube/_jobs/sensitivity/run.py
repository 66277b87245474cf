"""Running a sensitivity study: solve its points as a sweep would, then store their indices."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from momentcube._core.grid import POINT_DIMENSION, Axis, Grid
from momentcube._jobs.sensitivity.analysis import Indices, analyse
from momentcube._jobs.sensitivity.elasticities import Local
from momentcube._jobs.sensitivity.index_tables import describe_indices
from momentcube._jobs.sensitivity.method import Method
from momentcube._jobs.sensitivity.stored_indices import publish, withdraw
from momentcube._jobs.sweep.run import SweepOutcome, fill
from momentcube._store.lock import LockedStore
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
    # Morris trajectories cross, and local differences share their centre.
    points, rows = np.unique(
        method.points.reshape(-1, len(study.ranges)) + 0.0, axis=0, return_inverse=True
    )
    axis = Axis(POINT_DIMENSION, dict(zip(study.ranges, points.T, strict=True)))
    options = study.options
    if isinstance(method, Local):
        # A step this small can pass a solver's stopping rule, which would hand back the
        # neighbour's solution and so a derivative of zero.
        options = options.model_copy(update={"warm_start": False})
    sweep = SweepStudy(study.model, Grid((axis,)), study.fixed, (), options, study.origin)
    request = _request(study)
    filled = fill(store, sweep, "sensitivity", {"sensitivity": request}, before_change=withdraw)
    cells = filled.picks[POINT_DIMENSION][rows].reshape(method.points.shape[:2])
    indices = analyse(filled.folder, cells, method, study, is_kept=not store.is_temporary)
    publish(filled.folder, indices, cells, method, study, request)
    return SensitivityOutcome(filled, indices, method, study)


def _method(study: SensitivityStudy) -> Method:
    if study.settings.method == "local":
        return Local(study)
    from momentcube._jobs.sensitivity.sobol_morris import (  # SALib takes a second to import
        Morris,
        Sobol,
    )

    return Sobol(study) if study.settings.method == "sobol" else Morris(study)


def _request(study: SensitivityStudy) -> dict[str, Any]:
    """Everything that the indices depend on, besides the model and its fixed parameters."""
    unused = {"sobol": {"levels"}, "morris": set(), "local": {"levels", "samples"}}
    request = study.settings.model_dump(exclude=unused[study.settings.method])
    request["ranges"] = {
        name: ends for name, ends in study.ranges.items() if math.isfinite(ends[0])
    }
    return request | {"seed": study.options.seed} | ({"at": study.at} if study.at else {})
