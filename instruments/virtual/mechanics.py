"""What lies between an encoder and the unit: a drive with play, bearings, a fixture and a floor.

No read-back shows any of it. Angles are in radians, and small turns are rotation vectors.
"""

from collections.abc import Mapping
from math import radians

import numpy as np

from instruments.units import STANDARD_GRAVITY
from instruments.virtual.axis import VirtualAxis
from instruments.virtual.sensors import Array
from instruments.virtual.spec import VirtualAxisSpec, VirtualSpec, WarpSpec
from instruments.virtual.thermal import Air, BodySpec, ThermalBody

_RING_LIFE = 12.0  # decay constants
_LOWEST_LINE = 4.0  # Hz; the floor shakes in the decade above
_FLOOR_LINES = 4


class Drivetrain:
    """How far an axis's load is ahead of its encoder: lost motion, scatter and ringing."""

    def __init__(self, axis: VirtualAxis, spec: VirtualAxisSpec, rng: np.random.Generator) -> None:
        self._axis, self._spec = axis, spec
        self._phases = rng.uniform(0, 2 * np.pi, 4)

    def lead(self, times: Array, shaft: Array) -> Array:
        spec, lead = self._spec, np.zeros_like(shaft)
        if spec.backlash or spec.repeatability:
            slack, travelled = self._axis.play(times)
            # A heavy side leans on one flank whichever way the axis came, and worn teeth differ.
            heavy = np.tanh(20 * np.sin(shaft + self._phases[0])) * radians(spec.backlash) / 2
            worn = spec.wear * (1 + np.sin(3 * shaft + self._phases[1])) / 2
            lead += (slack + spec.imbalance * (heavy - slack)) * (1 - worn)
            # Rolling elements never come back to the same place.
            scatter = np.sin(2.3 * travelled + self._phases[2])
            scatter += np.sin(5.9 * travelled + self._phases[3])
            lead += radians(spec.repeatability) / 2 * scatter
        if spec.ring_amplitude:
            life = _RING_LIFE * spec.ring_time
            for began, heading in self._axis.jolts(float(times.min()) - life, float(times.max())):
                ringing = (times > began) & (times < began + life)
                age = times[ringing] - began
                swing = np.exp(-age / spec.ring_time) * np.sin(
                    2 * np.pi * spec.ring_frequency * age
                )
                lead[ringing] += heading * radians(spec.ring_amplitude) * swing
        return lead


class Bearing:
    """The small turn by which one axis wobbles, and sags under the weight that it carries."""

    _ORDERS = np.array([0.43, 1.0, 2.0, 5.0])  # the first is the cage's, which no turn repeats

    def __init__(self, spec: VirtualAxisSpec, along: int, rng: np.random.Generator) -> None:
        waves = rng.standard_normal((2 * len(self._ORDERS), 3))
        waves[:, along] = 0
        largest = np.linalg.norm(self._waves(np.linspace(-7, 7, 400)) @ waves, axis=1).max()
        self._wobble = waves * radians(spec.wobble) / largest
        compliance = rng.standard_normal((3, 3))
        self._sag = compliance * radians(spec.sag) / np.linalg.norm(compliance, 2)

    def turn(self, angle: Array, up: Array) -> Array:
        """(n, 3) in the frame that the axis carries, in which `up` is given too."""
        return np.asarray(self._waves(angle) @ self._wobble + up @ self._sag)

    def _waves(self, angle: Array) -> Array:
        phases = np.multiply.outer(angle, self._ORDERS)
        return np.hstack([np.sin(phases), np.cos(phases)])


class Floor:
    """A floor that shakes and rocks at a few frequencies, as one near machines does."""

    def __init__(self, spec: VirtualSpec, rng: np.random.Generator) -> None:
        self._frequencies = _LOWEST_LINE * 10 ** rng.uniform(size=_FLOOR_LINES)
        self._phases = rng.uniform(0, 2 * np.pi, _FLOOR_LINES)
        shake, rock = rng.standard_normal((2, _FLOOR_LINES, 3))
        self._shake = shake * spec.floor_vibration * STANDARD_GRAVITY / _rms(shake)
        self._rock = rock * radians(spec.floor_rocking) / _rms(rock)

    def acceleration(self, middles: Array, period: float) -> Array:
        """(n, 3) in the world's axes: the mean over each sample."""
        return np.asarray(self._lines(middles) * np.sinc(self._frequencies * period) @ self._shake)

    def turn(self, times: Array) -> Array:
        return np.asarray(self._lines(times) @ self._rock)

    def _lines(self, times: Array) -> Array:
        return np.asarray(np.sin(np.outer(times, 2 * np.pi * self._frequencies) + self._phases))


class Warp:
    """The lean of a bench that has warmed or cooled since time 0, when it was levelled."""

    def __init__(self, spec: WarpSpec, air: Air) -> None:
        self._base, self._plate = np.radians([[*spec.lean, 0], [*spec.plate_lean, 0]])
        self._air, self._body = air, ThermalBody(BodySpec(time_constant=spec.time_constant), air)
        self._levelled_at: float | None = None

    def turn(self, times: Array, attitude: Array) -> Array:
        """(n, 3) in the table's frame."""
        if self._levelled_at is None:
            self._levelled_at = float(self._air.temperature(np.zeros(1))[0])
        warmed = self._body.at(times).sensor - self._levelled_at
        return np.asarray(warmed[:, None] * (self._base @ attitude + self._plate))


class Structure:
    """The bearings, the fixture and the floor, where they depart from a rigid body at rest."""

    def __init__(self, spec: VirtualSpec, axes: Mapping[str, VirtualAxis], air: Air) -> None:
        rng = np.random.default_rng([spec.seed, 4])
        table, tilt = Bearing(spec.table, 2, rng), Bearing(spec.tilt, 0, rng)
        self._table = table if "table" in axes and (spec.table.wobble or spec.table.sag) else None
        self._tilt = tilt if "tilt" in axes and (spec.tilt.wobble or spec.tilt.sag) else None
        self._floor = Floor(spec, rng) if spec.floor_vibration or spec.floor_rocking else None
        leans = any((*spec.thermal.lean, *spec.thermal.plate_lean))
        self._warp = Warp(spec.thermal, air) if leans else None

    @property
    def is_rigid(self) -> bool:
        return not (self._table or self._tilt or self._floor or self._warp)

    def turn(
        self, times: Array, table: Array, tilt: Array, on_stage: Array, attitude: Array
    ) -> Array:
        turn, up = np.zeros((len(times), 3)), attitude[:, 2, :]
        if self._table:
            turn += self._table.turn(table, up)
        if self._tilt:
            of_stage = self._tilt.turn(tilt, np.einsum("nij,nj->ni", on_stage, up))
            turn += np.einsum("ni,nij->nj", of_stage, on_stage)
        if self._floor:
            turn += np.einsum("ni,nij->nj", self._floor.turn(times), attitude)
        if self._warp:
            turn += self._warp.turn(times, attitude)
        return turn

    def acceleration(self, middles: Array, period: float) -> Array | float:
        return self._floor.acceleration(middles, period) if self._floor else 0.0


def _rms(lines: Array) -> float:
    return float(np.sqrt(np.sum(lines**2) / 2))
