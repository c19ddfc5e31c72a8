"""How far the unit's own sensors say that it turned in a trial move."""

from math import atan2, sqrt

import numpy as np

from bench.core.estimate import Array
from bench.workflows.doctor.decoded_stream import GYROS, sensor_axes, vectors
from bench.workflows.doctor.listener import Listener
from instruments.wire import WireFormat

_STILL = 1.0
_FEWEST = 5
_MOST_SIGMA = 0.05
"""A sensor is heeded if its noise comes to less than this share of the turn."""


class SensedRotation:
    def __init__(
        self, listener: Listener, wire: WireFormat, axis: Array, angle: float, seconds: float
    ) -> None:
        """Listens at rest, before a turn of `angle` about `axis` of the unit's own frame."""
        self._listener, self._wire, self._axis = listener, wire, axis
        listener.record(0.1)
        self._decoder = wire.decoder()
        still = self._read(_STILL)
        self._before = {
            sensor: values.mean(axis=0)
            for sensor, values in still.items()
            if len(values) >= _FEWEST
            and self._angle_sigma(sensor, values, seconds) < _MOST_SIGMA * angle
        }
        self._integrals = {sensor: np.zeros(3) for sensor in self._before if sensor in GYROS}

    @property
    def can_tell(self) -> bool:
        return bool(self._before)

    def follow(self, seconds: float = 0.0) -> float:
        """Take in what has come. Gives the largest turn, about any axis, that a gyro has seen."""
        decoded = self._read(seconds)
        for sensor, integral in self._integrals.items():
            integral += (decoded[sensor] - self._before[sensor]).sum(
                axis=0
            ) / self._wire.sample_rate
        return max((float(np.linalg.norm(each)) for each in self._integrals.values()), default=0.0)

    def turns(self) -> dict[str, float]:
        """Each sensor's signed angle about the axis. Call it once the axis is at rest."""
        self.follow(0.3)
        turns = {}
        for sensor, integral in self._integrals.items():
            seen = self._seen_part(sensor)
            turns[sensor] = float(integral @ seen / (seen @ seen))
        if "accel" in self._before and len(after := self._read(_STILL)["accel"]):
            one, other = self._across(self._before["accel"]), self._across(after.mean(axis=0))
            # What is fixed in the room seems, to the unit, to turn the other way.
            turns["accel"] = atan2(self._axis @ np.cross(other, one), one @ other)
        return turns

    def _read(self, seconds: float) -> dict[str, Array]:
        frames = self._decoder.feed(self._listener.record(seconds).data)
        return {sensor: vectors(self._wire, frames, sensor) for sensor in (*GYROS, "accel")}

    def _angle_sigma(self, sensor: str, values: Array, seconds: float) -> float:
        """The standard deviation of the angle that this sensor would give."""
        of_mean = float(values.std(axis=0).max()) / sqrt(len(values))
        if sensor in GYROS:
            return of_mean * seconds if np.linalg.norm(self._seen_part(sensor)) > 0.9 else np.inf
        mean = values.mean(axis=0)
        lever = float(np.linalg.norm(self._across(mean)))
        whole = len(sensor_axes(self._wire, sensor)) == 3
        return sqrt(2) * of_mean / lever if whole and lever > np.linalg.norm(mean) / 2 else np.inf

    def _seen_part(self, sensor: str) -> Array:
        return np.where(np.isin(range(3), sensor_axes(self._wire, sensor)), self._axis, 0.0)

    def _across(self, vector: Array) -> Array:
        return np.asarray(vector - self._axis * (self._axis @ vector))
