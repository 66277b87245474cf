"""Stopping early when a model has done nothing but raise errors."""

import sys
from typing import NoReturn

import numpy as np

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.errors import InputError, RunError
from momentcube._core.grid import describe_point
from momentcube._core.status import Status

_ERRORS_THAT_LOOK_BAD = 8


class EarlyStop:
    """`no_equilibrium` and `not_converged` are answers; an exception or a crash is not."""

    def __init__(self, model: str, *, has_worked: bool) -> None:
        self._model = model
        self._has_worked = has_worked
        self._solves = 0
        self._errors = 0
        self._first: tuple[str, BlockResult] | None = None

    def record(self, block: Block, result: BlockResult) -> None:
        self._has_worked |= bool((result.status == Status.OK).any())
        if self._has_worked:
            return
        errors = np.flatnonzero(np.isin(result.status, (Status.ERROR, Status.CRASHED)))
        self._solves += len(result.rows)
        self._errors += len(errors)
        if len(errors) and self._first is None:
            self._first = describe_point(block.columns, result.rows[errors[0]]), result

    @property
    def largest_block(self) -> int:
        if self._has_worked or not self._errors:
            return sys.maxsize
        return max(_ERRORS_THAT_LOOK_BAD - self._errors, 1)

    @property
    def look_bad(self) -> bool:
        return not self._has_worked and self._errors >= _ERRORS_THAT_LOOK_BAD

    @property
    def are_all(self) -> bool:
        return not self._has_worked and 0 < self._errors == self._solves

    def stop_run(self) -> NoReturn:
        assert self._first is not None
        point, result = self._first
        if result.first_error_is_input:
            raise InputError(f"'{self._model}' at {point}: {result.first_error}")
        raise RunError(
            f"'{self._model}' failed at every point tried ({self._solves}), so the run stopped. "
            f"The first error, at {point}:\n\n{result.first_error}"
        )
