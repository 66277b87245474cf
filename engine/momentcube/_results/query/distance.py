"""How far a cell's moments lie from the targets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momentcube._core.errors import InputError
from momentcube._results.query.selected_cells import Cells


@dataclass(frozen=True, eq=False)
class Distance:
    """sqrt(g' V⁻¹ g), where g is the moments less the targets and V is the targets' covariance.

    With no covariance, V is diag(target²), and a target of zero counts as 1 there.
    """

    names: tuple[str, ...]
    targets: np.ndarray
    covariance: np.ndarray | None

    @cached_property
    def _whitener(self) -> np.ndarray:
        if self.covariance is None:
            return np.diag(1 / np.where(self.targets == 0, 1, abs(self.targets)))
        errors = np.sqrt(np.diag(self.covariance))
        try:
            root = np.linalg.cholesky(self.covariance / np.outer(errors, errors))
        except np.linalg.LinAlgError:
            raise InputError(
                "targets: their covariance is singular. Drop a target that repeats the others."
            ) from None
        return np.linalg.inv(root) / errors

    def __call__(self, cells: Cells) -> np.ndarray:
        gaps = np.stack([cells.values(name) for name in self.names], axis=-1) - self.targets
        with np.errstate(all="ignore"):
            return np.asarray(np.sqrt(np.square(gaps @ self._whitener.T).sum(axis=-1)))

    def describe(self) -> str:
        if self.covariance is None:
            at_zero = " (absolute, for a target of zero)" if (self.targets == 0).any() else ""
            return f"the root of the summed squares of the relative gaps to the targets{at_zero}"
        if np.count_nonzero(self.covariance) == len(self.names):
            return "the root of the summed squares of the gaps to the targets, in standard errors"
        return "the Mahalanobis distance to the targets, under their covariance"
