"""The result of a calibration."""

import os
from functools import cached_property

import numpy as np
import pandas as pd

from momentcube._core.errors import InputError, as_path, suggest
from momentcube._files.export.table_formats import to_csv, to_latex
from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.moment_errors import moment_errors
from momentcube._results.inference.record import Record
from momentcube._results.inference.summary import summarize
from momentcube._results.inference.tables import all_tables
from momentcube._store.folder import Folder


class Calibration:
    """Estimates and their inference. Get one from `calibrate`, or from `Calibration.open`."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._analysis = Analysis(record)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Calibration":
        """Reopen a stored calibration. This needs no model and solves nothing."""
        return cls(Record.stored_in(Folder.open(as_path(path, "store"))))

    @property
    def params(self) -> dict[str, float]:
        return dict(self._analysis.free_parameters[0])

    @property
    def standard_errors(self) -> dict[str, float] | None:
        """NaN for an estimate that has none, or None if none has; `summary()` says why."""
        if (covariance := self._analysis.free_parameters[1]) is None:
            return None
        return dict(zip(self.params, np.sqrt(np.diag(covariance).clip(0)).tolist(), strict=True))

    @property
    def moments(self) -> dict[str, float]:
        """Every moment at the estimate, targeted or not."""
        return dict(self._record.fitted)

    @property
    def moment_errors(self) -> dict[str, float] | None:
        """The standard error that the estimates leave in each moment. NaN and None are as above."""
        return moment_errors(self._analysis)

    @property
    def loss(self) -> float:
        """g'Wg, where g is the fitted moments less their targets."""
        return self._record.loss

    @property
    def j_statistic(self) -> float | None:
        return self._analysis.j_test[0] if self._analysis.j_test else None

    @property
    def j_pvalue(self) -> float | None:
        return self._analysis.j_test[1] if self._analysis.j_test else None

    @property
    def n_solves(self) -> int:
        """The solves that the result rests on, those of earlier runs on its store included."""
        return self._record.n_solves

    @property
    def n_rounds(self) -> int | None:
        """The rounds of solves, each waiting for the last. None if the store has no count."""
        return self._record.n_rounds

    @property
    def converged(self) -> bool:
        """Whether the estimate is a local minimum, and not merely the best point so far."""
        return self._record.converged

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """estimates and fit; and where they can be had, covariance, jacobian, identification,
        sensitivity, informativeness, minima and profiles."""
        return all_tables(self._analysis)

    def summary(self) -> str:
        """Everything, as text to print."""
        return _Printed(summarize(self._analysis, self.tables))

    def to_latex(self, table: str = "estimates") -> str:
        return to_latex(self._table(table), index=True)

    def to_csv(self, table: str = "estimates") -> str:
        return to_csv(self._table(table), index=True)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(
                f"This calibration has no table '{name}'. {suggest(name, self.tables)}"
            )
        return self.tables[name]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        state = "" if self.converged or self._record.is_given else ", not converged"
        return f"<Calibration of '{self._record.model}': {values}; loss {self.loss:.3g}{state}>"


class _Printed(str):
    """Text that a notebook shows as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)
