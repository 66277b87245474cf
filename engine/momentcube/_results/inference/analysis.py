"""What can be said about an estimate, and the reasons for whatever cannot."""

from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtri

from momentcube._numerics import minimum_distance
from momentcube._results.inference.record import Record

_ON_BOUND = 1e-7  # of the distance between the bounds
WEAK = 1e-3  # a singular value, over the largest


class Analysis:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.estimate = np.array(record.estimate)
        self.low, self.high = np.array(record.low), np.array(record.high)
        self.gaps = np.array([record.fitted[name] for name in record.moments]) - record.targets
        self.weights = np.array(record.weights)
        self.root = minimum_distance.weight_root(self.weights)
        self.jacobian = None if record.jacobian is None else np.array(record.jacobian)
        margin = _ON_BOUND * np.minimum(self.high - self.low, np.abs(self.estimate) + 1e-3)
        self.on_low, self.on_high = (
            (self.estimate - self.low <= margin),
            (self.high - self.estimate <= margin),
        )
        self.at_edge = np.isin(record.parameters, record.at_edge)
        self.is_constrained = self.on_low | self.on_high | self.at_edge
        ratio = record.simulation_ratio
        self.noise_factor = 1 + 1 / ratio if ratio else 1.0
        self.covariance = (
            None if record.covariance is None else self.noise_factor * np.array(record.covariance)
        )

    def names(self, mask: np.ndarray) -> str:
        return ", ".join(np.array(self.record.parameters)[mask])

    @cached_property
    def response(self) -> np.ndarray | None:
        if self.jacobian is None:
            return None
        return minimum_distance.sensitivity(self.jacobian, self.root, self.record.jacobian_error)

    @property
    def is_unidentified(self) -> np.ndarray:
        if self.response is None:
            return np.zeros(len(self.estimate), dtype=bool)
        return np.asarray(np.isnan(self.response).any(axis=1))

    @property
    def why_no_errors(self) -> str | None:
        if self.covariance is None:
            return "the targets have no covariance or standard errors"
        if not self.record.converged:
            return "the search did not converge"
        if self.jacobian is None:
            return "the moments' derivatives could not be computed at the estimate"
        return None

    @cached_property
    def parameter_covariance(self) -> np.ndarray | None:
        if self.why_no_errors:
            return None
        assert self.response is not None and self.covariance is not None
        usable = np.where(self.is_constrained[:, None], np.nan, self.response)
        return minimum_distance.sandwich(usable, self.covariance)

    @property
    def standard_errors(self) -> np.ndarray | None:
        covariance = self.parameter_covariance
        return None if covariance is None else np.sqrt(np.diag(covariance))

    @property
    def half_widths(self) -> np.ndarray | None:
        errors = self.standard_errors
        return None if errors is None else errors * ndtri(0.5 + self.record.confidence / 2)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.gaps) - len(self.estimate)

    @property
    def why_no_j_test(self) -> str | None:
        if self.degrees_of_freedom <= 0:
            return "there are no more targets than free parameters"
        if self.why_no_errors:
            return self.why_no_errors
        if self.is_constrained.any():
            return (
                f"the estimate of {self.names(self.is_constrained)} is on a boundary, where the "
                "statistic is not χ²"
            )
        if self.is_unidentified.any():
            return f"the targets do not identify {self.names(self.is_unidentified)}"
        return None

    @cached_property
    def j_test(self) -> tuple[float, float] | None:
        """The statistic and its p-value."""
        if self.why_no_j_test:
            return None
        assert self.jacobian is not None and self.covariance is not None
        statistic = minimum_distance.j_statistic(self.jacobian, self.covariance, self.gaps)
        return statistic, float(chdtrc(self.degrees_of_freedom, statistic))

    @cached_property
    def directions(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Singular values and directions of LG, for proportional changes in the parameters."""
        if self.jacobian is None:
            return None
        # A proportional change means little for an estimate that happens to be near zero.
        spans_zero = (self.low <= 0) & (self.high >= 0)
        scale = np.maximum(np.abs(self.estimate), 0.05 * (self.high - self.low) * spans_zero)
        _, singular, directions = np.linalg.svd(self.root @ self.jacobian * scale)
        largest = np.take_along_axis(directions, np.abs(directions).argmax(1)[:, None], axis=1)
        padded = np.pad(singular, (0, len(directions) - len(singular)))
        return padded, directions * np.sign(largest)
