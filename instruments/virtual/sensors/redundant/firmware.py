"""The fault monitor of one set of sensors. It sees their readings, and nothing of the truth.

Every decision looks back over a fixed window or carries a few numbers forward, so the output
does not depend on how the samples are batched.
"""

from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from instruments.virtual.sensors import Array
from instruments.virtual.sensors.redundant.channels import apply

Variant = Literal[
    "correct",
    "never-detects",
    "wrong-sensor",
    "too-slow",
    "false-alarms",
    "no-exclusion",
    "triad-table",
]
Flags = NDArray[np.bool_]
Counts = NDArray[np.int64]

_WINDOW = 16
_FROZEN = 8
_MEMORY = 2 * _WINDOW
_TOLERANCE = 15.0
"""Mean square parity that is allowed beyond the noise's own, in variances."""
_TIGHT_TOLERANCE = 1.0
_CALIBRATION = 1e-3
"""The share of the signal that healthy sensors may disagree by."""
_JUMP = 8.0
_SLOW_CONFIRMATION_S = 0.15


class Firmware:
    """A virtual unit's fault monitor for one set of sensors."""

    def __init__(self, axes: Array, noise: float, variant: Variant, sample_rate: float) -> None:
        self._axes, self._noise, self._variant = axes, noise, variant
        self._count = count = len(axes)
        subsets = [np.arange(count) != left_out for left_out in range(count + 1)]
        # One for each excluded sensor; the last uses them all.
        self._solvers = np.array([np.linalg.pinv(axes * kept[:, None]) for kept in subsets])
        self._parity = np.linalg.svd(axes)[0][:, 3:].T
        lengths = np.linalg.norm(self._parity, axis=0)
        self._signatures = (self._parity / np.maximum(lengths, 1e-6)).T
        self._confirmation = _SLOW_CONFIRMATION_S * sample_rate if variant == "too-slow" else 0
        self._recent: Array | None = None
        self._clock = 0
        self._last_calm = -1
        self._last_jump = -_MEMORY * count
        """Sample number × sensor count + sensor, so that a running maximum finds the latest."""

    def process(self, readings: Array) -> tuple[Array, Array]:
        """The fused vector, and a mask with a bit set for each suspect."""
        if self._recent is None:
            self._recent = self._power_up(readings[0])
        history = np.vstack([self._recent, readings])
        self._recent = history[-_MEMORY:]
        ticks = self._clock + np.arange(len(readings))
        self._clock += len(readings)
        suspects = self._suspects(history, ticks)
        if suspects is None:
            return apply(self._solvers[-1], readings), np.zeros(len(readings))
        named = (suspects.sum(axis=1) == 1) & (self._variant != "no-exclusion")
        excluded = np.where(named, suspects.argmax(axis=1), self._count)
        fused = (self._solvers[excluded] * readings[:, None, :]).sum(axis=2)
        return fused, (suspects * 2.0 ** np.arange(self._count)).sum(axis=1)

    def _power_up(self, first: Array) -> Array:
        """A past in which all was well: consistent readings that are not frozen."""
        dither = self._noise * (np.arange(_MEMORY) % 2)
        return apply(self._axes, apply(self._solvers[-1], first[None]) + dither[:, None])

    def _suspects(self, history: Array, ticks: Counts) -> Flags | None:
        """For each new sample and each sensor; None if there is no alarm at all."""
        new = len(ticks)
        parity = apply(self._parity, history)
        power = np.square(parity).sum(axis=1)
        signal = np.square(apply(self._solvers[-1], history[_WINDOW - 1 :])).sum(axis=1)
        allowed = (len(self._parity) + _TOLERANCE) * self._noise**2 + _CALIBRATION**2 * signal
        tight = (len(self._parity) + _TIGHT_TOLERANCE) * self._noise**2
        trip = tight if self._variant == "false-alarms" else allowed
        exceeded = _running(power, _WINDOW) > _WINDOW * trip
        steps = history[1:] - history[:-1]
        frozen = ~_running(steps != 0, _FROZEN)[-new:]
        alarm = _running(exceeded, _WINDOW)[-new:] | frozen.any(axis=1)
        last_calm = np.maximum.accumulate(np.where(alarm, self._last_calm, ticks))
        self._last_calm = int(last_calm[-1])
        jumped_at, jumper = self._latest_jump(steps[-new:], ticks)
        if self._variant == "never-detects" or not alarm.any():
            return None

        # A sensor is suspected if the others agree without it. Of four, that is true of each.
        rest = power[:, None] - np.square(apply(self._signatures, parity))
        suspects = _running(rest, _WINDOW)[-new:] <= _WINDOW * allowed[-new:, None]
        suspects |= ~suspects.any(axis=1, keepdims=True)
        if self._count == 4:
            fresh = jumped_at > last_calm - _WINDOW
            suspects = np.where(fresh[:, None], jumper[:, None] == np.arange(4), suspects)
        suspects = np.where(frozen.any(axis=1, keepdims=True), frozen, suspects)

        if self._variant == "wrong-sensor":
            suspects = np.roll(suspects, 1, axis=1)
        elif self._variant == "triad-table":
            suspects = self._look_up(_running(history, _WINDOW)[-new:])
        return np.asarray(suspects & (ticks - last_calm > self._confirmation)[:, None])

    def _latest_jump(self, steps: Array, ticks: Counts) -> tuple[Counts, Counts]:
        """At each sample: when a sensor last jumped alone, and which."""
        jumped = np.abs(steps) > _JUMP * self._noise
        alone = jumped.sum(axis=1) == 1
        codes = np.where(alone, ticks * self._count + jumped.argmax(axis=1), self._last_jump)
        latest = np.maximum.accumulate(codes)
        self._last_jump = int(latest[-1])
        return latest // self._count, latest % self._count

    def _look_up(self, means: Array) -> Flags:
        """Name the first sensor whose tabled pattern of triad differences matches the signs."""
        differences = np.vstack([a - b for a, b in combinations(self._solvers[:-1], 2)])
        table = np.sign(differences.round(9)).T
        matches = apply(table, np.sign(apply(differences, means)))
        return np.asarray(matches.argmax(axis=1)[:, None] == np.arange(self._count))


def _running(values: NDArray[Any], length: int) -> NDArray[Any]:
    """Sums of `length` successive rows, a power of two; for flags, whether any is set."""
    for bit in range(length.bit_length() - 1):
        values = values[1 << bit :] + values[: -(1 << bit)]
    return values
