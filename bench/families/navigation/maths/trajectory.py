"""The Earth as a navigator sees it, and the motion of a body over it.

Navigation axes are north, up, east. Body axes are X forward, Y up, Z right, so a level body
that heads north has the identity for its attitude. Units are SI.

Reference: Groves, Principles of GNSS, Inertial, and Multisensor Integrated Navigation Systems,
2nd edition, chapters 2 and 5, here rewritten for these axes.
"""

from dataclasses import dataclass
from functools import cached_property
from math import radians, sin

import numpy as np

from bench.core.estimate import Array
from bench.families.navigation.maths.attitude import rotation_vectors, turned
from bench.maths.rig_geometry import EARTH_RATE
from bench.maths.rotations import rotation_matrix

UP = np.array([0.0, 1.0, 0.0])

_EQUATORIAL_RADIUS = 6378137.0
_ECCENTRICITY_SQUARED = 6.6943799901413e-3
_HIGHEST_LATITUDE = radians(89.9)


class NavigationError(ValueError):
    """The data or the site allow no navigation solution."""


@dataclass(frozen=True)
class EarthSite:
    """Where a run starts. Positions are distances travelled from here: north, up and east.

    Gravity falls with height as `g·(1 − 2h/R)`. Its change with latitude, and that of the WGS 84
    radii, is left out: a run stays near its site.
    """

    latitude: float
    gravity: float

    def __post_init__(self) -> None:
        if not abs(self.latitude) <= _HIGHEST_LATITUDE:
            raise NavigationError("north and east have no meaning within 0.1° of a pole")

    @cached_property
    def radii(self) -> tuple[float, float]:
        """The Earth's radii of curvature, along the meridian and across it."""
        flatness = 1 - _ECCENTRICITY_SQUARED * sin(self.latitude) ** 2
        across = _EQUATORIAL_RADIUS / flatness**0.5
        return across * (1 - _ECCENTRICITY_SQUARED) / flatness, across

    @property
    def gravity_gradient(self) -> float:
        """`2g/R`, the feedback that makes the vertical channel unstable."""
        return 2 * self.gravity / _EQUATORIAL_RADIUS

    def latitude_at(self, position: Array) -> Array:
        return np.asarray(self.latitude + position[..., 0] / self.radii[0])

    def earth_rate(self, position: Array) -> Array:
        """`Ω = Ω·(cos L, sin L, 0)`."""
        latitude = self.latitude_at(position)
        direction = np.stack([np.cos(latitude), np.sin(latitude), 0 * latitude], axis=-1)
        return np.asarray(EARTH_RATE * direction)

    def curvature(self, position: Array) -> Array:
        """The matrix that turns velocity into transport rate: `ρ = (vE, vE·tan L, −vN) / R`."""
        along, across = (radius + position[..., 1] for radius in self.radii)
        matrix = np.zeros((*position.shape, 3))
        matrix[..., 0, 2] = 1 / across
        matrix[..., 1, 2] = np.tan(self.latitude_at(position)) / across
        matrix[..., 2, 0] = -1 / along
        return matrix

    def frame_rate(self, position: Array, velocity: Array) -> Array:
        """`Ω + ρ`: how fast the navigation axes turn in space."""
        return self.earth_rate(position) + turned(self.curvature(position), velocity)

    def free_fall(self, position: Array, velocity: Array) -> Array:
        """`−g·up − (2Ω + ρ) × v`: the acceleration of a body that feels no specific force."""
        gravity = self.gravity - self.gravity_gradient * position[..., 1:2]
        turning = self.earth_rate(position) + self.frame_rate(position, velocity)
        return np.asarray(-gravity * UP - np.cross(turning, velocity))


def midway(values: Array) -> Array:
    """From n + 1 instants to the n intervals between them."""
    return (values[:-1] + values[1:]) / 2


def running_sum(steps: Array) -> Array:
    """From n increments to the n + 1 instants around them, starting at zero."""
    return np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])


def _change(values: Array) -> Array:
    return np.asarray(np.gradient(values, axis=0)) if len(values) > 1 else 0 * values


@dataclass(frozen=True)
class Trajectory:
    """A body's state at the n + 1 ends of n sample intervals."""

    site: EarthSite
    period: float
    attitude: Array
    """(n + 1, 3, 3), from body to navigation axes."""
    velocity: Array
    """(n + 1, 3), over the Earth."""

    @property
    def time(self) -> Array:
        return self.period * np.arange(len(self.velocity), dtype=float)

    @cached_property
    def position(self) -> Array:
        return running_sum(midway(self.velocity) * self.period)

    @cached_property
    def force(self) -> Array:
        """(n, 3) specific force over each interval, in navigation axes."""
        falling = self.site.free_fall(midway(self.position), midway(self.velocity))
        return np.asarray(np.diff(self.velocity, axis=0) / self.period - falling)

    @cached_property
    def output(self) -> Array:
        """(n, 6): the mean rate and specific force that perfect sensors give, in body axes."""
        frame_rate = self.site.frame_rate(midway(self.position), midway(self.velocity))
        frame_step = rotation_matrix(frame_rate * self.period)
        angle = rotation_vectors(self.attitude[:-1].mT @ frame_step @ self.attitude[1:])
        to_body = midway(self.attitude).mT
        force = turned(to_body, self.force)
        # Second-order terms, from the mean of an interval's two ends to the mean over all of it.
        speeding, growing = _change(angle), turned(to_body, _change(self.force))
        force += (
            np.cross(speeding, force) - np.cross(angle, np.cross(angle, force) + growing)
        ) / 12
        return np.hstack([(angle - np.cross(angle, speeding) / 12) / self.period, force])

    def since(self, sample: int) -> "Trajectory":
        """The rest of a trajectory that has been at rest until `sample`."""
        return Trajectory(self.site, self.period, self.attitude[sample:], self.velocity[sample:])

    def errors_from(self, truth: "Trajectory") -> Array:
        """(n + 1, 9): position, velocity and attitude errors, as the nine-state model has them."""
        tilt = rotation_vectors(self.attitude @ truth.attitude.mT)
        return np.hstack([self.position - truth.position, self.velocity - truth.velocity, tilt])


def turning_on_the_spot(
    site: EarthSite,
    period: float,
    start: Array,
    axis: Array,
    angle: Array,
    arm: Array | None = None,
) -> Trajectory:
    """A body that turns from the attitude `start` through `angle` (n + 1,) about a fixed axis.

    `axis` is a unit vector and `arm` the body's place from a point on that axis, in body axes.
    """
    attitude = start @ rotation_matrix(angle[:, None] * axis)
    place = attitude @ (np.zeros(3) if arm is None else arm)
    velocity = np.gradient(place, period, axis=0)
    velocity[[0, -1]] = 0
    return Trajectory(site, period, attitude, velocity)
