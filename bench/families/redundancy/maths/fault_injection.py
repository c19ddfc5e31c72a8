"""Confirms from a set's own readings that a fault went in as ordered, and finds when it began.

The parity residual cannot do this, because on four sensors it cannot tell whose fault it is. So
each reading is held against what the bench's known motion makes a healthy sensor read. SI units.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.core.estimate import Array, Estimate

Kind = Literal["dead", "stuck", "saturated", "bias", "scale", "noise", "ramp"]

LINK_DELAY = 0.02
"""How well the host knows when a command reached the unit, in seconds."""
MARGIN = 3 * LINK_DELAY
"""Samples from this long before a command are not trusted to be from before it."""

_LEAST_SAMPLES = 8
_SIZE_TOLERANCE = 0.25


class NotInjected(ValueError):
    """The readings do not show the fault that was ordered, and only that."""


@dataclass(frozen=True)
class Order:
    """A fault to be injected: the sensor, the kind and the size."""

    sensor: int
    kind: Kind
    size: float
    """The offset, the share of scale lost, the added deviation, the slope, or the range."""


@dataclass(frozen=True)
class Trace:
    """One set of sensors through one trial, which starts healthy."""

    time: Array
    readings: Array
    healthy: Array
    """What the sensors would have read without noise or fault."""
    ordered_at: float

    @property
    def before(self) -> slice:
        return slice(int(np.searchsorted(self.time, self.ordered_at - MARGIN)))

    @property
    def late(self) -> slice:
        """The last two thirds of the time for which the fault was held."""
        start = self.ordered_at + (self.time[-1] - self.ordered_at) / 3
        return slice(int(np.searchsorted(self.time, start)), None)

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.time)))

    def error(self, actual: Array, expected: Array) -> Array:
        """The difference, less what it was before the fault: drift is not the fault's doing."""
        difference = actual - expected
        return np.asarray(difference - difference[self.before].mean(axis=0))


@dataclass(frozen=True)
class Injection:
    """A confirmed fault: its onset, and the error that it put into the readings."""

    onset: Estimate
    """When the last healthy sample was taken."""
    error: float
    """RMS of the sensor's error late in the trial."""


def turning_terms(angle: Array) -> Array:
    """On a table at a steady rate, any reading is a sum of these terms of the table's angle."""
    return np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])


def aligned(healthy: Array, slope: Array, readings: Array, rows: slice, sigma: float) -> Array:
    """Shift `healthy` by the small time that best fits `rows`, since the link's delay wanders."""
    misfit = readings[rows] - healthy[rows]
    shift = (slope[rows] * misfit).sum() / (
        np.square(slope[rows]).sum() + (sigma / LINK_DELAY) ** 2
    )
    return np.asarray(healthy + shift * slope)


def add_fault(trace: Trace, order: Order, rng: np.random.Generator) -> Array:
    """The trace's readings as they would have been with the fault."""
    readings, start = trace.readings.copy(), int(np.searchsorted(trace.time, trace.ordered_at))
    column = readings[start:, order.sensor]
    column[:] = {
        "dead": 0.0,
        "stuck": readings[start - 1, order.sensor],
        "saturated": order.size,
        "bias": column + order.size,
        "scale": column * (1 - order.size),
        "noise": column + order.size * rng.standard_normal(len(column)),
        "ramp": column + order.size * (trace.time[start:] - trace.ordered_at),
    }[order.kind]
    return readings


def confirm(trace: Trace, order: Order, least: float, history: bool) -> Injection | None:
    """Raise `NotInjected` unless the fault is there. `least` is the smallest that must be caught.

    None means that in this motion the fault leaves too little mark for anyone to see. With
    `history`, a reading that stops changing is mark enough.
    """
    if min(len(trace.time[trace.before]), len(trace.time[trace.late])) < _LEAST_SAMPLES:
        raise NotInjected("too few samples arrived to tell")
    errors = trace.error(trace.readings, trace.healthy)
    noise = _noise(errors[trace.before])
    _require_others_healthy(trace, errors, order, least / 2 + 2 * noise)
    reading, healthy = trace.readings[:, order.sensor], trace.healthy[:, order.sensor]
    error, late, sigma = errors[:, order.sensor], trace.late, float(noise[order.sensor])
    size = float(np.sqrt(np.mean(error[late] ** 2)))
    frozen = _varies(reading[trace.before]) and np.ptp(reading[late]) == 0

    if order.kind == "noise":
        _require(0.4 < error[late].std() / np.hypot(order.size, sigma) < 2, "the noise ordered")
        loud = int((np.abs(error) > max(5 * sigma, order.size / 2)).argmax())
        _require_timely(trace, loud)
        return Injection(_by_link(trace, trace.time[loud] - 2 * trace.period), size)
    if order.kind == "ramp":
        slope, start = np.polyfit(trace.time[late] - trace.ordered_at, error[late], 1)
        slack = 5 * sigma * np.sqrt(12 / len(error[late])) / np.ptp(trace.time[late])
        _require(abs(slope - order.size) < _SIZE_TOLERANCE * abs(order.size) + slack, "that slope")
        return Injection(_by_link(trace, trace.ordered_at - start / slope), size)

    expected = {
        "stuck": np.zeros_like(healthy),
        "dead": -healthy,
        "saturated": np.copysign(order.size, reading[-1]) - healthy,
        "bias": np.full_like(healthy, order.size),
        "scale": -order.size * healthy,
    }[order.kind]
    if order.kind != "bias" and np.abs(expected[trace.before.stop :]).min() < least:
        if order.kind == "stuck" and _varies(reading[trace.before]):
            _require(frozen, "a stuck value")
        if not (history and frozen):
            return None
        still_from = int(np.flatnonzero(np.diff(reading))[-1]) + 1
        return Injection(_by_sample(trace, still_from - (order.kind != "stuck")), size)
    miss = abs(np.mean(error[late] - expected[late]))
    slack = 5 * sigma * np.sqrt(1 / len(error[late]) + 1 / trace.before.stop)
    _require(miss < _SIZE_TOLERANCE * np.abs(expected[late]).mean() + slack, "the error ordered")
    # The likeliest change point: up to it the error is nearer 0, and after it nearer `expected`.
    last_healthy = np.cumsum(error**2 - (error - expected) ** 2).argmin()
    return Injection(_by_sample(trace, int(last_healthy)), size)


def _noise(errors: Array) -> Array:
    """Each sensor's deviation, such that a few faulty samples cannot excuse themselves."""
    spread = 1.4826 * np.median(np.abs(errors - np.median(errors, axis=0)), axis=0)
    return np.asarray(np.maximum(spread, np.median(errors.std(axis=0))))


def _require_others_healthy(trace: Trace, errors: Array, order: Order, allowed: Array) -> None:
    standing = np.sqrt(np.mean((trace.readings - trace.healthy)[trace.before] ** 2, axis=0))
    if (standing > allowed).any():
        sensor = int((standing - allowed).argmax()) + 1
        raise NotInjected(f"sensor {sensor} read wrong beforehand, as if not cleared")
    for sensor, error in enumerate(errors.T):
        reading = trace.readings[:, sensor]
        froze = _varies(reading[trace.before]) and np.ptp(reading[trace.late]) == 0
        strayed = np.sqrt(np.mean(error[trace.late] ** 2)) > allowed[sensor]
        if sensor != order.sensor and (froze or strayed):
            raise NotInjected(f"the fault showed on sensor {sensor + 1}")


def _varies(reading: Array) -> bool:
    """Whether there is noise enough that a healthy sensor would never repeat itself for long."""
    return bool(np.mean(np.diff(reading) != 0) > 0.5)


def _require(holds: bool | np.bool_, what: str) -> None:
    if not holds:
        raise NotInjected(f"the sensor's readings do not show {what}")


def _require_timely(trace: Trace, first_faulty: int) -> None:
    if first_faulty < trace.before.stop:
        raise NotInjected("it shows before it was ordered, so the samples' times are wrong")


def _by_sample(trace: Trace, last_healthy: int) -> Estimate:
    _require_timely(trace, last_healthy + 1)
    gap = float(np.diff(trace.time)[min(last_healthy, len(trace.time) - 2)])
    return Estimate.from_budget(trace.time[last_healthy], {"sampling": gap}, "s")


def _by_link(trace: Trace, seen_at: float) -> Estimate:
    """No one sample marks the onset. It is the command's time, unless the readings deny it."""
    onset = float(np.clip(trace.ordered_at, seen_at - LINK_DELAY, seen_at + LINK_DELAY))
    return Estimate.from_budget(onset, {"sampling": trace.period, "link": LINK_DELAY}, "s")
