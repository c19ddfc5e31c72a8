"""The air of a virtual chamber, under a controller that lags and overshoots. Kelvin."""

import threading
from array import array
from math import pi, sin

import numpy as np

from instruments.clock import Clock
from instruments.units import ZERO_CELSIUS
from instruments.virtual.sensors import Array
from instruments.virtual.spec import VirtualChamberSpec
from instruments.virtual.thermal import ROOM

_COOLING_SPAN = 60.0
"""Within so many kelvins of its coldest, the compressor has less and less to give."""
_LEAK_TIME = 3600.0


class ChamberAir:
    """Air that is worked out in steps, as far as it is asked for, and remembered."""

    def __init__(self, spec: VirtualChamberSpec, clock: Clock) -> None:
        self._spec, self._clock = spec, clock
        self._step = min(2.0, spec.lag / 10)
        self._kelvins = array("d", [ROOM if spec.start is None else spec.start + ZERO_CELSIUS])
        self._rate, self._lock = 0.0, threading.Lock()
        self._demand: float | None = None

    def steer(self, demand: float | None) -> None:
        """From now on make for that reading of its own sensor. With None, drift to the room's."""
        with self._lock:
            self._extend(self._clock.now())
            self._demand = demand

    def reading(self) -> float:
        """What its own sensor says now."""
        return float(self.temperature(np.array([self._clock.now()]))[0]) + self._spec.sensor_offset

    def temperature(self, times: Array) -> Array:
        steps = np.maximum(times, 0.0) / self._step
        first, last = int(steps.min()), int(steps.max()) + 1
        with self._lock:
            self._extend(float(np.max(times)))
            known = np.array(self._kelvins[first : last + 1])
        return np.asarray(np.interp(steps - first, np.arange(len(known)), known))

    def _extend(self, time: float) -> None:
        """The heater's power follows the error with a lag, which makes the loop overshoot."""
        spec, step, kelvins = self._spec, self._step, self._kelvins
        for index in range(len(kelvins), int(max(time, 0.0) / step) + 2):
            air = kelvins[-1]
            if self._demand is None:
                wanted = (ROOM - air) / _LEAK_TIME
            else:
                hunting = spec.ripple * sin(2 * pi * index * step / (6 * spec.lag))
                error = self._demand + hunting - air - spec.sensor_offset
                reserve = min(max((air - ZERO_CELSIUS - spec.coldest) / _COOLING_SPAN, 0.0), 1.0)
                slowest, fastest = -reserve * spec.cooling_rate / 60, spec.heating_rate / 60
                wanted = min(max(error / spec.lag, slowest), fastest)
            self._rate += (wanted - self._rate) * step / spec.lag
            kelvins.append(air + self._rate * step)
