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
from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from momentcube._numerics.finite_differences import parabola_slope
from momentcube._numerics.roughness import (
    Regression,
    is_curvature,
    is_smooth_side,
    regress,
    slope_jump,
)

Result = TypeVar("Result")
Probe = Generator[list[float], np.ndarray, Result]

_STEADY = 0.05  # the relative error at which a window stops growing
_WINDOW_RUNGS = 5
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
    kinks: np.ndarray  # the slope just above the point less that just below
    breaks: np.ndarray  # how far a lone kink or jump nearby moves the slope over a wide step

    @property
    def is_rough(self) -> np.ndarray:
        return self.windows > 0


def first_offsets(line: Line) -> list[float]:
    """What `measure_slopes` asks for first. For gently curved moments it asks for no more."""
    points, top = _Points(line), _top_rung(line)
    likely = [top + rungs for rungs in (0, 2, 1, 3, 4, 6, -1, -2, 8, -3, -4) if top + rungs >= 0]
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
        is_rough = yield from self._unexplained(stencil, top)
        if (is_suspect := points.is_flat(points.step(top)) & self._line.may_be_steps).any():
            for side in (0, 1):
                rung = next((r for r in range(top) if points.step(r) <= self._line.room[side]), top)
                yield from points.fetch([(2 * side - 1) * points.step(rung)])
            is_rough |= is_suspect & ~points.is_flat(math.inf)
        smooth = self._smooth()
        return (yield from self._with_rough(smooth, is_rough, top)) if is_rough.any() else smooth

    def _unexplained(self, stencil: _Stencil, rung: int) -> Probe[np.ndarray]:
        """Go down the ladder until each gap has faded as curvature does, or has failed to."""
        points, gaps = self._points, self._gaps
        tolerance = self._line.agreement * self._size + self._line.resolution / self._steps[0]
        is_rough = np.abs(gaps[0]) > tolerance
        is_open = is_rough & ~points.is_flat(2 * self._narrow)
        order = 4 if stencil == _CENTRAL else 3
        while is_open.any() and points.step(rung := rung + 2) > 2 * self._narrow:
            if not (yield from self._add_rung(stencil, rung)):
                break
            steps, last = np.array(self._steps[-3:]), np.array(gaps[-3:])
            # A large gap is beyond Taylor's theorem, and could fit it only by chance.
            is_small = np.abs(gaps[-2]) <= (0.15 if len(gaps) == 2 else 0.5) * self._size
            is_explained = is_open & is_small & is_curvature(steps, last, self._narrow, order)
            is_rough &= ~is_explained
            is_open &= ~is_explained & (np.abs(gaps[-2]) > tolerance)
        return is_rough

    def _smooth(self) -> Slopes:
        points, none = self._points, np.zeros(len(self._slope))
        kinks = truncation = none
        if self._steps:
            steps = self._narrow, self._steps[-1]
            truncation = np.abs(self._gaps[-1]) * (steps[0] / steps[1]) ** 2
            if all(side * step in points.rises for step in steps for side in (1, -1)):
                kinks = slope_jump(steps, [(points.rises[s] + points.rises[-s]) / s for s in steps])
        is_flat = points.is_flat(max(self._steps, default=math.inf))
        values, kinks, truncation = np.where(is_flat, 0.0, [self._slope, kinks, truncation])
        return Slopes(values, truncation + np.abs(kinks) / 2, none, none, kinks, none)

    def _with_rough(self, smooth: Slopes, is_rough: np.ndarray, top: int) -> Probe[Slopes]:
        found = yield from self._regress_until_steady(is_rough, top)
        if found is None:  # failures left too few points
            return replace(smooth, breaks=np.abs(self._gaps[0]) * is_rough)
        best, windows = found
        is_lone = is_rough & (yield from self._has_smooth_side(is_rough, top, best.slope))
        is_rough = is_rough & ~is_lone
        return Slopes(
            values=np.where(is_rough, best.slope, smooth.values),
            errors=np.where(is_rough, best.error, smooth.errors),
            windows=windows * is_rough,
            scatter=best.scatter * is_rough,
            kinks=smooth.kinks * ~is_rough,
            breaks=np.abs(best.slope - smooth.values) * is_lone,
        )

    def _regress_until_steady(
        self, is_rough: np.ndarray, top: int
    ) -> Probe[tuple[Regression, np.ndarray] | None]:
        """Each moment's best regression, with the scatter nearest the point; and its window."""
        points = self._points
        fits: list[Regression] = []
        windows: list[float] = []
        every, chosen = np.arange(len(is_rough)), np.zeros(len(is_rough), dtype=int)
        for rung in range(top, -1, -1):
            if (top - rung) % 2 or rung == top:  # two rungs a round
                yield from self._fill_window(max(rung - (rung < top), 0), rung + _WINDOW_RUNGS)
            offsets, rises = points.between(-points.step(rung), points.step(rung))
            is_spread = np.abs(offsets) > min(2 * self._narrow, points.step(rung + _WINDOW_RUNGS))
            if is_spread.sum() < 6:
                continue
            fit = regress(offsets[is_spread], rises[is_spread])
            is_blind = points.is_flat(points.step(rung))
            fits.append(replace(fit, error=np.where(is_blind, np.inf, fit.error)))
            windows.append(float(np.abs(offsets).max()))
            # An error is itself estimated, so a narrower window must win clearly.
            scores = [fit.error * window**-0.3 for fit, window in zip(fits, windows, strict=True)]
            chosen = np.argmin(scores, axis=0)
            is_steady = fits[-1].error <= _STEADY * np.maximum(np.abs(fit.slope), self._least_slope)
            is_past_its_best = (chosen < len(fits) - 2) & ~is_blind
            if not (is_rough & ~is_steady & ~is_past_its_best).any():
                break
        if not fits:
            return None
        slope, error, scatter = np.array([(f.slope, f.error, f.scatter) for f in fits]).swapaxes(
            0, 1
        )
        nearest = np.isfinite(error).argmax(axis=0)
        best = Regression(slope[chosen, every], error[chosen, every], scatter[nearest, every])
        return best, np.array(windows)[chosen]

    def _fill_window(self, first: int, last: int) -> Probe[None]:
        points = self._points
        yield from points.fetch(points.both_sides(range(first, last)))
        if len(points.between(-points.step(first), points.step(first))[0]) < 2 * _WINDOW_RUNGS:
            yield from points.fetch(points.both_sides(rung + 0.5 for rung in range(first, last)))

    def _has_smooth_side(
        self, is_rough: np.ndarray, top: int, trend: np.ndarray
    ) -> Probe[np.ndarray]:
        """A lone kink or jump leaves one side smooth, however far it is followed. The narrow
        slope is then the true one."""
        points = self._points
        tolerance = 0.02 * np.abs(trend - self._slope)

        def check() -> np.ndarray:
            sides = points.between(-math.inf, 0), points.between(0, math.inf)
            found = [
                is_smooth_side(offsets, rises, self._slope, tolerance)
                for offsets, rises in sides
                if len(offsets) >= _WINDOW_RUNGS and np.abs(offsets).max() >= points.step(top)
            ]
            return np.asarray(np.any([np.zeros_like(is_rough), *found], axis=0))

        if (check() & is_rough).any():
            yield from points.fetch(points.both_sides(range(max(top - 3, 0), top)))
        return check()
