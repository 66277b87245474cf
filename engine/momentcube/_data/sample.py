"""The rows of a file of series that `momentcube moments` uses. Messages name its options.

The range of dates is cut first, and rows that lack a value go next. Lags and filters run over
what is left of each unit, and only then does --where pick the observations.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.conditions import Term
from momentcube._core.errors import InputError
from momentcube._data.columns import (
    Labels,
    read_labels,
    read_numbers,
    warn_of_missing_labels,
    warn_of_near_twins,
)
from momentcube._data.date_columns import Dates
from momentcube._data.expressions import Rows, columns_of, holds_text, uses_other_rows
from momentcube._data.timeline import Floats, Integers, Timeline, timeline_of
from momentcube._files.tables.table import Table

Mask = NDArray[np.bool_]

FEWEST_ROWS = 3


@dataclass(frozen=True)
class Selection:
    """Which rows to use, and how to read their numbers. `codes` of None means not stated."""

    in_range: Mask
    where: Term | None = None
    cluster: str | None = None
    by: str | None = None
    weights: str | None = None
    percent: bool = False
    codes: tuple[float, ...] | None = None
    skip_gaps: bool = False


@dataclass(frozen=True)
class Sample:
    """Complete rows, of which the selected ones are the observations. Arrays follow the rows."""

    rows: Rows
    dates: Dates | None
    weights: Floats | None
    groups: Labels | None
    clusters: Integers | None


class Sampler:
    """Finds the rows that meet the selection, so that the bootstrap can be chosen to suit them."""

    def __init__(self, table: Table, dates: Dates | None, selection: Selection) -> None:
        self._table, self._dates, self._selection = table, dates, selection
        self._labels: dict[str, Labels] = {}
        named = columns_of(selection.where) if selection.where else []
        for column in dict.fromkeys([*named, selection.by, selection.cluster]):
            if column and holds_text(table, column):
                warn_of_near_twins(table, column)
        self.meets = selection.in_range
        if selection.where:
            self.meets = self._meeting(selection.where)
            if not self.meets.any():
                raise InputError("--where: no row meets the condition. Loosen it.")

    @property
    def has_one_date(self) -> bool:
        return self._dates is not None and np.ptp(self._dates.ranks[self.meets]) == 0

    def sample(self, columns: Sequence[str], *, in_blocks: bool, has_lags: bool) -> Sample:
        table, selection = self._table, self._selection
        in_time_order = in_blocks or has_lags
        units, in_series = self._units()
        if not in_time_order:
            in_series = self.meets
        read = in_series if has_lags else self.meets
        series = {
            column: self._column(column, read, is_series=True, percent=selection.percent)
            for column in columns
        }
        absent = {column: _is_absent(values) for column, values in series.items()}
        complete = ~np.any(list(absent.values()), axis=0)
        meets = self.meets
        weights = groups = None
        if selection.weights:
            weights = self._weights(selection.weights)
            absent[selection.weights] = np.isnan(weights)
            meets = meets & (weights != 0)
        if selection.by:
            groups = read_labels(table, selection.by, selection.codes)
            absent[selection.by] = groups.codes < 0
        selected = meets & ~np.any(list(absent.values()), axis=0)
        lacking = self._require_enough(selected, meets, absent)
        positions, timeline = self._in_order(in_series, units, complete)
        if in_time_order:
            self._refuse_repeats(positions, timeline, complete[positions])
            if not selection.skip_gaps:
                self._refuse_gaps(positions, timeline, selected, absent, complete)
        if lacking:
            warnings.warn(lacking, stacklevel=2)
        compared = columns_of(selection.where) if selection.where else []
        for column in dict.fromkeys([*compared, *columns]):
            if holds_text(table, column):
                warn_of_missing_labels(table, column, selected)
        thinned = self._thinned(positions, timeline, {c: absent[c] for c in columns}, complete)
        timeline, positions = timeline.take(complete[positions]), positions[complete[positions]]
        if has_lags:
            self._warn_of_short_steps(positions, timeline)
        values = {column: series[column][positions] for column in columns}
        return Sample(
            Rows(table, positions, values, selected[positions], timeline, thinned),
            self._dates,
            None if weights is None else weights[positions],
            None if groups is None else Labels(groups.codes[positions], groups.names),
            self._clusters(selected)[positions] if selection.cluster else None,
        )

    def _thinned(
        self, positions: Integers, timeline: Timeline, absent: dict[str, Mask], complete: Mask
    ) -> frozenset[str]:
        """The series that lose their own frequency by sharing rows with a less frequent one."""
        if self._dates is None:
            return frozenset()
        thinned = []
        for column, mask in absent.items():
            if (~mask & ~complete)[positions].any():
                own = timeline_of(self._dates, positions, timeline.units, ~mask[positions])
                if (own.clock, own.step) != (timeline.clock, timeline.step):
                    thinned.append(column)
        if thinned:
            warnings.warn(
                f"'{thinned[0]}' is more frequent than another series, and keeps only the rows "
                "that they share. Its lags and --annualize then go by the longer period. To keep "
                "its own, ask for it alone.",
                stacklevel=2,
            )
        return frozenset(thinned)

    def _warn_of_short_steps(self, positions: Integers, timeline: Timeline) -> None:
        """A panel's period is its commonest step, and a survey may have changed its spacing."""
        steps = np.diff(timeline.ticks, prepend=0)
        short = timeline.same_unit & (steps > 0) & (steps < timeline.step)
        if self._dates is not None and short.any():
            before, position = positions[short.argmax() - 1 :][:2]
            written = self._dates.written
            warnings.warn(
                f"{self._table.source}: a period is taken to be {timeline.step} "
                f"{timeline.clock or 'steps'}, as most are. No lag spans a shorter one, as from "
                f"'{written[before]}' to '{written[position]}' ({short.sum()} in all).",
                stacklevel=2,
            )

    def _column(self, column: str, used: Mask, **options: bool) -> NDArray[Any]:
        if holds_text(self._table, column):
            return np.array(list(map(str, self._table.cells[column])), dtype=object)
        return read_numbers(self._table, column, used, self._selection.codes, **options)

    def _labels_of(self, column: str) -> Labels:
        if column not in self._labels:
            self._labels[column] = read_labels(self._table, column)
        return self._labels[column]

    def _meeting(self, where: Term) -> Mask:
        in_range = self._selection.in_range
        positions = np.flatnonzero(in_range)
        timeline = Timeline(np.zeros(len(positions), dtype=np.int64), positions)
        if uses_other_rows(where):
            units, _ = self._units(columns_of(where))
            positions, timeline = self._in_order(in_range, units, in_range)
            self._refuse_repeats(positions, timeline, in_range[positions])
        unquestioned = np.zeros(len(in_range), dtype=bool)
        columns = {name: self._column(name, unquestioned)[positions] for name in columns_of(where)}
        rows = Rows(self._table, positions, columns, unquestioned[positions], timeline)
        meets = np.zeros(len(in_range), dtype=bool)
        meets[positions] = rows.compute(where) == 1
        # A code such as -99 matters only if it lets a row in.
        for name in columns:
            if columns[name].dtype != object and self._selection.codes != ():
                self._column(name, meets)
        return meets

    def _units(self, candidates: Sequence[str] | None = None) -> tuple[Integers, Mask]:
        """Each row's unit, and the rows of the units that --where touches.

        A unit is a cluster. If dates still repeat, it is the fewest columns, among --by and those
        that --where holds fixed, that tell the repeats apart.
        """
        selection, meets = self._selection, self.meets
        base = [selection.cluster] if selection.cluster else []
        groups = [selection.by] if selection.by else []
        if self._dates is None:
            # Nothing shows whether --where picks a unit, so no lag reaches beyond its rows.
            return (self._joint(base), selection.in_range) if base else (self._joint(groups), meets)
        if candidates is None:
            named = columns_of(selection.where) if selection.where else []
            candidates = [c for c in named if np.ptp(self._labels_of(c).codes[meets]) == 0]
        else:
            candidates = [c for c in candidates if holds_text(self._table, c)]
        candidates = [
            c for c in dict.fromkeys([*candidates[:6], *groups]) if c not in self._dates.columns
        ]
        for count in range(len(candidates) + 1):
            for columns in combinations(candidates, count):
                units = self._joint([*base, *columns])
                touched = selection.in_range & np.isin(units, units[meets])
                keys = units[touched] * len(units) + self._dates.ranks[touched]
                if pd.Index(keys).is_unique:
                    return units, touched
        return self._joint(base or groups), meets

    def _joint(self, columns: Sequence[str]) -> Integers:
        units = np.zeros(len(self._table.lines), dtype=np.int64)
        for column in columns:
            labels = self._labels_of(column)
            units = pd.factorize(units * (len(labels.names) + 1) + labels.codes)[0]
        return units

    def _in_order(self, rows: Mask, units: Integers, complete: Mask) -> tuple[Integers, Timeline]:
        positions = np.flatnonzero(rows)
        if self._dates is None:
            positions = positions[np.argsort(units[positions], kind="stable")]
            # A cluster's rows follow one another even if those of others lie between.
            ticks = np.arange(len(positions)) if self._selection.cluster else positions
            return positions, Timeline(units[positions], ticks)
        keys = units[positions] * len(units) + self._dates.ranks[positions]
        positions = positions[np.argsort(keys, kind="stable")]
        return positions, timeline_of(self._dates, positions, units[positions], complete[positions])

    def _weights(self, column: str) -> Floats:
        weights = read_numbers(self._table, column, self.meets, self._selection.codes)
        if (negative := (weights < 0) & self.meets).any():
            raise InputError(
                f"{self._table.place(int(negative.argmax()), column)}: a weight is negative. "
                "Correct it, or name it with --missing if it is a code."
            )
        return weights

    def _clusters(self, selected: Mask) -> Integers:
        assert self._selection.cluster
        column = self._selection.cluster
        codes = self._labels_of(column).codes
        if (lacking := selected & (codes < 0)).any():
            raise InputError(
                f"{self._table.place(int(lacking.argmax()), column)}: the cluster is missing. "
                "Fill it in, or delete the row."
            )
        if np.ptp(codes[selected]) == 0:
            raise InputError(f"--cluster: column '{column}' has one value. Name one that has many.")
        return codes

    def _require_enough(self, selected: Mask, meets: Mask, absent: dict[str, Mask]) -> str:
        """What to say of the rows that lack values, if any do."""
        lacking = {column: int((mask & meets).sum()) for column, mask in absent.items()}
        counts = [f"{count} in '{column}'" for column, count in lacking.items() if count]
        listed = ", ".join(counts[:8]) + (", and others" if len(counts) > 8 else "")
        if selected.sum() < FEWEST_ROWS:
            raise InputError(
                f"{self._table.source}: only {selected.sum()} rows can be used"
                f"{f' (values are missing: {listed})' if counts else ''}. "
                "Choose more rows, or fewer series with --series."
            )
        advice = " To use all of a series, ask for it alone." if len(absent) > 1 else ""
        return listed and (
            f"{self._table.source}: {meets.sum() - selected.sum()} of {meets.sum()} rows are left "
            f"out of every moment, because values are missing: {listed}.{advice}"
        )

    def _refuse_repeats(self, positions: Integers, timeline: Timeline, complete: Mask) -> None:
        repeats = timeline.take(complete).repeats
        if self._dates is None or not repeats.any():
            return
        before, position = positions[complete][repeats.argmax() - 1 :][:2]
        table = self._table
        if self._selection.cluster:
            remedy = "Lags need one row for each date in a cluster: name the units with --cluster."
        else:
            remedy = (
                "Remove the repeat. For a panel, name its units with --cluster or pick one with "
                "--where. For independent observations, pass --bootstrap iid and take no lags "
                "(--stats mean,sd)."
            )
        raise InputError(
            f"{table.place(position, self._dates.columns[0])}: '{self._dates.written[position]}' "
            f"is also the date of {table.line_word} {table.lines[before]}. {remedy}"
        )

    def _refuse_gaps(
        self,
        positions: Integers,
        timeline: Timeline,
        selected: Mask,
        absent: dict[str, Mask],
        complete: Mask,
    ) -> None:
        """Gaps count only between a unit's first and last observations, in rows that are wanted."""
        used, units = selected[positions], timeline.units
        after_one = np.maximum.accumulate(np.where(used, units, -1)) == units
        before_one = (
            np.minimum.accumulate(np.where(used, units, units[-1] + 1)[::-1])[::-1] == units
        )
        inside = after_one & before_one & self.meets[positions]
        if (holes := inside & ~complete[positions]).any():
            hole = positions[holes.argmax()]
            column = next(column for column, mask in absent.items() if mask[hole])
            raise InputError(
                f"{self._table.place(hole, column)}: a value is missing inside the series. Fill "
                "it in, avoid it with --from or --to, or pass --skip-gaps to leave such rows out."
            )
        jumps = (inside & timeline.same_unit & ~timeline.follows & ~timeline.repeats)[1:] & inside[
            :-1
        ]
        if self._dates is not None and jumps.any():
            before, position = positions[jumps.argmax() :][:2]
            written = self._dates.written
            raise InputError(
                f"{self._table.place(position, self._dates.columns[0])}: the dates jump from "
                f"'{written[before]}' to '{written[position]}'. Add the rows between, avoid them "
                "with --from or --to, or pass --skip-gaps."
            )


def _is_absent(values: NDArray[Any]) -> Mask:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))
