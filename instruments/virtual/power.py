"""How a virtual unit depends on its supply: what it draws, how it starts, and what shifts."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from instruments.schema import NonNegative, PerAxis, Positive, Section
from instruments.units import STANDARD_GRAVITY, si_factor
from instruments.virtual.sensors import Array

_UNITS = {"accel": "g", "gyro": "deg/s"}
_SHORT_OHMS = 0.5
_BySensor = dict[Literal["accel", "gyro"], PerAxis]


class PowerSpec(Section):
    """The `[power]` table of a virtual unit. Biases are in g and deg/s."""

    watts: Positive = 0.05
    lowest_voltage: Positive = 1.5
    """Below it the unit is off."""
    start_time: NonNegative = 0.2
    """Seconds from power until it sends and listens."""
    settling: NonNegative = 0.0
    """For this much longer its frames are well formed and wrong."""
    repeatability: _BySensor = Field(default_factory=dict)
    """The standard deviation of the bias that each start adds."""
    per_volt: _BySensor = Field(default_factory=dict)
    reference_voltage: Positive = 5.0
    """The voltage at which `per_volt` adds nothing."""
    short_after: NonNegative | None = None
    """Seconds on the bench's clock until it is a short circuit."""
    fed_by_signals: bool = False
    """Its signal lines keep it running with the supply off."""

    def load(self, volts: float, limit: float, shorted: bool) -> tuple[float, float]:
        """Volts and amps, on a supply with those settings."""
        ohms = _SHORT_OHMS if shorted else max(volts, self.lowest_voltage) ** 2 / self.watts
        if volts / ohms <= limit:
            return volts, volts / ohms
        # A converter that cannot get its power drags the supply down until it drops out.
        return min(limit * ohms, 0.9 * self.lowest_voltage), limit


class PowerUp:
    """What one start, and the voltage since, does to a unit's columns."""

    def __init__(self, spec: PowerSpec, time: float, rng: np.random.Generator) -> None:
        self._spec, self._right_from = spec, time + spec.start_time + spec.settling
        self._offsets = {name: rng.normal(0, spread) for name, spread in spec.repeatability.items()}

    def disturb(self, columns: Mapping[str, Array], times: Array, volts: float) -> dict[str, Array]:
        spec, result = self._spec, dict(columns)
        for sensor, unit in _UNITS.items():
            per_volt = np.array(spec.per_volt.get(sensor, (0, 0, 0)))  # type: ignore[call-overload]
            shifts = self._offsets.get(sensor, 0) + per_volt * (volts - spec.reference_voltage)  # type: ignore[call-overload]
            # As a real BMI270 does, it first holds a reading of about 2 g.
            early = (0.15, -0.06, 2.0) if sensor == "accel" else (0.0, 0.0, 0.0)
            for axis, shift, held in zip("xyz", shifts, early, strict=True):
                if (name := f"{sensor}.{axis}") in columns:
                    right = columns[name] + shift * si_factor(unit)
                    result[name] = np.where(
                        times < self._right_from, held * STANDARD_GRAVITY, right
                    )
        return result
