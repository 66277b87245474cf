"""Collecting a block's outcomes, cheaply enough for models that take a microsecond."""

from array import array
from typing import Any

import numpy as np

from momentcube._core.blocks import ArrayLayout, BlockResult
from momentcube._core.status import Status
from momentcube._runtime.host.failures import classify, model_traceback
from momentcube._runtime.host.outputs import as_number
from momentcube.contract import MomentcubeError

_PLAIN_NUMBERS = frozenset({float, int, bool, np.float64, np.int64})


class Recorder:
    """A row counts once its time is appended, so an interruption leaves no half-written row."""

    def __init__(self, size: int) -> None:
        self.seconds: list[float] = []
        self.iterations = np.zeros(size, dtype=np.int64)
        self.warm_started = np.zeros(size, dtype=bool)
        self.messages: dict[int, str] = {}
        self.arrays: dict[str, list[tuple[int, ArrayLayout, np.ndarray]]] = {}
        self.arrays_offered: tuple[str, ...] = ()
        self._status = np.full(size, Status.OK, dtype=np.int8)
        # Rows that returned the same names share one flat buffer of values.
        self._moments: dict[tuple[str, ...], tuple[list[int], array[float]]] = {}
        self._first_error = ""
        self._first_error_is_input = False

    def moments(self, row: int, moments: dict[str, Any]) -> None:
        names, values = tuple(moments), tuple(moments.values())
        if not _PLAIN_NUMBERS.issuperset(map(type, values)):
            values = tuple(map(as_number, names, values))
        numbers = array("d", values)
        group = self._moments.get(names)
        if group is None:
            group = self._moments[names] = ([], array("d"))
        group[1].extend(numbers)
        group[0].append(row)

    def failure(self, row: int, error: BaseException) -> None:
        self._status[row], self.messages[row] = classify(error)
        if self._status[row] == Status.ERROR and not self._first_error:
            self._first_error_is_input = isinstance(error, MomentcubeError)
            self._first_error = str(error) if self._first_error_is_input else model_traceback(error)

    def result(self) -> BlockResult:
        count = len(self.seconds)
        moments: dict[str, np.ndarray] = {}
        for names, (listed, buffer) in self._moments.items():
            rows = np.array(listed, dtype=np.int64)
            rows = rows[rows < count]
            table = np.frombuffer(buffer)[: len(rows) * len(names)].reshape(len(rows), len(names))
            for name, values in zip(names, table.T, strict=True):
                if name not in moments:
                    moments[name] = np.full(count, np.nan)
                moments[name][rows] = values
        return BlockResult(
            rows=np.arange(count),
            status=self._status[:count],
            seconds=np.array(self.seconds),
            iterations=self.iterations[:count],
            warm_started=self.warm_started[:count],
            moments=moments,
            messages={row: text for row, text in self.messages.items() if row < count},
            arrays={
                name: [entry for entry in entries if entry[0] < count]
                for name, entries in self.arrays.items()
            },
            arrays_offered=self.arrays_offered,
            first_error=self._first_error,
            first_error_is_input=self._first_error_is_input,
        )
