"""The `[fixture]` table of a station file: the positions that the operator can put it in."""

from itertools import combinations
from math import cos, radians
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bench.core.estimate import Array
from bench.maths.rig_geometry import FixtureGeometry, FixturePosition, Y, Z
from bench.maths.rotations import rotation_matrix
from instruments.schema import Positive, Section, Vector

UPRIGHT = "upright"

_LEAST_APART = 20.0
"""Degrees between any two positions. The unit's data could not tell nearer ones apart."""
# Each axis is also the one along the table's x in two of the six, which a lone tilt stage needs.
_CUBE = {"+z": "+x", "+x": "+y", "+y": "+z", "-z": "+x", "-x": "+y", "-y": "+z"}

Angle = Annotated[float, Field(ge=0, le=2)]


class PositionConfig(Section):
    """One entry of `fixture.positions`."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    rotation: Vector
    """The rotation vector, about the table's axes, that turns the upright fixture to it."""
    instruction: Annotated[str, Field(max_length=500)] = ""


class FixtureConfig(Section):
    """A fixture that carries every slot, and that the operator turns over. Degrees."""

    cube: bool = False
    wedge: Annotated[float, Field(ge=_LEAST_APART, le=45)] | None = None
    """The angle of a block on which the cube can also be stood."""
    positions: Annotated[list[PositionConfig], Field(max_length=50)] = Field(default_factory=list)
    squareness: Angle
    """How far a face, or the wedge, may be from its nominal attitude, about each axis."""
    repeatability: Angle | None = None
    """How far one seating may be from the mean of many. Default: as `squareness`."""
    change_time: Positive = 15.0
    """Seconds that the operator needs. It only guides the choice of motions."""

    @model_validator(mode="after")
    def _has_distinct_positions(self) -> Self:
        if self.wedge and not self.cube:
            raise ValueError("`wedge` needs `cube = true`")
        if not (self.cube or self.positions):
            raise ValueError("give `cube = true`, or list the `positions` besides the upright one")
        every = self._every_position()
        for first, second in combinations(every, 2):
            if first.name == second.name:
                raise ValueError(f"two positions are called {first.name!r}")
        for own in every[len(every) - len(self.positions) :]:
            for other in every:
                cosine = (np.sum(own.rotation * other.rotation) - 1) / 2
                if other is not own and cosine > cos(radians(_LEAST_APART)) + 1e-9:
                    raise ValueError(
                        f"{own.name!r} is less than {_LEAST_APART:g} deg from {other.name!r}, "
                        "so a mix-up could not be noticed"
                    )
        return self

    def geometry(self) -> FixtureGeometry:
        repeatability = self.squareness if self.repeatability is None else self.repeatability
        positions = {position.name: position for position in self._every_position()}
        return FixtureGeometry(positions, radians(self.squareness), radians(repeatability))

    def _every_position(self) -> list[FixturePosition]:
        upright = FixturePosition(UPRIGHT, np.eye(3), "Set the fixture upright", UPRIGHT)
        found = list(map(_on_face, _CUBE)) if self.cube else [upright]
        if self.wedge:
            found += [
                _on_wedge(top, high, self.wedge)
                for top in _CUBE
                for high in _CUBE
                if high[1] != top[1]
            ]
        for each in self.positions:
            words = each.instruction.rstrip(". ") or f"Set the fixture to its position {each.name}"
            rotation = rotation_matrix(np.radians(each.rotation))
            found.append(FixturePosition(each.name, rotation, words, each.name))
        return found


def _on_face(top: str) -> FixturePosition:
    words = (
        f"Set the cube flat on the table, with its {top} face on top "
        f"and its {_CUBE[top]} face towards the table's x mark"
    )
    return FixturePosition(f"{top} up", _cube_rotation(top, _CUBE[top]), words, top)


def _on_wedge(top: str, high: str, angle: float) -> FixturePosition:
    words = (
        f"Set the {angle:g}° wedge with its high end towards the table's x mark, and the cube "
        f"on it with its {top} face on top and its {high} face towards the high end"
    )
    rotation = rotation_matrix(-radians(angle) * Y) @ _cube_rotation(top, high)
    return FixturePosition(f"{top} up, {high} raised", rotation, words, top, on_wedge=True)


def _cube_rotation(top: str, marked: str) -> Array:
    """Its rows are the table's axes as the cube sees them."""
    z, x = (np.roll(Z, "zxy".index(face[1])) * int(f"{face[0]}1") for face in (top, marked))
    return np.array([x, np.cross(z, x), z])
