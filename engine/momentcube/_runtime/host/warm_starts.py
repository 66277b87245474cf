"""What a solve starts from: a predicted state if that pays, then the nearest, then nothing."""

from collections import deque
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import numpy as np

from momentcube._runtime.host.state_cache import StateCache
from momentcube._runtime.host.state_predictor import Prediction, StatePredictor

_LEARNING_SOLVES = 24  # predictions are poor until there are neighbours on several sides
_SOLVES_TIMED = 8
_CLEARLY_SLOWER = 1.1
_TRIAL_SHARE = 0.02  # of the time, spent on finding out that the slower start is still slower
_FEWEST_BETWEEN_TRIALS, _MOST_BETWEEN_TRIALS = 8, 400


class WarmStarts:
    """`clock` gives seconds, leaving out those spent compiling."""

    def __init__(self, clock: Callable[[], float], *, predict: bool) -> None:
        self._states = StateCache()
        self._predictor = StatePredictor() if predict else None
        self._race = _Race()
        self._clock = clock
        self._began: float | None = None  # of a solve whose time counts in the race
        self._prediction: Prediction | None = None

    def at(self, position: np.ndarray) -> Iterator[Any]:
        """Each start to try if the one before fails. The last is None."""
        began, self._began, self._prediction = self._clock(), None, None
        if self._predictor:
            if self._race.predicts_next():
                self._prediction = self._predictor.predict(position)
            if self._prediction and self._prediction.state is not None:
                self._began = began
                yield self._prediction.state
        if (nearest := self._states.nearest(position)) is not None:
            self._began = began
            yield nearest
        yield None

    def has_led_astray(self, start: Any, state: Any) -> bool:
        guess = self._prediction
        if guess is None or start is None or start is not guess.state:
            return False
        return guess.has_led_astray(state)

    def add(self, position: np.ndarray, state: Any) -> None:
        """After a solve that worked."""
        self._states.add(position, state)
        if self._predictor:
            self._predictor.add(position, state, self._prediction)
            if self._began is not None:
                self._race.record(self._prediction is not None, self._clock() - self._began)


class _Race:
    """Times solves with and without predicting, all costs and failed attempts included."""

    def __init__(self) -> None:
        self._seconds: dict[bool, deque[float]] = {
            is_predicted: deque(maxlen=_SOLVES_TIMED) for is_predicted in (True, False)
        }
        self._solves = self._last_trial = 0
        self._last_way = True

    def record(self, is_predicted: bool, seconds: float) -> None:
        self._last_way = is_predicted
        self._seconds[is_predicted].append(max(seconds, 1e-9))

    def predicts_next(self) -> bool:
        self._solves += 1
        if self._solves <= _LEARNING_SOLVES or not self._seconds[True]:
            return True
        if not self._seconds[False]:
            return False
        usual = {way: _without_worst(seconds) for way, seconds in self._seconds.items()}
        ratio = usual[True] / usual[False]
        leader = ratio < _CLEARLY_SLOWER
        wait = (max(ratio, 1 / ratio) - 1) / _TRIAL_SHARE
        wait = min(max(wait, _FEWEST_BETWEEN_TRIALS), _MOST_BETWEEN_TRIALS)
        has_just_won = self._last_way != leader and self._seconds[not leader][-1] < usual[leader]
        is_trial = has_just_won or self._solves - self._last_trial >= wait
        if is_trial:
            self._last_trial = self._solves
        return leader != is_trial


def _without_worst(seconds: deque[float]) -> float:
    """The mean, but for one solve that a busy machine may have held up."""
    return fmean(sorted(seconds)[:-1] or seconds)
