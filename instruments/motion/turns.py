"""Counting whole turns for a controller whose read-back wraps. Degrees and seconds.

Taking the nearest angle fails as soon as the table turns 180° between two readings. So each
reading is matched against where the rates say that the table must be.
"""

from math import copysign, remainder
from typing import NamedTuple

_TOLERANCE = 120.0
"""A prediction that is good to this many degrees names the turn, with room for timing error."""


class _Ramp(NamedTuple):
    start: float
    rate: float
    acceleration: float


class TurnCounter:
    """A count of whole turns, which unwraps a controller's read-back."""

    def __init__(self) -> None:
        self._last: tuple[float, float, float] | None = None
        self._ramps: list[_Ramp] = []
        self._aim: float | None = None

    def expect_ramp(self, time: float, rate: float, acceleration: float) -> None:
        """The axis has been told to change to `rate`."""
        self._ramps.append(_Ramp(time, rate, acceleration))

    def expect_move(self, aim: float | None) -> None:
        """The axis is bound for `aim`, less than half a turn from the last reading, or not."""
        self._aim, self._ramps = aim, []

    def update(self, time: float, reading: float, rate: float) -> tuple[float, bool]:
        """The unwrapped position, and whether its count of turns is certain."""
        position, certain = reading, True
        if self._last:
            predicted, tolerance = self._predict(self._last, time, rate)
            miss = remainder(reading - predicted, 360)
            position = reading + 360 * round((predicted + miss - reading) / 360)
            certain = abs(miss) < tolerance
        self._last = (time, position, rate)
        self._ramps = self._ramps[-1:]
        return position, certain

    def _predict(
        self, last: tuple[float, float, float], time: float, rate: float
    ) -> tuple[float, float]:
        """Where the axis should be, and how far from there a reading can be believed."""
        then, position, old_rate = last
        if self._aim is not None:
            return (position + self._aim) / 2, _TOLERANCE
        dt = time - then
        uncertainty = abs(rate - old_rate) * dt / 2
        uncertainty += max(
            (r.acceleration * dt**2 / 4 for r in self._ramps if r.start >= then), default=0
        )
        if uncertainty < _TOLERANCE / 2:
            return position + (old_rate + rate) * dt / 2, _TOLERANCE
        # A long gap, in which the rate changed: replay what was commanded.
        speed, slack = old_rate, 0.0
        starts = [max(ramp.start, then) for ramp in self._ramps]
        position += speed * (min(starts, default=time) - then)
        for ramp, start, end in zip(self._ramps, starts, [*starts[1:], time], strict=False):
            ramping = min(abs(ramp.rate - speed) / ramp.acceleration, max(end - start, 0.0))
            reached = speed + copysign(ramp.acceleration * ramping, ramp.rate - speed)
            position += (speed + reached) / 2 * ramping + reached * (end - start - ramping)
            speed, slack = reached, 0.1 * ramp.acceleration
        as_commanded = abs(speed - rate) <= slack + 0.01 * abs(rate)
        return position, _TOLERANCE / 2 if as_commanded else 0.0
