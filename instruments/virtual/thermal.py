"""Heat on the virtual bench: the air, the bodies that follow it, and a unit's thermometer.

Temperatures are in kelvin. Everything here is a function of the air's past alone, so it gives the
same in batches of any length, on the wire or off it.
"""

from dataclasses import dataclass
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from instruments.schema import NonNegative, Positive, Section
from instruments.units import ZERO_CELSIUS
from instruments.virtual.sensors import Array, ThermalState

ROOM = ZERO_CELSIUS + 23.0

_STEP = 1.0  # s; the bodies are followed on this grid, and are interpolated between
_KEPT = 600  # steps before the last that was asked for; an earlier time is worked out afresh
_LARGEST_EXPONENT = 600.0


class Air(Protocol):
    """What surrounds the table and the units."""

    def temperature(self, times: Array) -> Array:
        """Kelvin, at times from 0 up to the present."""


@dataclass(frozen=True)
class Room:
    """Air that keeps one temperature."""

    kelvin: float = ROOM

    def temperature(self, times: Array) -> Array:
        return np.full(np.shape(times), self.kelvin)


@dataclass
class BenchAir:
    """The air of one virtual bench. A chamber puts its own in place of the room's."""

    air: Air = Room()

    def temperature(self, times: Array) -> Array:
        return self.air.temperature(times)


class ThermometerSpec(Section):
    """`[thermal.thermometer]` of a virtual unit: how its temperature columns err, in kelvin."""

    lag: NonNegative = 0.0
    """The time constant with which it follows the sensors, in seconds."""
    offset: float = 0.0
    gain_error: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """A fraction of the distance from 25 °C. At -1 it is stuck."""
    noise: NonNegative = 0.0
    """Of one sample."""
    resolution: NonNegative = 0.0

    def indicated(self, kelvin: Array) -> Array:
        """What it shows of its own temperature, without noise or rounding."""
        return kelvin + self.offset + self.gain_error * (kelvin - ZERO_CELSIUS - 25)

    def read(self, kelvin: Array, rng: np.random.Generator) -> Array:
        shown = self.indicated(kelvin) + self.noise * rng.standard_normal(np.shape(kelvin))
        if not self.resolution:
            return shown
        steps = np.round((shown - ZERO_CELSIUS) / self.resolution)
        return np.asarray(ZERO_CELSIUS + steps * self.resolution)


class BodySpec(Section):
    """The `[thermal]` table of a virtual unit: how its sensors follow the air. Times in seconds."""

    time_constant: Positive = 300.0
    slow_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The part of a step that comes through its mount, which is slower."""
    slow_ratio: Annotated[float, Field(ge=1)] = 3.0
    """That part's time constant over the main one."""
    self_heating: NonNegative = 0.0
    """Kelvin above the air once it has long been on."""
    self_heating_time: Positive = 60.0
    hysteresis_width: Positive = 8.0
    """The kelvins after a reversal in which the sensors go 63 % of the way to the other branch."""
    thermometer: ThermometerSpec = ThermometerSpec()


class ThermalBody:
    """A mass that follows the air. At time 0 it has long been in that air, and switched on."""

    def __init__(self, spec: BodySpec, air: Air) -> None:
        self._spec, self._air = spec, air
        self._switches: list[tuple[float, bool]] = []
        self._first = 0
        self._rows = np.empty((0, 7))

    def switch(self, is_on: bool, time: float) -> None:
        """Start or end its self-heating. Calls come in order of time."""
        self._switches.append((time, is_on))

    def at(self, times: Array) -> ThermalState:
        steps = np.maximum(times, 0) / _STEP
        first, last = int(steps.min()), int(np.ceil(steps.max()))
        if first < self._first or not len(self._rows):
            self._begin()
        if (count := last + 1 - self._first - len(self._rows)) > 0:
            self._rows = np.vstack([self._rows, self._advance(count)])
        if (old := first - _KEPT - self._first) > 0:
            self._first, self._rows = self._first + old, self._rows[old:]
        rows, grid = self._rows[first - self._first :], steps - first
        known = np.arange(len(rows))
        return ThermalState(*(np.interp(grid, known, column) for column in rows.T[:4]))

    def _begin(self) -> None:
        air, heating = self._air.temperature(np.zeros(1))[0], self._spec.self_heating
        self._first = 0
        self._rows = np.array([[air + heating, 0, 0, air + heating, air, air, heating]])

    def _advance(self, count: int) -> Array:
        """Each step is driven by the air at its start, since the air's future is not known."""
        spec, (was, _, branch, thermometer, main, slow, heating) = self._spec, self._rows[-1]
        starts = (self._first + len(self._rows) - 1 + np.arange(count)) * _STEP
        air, is_on = self._air.temperature(np.asarray(starts)), np.ones(count)
        for time, state in self._switches:
            is_on[starts >= time] = state

        def lagging(start: float, target: Array, time_constant: float) -> Array:
            return _approach(start, target, np.full(count, _STEP / max(time_constant, 1e-9)))

        main = lagging(main, air, spec.time_constant)
        slow = lagging(slow, air, spec.time_constant * spec.slow_ratio)
        heating = lagging(heating, is_on * spec.self_heating, spec.self_heating_time)
        sensor = main + spec.slow_share * (slow - main) + heating
        change = np.diff(sensor, prepend=was)
        # Dahl's model: the state moves with the distance travelled, and not with time.
        branch = _approach(branch, np.sign(change), np.abs(change) / spec.hysteresis_width)
        lag = spec.thermometer.lag
        thermometer = lagging(thermometer, sensor - change / 2, lag) if lag else sensor
        return np.column_stack([sensor, change / _STEP, branch, thermometer, main, slow, heating])


def _approach(start: float, targets: Array, exponents: Array) -> Array:
    """A value of whose distance from each target in turn exp(-exponent) is left."""
    exponents = np.minimum(exponents, 30.0)
    size = int(_LARGEST_EXPONENT / max(float(exponents.max()), 1e-3))
    values = np.empty(len(targets))
    for at in range(0, len(targets), size):
        block = slice(at, at + size)
        growth = np.exp(np.cumsum(exponents[block]))
        pulls = (targets[block] - start) * -np.expm1(-exponents[block]) * growth
        values[block] = start + np.cumsum(pulls) / growth
        start = values[block][-1]
    return values
