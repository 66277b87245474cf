"""From the unit cube, where designs are drawn, to the parameters' own values.

Its axes are in alphabetical order, so that listing parameters in another draws the same points.
"""

import numpy as np

from momentcube._study.sensitivity import SensitivityStudy


class UnitCube:
    def __init__(self, study: SensitivityStudy) -> None:
        self.names = sorted(study.ranges)
        self.as_listed = [self.names.index(name) for name in study.ranges]
        self._ranges = list(study.ranges.values())

    def points(self, unit: np.ndarray) -> np.ndarray:
        """With the parameters on the last axis, as the study lists them."""
        pairs = zip(self._ranges, self.as_listed, strict=True)
        return np.stack([spread.quantile(unit[..., axis]) for spread, axis in pairs], axis=-1)
