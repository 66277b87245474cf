"""Collecting a block's outcomes, cheaply enough for models that take a microsecond."""

from array import array
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from momentcube._adapters.outputs import Moments
from momentcube._core.blocks import ArrayEntries, BlockResult
from momentcube._core.labelled_arrays import ArrayLayout
from momentcube._core.status import Status
from momentcube._runtime.host.failures import classify, model_traceback
from momentcube.contract import MomentcubeError

_PLAIN_NUMBERS = frozenset({float, int, bool, np.float64, np.int64})


class Recorder:
    """A row counts once its time is appended, so an interruption leaves no half-written row."""

    def __init__(self, size: int, parameters: Collection[str]) -> None:
        self.seconds: list[float] = []
        self.iterations = np.zeros(size, dtype=np.int64)
        self.warm_started = np.zeros(size, dtype=bool)
        self.messages: dict[int, str] = {}
        self._arrays: dict[str, ArrayEntries] = {}
        self._vectors: dict[str, ArrayEntries] = {}
        self._texts: dict[str, dict[int, str]] = {}
        self._not_moments = frozenset({*parameters, "iterations"})
        self.arrays_offered: tuple[str, ...] = ()
        self.can_predict = False
        self._status = np.full(size, Status.OK, dtype=np.int8)
        # Rows that returned the same names share one flat buffer of values.
        self._moments: dict[tuple[str, ...], tuple[list[int], array[float]]] = {}
        self._first_error = ""
        self._first_error_is_input = False

    def moments(self, row: int, moments: dict[str, Any], given: Mapping[str, Any]) -> None:
        """`given` has the parameters' values, which a model may well return too."""
        names, values = tuple(moments), tuple(moments.values())
        if names not in self._moments or not _PLAIN_NUMBERS.issuperset(map(type, values)):
            plain = self._set_aside_all_but_numbers(row, moments, given)
            names, values = tuple(plain), tuple(plain.values())
        numbers = array("d", values)
        group = self._moments.get(names)
        if group is None:
            group = self._moments[names] = ([], array("d"))
        group[1].extend(numbers)
        group[0].append(row)

    def _set_aside_all_but_numbers(
        self, row: int, moments: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, float]:
        echoes = {n for n in self._not_moments & moments.keys() if _is_echo(moments[n], given, n)}
        found = Moments.of({k: v for k, v in moments.items() if k not in echoes})
        if found.numbers.get("iterations", 0.5).is_integer():
            self.iterations[row] = found.numbers.pop("iterations")
        for name, vector in found.vectors.items():
            _append(self._vectors.setdefault(name, []), row, *vector)
        for name, text in found.texts.items():
            self._texts.setdefault(name, {})[row] = text
        return found.numbers

    def array(self, row: int, name: str, layout: ArrayLayout, values: np.ndarray) -> None:
        _append(self._arrays.setdefault(name, []), row, layout, values)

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
            vectors=_before(count, self._vectors),
            texts={
                name: {row: text for row, text in texts.items() if row < count}
                for name, texts in self._texts.items()
            },
            arrays=_before(count, self._arrays),
            arrays_offered=self.arrays_offered,
            can_predict=self.can_predict,
            first_error=self._first_error,
            first_error_is_input=self._first_error_is_input,
        )


def _is_echo(value: Any, given: Mapping[str, Any], name: str) -> bool:
    try:
        return name in given and (value is given[name] or np.array_equal(value, given[name]))
    except (TypeError, ValueError):
        return False


def _append(entries: ArrayEntries, row: int, layout: ArrayLayout, values: np.ndarray) -> None:
    is_same = entries and entries[-1][1] == layout
    entries.append((row, entries[-1][1] if is_same else layout, values))  # one object is sent once


def _before(count: int, outputs: Mapping[str, ArrayEntries]) -> dict[str, ArrayEntries]:
    return {name: [e for e in entries if e[0] < count] for name, entries in outputs.items()}
