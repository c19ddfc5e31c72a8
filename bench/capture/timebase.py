"""Puts a unit's samples on the bench's clock.

Arrival times are late by a varying amount, never early. So the least delayed ones, the lower
envelope of arrival time against sample number, show the unit's true period and phase.
"""

from dataclasses import dataclass

import numpy as np

from bench.core.estimate import Array

JUMP = 0.025
"""A step in the envelope above this many seconds means frames that the counter did not show."""

_WINDOW = 2.0
_LEAST_JITTER = 0.001


@dataclass(frozen=True)
class Period:
    """A unit's sample period on the bench's clock, and its accuracy."""

    seconds: float
    accuracy: float
    """The 95 % half-width, as a fraction; the bench clock's own error is not in it."""


def measure_period(ticks: Array, arrivals: Array, nominal: float) -> Period:
    if len(ticks) < 2 or ticks[-1] == ticks[0] or arrivals[-1] == arrivals[0]:
        return Period(nominal, 1.0)
    span = arrivals[-1] - arrivals[0]
    period = span / (ticks[-1] - ticks[0])
    windows = np.floor((arrivals - arrivals[0]) / min(_WINDOW, span / 3.5))
    starts = np.flatnonzero(np.diff(windows, prepend=-1))
    accuracy = JUMP / span
    for _ in range(3):
        lag = arrivals - ticks * period
        least = np.repeat(np.minimum.reduceat(lag, starts), np.diff(starts, append=len(lag)))
        least_delayed = np.flatnonzero(lag == least)
        least_delayed = least_delayed[np.diff(windows[least_delayed], prepend=-1) > 0]
        # The last window may be too short to hold a prompt arrival.
        least_delayed = least_delayed[:-1] if len(least_delayed) > 2 else least_delayed
        counts, times = np.diff(ticks[least_delayed]), np.diff(arrivals[least_delayed])
        if not len(counts) or not counts.all():
            break
        steps = times - counts * np.quantile(times / counts, 0.5, method="lower")
        smooth = np.abs(steps) < JUMP
        period = times[smooth].sum() / counts[smooth].sum()
        jitter = max(float(np.std((times - counts * period)[smooth])), _LEAST_JITTER)
        accuracy = 2 * jitter * np.sqrt(1 + np.sum(~smooth)) / times[smooth].sum()
    return Period(float(period), float(accuracy))
