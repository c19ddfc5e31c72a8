"""A product's design for one redundant set: `[redundancy.gyro]` or `[redundancy.accel]`."""

from math import radians
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bench.core.estimate import Array
from instruments.schema import Positive, Section, Vector
from instruments.units import si_factor

MOST_SENSORS = 32


class SensorSet(Section):
    """The design of one redundant set: its axes, noise and thresholds."""

    count: Annotated[int, Field(ge=4, le=MOST_SENSORS)] = 4
    half_angle: Annotated[float, Field(gt=0, lt=180)] = 54.7356103
    """With `count`: an even cone round Z, in degrees, whose first axis leans toward +X."""
    axes: Annotated[list[Vector], Field(max_length=MOST_SENSORS)] | None = None
    """Any other geometry: each sensor's direction in the case."""
    unit: str
    """Of the next three."""
    noise: Positive
    """Deviation of one sample."""
    range: Positive
    fault: Positive
    """The smallest error that the unit must catch."""
    status: Literal["mask", "number"] = "mask"
    """Whether `.suspects` has a bit for each suspect, or is the failed sensor's number."""

    @model_validator(mode="after")
    def _is_redundant(self) -> Self:
        from bench.families.redundancy.maths.parity import require_redundant

        if self.axes is not None:
            require_redundant(np.array(self.axes))
        require_redundant(self.design)
        if not self.noise < self.range > 10 * self.fault:
            raise ValueError("`range` must be above `noise`, and above ten times `fault`")
        return self

    @property
    def design(self) -> Array:
        """Unit vectors, one row each."""
        from bench.families.redundancy.maths.parity import cone_axes

        if self.axes is None:
            return cone_axes(self.count, radians(self.half_angle))
        return np.asarray(self.axes / np.linalg.norm(self.axes, axis=1, keepdims=True))

    @property
    def to_si(self) -> float:
        return si_factor(self.unit)

    def columns(self, name: str) -> list[str]:
        return [f"{name}.{number}" for number in range(1, len(self.design) + 1)]
