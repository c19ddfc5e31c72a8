"""A virtual accelerometer, gyro or magnetometer triad.

Each channel gives `scale·F·(x + asymmetry·|x|/2 + quadratic·x² + cubic·x³ + coupling·y·z) + bias`
plus noise, where `x` is its own input as a fraction of `F = full_scale`, and `y`, `z` the others'.
A warm-up adds to the bias, and a low-pass filter acts on the sum.
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, field_validator

from instruments.schema import NonNegative, PerAxis, Positive, Vector
from instruments.units import STANDARD_GRAVITY, si_factor
from instruments.virtual.physics import turned_by
from instruments.virtual.sensors import Array, Sensor, SensorSpec, Stimulus
from instruments.virtual.sensors.noise import Noise
from instruments.virtual.sensors.thermal_errors import ThermalErrors

ZERO = (0.0, 0.0, 0.0)


class TriadSpec(SensorSpec):
    """The errors of a virtual triad.

    Values are in the sensor's own unit: g, deg/s or microtesla.
    """

    column: ClassVar[str]
    unit: ClassVar[str]
    senses: ClassVar[str]

    scale: PerAxis = (1.0, 1.0, 1.0)
    bias: PerAxis = ZERO
    nonorthogonality: Vector = ZERO
    """Degrees by which the angles xy, xz and yz exceed 90."""
    misalignment: Vector = ZERO
    """The triad's rotation inside its case, in degrees."""
    full_scale: Positive = 1.0
    asymmetry: PerAxis = ZERO
    quadratic: PerAxis = ZERO
    cubic: PerAxis = ZERO
    coupling: PerAxis = ZERO
    noise: PerAxis = ZERO
    """White noise per √Hz."""
    drift: PerAxis = ZERO
    """Random walk of the bias, per √s."""
    instability: PerAxis = ZERO
    resolution: NonNegative = 0.0
    saturation: Positive | None = None
    delay_ms: Annotated[float, Field(ge=0, le=500)] = 0.0
    filter_ms: Annotated[float, Field(ge=0, le=500)] = 0.0
    """The time constant of a first-order low-pass filter."""
    warm_up: PerAxis = ZERO
    """What the bias has extra at power-up. It dies away in `warm_up_time` seconds to 1/e."""
    warm_up_time: Positive = 60.0
    thermal: ThermalErrors | None = None

    @field_validator("nonorthogonality")
    @classmethod
    def _spans_space(cls, angles: Vector) -> Vector:
        if max(map(abs, angles)) >= 30:
            raise ValueError("each angle must be under 30 degrees")
        return angles

    def axes(self) -> Array:
        """The sensitive axes as rows. They lean symmetrically, so they hold no rotation."""
        xy, xz, yz = np.cos(np.radians(90 + np.array(self.nonorthogonality)))
        values, vectors = np.linalg.eigh([[1, xy, xz], [xy, 1, yz], [xz, yz, 1]])
        return np.asarray(vectors * np.sqrt(values) @ vectors.T @ turned_by(self.misalignment).T)

    def disturbance(self, stimulus: Stimulus) -> Array | float:
        """What the sensor picks up of quantities other than its own."""
        return 0.0

    def build(self, rng: np.random.Generator, sample_rate: float) -> Sensor:
        return Triad(self, rng, sample_rate)


class AccelerometerSpec(TriadSpec):
    """The `[accel]` table of a virtual unit."""

    column, unit, senses = "accel", "g", "specific_force"


class MagnetometerSpec(TriadSpec):
    """The `[mag]` table of a virtual unit."""

    column, unit, senses = "mag", "uT", "magnetic_field"

    full_scale: Positive = 50.0


class GyroSpec(TriadSpec):
    """The `[gyro]` table of a virtual unit."""

    column, unit, senses = "gyro", "deg/s", "rate"

    full_scale: Positive = 100.0
    g_sensitivity: tuple[Vector, Vector, Vector] = (ZERO, ZERO, ZERO)
    """In deg/s per g: a row for each gyro, a column for each axis of the case."""

    def disturbance(self, stimulus: Stimulus) -> Array:
        return np.asarray(
            stimulus.specific_force @ np.transpose(self.g_sensitivity) / STANDARD_GRAVITY
        )


class Triad(Sensor):
    """A virtual three-axis sensor."""

    def __init__(self, spec: TriadSpec, rng: np.random.Generator, sample_rate: float) -> None:
        self._spec = spec
        self._to_fraction = spec.axes().T / (si_factor(spec.unit) * spec.full_scale)
        self._bends = np.array([spec.asymmetry, spec.quadratic, spec.cubic, spec.coupling])
        self._gain = np.array(spec.scale) * spec.full_scale
        self._noise = Noise(
            rng, 1 / sample_rate, *np.array([spec.noise, spec.drift, spec.instability])
        )
        self._delay = spec.delay_ms * 1e-3 * sample_rate
        self._past: Array | None = None
        self._memory = np.exp(-1e3 / (spec.filter_ms * sample_rate)) if spec.filter_ms else 0.0
        self._filter_state: Array | None = None
        self._powered_at: float | None = None

    def sample(self, stimulus: Stimulus) -> dict[str, Array]:
        spec = self._spec
        x = self._delayed(getattr(stimulus, spec.senses) @ self._to_fraction)
        asymmetry, quadratic, cubic, coupling = self._bends
        bent = x + asymmetry / 2 * np.abs(x) + (quadratic + cubic * x) * x * x
        bent += coupling * x[:, [1, 2, 0]] * x[:, [2, 0, 1]]
        out = self._gain * bent + spec.bias + spec.disturbance(stimulus) + self._noise.draw(len(x))
        out = self._filtered(out + self._of_temperature(stimulus, x) + self._warm_up(stimulus))
        if spec.resolution:
            out = np.round(out / spec.resolution) * spec.resolution
        if spec.saturation:
            out = np.clip(out, -spec.saturation, spec.saturation)
        out *= si_factor(spec.unit)
        return {f"{spec.column}.{axis}": out[:, index] for index, axis in enumerate("xyz")}

    def _of_temperature(self, stimulus: Stimulus, x: Array) -> Array | float:
        errors, state = self._spec.thermal, stimulus.thermal
        if not (errors and state):
            return 0.0
        # Each axis of a pair leans away from the other by half of the angle.
        xy, xz, yz = np.radians(errors.nonorthogonality_at(state)).T / 2
        crossed = np.column_stack([xy, xy, xz]) * x[:, [1, 0, 0]]
        crossed += np.column_stack([xz, yz, yz]) * x[:, [2, 2, 1]]
        scale = errors.scale_at(state)
        return np.asarray(self._gain * (scale * x - (1 + scale) * crossed) + errors.bias_at(state))

    def _warm_up(self, stimulus: Stimulus) -> Array | float:
        if not any(self._spec.warm_up):
            return 0.0
        if self._powered_at is None:
            self._powered_at = float(stimulus.time[0])
        left = np.exp((self._powered_at - stimulus.time) / self._spec.warm_up_time)
        return np.outer(left, self._spec.warm_up)

    def _filtered(self, out: Array) -> Array:
        if not self._memory:
            return out
        from scipy.signal import lfilter

        state = self._memory * out[:1] if self._filter_state is None else self._filter_state
        out, self._filter_state = lfilter([1 - self._memory], [1, -self._memory], out, 0, state)
        return out

    def _delayed(self, x: Array) -> Array:
        if not self._delay:
            return x
        whole, part = int(self._delay), self._delay % 1
        if self._past is None:
            self._past = np.repeat(x[:1], whole + 1, axis=0)
        line = np.concatenate([self._past, x])
        self._past = line[len(x) :]
        return (1 - part) * line[1 : len(x) + 1] + part * line[: len(x)]
