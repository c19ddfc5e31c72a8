"""A virtual hemispherical resonator gyro, built from its signal chain.

case rate → standing wave → two pick-offs → ADC → stored correction → sector tracker → increments

Nothing here knows of ripple: it is what this chain does to imperfect pick-offs. Each resonator
sends `hrg.z` (rad/s), `hrg.z.increment` (rad), and `hrg.z.sin` and `hrg.z.cos` (counts, as the
arctangent sees them); the product's wire format picks those that go out.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from instruments.schema import NonNegative, PerAxis, Section, Vector
from instruments.virtual.sensors import Array, Sensor, SensorSpec, Stimulus
from instruments.virtual.sensors.hrg_tracker import SectorTracker
from instruments.virtual.sensors.thermal_errors import HrgThermalErrors, ThermalErrors
from instruments.virtual.sensors.triad import ZERO, GyroSpec

Pair = tuple[float, float]


class Correction(Section):
    """What a run exports for one resonator: corrected = matrix · (raw − offset)."""

    offset: Pair = (0.0, 0.0)
    matrix: tuple[Pair, Pair] = ((1.0, 0.0), (0.0, 1.0))
    k: Annotated[float, Field(gt=0, lt=1)] | None = None


class HrgSpec(SensorSpec):
    """The `[hrg]` table of a virtual unit.

    One number stands for every resonator; three are for x, y and z.
    """

    resonators: Literal[1, 3] = 1
    """A single resonator lies along z."""
    k: PerAxis = (0.295, 0.295, 0.295)
    stored_k: PerAxis | None = None
    """The K that the firmware divides by, if it is not the true one."""
    nonorthogonality: Vector = ZERO
    misalignment: Vector = ZERO

    bias_deg_h: PerAxis = ZERO
    wave_drift_deg_h: PerAxis = ZERO
    """Uneven damping: a drift that goes as sin 4(θ − damping axis)."""
    damping_axis_deg: PerAxis = ZERO
    arw_deg_sqrt_h: PerAxis = ZERO
    instability_deg_h: PerAxis = ZERO
    rrw_deg_h_sqrt_h: PerAxis = ZERO

    gain_mismatch: PerAxis = ZERO
    quadrature_deg: PerAxis = ZERO
    offset_sin: PerAxis = ZERO
    """Offsets and noise are fractions of the pick-offs' amplitude."""
    offset_cos: PerAxis = ZERO
    noise_sin: PerAxis = ZERO
    noise_cos: PerAxis = ZERO
    noise_correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    adc_bits: Annotated[int, Field(ge=4, le=32)] = 20
    adc_fill: Annotated[float, Field(gt=0, le=2)] = 0.8
    """The amplitude over the ADC's half range. Above 1 it clips."""

    hysteresis: NonNegative = 0.1
    handover_error_deg: PerAxis = ZERO
    """A wrong constant in the acot branch, in electrical degrees."""
    handover_late: bool = False
    correction: dict[Literal["x", "y", "z"], Correction] = Field(default_factory=dict)
    thermal: HrgThermalErrors | None = None

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if not all(0 < k < 1 for k in (*self.k, *(self.stored_k or ()))):
            raise ValueError("k and stored_k must lie between 0 and 1")
        if max(map(abs, self.nonorthogonality)) >= 30:
            raise ValueError("each angle of nonorthogonality must be under 30 degrees")
        return self

    def build(self, rng: np.random.Generator, sample_rate: float) -> Sensor:
        return Hrg(self, rng, sample_rate)


class Hrg(Sensor):
    """The virtual resonator gyros of one unit."""

    def __init__(self, spec: HrgSpec, rng: np.random.Generator, sample_rate: float) -> None:
        wave_rng, self._rng = rng.spawn(2)
        self._spec, self._sample_rate = spec, sample_rate
        self._axes = "xyz"[-spec.resonators :]
        # What drives each wave is the rate about its own axis, plus its drift.
        self._drive = GyroSpec(
            nonorthogonality=spec.nonorthogonality,
            misalignment=spec.misalignment,
            bias=_scaled(spec.bias_deg_h, 1 / 3600),
            noise=_scaled(spec.arw_deg_sqrt_h, 1 / 60),
            instability=_scaled(spec.instability_deg_h, 1 / 3600),
            drift=_scaled(spec.rrw_deg_h_sqrt_h, 1 / 3600 / 60),
            thermal=spec.thermal and ThermalErrors(nonorthogonality=spec.thermal.nonorthogonality),
        ).build(wave_rng, sample_rate)
        stored = [spec.correction.get(axis, Correction()) for axis in ("x", "y", "z")]
        stored_k = [fix.k or k for fix, k in zip(stored, spec.stored_k or spec.k, strict=True)]
        self._stored_k = self._each(stored_k)
        self._stored_offset = self._each([fix.offset for fix in stored])
        self._stored_matrix = self._each([fix.matrix for fix in stored])
        self._tracker = SectorTracker(
            spec.hysteresis, np.radians(self._each(spec.handover_error_deg)), spec.handover_late
        )
        self._theta = self._rng.uniform(0, np.pi, spec.resonators)
        self._tracked = self._tracker.follow(*self._pickoffs(self._theta[None]))

    def sample(self, stimulus: Stimulus) -> dict[str, Array]:
        sine, cosine = self._pickoffs(self._wave(stimulus))
        tracked = self._tracker.follow(sine, cosine)
        increments = -np.diff(tracked, axis=0, prepend=self._tracked) / (2 * self._stored_k)
        self._tracked = tracked[-1:]
        if (errors := self._spec.thermal) and stimulus.thermal:
            increments *= 1 + errors.scale_at(stimulus.thermal)[:, -self._spec.resonators :]
        outputs = {
            "": increments * self._sample_rate,
            ".increment": increments,
            ".sin": sine,
            ".cos": cosine,
        }
        return {
            f"hrg.{axis}{suffix}": values[:, index]
            for suffix, values in outputs.items()
            for index, axis in enumerate(self._axes)
        }

    def _wave(self, stimulus: Stimulus) -> Array:
        """The wave's angle θ at the end of each sample."""
        spec, drive = self._spec, self._drive.sample(stimulus)
        lag = -self._each(spec.k) * stimulus.period
        steps = lag * np.column_stack([drive[f"gyro.{axis}"] for axis in self._axes])
        if spec.thermal and (state := stimulus.thermal):
            steps += lag * np.radians(spec.thermal.bias_at(state)[:, -spec.resonators :] / 3600)
            steps *= 1 + spec.thermal.k_at(state)[:, -spec.resonators :]
        theta = self._theta + np.cumsum(steps, axis=0)
        # The drift is far too slow to move the angle that it depends on within one batch.
        off_axis = theta - steps / 2 - np.radians(self._each(spec.damping_axis_deg))
        drift = np.radians(self._each(spec.wave_drift_deg_h) / 3600) * np.sin(4 * off_axis)
        theta += lag * np.cumsum(drift, axis=0)
        self._theta = theta[-1]
        return np.asarray(theta)

    def _pickoffs(self, theta: Array) -> tuple[Array, Array]:
        spec, each = self._spec, self._each
        first, other = np.moveaxis(self._rng.standard_normal((*theta.shape, 2)), -1, 0)
        second = spec.noise_correlation * first + np.sqrt(1 - spec.noise_correlation**2) * other
        half = each(spec.gain_mismatch) / 2
        sine = (1 + half) * np.sin(2 * theta + np.radians(each(spec.quadrature_deg)))
        sine += each(spec.offset_sin) + each(spec.noise_sin) * first
        cosine = (1 - half) * np.cos(2 * theta)
        cosine += each(spec.offset_cos) + each(spec.noise_cos) * second
        top = 2 ** (spec.adc_bits - 1)
        counts = np.clip(
            np.round(np.stack([sine, cosine], -1) * spec.adc_fill * top), -top, top - 1
        )
        corrected = np.einsum("rij,nrj->inr", self._stored_matrix, counts - self._stored_offset)
        return corrected[0], corrected[1]

    def _each(self, values: object) -> Array:
        """The entries for the resonators that are there."""
        return np.asarray(values, dtype=float)[-self._spec.resonators :]


def _scaled(values: Vector, factor: float) -> Vector:
    return values[0] * factor, values[1] * factor, values[2] * factor
