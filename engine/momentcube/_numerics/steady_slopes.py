"""Each moment's slope along one line, at the scale at which it means something.

Two short steps that fall between the same jumps agree perfectly, and miss the jumps' whole
contribution. So the slope over a narrow step is compared with that over a wide one. Where they
differ by more than curvature explains, the moment is rough, and is regressed on points across a
window that grows until its slope is steady. See Moré and Wild, "Estimating Derivatives of Noisy
Simulations", and Hong, Mahajan and Nekipelov, "Extremum Estimation and Numerical Derivatives".

`measure_slopes` yields the offsets that it needs, and is sent their rises, (offsets, moments). A
row that is not finite is a failed solve.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import TypeVar

import numpy as np

from momentcube._numerics.finite_differences import parabola_slope
from momentcube._numerics.roughness import (
    Regression,
    is_curvature,
    regress,
    slope_jump,
    unsmoothness,
    wiggles,
)

Result = TypeVar("Result")
Probe = Generator[list[float], np.ndarray, Result]

_STEADY = 0.04  # the relative error at which a window stops growing
_FIRST_RUNGS, _MOST_RUNGS = 6, 9  # in a window
_FEWEST_POINTS = 8
# A stencil is two points, each a side and a number of rungs below the step.
_CENTRAL, _ABOVE, _BELOW = ((1, 0), (-1, 0)), ((1, 0), (1, 1)), ((-1, 0), (-1, 1))
_Stencil = tuple[tuple[int, int], tuple[int, int]]


@dataclass(frozen=True)
class Line:
    """Where to look. Arrays are by moment."""

    narrow: float  # the step that suits a smooth moment
    wide: float  # the distance over which the slope must hold
    widest: float
    room: tuple[float, float]  # below and above the point
    agreement: float  # a relative gap between two slopes that is too small to matter
    unit: np.ndarray  # a slope counts as at least this change over `wide`
    resolution: np.ndarray  # a change no larger than this is no response at all
    may_be_steps: np.ndarray | bool = False  # if flat over `wide`, look as far as `widest`
    spare: int = 0  # how many points may be solved before they are known to be needed


@dataclass(frozen=True)
class Slopes:
    """All by moment."""

    values: np.ndarray
    errors: np.ndarray
    windows: np.ndarray  # the half-width of a rough moment's regression, and 0 for a smooth one
    scatter: np.ndarray  # a rough moment's standard deviation about its trend
    jitter: np.ndarray  # (any, moments), whose Gram matrix is the covariance of short-lived errors
    kinks: np.ndarray  # the slope just above the point less that just below
    breaks: np.ndarray  # how far a lone kink or jump nearby moves the slope over a wide step

    @property
    def is_rough(self) -> np.ndarray:
        return self.windows > 0


def jitter_covariance(lines: Sequence[Slopes]) -> np.ndarray:
    """Averaged, for each moment, over the lines along which it is rough."""
    counts = np.maximum(np.sum([line.is_rough for line in lines], axis=0), 1)
    factor = np.vstack([line.jitter for line in lines]) / np.sqrt(counts)
    return np.asarray(factor.T @ factor)


def first_offsets(line: Line) -> list[float]:
    """What `measure_slopes` asks for first. For gently curved moments it asks for no more."""
    points, top = _Points(line), _top_rung(line)
    likely = [
        top + rungs for rungs in (0, 2, 1, 3, -1, -2, 4, -3, -4, 6, -5, -6, 8) if top + rungs >= 0
    ]
    ahead = points.both_sides(likely[: max(line.spare // 2 - 1, 1)])
    return list(filter(points.has_room, [line.narrow, -line.narrow, *ahead]))


def _top_rung(line: Line) -> int:
    return max(round(2 * math.log(line.widest / line.wide)), 0)


def measure_slopes(line: Line) -> Probe[Slopes | None]:
    """None if the model fails on both sides."""
    points, top = _Points(line), _top_rung(line)
    yield from points.fetch(first_offsets(line))
    for narrow in (line.narrow, line.narrow / 100):  # the second is for a point between failures
        for first, second in ((1, -1), (1, 2), (-1, -2)):
            slope = yield from points.slope([first * narrow, second * narrow])
            if slope is not None:
                return (yield from _Ladder(points, narrow, slope).measure(top))
    return None


class _Points:
    """What has been solved. Wide steps lie on fixed rungs, so that another look reuses them."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.rises: dict[float, np.ndarray] = {}
        self._tried: set[float] = set()

    def step(self, rung: float) -> float:
        """The ratio is irrational, or one jump and three jumps could give the same slope."""
        return self.line.widest * math.exp(-rung / 2)

    def both_sides(self, rungs: Iterable[float]) -> list[float]:
        return [side * self.step(rung) for rung in rungs for side in (1, -1)]

    def has_room(self, offset: float) -> bool:
        return abs(offset) <= self.line.room[int(offset > 0)]

    def fetch(self, offsets: Iterable[float]) -> Probe[None]:
        if new := [x for x in dict.fromkeys(offsets) if self.has_room(x) and x not in self._tried]:
            found = yield new
            self._tried.update(new)
            self.rises |= {x: r for x, r in zip(new, found, strict=True) if np.isfinite(r).all()}

    def slope(self, pair: list[float]) -> Probe[np.ndarray | None]:
        if all(self.has_room(x) and (x in self.rises or x not in self._tried) for x in pair):
            yield from self.fetch(pair)
        if not all(offset in self.rises for offset in pair):
            return None
        return parabola_slope(pair, [self.rises[offset] for offset in pair])

    def between(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        offsets = [offset for offset in self.rises if low <= offset <= high]
        return np.array(offsets), np.array([self.rises[offset] for offset in offsets])

    def is_flat(self, reach: float) -> np.ndarray:
        _, rises = self.between(-reach, reach)
        return np.asarray((np.abs(rises) <= self.line.resolution).all(axis=0))


class _Ladder:
    def __init__(self, points: _Points, narrow: float, slope: np.ndarray) -> None:
        self._points = points
        self._line = points.line
        self._narrow = narrow
        self._slope = slope
        self._least_slope = self._line.unit / self._line.wide
        self._size = np.maximum(np.abs(slope), self._least_slope)
        self._is_level = points.is_flat(2 * narrow)
        self._is_curved = np.zeros(len(slope), dtype=bool)  # smooth beyond doubt
        self._steps: list[float] = []
        self._gaps: list[np.ndarray] = []  # the slope over each step, less the narrow one

    def measure(self, top: int) -> Probe[Slopes]:
        points = self._points
        while points.step(top) > 2 * self._narrow:
            for stencil in (_CENTRAL, _ABOVE, _BELOW):
                if (yield from self._add_rung(stencil, top)):
                    return (yield from self._measure_from(stencil, top))
            top += 2
        return self._smooth()

    def _add_rung(self, stencil: _Stencil, rung: int) -> Probe[bool]:
        points = self._points
        slope = yield from points.slope([side * points.step(rung + by) for side, by in stencil])
        if slope is not None:
            self._steps.append(points.step(rung))
            self._gaps.append(slope - self._slope)
        return slope is not None

    def _measure_from(self, stencil: _Stencil, top: int) -> Probe[Slopes]:
        points = self._points
        is_suspect = yield from self._unexplained(stencil, top)
        if (points.is_flat(points.step(top)) & self._line.may_be_steps).any():
            for side in (0, 1):
                rung = next((r for r in range(top) if points.step(r) <= self._line.room[side]), top)
                yield from points.fetch([(2 * side - 1) * points.step(rung)])
        furthest = np.abs(self._departures(-math.inf, math.inf)[1]).max(axis=0)
        has_moved = (furthest > self._line.agreement * self._size) & ~points.is_flat(math.inf)
        is_suspect |= self._is_level & has_moved
        smooth = self._smooth()
        if not is_suspect.any():
            return smooth
        return (yield from self._look_closer(smooth, is_suspect, top))

    def _unexplained(self, stencil: _Stencil, rung: int) -> Probe[np.ndarray]:
        """Go down the ladder until each gap is too small to matter. It is curvature if it then
        fades as the step's square, twice running; jumps can mimic that once."""
        points = self._points
        tolerance = self._line.agreement * self._size + self._line.resolution / self._steps[0]
        is_wide = np.abs(self._gaps[0]) > tolerance
        is_moved = np.abs(self._departures(-math.inf, math.inf)[1]) > tolerance
        if (self._is_level & is_moved.all(axis=0)).any():  # a staircase, beyond doubt
            return is_wide
        is_open = is_wide & ~self._is_level
        while is_open.any() and points.step(rung + 4) > 1.2 * self._narrow:
            lower = [(side, rung + down + by) for down in (2, 4) for side, by in stencil]
            yield from points.fetch(side * points.step(at) for side, at in lower)
            for down in (2, 4) if len(self._steps) == 1 else (4,):
                if not (yield from self._add_rung(stencil, rung + down)):
                    return is_wide & ~self._is_curved
            steps, gaps = np.array(self._steps[-3:]), np.array(self._gaps[-3:])
            fades = is_curvature(steps, gaps, self._narrow, tolerance / 500)
            self._is_curved |= is_open & fades & (np.abs(gaps[0]) > tolerance / 10)
            is_open &= ~self._is_curved & (np.abs(gaps[1:]) > tolerance / 10).any(axis=0)
            rung += 2
        return is_wide & ~self._is_curved

    def _smooth(self) -> Slopes:
        points, none = self._points, np.zeros(len(self._slope))
        kinks = truncation = none
        if self._steps:
            steps = self._narrow, self._steps[-1]
            truncation = np.abs(self._gaps[-1]) * (steps[0] / steps[1]) ** 2
            if all(side * step in points.rises for step in steps for side in (1, -1)):
                bends = [(points.rises[s] + points.rises[-s]) / s for s in steps]
                kinks = slope_jump(steps, bends)
                # Small jumps may fall unevenly in the narrow step, and yet give the wide one's
                # slope. Unlike a kink, they do not bend the wide step too.
                is_chance = np.abs(self._gaps[0]) <= self._line.agreement * self._size
                is_chance &= np.abs(bends[1]) < np.abs(kinks) / 2
                kinks = np.where(is_chance, 0.0, kinks)
                truncation = np.where(is_chance, np.abs(self._gaps[0]), truncation)
        is_flat = points.is_flat(max(self._steps, default=math.inf))
        values, kinks, truncation = np.where(is_flat, 0.0, [self._slope, kinks, truncation])
        return Slopes(values, truncation + np.abs(kinks) / 2, none, none, none[None], kinks, none)

    def _look_closer(self, smooth: Slopes, is_suspect: np.ndarray, top: int) -> Probe[Slopes]:
        """Grow a window until every rough moment's slope is steady, or past its best.

        Every moment is tested in every window, since one's jumps may hide in another that slopes
        smoothly between them. A lone kink or jump leaves one side smooth, and is not roughness.
        """
        best = Regression(
            smooth.values, np.full(len(is_suspect), np.inf), smooth.scatter, smooth.scatter
        )
        was_suspect = is_suspect
        windows, is_past_its_best = smooth.windows, np.zeros_like(is_suspect)
        for rung in dict.fromkeys([*range(max(top - 2, 0), 0, -2), 0]):
            offsets, rises = yield from self._fill_window(rung)
            if len(offsets) < _FEWEST_POINTS or not (sides := self._broken_sides(rung)):
                continue
            is_open = (np.all(sides, axis=0) | (windows > 0)) & ~is_past_its_best
            is_open &= ~self._is_curved
            if is_open.any():
                fit = regress(offsets, rises, self._line.wide)
                is_refuted = np.abs(fit.slope - self._slope) > 2 * fit.error
                is_open &= was_suspect | is_refuted | (windows > 0)
                is_worse = fit.error > np.maximum(
                    1.5 * best.error, np.abs(fit.slope - best.slope) / 2
                )
                is_past_its_best |= is_open & is_worse
                best = Regression(*np.where(is_open & ~is_worse, astuple(fit), astuple(best)))
                windows = np.where(is_open & ~is_worse, np.abs(offsets).max(), windows)
            is_suspect = is_suspect & (np.any(sides, axis=0) | self._is_level)
            is_steady = best.error <= _STEADY * np.maximum(np.abs(best.slope), self._least_slope)
            may_break_again = is_suspect & (self._is_level | (rung > top - 3))
            if not np.where(windows > 0, ~is_steady & ~is_past_its_best, may_break_again).any():
                break
        is_rough = windows > 0
        furthest = np.abs(self._departures(-math.inf, math.inf)[1]).max(axis=0)
        return Slopes(
            values=best.slope,
            errors=np.where(is_rough, best.error, smooth.errors),
            windows=windows,
            scatter=best.scatter,
            jitter=wiggles(offsets, rises) * best.jitter if is_rough.any() else smooth.jitter,
            kinks=smooth.kinks * ~is_rough,
            breaks=np.where(self._is_level, furthest, np.abs(self._gaps[0]))
            * (is_suspect & ~is_rough),
        )

    def _departures(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        offsets, rises = self._points.between(low, high)
        is_wide = np.abs(offsets) > 2 * self._narrow
        rises = rises.reshape(len(offsets), len(self._slope))[is_wide]
        return offsets[is_wide], rises / offsets[is_wide, None] - self._slope

    def _broken_sides(self, rung: int) -> list[np.ndarray]:
        """For each side that has points enough, which moments are not smooth along it."""
        reach, found = self._points.step(rung), []
        largest = np.abs(self._departures(-reach, reach)[1]).max(axis=0, initial=0)
        tolerance = np.maximum(0.01 * largest, self._line.agreement / 4 * self._size)
        for ends in ((-reach, 0), (0, reach)):
            offsets, departures = self._departures(*ends)
            if len(offsets) >= _FIRST_RUNGS - 1 and np.abs(offsets).max() > reach / 3:
                noise = self._line.resolution / np.abs(offsets).min()
                found.append(unsmoothness(offsets, departures) > tolerance + noise)
        return found

    def _fill_window(self, rung: int) -> Probe[tuple[np.ndarray, np.ndarray]]:
        """The points within this rung's step, but not those so close in that they see no jumps."""
        points, rungs = self._points, range(rung, rung + _FIRST_RUNGS)
        reach = points.step(rung)
        yield from points.fetch(points.both_sides(rungs))
        if len(points.between(-reach, reach)[0]) < 2 * _FIRST_RUNGS:  # one side is barred
            yield from points.fetch(points.both_sides(at + 0.5 for at in rungs))
        offsets, rises = points.between(-reach, reach)
        is_spread = np.abs(offsets) >= points.step(rung + _MOST_RUNGS - 1)
        return offsets[is_spread], rises[is_spread]
