"""What can be said about an estimate, and the reasons for whatever cannot."""

from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtri, ndtri

from momentcube._numerics import minimum_distance
from momentcube._results.inference.record import Record

_ON_BOUND = 1e-7  # of the distance between the bounds
_WEAK = 1e-3  # a singular value, over the largest
UNSTEADY = 0.35  # the relative uncertainty at which a standard error is withheld
_WORST_SIZE = 0.075  # how often J at 5% may reject a true model for want of bootstrap draws


class Analysis:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.estimate = np.array(record.estimate)
        self.low, self.high = np.array(record.low), np.array(record.high)
        # An open side counts as a few times as far away as the other.
        near = np.minimum(self.estimate - self.low, self.high - self.estimate)
        open_width = 4 * np.maximum(near, np.abs(self.estimate)) + 1e-3 * (near == 0)
        self.width = np.where(np.isinf(self.high - self.low), open_width, self.high - self.low)
        self.gaps = np.array([record.fitted[name] for name in record.moments]) - record.targets
        self.weights = np.array(record.weights)
        self.root = minimum_distance.weight_root(self.weights)
        self.jacobian = None if record.jacobian is None else np.array(record.jacobian)
        margin = _ON_BOUND * np.minimum(self.width, np.abs(self.estimate) + 1e-3)
        self.on_low, self.on_high = (
            (self.estimate - self.low <= margin),
            (self.high - self.estimate <= margin),
        )
        self.at_edge = np.array([name in record.at_edge for name in record.parameters], dtype=bool)
        self.is_constrained = self.on_low | self.on_high | self.at_edge
        self.is_pinned = np.zeros_like(self.at_edge)  # by the constraints that bind
        if record.binding:
            self.is_pinned = np.abs(self._along_constraints / self.width[:, None]).sum(1) < 1e-9
            self.is_constrained |= self.is_pinned
        ratio = record.simulation_ratio
        self.sampling_covariance = self.covariance = None
        if record.covariance is not None:
            self.sampling_covariance = np.array(record.covariance) * (1 + 1 / ratio if ratio else 1)
            jitter = record.roughness.jitter if record.roughness else 0.0
            self.covariance_of_targets = self.sampling_covariance + jitter
            if first := record.first_stage:
                slopes = first.slopes.rows(record.moments)
                self.sampling_covariance += np.nan_to_num(slopes @ first.covariance @ slopes.T)
            self.covariance = self.sampling_covariance + jitter

    @cached_property
    def _along_constraints(self) -> np.ndarray:
        """A basis of the moves that keep to the binding constraints, and to the bounds met."""
        normals = np.array([restriction.normal for restriction in self.record.binding]) * self.width
        held = np.eye(len(self.width))[self.on_low | self.on_high]
        rows = np.vstack([normals / np.linalg.norm(normals, axis=1, keepdims=True), held])
        return np.asarray(null_space(rows) * self.width[:, None])

    def names(self, mask: np.ndarray) -> str:
        return ", ".join(np.array(self.record.parameters)[mask])

    @cached_property
    def response(self) -> np.ndarray | None:
        if self.jacobian is None:
            return None
        error = self.record.jacobian_error
        if not self.record.binding:
            return minimum_distance.sensitivity(self.jacobian, self.root, error)
        basis = self._along_constraints
        if not basis.size:
            return np.zeros(self.jacobian.T.shape)
        along = minimum_distance.sensitivity(self.jacobian @ basis, self.root, error)
        return np.where(self.is_pinned[:, None], 0.0, basis @ along)

    @property
    def is_unidentified(self) -> np.ndarray:
        if self.response is None:
            return np.zeros(len(self.estimate), dtype=bool)
        return np.asarray(np.isnan(self.response).any(axis=1))

    @property
    def why_no_errors(self) -> str | None:
        if self.covariance is None:
            return "the targets have no covariance or standard errors"
        if not (self.record.converged or self.record.is_given):
            return "the search did not converge"
        if not self.record.parameters:
            return "no parameter is left to vary continuously"
        if (first := self.record.first_stage) and np.isnan(
            first.slopes.rows(self.record.moments)
        ).any():
            return "the model fails on both sides of a parameter in fixed_errors"
        if self.jacobian is None and self.record.is_out_of_budget:
            return "the budget ran out before the derivatives at the estimate were finished"
        if self.jacobian is None:
            return "the moments' derivatives could not be computed at the estimate"
        return None

    @cached_property
    def error_uncertainty(self) -> np.ndarray:
        """The relative uncertainty that rough moments leave in each standard error."""
        roughness, jacobian = self.record.roughness, self.jacobian
        covariance = self.sampling_covariance
        if roughness is None or jacobian is None or covariance is None:
            return np.zeros(len(self.estimate))
        rank, _ = minimum_distance.identified(self.root @ jacobian, self.record.jacobian_error)
        errors = np.array(roughness.errors)
        found = minimum_distance.error_uncertainty(jacobian, errors, self.root, covariance, rank)
        return np.where(self.is_unidentified, 0.0, found)

    @property
    def is_unsteady(self) -> np.ndarray:
        return np.asarray(~(self.error_uncertainty <= UNSTEADY) & ~self.is_constrained)

    @property
    def lacks_error(self) -> np.ndarray:
        """Nor may it count as known, as one does that constraints hold in place."""
        return np.asarray(
            (self.is_constrained & ~self.is_pinned) | self.is_unsteady | self.is_unidentified
        )

    @cached_property
    def free_parameters(self) -> tuple[dict[str, float], np.ndarray | None]:
        """All the estimates, derived ones too, in the order given; and their covariance."""
        record, size = self.record, len(self.estimate)
        values, rows = (
            list(zip(record.parameters, record.estimate, strict=True)),
            list(np.eye(size)),
        )
        for each in record.derived:
            values.insert(each.position, (each.name, each.value))
            rows.insert(each.position, np.array(each.slopes or np.zeros(size)))
        if self.parameter_covariance is None or not record.derived:
            return dict(values), self.parameter_covariance
        slopes = np.array(rows)
        covariance = slopes @ np.nan_to_num(self.parameter_covariance) @ slopes.T
        is_known = np.diag(covariance) > 1e-20 * (
            slopes**2 @ np.nan_to_num(np.diag(self.parameter_covariance))
        )
        is_known &= ~slopes[:, self.lacks_error].any(axis=1)
        return dict(values), np.where(np.outer(is_known, is_known), covariance, np.nan)

    @cached_property
    def parameter_covariance(self) -> np.ndarray | None:
        if self.why_no_errors:
            return None
        assert self.response is not None and self.covariance is not None
        usable = np.where((self.is_constrained | self.is_unsteady)[:, None], np.nan, self.response)
        return minimum_distance.sandwich(usable, self.covariance)

    @property
    def standard_errors(self) -> np.ndarray | None:
        covariance = self.parameter_covariance
        return None if covariance is None else np.sqrt(np.diag(covariance).clip(0))

    @property
    def half_widths(self) -> np.ndarray | None:
        errors = self.standard_errors
        return None if errors is None else errors * ndtri(0.5 + self.record.confidence / 2)

    @cached_property
    def whitening(self) -> np.ndarray:
        """Of the covariance. Jitter does not add to its rank."""
        assert self.sampling_covariance is not None and self.covariance is not None
        kept = minimum_distance.whitening(self.sampling_covariance)
        if self.record.roughness is None:
            return kept
        return np.asarray(minimum_distance.whitening(kept @ self.covariance @ kept.T) @ kept)

    @property
    def covariance_rank(self) -> int:
        return len(self.gaps if self.covariance is None else self.whitening)

    @property
    def is_singular(self) -> bool:
        return self.covariance_rank < len(self.gaps)

    @property
    def degrees_of_freedom(self) -> int:
        return self.covariance_rank - len(self.estimate)

    @property
    def has_few_draws(self) -> bool:
        """Whether the bootstrap's own noise distorts what rests on the covariance's inverse."""
        draws, freedom = self.record.draws, self.degrees_of_freedom
        if draws is None or freedom <= 0:
            return False
        return minimum_distance.j_pvalue(chdtri(freedom, 0.05), freedom, draws) > _WORST_SIZE

    @property
    def why_no_j_test(self) -> str | None:
        if len(self.gaps) <= len(self.estimate):
            return "there are no more targets than free parameters"
        if self.why_no_errors:
            return self.why_no_errors
        if self.degrees_of_freedom <= 0:
            rank = self.covariance_rank
            return f"the covariance's rank, {rank}, does not exceed the number of free parameters"
        if self.is_singular and self.covariance_rank + 1 == self.record.draws:
            return "the covariance is singular for want of bootstrap draws"
        if self.record.binding:
            return "a constraint binds, and the statistic is then not χ²"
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
        assert self.jacobian is not None
        statistic = minimum_distance.j_statistic(self.jacobian, self.whitening, self.gaps)
        draws = self.record.draws if self.has_few_draws else None
        return statistic, minimum_distance.j_pvalue(statistic, self.degrees_of_freedom, draws)

    @property
    def _sizes(self) -> np.ndarray:
        """A proportional change means little for an estimate that happens to be near zero."""
        spans_zero = (self.low <= 0) & (self.high >= 0)
        return np.maximum(np.abs(self.estimate), 0.05 * self.width * spans_zero)

    @cached_property
    def directions(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Singular values and directions of LG, for proportional changes in the parameters."""
        if self.jacobian is None:
            return None
        scaled = self.root @ self.jacobian * self._sizes
        _, singular, directions = np.linalg.svd(scaled, len(scaled) < scaled.shape[1])
        largest = np.take_along_axis(directions, np.abs(directions).argmax(1)[:, None], axis=1)
        padded = np.pad(singular, (0, len(directions) - len(singular)))
        return padded, directions * np.sign(largest)

    @property
    def is_weak(self) -> np.ndarray:
        """By direction. One that the data pin down is not weak because another is known better."""
        assert self.directions is not None and self.response is not None
        singular, directions = self.directions
        is_small = singular < _WEAK * (singular.max() or 1.0)
        if self.covariance is None:
            return np.asarray(is_small)
        moves = (directions / self._sizes) @ np.nan_to_num(self.response)
        errors = np.sqrt(np.diag(minimum_distance.sandwich(moves, self.covariance)).clip(0))
        is_flat = np.abs(directions) @ self.is_unidentified > 0.1
        return np.asarray((is_small & is_flat) | (errors > np.where(is_small, 0.5, 5)))
