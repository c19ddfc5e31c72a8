"""A recording as one `[wire]` table reads it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.config.tomlfile import Tables
from bench.core.estimate import Array
from bench.workflows.doctor.listener import PortRecording
from instruments.units import SENSOR_UNITS, si_factor, si_unit
from instruments.wire import Frames, WireFormat, parse_wire

GYROS = ("gyro", "hrg")
SI_UNITS = SENSOR_UNITS | dict.fromkeys(GYROS, SENSOR_UNITS["gyro"])


def amended(table: Tables, keys: Mapping[str, Any]) -> Tables:
    """`table` with those keys written, or removed where they are None."""
    return {key: value for key, value in {**table, **keys}.items() if value is not None}


def sensor_axes(wire: WireFormat, sensor: str) -> list[int]:
    """Which of the sensor's x, y and z the unit sends in a physical unit."""
    units = [wire.units().get(f"{sensor}.{axis}", "") for axis in "xyz"]
    return [index for index, unit in enumerate(units) if si_unit(unit) == SI_UNITS[sensor]]


def vectors(wire: WireFormat, frames: Frames, sensor: str) -> Array:
    """The sensor's healthy samples in SI, one to a row; 0 along an axis that it lacks."""
    values = np.zeros((len(frames), 3))
    for index in sensor_axes(wire, sensor):
        name = f"{sensor}.{'xyz'[index]}"
        values[:, index] = frames.columns[name] * si_factor(wire.units()[name])
    return np.clip(values[frames.valid & np.isfinite(values).all(axis=1)], -1e100, 1e100)


@dataclass(frozen=True)
class DecodedStream:
    table: Tables
    recording: PortRecording

    def with_keys(self, keys: Mapping[str, Any]) -> "DecodedStream":
        """Raises ValueError if the format does not allow them."""
        decoded = DecodedStream(amended(self.table, keys), self.recording) if keys else self
        _ = decoded.wire
        return decoded

    @cached_property
    def wire(self) -> WireFormat:
        return parse_wire(self.table)

    @cached_property
    def frames(self) -> Frames:
        return self.wire.decoder().read(self.recording.data)

    @cached_property
    def is_sample(self) -> NDArray[np.bool_]:
        """Where a frame has every declared column."""
        lacking = np.isnan([self.frames.columns[name] for name in self.wire.units()]).any(axis=0)
        return np.asarray(~(lacking & self.frames.valid))

    @cached_property
    def steps(self) -> NDArray[np.int64]:
        """How far the counter goes from each sample to the next; empty without one."""
        counter, modulus = self.frames.counter, self.wire.counter_modulus()
        if counter is None or modulus is None:
            return np.empty(0, np.int64)
        return np.diff(counter[self.is_sample]) % modulus

    @property
    def usual_step(self) -> int | None:
        return int(np.quantile(self.steps, 0.25, method="lower")) if len(self.steps) else None

    def size(self, sensor: str) -> float | None:
        """The typical length of a whole triad's vector, in SI."""
        values = vectors(self.wire, self.frames, sensor)
        if len(sensor_axes(self.wire, sensor)) < 3 or not len(values):
            return None
        return float(np.median(np.linalg.norm(values, axis=1)))

    def mean(self, sensor: str) -> Array | None:
        values = vectors(self.wire, self.frames, sensor)
        return values.mean(axis=0) if sensor_axes(self.wire, sensor) and len(values) else None
