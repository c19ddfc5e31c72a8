"""The fault monitor of one set of sensors. It sees their readings, and nothing of the truth.

Every decision looks back over a fixed window or carries a few numbers forward, so the output
does not depend on how the samples are batched.
"""

from itertools import combinations
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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

_WINDOW = 16
_FROZEN = 8
_MEMORY = 2 * _WINDOW
_TOLERANCE = 15.0
"""Mean square parity that is allowed beyond the noise's own, in variances."""
_TIGHT_TOLERANCE = 0.7
_CALIBRATION = 1e-3
"""The share of the signal that healthy sensors may disagree by."""
_JUMP = 8.0
_SLOW_CONFIRMATION_S = 0.15


class Firmware:
    def __init__(self, axes: Array, noise: float, variant: Variant, sample_rate: float) -> None:
        self._axes, self._noise, self._variant = axes, noise, variant
        self._count = count = len(axes)
        subsets = [np.arange(count) != left_out for left_out in range(count + 1)]
        # One for each excluded sensor; the last uses them all.
        self._solvers = np.array([np.linalg.pinv(axes * kept[:, None]) for kept in subsets])
        self._parity = np.linalg.svd(axes)[0][:, 3:].T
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
        named = (suspects.sum(axis=1) == 1) & (self._variant != "no-exclusion")
        excluded = np.where(named, suspects.argmax(axis=1), self._count)
        fused = (self._solvers[excluded] * readings[:, None, :]).sum(axis=2)
        return fused, (suspects * 2.0 ** np.arange(self._count)).sum(axis=1)

    def _power_up(self, first: Array) -> Array:
        """A past in which all was well: consistent readings that are not frozen."""
        dither = self._noise * (np.arange(_MEMORY) % 2)
        return apply(self._axes, apply(self._solvers[-1], first[None]) + dither[:, None])

    def _suspects(self, history: Array, ticks: NDArray[np.int64]) -> Flags:
        new = len(ticks)
        exceeded, able = self._parity_check(history)
        steps = np.diff(history, axis=0)
        frozen = np.asarray(~_windows(steps != 0, _FROZEN)[-new:].any(axis=-1))
        alarm = _windows(exceeded, _WINDOW)[-new:].any(axis=-1) | frozen.any(axis=1)
        last_calm = np.maximum.accumulate(np.where(alarm, self._last_calm, ticks))
        self._last_calm = int(last_calm[-1])

        suspects = able[-new:] | ~able[-new:].any(axis=1, keepdims=True)
        if self._count == 4:
            jumper = self._jumper(steps[-new:], ticks, last_calm)
            suspects = np.where(jumper.any(axis=1, keepdims=True), jumper, suspects)
        suspects = np.where(frozen.any(axis=1, keepdims=True), frozen, suspects)

        if self._variant == "wrong-sensor":
            suspects = np.roll(suspects, 1, axis=1)
        elif self._variant == "triad-table":
            suspects = self._look_up(_windows(history, _WINDOW)[-new:].mean(axis=-1))
        raised = (ticks - last_calm > self._confirmation) & (self._variant != "never-detects")
        return np.asarray(suspects & raised[:, None])

    def _parity_check(self, history: Array) -> tuple[Flags, Flags]:
        """Whether the sensors disagree, and for each sensor whether the others agree without it."""
        parity = apply(self._parity, history)
        power = np.square(parity).sum(axis=1, keepdims=True)
        weight = np.maximum(np.square(self._parity).sum(axis=0), 1e-12)
        rest = power - np.square(apply(self._parity.T, parity)) / weight
        means = _windows(np.hstack([power, rest]), _WINDOW).mean(axis=-1)
        signal = np.square(apply(self._solvers[-1], history[_WINDOW - 1 :])).sum(axis=1)
        allowed = (len(self._parity) + _TOLERANCE) * self._noise**2 + _CALIBRATION**2 * signal
        trip = allowed
        if self._variant == "false-alarms":
            trip = allowed - (_TOLERANCE - _TIGHT_TOLERANCE) * self._noise**2
        return means[:, 0] > trip, means[:, 1:] <= allowed[:, None]

    def _jumper(self, steps: Array, ticks: NDArray[np.int64], calm: NDArray[np.int64]) -> Flags:
        """The sensor that last jumped alone, if it did so as this alarm rose or since."""
        jumped = np.abs(steps) > _JUMP * self._noise
        alone = jumped.sum(axis=1) == 1
        codes = np.where(alone, ticks * self._count + jumped.argmax(axis=1), self._last_jump)
        latest = np.maximum.accumulate(codes)
        self._last_jump = int(latest[-1])
        when, sensor = np.divmod(latest, self._count)
        fresh = when > calm - _WINDOW
        return np.asarray(fresh[:, None] & (sensor[:, None] == np.arange(self._count)))

    def _look_up(self, means: Array) -> Flags:
        """Name the first sensor whose tabled pattern of triad differences matches the signs."""
        differences = np.vstack([a - b for a, b in combinations(self._solvers[:-1], 2)])
        table = np.sign(differences.round(9)).T
        matches = apply(table, np.sign(apply(differences, means)))
        return np.asarray(matches.argmax(axis=1)[:, None] == np.arange(self._count))


def _windows(values: NDArray[np.generic], length: int) -> NDArray[np.float64]:
    return np.ascontiguousarray(sliding_window_view(values, length, axis=0), dtype=float)
