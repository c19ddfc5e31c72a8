"""Kinematics of a rate table riding on a tilt stage, and how well the station knows them.

Frames. *Base*: z up, x along the tilt axis. *Table*: the base turned by `tilt` about x, then by
`table` about its own z. *Case*: the unit's nominal axes, fixed to the table by `mounting` while
any fixture is in its home position.
SI units throughout. Every accuracy is a 95 % bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bench.core.estimate import Array
from bench.maths.rotations import rotation_matrix

EARTH_RATE = 7.292115e-5
X, Y, Z = np.eye(3)


def normal_gravity(latitude: float, altitude: float) -> float:
    """WGS 84 gravity (Somigliana's formula) with the free-air correction."""
    sine2 = np.sin(latitude) ** 2
    at_sea = 9.7803253359 * (1 + 1.93185265241e-3 * sine2) / np.sqrt(1 - 6.69437999013e-3 * sine2)
    return float(at_sea - 3.086e-6 * altitude)


@dataclass(frozen=True)
class AxisAccuracy:
    """The declared accuracy of one axis: position, rate and rate ripple."""

    position: float = 0.0
    rate: float = 0.0
    """As a fraction of the rate."""
    ripple: float = 0.0
    """Once per turn, as a fraction of the rate; also the angle that it displaces, in radians."""
    wobble: float = 0.0
    """How far its direction may wander as it turns, or sag."""


@dataclass(frozen=True)
class Reference:
    """A vector that is fixed in the base frame: gravity's reaction, or the magnetic field."""

    vector: Array
    size_accuracy: float
    """As a fraction of its size."""
    direction_accuracy: float


@dataclass(frozen=True)
class FixturePosition:
    """One way in which the fixture can stand on the table."""

    name: str
    rotation: Array
    """Its columns are the fixture's axes in the table frame."""
    instruction: str
    face: str
    """Positions that stand on the same face share its error."""
    on_wedge: bool = False


@dataclass(frozen=True)
class FixtureGeometry:
    """A fixture's positions, the home position first, and how true they are about each axis."""

    positions: Mapping[str, FixturePosition]
    squareness: float
    repeatability: float

    @property
    def home(self) -> str:
        return next(iter(self.positions))


@dataclass(frozen=True)
class Seating:
    """One stay of the fixture in a position, from being set down to being picked up."""

    number: int
    position: str
    quarter_turns: int = 0
    """By which it was found to stand round the table's axis, where that does no harm."""


@dataclass(frozen=True)
class RigGeometry:
    """The site and the axes of a station, with their declared accuracies."""

    latitude: float
    heading: float
    """Of the base's x axis, clockwise from true north."""
    gravity: Reference
    magnetic_field: Reference | None = None
    heading_accuracy: float = 0.0
    squareness: float = 0.0
    """How far the table's axis may be from square with the tilt axis."""
    table: AxisAccuracy = AxisAccuracy()
    tilt: AxisAccuracy = AxisAccuracy()
    mounting: Array = field(default_factory=lambda: np.eye(3))
    """Its columns are the case's axes in the table frame."""
    lever_arm: Array = field(default_factory=lambda: np.zeros(3))
    """From where the two axes cross to the unit, in the table frame."""
    lever_arm_accuracy: float = 0.0
    fixed_tilt: float = 0.0
    """Of a table that has no tilt stage: a quarter turn makes its axis horizontal."""
    fixture: FixtureGeometry | None = None

    def placed(self, seating: Seating | None) -> Self:
        """With the mounting of that seating. The unit stays at about the same place."""
        if seating is None or self.fixture is None:
            return self
        turn = self.fixture.positions[seating.position].rotation
        if seating.quarter_turns:
            turn = rotation_matrix(seating.quarter_turns * np.pi / 2 * Z) @ turn
        return replace(self, mounting=turn @ self.mounting)

    @property
    def earth_rate(self) -> Array:
        """In the base frame."""
        north = np.cos(self.heading) * X + np.sin(self.heading) * Y
        return np.asarray(EARTH_RATE * (np.cos(self.latitude) * north + np.sin(self.latitude) * Z))

    def attitude(self, table: ArrayLike, tilt: ArrayLike, skew: float = 0.0) -> Array:
        """(…, 3, 3) matrices that take case coordinates to base coordinates."""
        return np.asarray(
            rotation_matrix(np.multiply.outer(np.add(tilt, self.fixed_tilt), X))
            @ rotation_matrix(skew * Y)
            @ rotation_matrix(np.multiply.outer(table, Z))
            @ self.mounting
        )

    def in_case(self, vector: Array, table: ArrayLike, tilt: ArrayLike, skew: float = 0.0) -> Array:
        """A vector of the base frame, as the unit sees it at each pose."""
        return np.asarray(vector @ self.attitude(table, tilt, skew))
