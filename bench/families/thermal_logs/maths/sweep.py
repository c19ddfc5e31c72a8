"""The course of the temperature in a log: its legs, and the order of curve that it can carry."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from bench.core.estimate import Array

HIGHEST_ORDER = 7

_DENSE = 50  # rows; in a shorter log, each row is taken to be a measurement of its own
_LEAST_SPAN = 1.0  # K
_TURN = 1 / 6  # of the span: going back by less is no reversal
_WINDOW_STEPS = (5.0, 2.0, 1.0, 0.5, 0.2)  # K
_WINDOW_ROWS = 5

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Leg:
    """Consecutive rows that heat (+1) or cool (-1), with any plateaus among them."""

    rows: slice
    direction: int


@dataclass(frozen=True)
class Crossing:
    """The rows at one temperature of two legs that follow each other."""

    celsius: float
    heating: Rows
    cooling: Rows


class ThermalSweep:
    """A log's temperatures in °C, in order of time. Raises ValueError if they hardly change."""

    def __init__(self, celsius: Array) -> None:
        self.celsius, is_dense = celsius, len(celsius) > _DENSE
        steady = median_filter(celsius, 5, mode="nearest") if is_dense else celsius
        if is_dense:  # the ends have neighbours on one side only
            steady[:2], steady[-2:] = np.median(celsius[:5]), np.median(celsius[-5:])
        self.span = float(np.ptp(steady))
        jitter = float(np.median(np.abs(np.diff(celsius)))) if is_dense else 0.0
        if self.span < _LEAST_SPAN or (jitter > self.span / 10 and np.ptp(celsius) < 10):
            raise ValueError(
                f"the temperature changes by only {self.span:.2g} K, too little to fit a slope"
            )
        self.is_in_order = jitter <= self.span / 10
        """False for rows that were shuffled, of which nothing tells the direction."""
        steady = steady if self.is_in_order else celsius
        self.glitches = np.flatnonzero(np.abs(celsius - steady) > max(self.span / 4, 8 * jitter))
        """Rows whose temperature leaps away from that of their neighbours."""
        self._steady = steady
        self.smooth = uniform_filter1d(steady, len(steady) // 400 * 2 + 1, mode="nearest")
        self.legs = self._legs() if self.is_in_order else [Leg(slice(0, len(celsius)), 0)]
        self.crossings = self._crossings()

    @property
    def highest_order(self) -> int:
        """Order n needs n + 1 temperatures, each a third of its even share of the span apart."""
        ordered, order = np.sort(self._steady), 1
        while order < min(HIGHEST_ORDER, len(ordered) - 2):
            at = 0
            for _ in range(order + 1):
                if at < len(ordered):
                    at = int(np.searchsorted(ordered, ordered[at] + self.span / (3 * order + 3)))
            if at == len(ordered):
                break
            order += 1
        return order

    def _legs(self) -> list[Leg]:
        values, turn = self.smooth, self.span * _TURN
        start, legs = 0, list[Leg]()
        rise, fall = values - np.minimum.accumulate(values), np.maximum.accumulate(values) - values
        first = int(np.argmax(np.maximum(rise, fall) > turn))
        direction = 1 if rise[first] > fall[first] else -1
        search = first
        while True:
            ahead = direction * values[search:]
            back = np.flatnonzero(np.maximum.accumulate(ahead) - ahead > turn)
            if not len(back):
                return [*legs, Leg(slice(start, len(values)), direction)]
            stop = search + int(ahead[: back[0]].argmax()) + 1
            legs.append(Leg(slice(start, stop), direction))
            start, search, direction = stop, search + int(back[0]), -direction

    def _crossings(self) -> list[Crossing]:
        """Windows of ±1 K every 5 K, finer in a narrow span. A thin one is widened and moved."""
        step = next(each for each in _WINDOW_STEPS if each <= self.span / 5)
        found = []
        for pair in pairwise(self.legs):
            legs = sorted(pair, key=lambda leg: -leg.direction)
            sides = [self._steady[leg.rows] for leg in legs]
            own = []
            cells = np.round(sides[0] / step)
            for cell in np.unique(cells):
                middle = float(sides[0][cells == cell].mean())
                for centre, reach in ((cell * step, step / 5), (middle, step / 2)):
                    rows = [
                        leg.rows.start + np.flatnonzero(np.abs(side - centre) <= reach)
                        for leg, side in zip(legs, sides, strict=True)
                    ]
                    if (fewest := min(map(len, rows))) >= _WINDOW_ROWS:
                        break
                if fewest:
                    own.append(Crossing(float(centre), *rows))
            # At the turning point alone, the two directions are one.
            turned_at = self.smooth[pair[0].rows.stop - 1]
            if any(abs(each.celsius - turned_at) > self.span * _TURN for each in own):
                found += own
        return found
