"""The single-axis sensors of one set, and the faults that can be put into them."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from instruments.schema import NonNegative, Positive, Section, Vector
from instruments.virtual.sensors import Array

FAULT_KINDS = ("dead", "stuck", "saturated", "bias", "scale", "noise", "ramp")


class SetSpec(Section):
    """`[redundant.gyro]` or `[redundant.accel]`. Gyros are in deg/s, accelerometers in g."""

    count: Annotated[int, Field(ge=4, le=16)] = 4
    half_angle_deg: Annotated[float, Field(gt=1, lt=89)] = 54.7356103
    axes: Annotated[list[Vector], Field(min_length=4, max_length=16)] | None = None
    """The design axes, if they are not an even cone round Z."""
    range: Positive
    noise: Positive
    """Deviation of one sample."""
    bias: list[float] = Field(default_factory=list)
    scale_error_ppm: list[float] = Field(default_factory=list)
    axis_error_deg: list[Vector] = Field(default_factory=list)
    """The small rotation, about X, Y and Z, that takes each design axis to the true one."""
    bias_walk: NonNegative = 0.0
    """Per root second."""

    @model_validator(mode="after")
    def _has_a_value_per_sensor(self) -> Self:
        if self.axes and (np.linalg.matrix_rank(self.axes) < 3 or not all(map(any, self.axes))):
            raise ValueError("`axes` must all have a direction, and not lie in one plane")
        count = len(self.design_axes())
        for key in ("bias", "scale_error_ppm", "axis_error_deg"):
            if len(getattr(self, key)) not in (0, count):
                raise ValueError(f"`{key}` needs one entry for each of the {count} sensors")
        return self

    def design_axes(self) -> Array:
        if self.axes:
            return np.asarray(self.axes / np.linalg.norm(self.axes, axis=1, keepdims=True))
        azimuths = 2 * np.pi * np.arange(self.count) / self.count
        round_z = np.cos(azimuths) + 1j * np.sin(azimuths)
        lean = np.radians(self.half_angle_deg)
        across = np.sin(lean) * round_z
        return np.stack([across.real, across.imag, np.cos(lean) * np.ones(self.count)], axis=1)


def apply(matrix: Array, rows: Array) -> Array:
    """`matrix` times each row. BLAS would round differently for different numbers of rows."""
    return np.asarray((rows[:, None, :] * matrix).sum(axis=2))


@dataclass
class _InjectedFault:
    kind: str
    size: float
    held: float
    age: int = 0


class Channels:
    """The virtual single-axis sensors of one set, with their injected faults."""

    def __init__(
        self, spec: SetSpec, to_si: float, rng: np.random.Generator, sample_rate: float
    ) -> None:
        design = spec.design_axes()
        count = len(design)
        axes = design + np.cross(np.radians(spec.axis_error_deg or np.zeros((count, 3))), design)
        gains = 1 + 1e-6 * np.array(spec.scale_error_ppm or np.zeros(count))
        self._response = axes * (gains / np.linalg.norm(axes, axis=1))[:, None]
        self._bias = np.array(spec.bias or np.zeros(count)) * to_si
        self._walk = spec.bias_walk * to_si / np.sqrt(sample_rate)
        self._noise, self._range = spec.noise * to_si, spec.range * to_si
        self._rng, self._period = rng, 1 / sample_rate
        self._latest = np.zeros(count)
        self._faults: dict[int, _InjectedFault] = {}

    def __len__(self) -> int:
        return len(self._latest)

    def inject(self, sensor: int, kind: str, size: float) -> None:
        self._faults[sensor] = _InjectedFault(kind, size, float(self._latest[sensor]))

    def clear(self) -> None:
        self._faults.clear()

    def read(self, vector: Array) -> Array:
        draws = self._rng.standard_normal((len(vector), 3, len(self)))
        bias = np.cumsum(np.vstack([self._bias, self._walk * draws[:, 1]]), axis=0)
        self._bias = bias[-1]
        readings = apply(self._response, vector) + bias[1:] + self._noise * draws[:, 0]
        for sensor, fault in self._faults.items():
            readings[:, sensor] = self._spoil(readings[:, sensor], fault, draws[:, 2, sensor])
            fault.age += len(vector)
        readings = readings.clip(-self._range, self._range)
        self._latest = readings[-1]
        return np.asarray(readings)

    def _spoil(self, healthy: Array, fault: _InjectedFault, draws: Array) -> Array | float:
        match fault.kind:
            case "dead":
                return 0.0
            case "stuck":
                return fault.held
            case "saturated":
                return self._range
            case "bias":
                return healthy + fault.size
            case "scale":
                return healthy * (1 - fault.size)
            case "noise":
                return healthy + fault.size * draws
            case _:
                seconds = (fault.age + 1 + np.arange(len(healthy))) * self._period
                return healthy + fault.size * seconds
