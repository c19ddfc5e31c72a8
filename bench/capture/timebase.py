"""Puts a unit's samples on the bench's clock.

Arrival times are late by a varying amount, never early. So the least delayed ones, the lower
envelope of arrival time against sample number, show the unit's true period and phase.
"""

from dataclasses import dataclass

import numpy as np

from bench.core.estimate import Array, Estimate
from bench.maths.rotations import phasor

JUMP = 0.025
"""A step in the envelope above this many seconds means frames that the counter did not show."""

_WINDOW = 2.0
_LEAST_JITTER = 0.001
_PHASES_JUDGED = 200


@dataclass(frozen=True)
class Period:
    """A unit's sample period on the bench's clock, and its accuracy."""

    seconds: float
    accuracy: float
    """The 95 % half-width, as a fraction; the bench clock's own error is not in it."""

    def clock_error(self, sample_rate: float, clock_accuracy: float) -> Estimate:
        """The true sample rate over the nominal one, minus 1."""
        if self.accuracy >= 1:
            return Estimate.unobservable("too few frames arrived to time them")
        budget = {"arrival jitter": self.accuracy, "bench clock": clock_accuracy}
        return Estimate.from_budget(1 / (self.seconds * sample_rate) - 1, budget)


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
        left = (times - counts * period)[smooth]
        slip = max(2 * np.std(left), np.abs(left).max(), 2 * _LEAST_JITTER)
        slip = max(slip, _hidden_slip(ticks, arrivals, period))
        accuracy = slip * np.sqrt(1 + np.sum(~smooth)) / times[smooth].sum()
    return Period(float(period), float(accuracy))


def _hidden_slip(ticks: Array, arrivals: Array, period: float) -> float:
    """How far the unit's clock can slip unseen behind an adapter that polls in step with it.

    Frames then arrive at only a few phases of their period, and the envelope moves in steps.
    """
    if np.median(np.diff(ticks[-_PHASES_JUDGED:])) < 2:
        return 0.0
    phases = phasor(2 * np.pi * (arrivals[-_PHASES_JUDGED:] / period % 1))
    for steps in (1, 2, 3, 4):
        if abs(np.mean(phases**steps)) > 0.4:
            return 0.9 * period / steps
    return 0.0
