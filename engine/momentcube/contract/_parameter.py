"""What a model says about one of its parameters."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from momentcube.contract._failures import MomentcubeError

_INTERVAL = re.compile(r"\s*([\[(])([^,]+),([^,]+)([\])])\s*")


@dataclass(frozen=True)
class Parameter:
    """A parameter's symbol, meaning and valid values. Its default is the function's own.

    symbol: as the paper prints it, such as "γ". It labels plots and works as a name.
    bounds: the valid domain, as `(low, high)` with both ends included or in interval notation,
        such as "(0, 1]" or "[1, inf)". A point outside it has no equilibrium.
    typical: a range worth sweeping, shown by `momentcube models`.
    choices: the only values allowed. Any other is refused as bad input.
    """

    symbol: str = ""
    description: str = ""
    bounds: str | tuple[float, float] | None = None
    typical: tuple[float, float] | None = None
    choices: tuple[str | int, ...] = ()

    def __post_init__(self) -> None:
        if self.bounds is not None and not self._ends[0] <= self._ends[1]:
            raise MomentcubeError(f"bounds {self.bounds!r}: put the lower end first")

    @cached_property
    def _interval(self) -> str:
        if self.bounds is None or isinstance(self.bounds, str):
            return self.bounds or ""
        return "[" + ", ".join(str(end) for end in self.bounds) + "]"

    @cached_property
    def _ends(self) -> tuple[float, float, bool, bool]:
        match = _INTERVAL.fullmatch(self._interval)
        try:
            if match:
                return float(match[2]), float(match[3]), match[1] == "[", match[4] == "]"
        except ValueError:
            pass
        raise MomentcubeError(
            f'bounds {self.bounds!r}: write (low, high), or an interval such as "(0, 1]"'
        )

    def _admits(self, value: Any) -> bool:
        low, high, has_low, has_high = self._ends
        return low < value < high or (has_low and value == low) or (has_high and value == high)
