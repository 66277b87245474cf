"""Which row comes how many periods before which, in one series or in each unit of a panel."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from momentcube._data.date_columns import Dates
from momentcube._data.dates import spacing

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# Daily data pause for weekends and holidays, and weekly data shift around them.
LONGEST_STEP_IN_DAYS = {1: 14, 7: 10}
_FAR = 10**7
_EPOCH = datetime.date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Timeline:
    """Rows in order of unit and then time. One period is `step` ticks.

    `clock` is "months" if ticks count months, "days" or "weeks" if they count such rows, and ""
    if nothing says how long a period is. `days` are the rows' first days.
    """

    units: Integers
    ticks: Integers
    step: int = 1
    clock: str = ""
    days: NDArray[np.datetime64] | None = None

    def take(self, rows: NDArray[np.bool_] | Integers) -> "Timeline":
        days = None if self.days is None else self.days[rows]
        return Timeline(self.units[rows], self.ticks[rows], self.step, self.clock, days)

    @cached_property
    def same_unit(self) -> NDArray[np.bool_]:
        """Whether each row is of the unit of the row before it."""
        return np.diff(self.units, prepend=-1) == 0

    @cached_property
    def follows(self) -> NDArray[np.bool_]:
        return self.same_unit & (np.diff(self.ticks, prepend=0) == self.step)

    @cached_property
    def repeats(self) -> NDArray[np.bool_]:
        return self.same_unit & (np.diff(self.ticks, prepend=0) == 0)

    @property
    def per_year(self) -> int | None:
        if self.clock == "months" and 12 % self.step == 0:
            return 12 // self.step
        return 52 if self.clock == "weeks" else None

    def unit_slices(self) -> list[slice]:
        starts = np.flatnonzero(~self.same_unit).tolist()
        return [slice(*ends) for ends in zip(starts, [*starts[1:], len(self.units)], strict=True)]

    def lag(self, values: Floats, periods: int) -> Floats:
        """The same unit's value so many periods before, or NaN if there is none."""
        if not len(values):
            return values
        keys = self.units * (np.ptp(self.ticks) + 1) + self.ticks
        wanted = keys - periods * self.step
        source = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = (keys[source] == wanted) & (self.units[source] == self.units)
        return np.where(found, values[source], np.nan)

    def longer_periods(self, months: int) -> "Aggregation":
        """Calendar months, quarters or years, for a timeline whose own periods fit into them."""
        assert self.days is not None
        periods = self.days.astype("M8[M]").astype(np.int64) // months
        starts = np.flatnonzero(~self.same_unit | (np.diff(periods, prepend=0) != 0))
        sizes = np.diff(starts, append=len(periods))
        lasts = starts + sizes - 1
        first_days = (periods[starts] * months).astype("M8[M]")
        if self.clock == "months":
            is_whole = sizes * self.step == months
        else:
            is_whole = self._covers(starts, lasts, first_days, first_days + months)
        ticks = periods[starts] * months
        timeline = Timeline(self.units[starts], ticks, months, "months", first_days.astype("M8[D]"))
        return Aggregation(starts, lasts, is_whole, timeline)

    def _covers(
        self,
        starts: Integers,
        lasts: Integers,
        opens: NDArray[np.datetime64],
        closes: NDArray[np.datetime64],
    ) -> NDArray[np.bool_]:
        """Whether days or weeks run through each period, holidays apart."""
        assert self.days is not None
        longest = LONGEST_STEP_IN_DAYS[7 if self.clock == "weeks" else 1]
        goes_on = self.same_unit & (np.diff(self.days.astype(np.int64), prepend=0) <= longest)
        edges = (
            (opens.astype("M8[D]"), self.days[starts]),
            (self.days[lasts] + 1, closes.astype("M8[D]")),
        )
        if self.clock == "days" and np.is_busday(self.days).all():
            head, tail = (np.busday_count(*edge) <= 1 for edge in edges)
        else:
            slack = 6 if self.clock == "weeks" else 0
            head, tail = ((end - start).astype(int) <= slack for start, end in edges)
        breaks = np.add.reduceat(~goes_on, starts, dtype=int) - ~goes_on[starts]
        return (
            (breaks == 0) & (head | goes_on[starts]) & (tail | np.append(goes_on, False)[lasts + 1])
        )


@dataclass(frozen=True)
class Aggregation:
    """The first and last rows of each longer period, and whether none of its rows is lacking."""

    starts: Integers
    lasts: Integers
    is_whole: NDArray[np.bool_]
    timeline: Timeline


def timeline_of(
    dates: Dates, positions: Integers, units: Integers, has_values: NDArray[np.bool_]
) -> Timeline:
    """The timeline of rows that are in order. Those that have values show how long a period is."""
    ranks = dates.ranks[positions]
    if dates.periods is None:
        assert dates.counts is not None
        ticks = dates.counts[ranks]
        return Timeline(units, ticks, _usual_step(ticks[has_values], units[has_values]))
    ordinals = np.array([period.first.toordinal() for period in dates.periods]) - _EPOCH
    days = ordinals[ranks].astype("M8[D]")
    unit, step = spacing([dates.periods[rank] for rank in np.unique(ranks[has_values])])
    if unit == "months":
        ticks = ordinals.astype("M8[D]").astype("M8[M]").astype(np.int64)[ranks]
        return Timeline(units, ticks, _usual_step(ticks[has_values], units[has_values]), unit, days)
    distinct, at = np.unique(ordinals[ranks], return_inverse=True)
    strides = np.where(np.diff(distinct, prepend=distinct[0]) > LONGEST_STEP_IN_DAYS[step], _FAR, 1)
    return Timeline(units, np.cumsum(strides)[at], 1, "weeks" if step == 7 else "days", days)


def _usual_step(ticks: Integers, units: Integers) -> int:
    """The shortest step of one series. In a panel the commonest, as a firm may move its year."""
    steps = np.diff(ticks)[np.diff(units) == 0]
    steps = steps[steps > 0]
    if not len(steps):
        return 1
    return int(steps.min() if units[0] == units[-1] else np.bincount(steps).argmax())
