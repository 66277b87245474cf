"""Every evaluation of a calibration, in the store and at hand for the search."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from momentcube._core.blocks import BlockResult
from momentcube._core.status import Status
from momentcube._jobs.calibration.problem import Evaluation, Problem, Request, Stage
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.moment_values import read_moments
from momentcube._store.output_variables import OutputVariables
from momentcube._store.schema import define_records, parameter_attrs, record_parameters
from momentcube._store.variable import Variable
from momentcube._store.writer import CellWriter
from momentcube._study.calibration import CalibrationStudy
from momentcube._study.targets import match_moments

DIMENSION = "evaluation"
_CHUNK = (1024,)
_SEARCH_RECORDS: dict[str, tuple[type, dict[str, Any]]] = {
    "calibration_loss": (np.float64, {"long_name": "the loss, under the latest targets"}),
    "calibration_stage": (
        np.int8,
        {
            "long_name": "the part of the search that asked for the solve",
            "flag_values": [int(stage) for stage in Stage],
            "flag_meanings": " ".join(stage.name.lower() for stage in Stage),
        },
    ),
    "calibration_cold": (np.bool_, {"long_name": "whether the search ruled out a warm start"}),
}


def create_store(store: LockedStore, study: CalibrationStudy, attrs: dict[str, Any]) -> Folder:
    draft = store.draft(attrs)
    define_records(draft, (DIMENSION,), (0,), _CHUNK)
    columns = {DIMENSION: (np.int64, {}), **_SEARCH_RECORDS} | {
        name: (
            np.int64 if name in study.whole else np.float64,
            parameter_attrs(study.model.parameters.get(name)),
        )
        for name in study.varied
    }
    for name, (dtype, described) in columns.items():
        draft.define(Variable(name, (DIMENSION,), (0,), _CHUNK, np.dtype(dtype), described))
    record_parameters(draft, {DIMENSION: study.varied})
    return store.publish(draft)


class _GrowingWriter(CellWriter):
    rows = 0

    def add(
        self, cells: np.ndarray, result: BlockResult, extra: Mapping[str, np.ndarray] | None = None
    ) -> None:
        self.rows += len(cells)
        super().add(cells, result, extra)

    def save(self) -> None:
        self.folder.resize(DIMENSION, self.rows)
        super().save()


class EvaluationLog:
    def __init__(
        self, folder: Folder, study: CalibrationStudy, problem: Problem, redo: Collection[Status]
    ) -> None:
        """Stored evaluations with a status in `redo` are passed over."""
        model = study.model
        outputs = OutputVariables(
            folder, {*model.parameters, *study.varied, *study.fixed}, model.moments, [0]
        )
        self._folder = folder
        self._writer = _GrowingWriter(folder, outputs)
        self._problem = problem
        self._study = study
        self._writer.rows = folder.variables["status"].shape[0]
        self._known: dict[tuple[tuple[float, ...], bool], Evaluation] = {}
        self.used: dict[int, Evaluation] = {}  # by row; all that this search has been given
        self.targeted: tuple[str, ...] | None = None  # as the model spells them
        if self._writer.rows:
            self._recall(redo)

    def _match_targets(self, offered: Collection[str]) -> None:
        if self.targeted is None and offered:
            place = self._study.origin.place("calibrate", "targets")
            self.targeted = match_moments(self._study.targets.names, offered, place)

    def _recall(self, redo: Collection[Status]) -> None:
        folder = self._folder
        moments = dict(read_moments(folder))
        self._match_targets(moments)
        status, cold = folder.read("status"), folder.read("calibration_cold").tolist()
        points = np.column_stack([folder.read(name).astype(float) for name in self._problem.names])
        evaluations = self._evaluations(np.arange(self._writer.rows), points, status, moments)
        for evaluation, is_cold in zip(evaluations, cold, strict=True):
            if evaluation.status not in redo:
                self._known[tuple(evaluation.point.tolist()), is_cold] = evaluation
        losses, variable = _stored_losses(evaluations), folder.variables["calibration_loss"]
        if not np.array_equal(losses, folder.read(variable.name), equal_nan=True):  # new targets
            for index in variable.chunk_indices():
                folder.write_region(variable, index, losses[variable.region(index)])

    def _evaluations(
        self, rows: np.ndarray, points: np.ndarray, status: np.ndarray, found: dict[str, np.ndarray]
    ) -> list[Evaluation]:
        none = np.full(len(rows), np.nan)
        names = self.targeted or [""] * len(self._problem.targets)
        moments = np.array([found.get(name, none) for name in names]).T.copy()
        moments[status != Status.OK] = np.nan
        return [
            Evaluation(row, point, Status(code), values, *weighted_gaps(self._problem, values))
            for row, point, code, values in zip(rows.tolist(), points, status, moments, strict=True)
        ]

    def find(self, request: Request) -> Evaluation | None:
        return self._known.get((request.point, request.cold))

    def record(self, requests: Sequence[Request], result: BlockResult) -> None:
        self._writer.admit(result)
        moments = result.numbers()
        self._match_targets(moments)
        rows = np.arange(self._writer.rows, self._writer.rows + len(requests))
        points = np.array([request.point for request in requests])
        evaluations = self._evaluations(rows, points, result.status, moments)
        extra = dict(zip(self._problem.names, points.T, strict=True)) | {
            DIMENSION: rows,
            "calibration_loss": _stored_losses(evaluations),
            "calibration_stage": np.array([request.stage for request in requests]),
            "calibration_cold": np.array([request.cold for request in requests]),
        }
        self._writer.add(rows, result, extra)
        for request, evaluation in zip(requests, evaluations, strict=True):
            self._known[request.point, request.cold] = evaluation

    def save(self) -> None:
        self._writer.save()

    def moments_at(self, evaluations: Sequence[Evaluation]) -> dict[str, np.ndarray]:
        self.save()
        return dict(read_moments(self._folder, np.array([e.row for e in evaluations])))

    def all_moments(self, evaluation: Evaluation) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.moments_at([evaluation]).items()}

    def warning(self, evaluation: Evaluation) -> str:
        """What the model warned of in a solve that succeeded."""
        self.save()
        return str(self._folder.read("message", [np.array([evaluation.row])])[0])


def weighted_gaps(problem: Problem, moments: np.ndarray) -> tuple[np.ndarray, float]:
    """And the loss. One solve at a time, so that it has the same bits however they were batched."""
    with np.errstate(invalid="ignore", over="ignore"):
        residual = problem.weighted(moments - problem.targets)
        loss = float(np.sum(residual**2))
    return residual, loss if loss < np.inf else np.inf


def _stored_losses(evaluations: Sequence[Evaluation]) -> np.ndarray:
    return np.array([e.loss if e.is_usable else np.nan for e in evaluations])
