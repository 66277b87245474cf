"""One local search: where it stands, and how it ended."""

from dataclasses import dataclass, field

import numpy as np

from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, moved
from momentcube._numerics.least_squares import bounded_step
from momentcube._numerics.steady_slopes import Line

ROUGHNESS_TESTS = 3  # one line may happen to run along the jumps


@dataclass(eq=False)
class Descent:
    best: Evaluation
    movable: np.ndarray  # a mask; a profile holds one parameter
    converged: bool = False
    is_jagged: bool = False  # the moments are rough, so it takes no small steps
    roughness_tests: int = ROUGHNESS_TESTS  # how many more it may make
    slopes: np.ndarray | None = None  # of the residual near `best`, in the unit box
    at_edge: list[int] = field(default_factory=list)  # parameters stopped by failing solves
    rivals: list["Descent"] = field(default_factory=list)  # the search's others
    joined: "Descent | None" = None  # the rival whose minimum it was heading into, when it stopped
    measured: tuple[Evaluation, list[Line]] | None = None  # where slopes were taken for inference
    is_stranded: bool = False  # it stopped on a plateau or a ledge, above a better minimum

    def plan(
        self, problem: Problem, slopes: np.ndarray, radius: float, reach: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """A step in the unit box, and the point that it leads to.

        `reach` is (2, parameters): how far down and up each may go.
        """
        place = problem.in_box(self.best.point)
        room = np.array([place, 1 - place]) * self.movable
        limits = room if reach is None else np.minimum(room, reach)
        step = bounded_step(slopes, self._residual_for(slopes), -limits[0], limits[1], radius)
        point = self.best.point + step * problem.width
        # Arithmetic would stop a rounding error short of a bound.
        point = np.where((step < 0) & (step <= -room[0]), problem.low, point)
        return step, np.where((step > 0) & (step >= room[1]), problem.high, point)

    def predicted_gain(self, slopes: np.ndarray, step: np.ndarray) -> float:
        change = slopes @ step
        return float(-change @ (2 * self._residual_for(slopes) + change))

    def failing_parts(self, problem: Problem, step: np.ndarray) -> Steps[list[int]]:
        """The parameters whose own part of a failed step fails."""
        moving = np.flatnonzero(step).tolist()
        parts = [moved(self.best.point, at, step[at] * problem.width[at]) for at in moving]
        found = yield from problem.evaluate(parts)
        return [at for at, part in zip(moving, found, strict=True) if not part.is_usable]

    def _residual_for(self, slopes: np.ndarray) -> np.ndarray:
        """Rows of `slopes` beyond the residuals' own stand for curvature, and start at zero."""
        return np.concatenate([self.best.residual, np.zeros(len(slopes) - len(self.best.residual))])
