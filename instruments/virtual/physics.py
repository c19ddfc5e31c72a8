"""Rigid-body truth for a unit on a table on a tilt stage. World axes are east, north, up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from instruments.virtual.sensors import Array, Stimulus

SIDEREAL_RATE = 2 * np.pi / 86164.0989
_DIFFERENCE_STEP = 1e-4  # s; velocities are central differences over this

Angles = Callable[[Array], Array]


def about(axis: int, angle: Array | float) -> Array:
    """Right-handed rotation matrices about coordinate axis 0, 1 or 2."""
    cosine, sine = np.cos(angle), np.sin(angle)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((*np.shape(angle), 3, 3))
    matrix[..., axis, axis] = 1
    matrix[..., first, first] = matrix[..., second, second] = cosine
    matrix[..., second, first], matrix[..., first, second] = sine, -sine
    return matrix


def turned_by(degrees: Sequence[float]) -> Array:
    """The matrix of a rotation vector, by way of its quaternion."""
    vector = np.radians(degrees)
    angle = float(np.linalg.norm(vector))
    w, (x, y, z) = np.cos(angle / 2), vector * (np.sin(angle / 2) / angle if angle else 0.0)
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * w * skew + 2 * skew @ skew)


class Encoder:
    """The true angle behind a read-back: eccentricity, ovality and finer graduation errors."""

    _ORDERS = np.array([1, 2, 3, 5, 7, 11, 17])
    _SHARES = np.array([0.3, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1])

    def __init__(self, rms: float, rng: np.random.Generator) -> None:
        weights = rng.standard_normal((2, len(self._ORDERS))) * rms * np.sqrt(self._SHARES)
        self._amplitudes, self._phases = np.hypot(*weights), np.arctan2(*weights)

    def true_angle(self, reading: Array) -> Array:
        waves = np.cos(np.multiply.outer(reading, self._ORDERS) + self._phases)
        return np.asarray(reading + waves @ self._amplitudes)


class Flexure(Protocol):
    """The departures of the bench from two rigid axes on a still floor."""

    def turn(
        self, times: Array, table: Array, tilt: Array, on_stage: Array, attitude: Array
    ) -> Array:
        """(n, 3) in the table's frame, which the last two take to the stage's and the world's."""

    def acceleration(self, middles: Array, period: float) -> Array | float:
        """Of the floor, in the world's axes: the mean over each sample."""


@dataclass(frozen=True)
class World:
    """The site and the two axes, from which a unit's true input follows. SI units and radians."""

    latitude: float
    gravity: float
    magnetic_field: Array
    base: Array
    """Takes base coordinates, with x along the tilt axis, to the world's."""
    skew: float
    table_angle: Angles
    tilt_angle: Angles
    flexure: Flexure | None = None

    def stimulus(self, edges: Array, mounting: Array, lever_arm: Array) -> Stimulus:
        """What a unit feels in each interval between `edges`.

        `mounting` takes case coordinates to the table's, in which `lever_arm` is given.
        """
        count, period = len(edges) - 1, float(edges[-1] - edges[0]) / (len(edges) - 1)
        middles = (edges[1:] + edges[:-1]) / 2
        times = np.concatenate([edges - _DIFFERENCE_STEP, edges + _DIFFERENCE_STEP, middles])
        table, tilt = self.table_angle(times), self.tilt_angle(times)
        on_stage = about(1, self.skew) @ about(2, table)
        attitude = self.base @ about(0, tilt) @ on_stage
        before, after = slice(count + 1), slice(count + 1, 2 * count + 2)
        middle = slice(2 * count + 2, None)
        if self.flexure:
            bent = self.flexure.turn(times, table, tilt, on_stage, attitude)
            attitude = attitude + np.cross(attitude, bent[:, None])  # it is under a milliradian

        def mean_rate(angle: Array) -> Array:
            return np.diff(angle[before] + angle[after])[:, None] / (2 * period)

        # Simpson's rule, for the means of vectors that are fixed in the world.
        at_edges = (attitude[before] + attitude[after]) / 2
        mean_attitude = (at_edges[:-1] + 4 * attitude[middle] + at_edges[1:]) / 6

        earth = SIDEREAL_RATE * np.array([0, np.cos(self.latitude), np.sin(self.latitude)])
        rate = mean_rate(tilt) * on_stage[middle][:, 0, :]
        rate[:, 2:] += mean_rate(table)
        if self.flexure:
            bending = np.diff(bent[before] + bent[after], axis=0) / (2 * period)
            rate += np.cross(rate, bent[middle]) + bending
        rate += earth @ mean_attitude

        velocity = (attitude[after] - attitude[before]) @ lever_arm / (2 * _DIFFERENCE_STEP)
        acceleration = np.diff(velocity, axis=0) / period
        if self.flexure:
            acceleration += self.flexure.acceleration(middles, period)
        force = self.gravity * mean_attitude[:, 2, :]
        force += np.einsum("ni,nij->nj", acceleration, attitude[middle])

        field = self.magnetic_field @ mean_attitude
        return Stimulus(edges[1:], period, rate @ mounting, force @ mounting, field @ mounting)
