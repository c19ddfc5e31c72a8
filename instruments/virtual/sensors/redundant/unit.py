"""The `[redundant]` table of a virtual unit.

The unit obeys `FAULT gyro.2 bias 0.007` (sizes in SI units) and `FAULT CLEAR`. Like a real
one, it ignores a line that it does not understand.
"""

import re

import numpy as np

from instruments.units import si_factor
from instruments.virtual.sensors import Array, Sensor, SensorSpec, Stimulus
from instruments.virtual.sensors.redundant.channels import FAULT_KINDS, Channels, SetSpec
from instruments.virtual.sensors.redundant.firmware import Firmware, Variant

_INJECT = re.compile(
    rf"FAULT (gyro|accel)\.(\d\d?) ({'|'.join(FAULT_KINDS)})(?: (-?\d+\.?\d*(?:e[-+]\d\d)?))?"
)


class RedundantSpec(SensorSpec):
    """The `[redundant]` table of a virtual unit."""

    gyro: SetSpec
    accel: SetSpec
    firmware: Variant = "correct"
    obeys_faults: bool = True
    """False for a locked test mode or an unplugged switch."""

    def build(self, rng: np.random.Generator, sample_rate: float) -> Sensor:
        return RedundantUnit(self, rng, sample_rate)


class RedundantUnit(Sensor):
    """A virtual redundant IMU: its sets of sensors, and their fault monitors."""

    def __init__(self, spec: RedundantSpec, rng: np.random.Generator, sample_rate: float) -> None:
        self._obeys = spec.obeys_faults
        self._channels: dict[str, Channels] = {}
        self._firmware: dict[str, Firmware] = {}
        for name, sensors, unit in (("gyro", spec.gyro, "deg/s"), ("accel", spec.accel, "g")):
            to_si = si_factor(unit)
            self._channels[name] = Channels(sensors, to_si, rng.spawn(1)[0], sample_rate)
            self._firmware[name] = Firmware(
                sensors.design_axes(), sensors.noise * to_si, spec.firmware, sample_rate
            )

    def sample(self, stimulus: Stimulus) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        if len(stimulus.time) == 0:
            return columns
        for name, truth in (("gyro", stimulus.rate), ("accel", stimulus.specific_force)):
            readings = self._channels[name].read(truth)
            fused, columns[f"{name}.suspects"] = self._firmware[name].process(readings)
            columns |= {f"{name}.{number}": one for number, one in enumerate(readings.T, 1)}
            columns |= {f"{name}.{axis}": one for axis, one in zip("xyz", fused.T, strict=True)}
        return columns

    def command(self, line: str) -> None:
        if line.strip() == "FAULT CLEAR":
            for channels in self._channels.values():
                channels.clear()
        elif self._obeys and (order := _INJECT.fullmatch(line.strip())):
            channels, number = self._channels[order[1]], int(order[2])
            if 1 <= number <= len(channels):
                channels.inject(number - 1, order[3], float(order[4] or 0))
