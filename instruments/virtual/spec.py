"""The `[virtual]` table of a station file: how the emulated bench departs from what is declared.

Angles are in degrees.
"""

from typing import Annotated, Literal

from pydantic import Field

from instruments.schema import NonNegative, Positive, Section, Vector
from instruments.virtual.axis import ServoSpec
from instruments.virtual.fixture import VirtualFixtureSpec

Share = Annotated[float, Field(ge=0, le=1)]


class VirtualAxisSpec(ServoSpec):
    """`[virtual.table]` or `[virtual.tilt]`: a virtual axis's servo and encoder."""

    encoder_error: NonNegative = 0.0
    """RMS of the true angle minus the read-back, over a turn."""
    imbalance: Share = 0.0
    """How far the load's own weight, and not the last move, decides its place in the backlash."""
    wear: Share = 0.0
    """The share of the backlash that comes and goes with the angle."""
    repeatability: NonNegative = 0.0
    """The most by which two stops at one read-back differ from their mean."""
    wobble: NonNegative = 0.0
    """The most by which the axis's direction wanders as it turns."""
    sag: NonNegative = 0.0
    """The most by which gravity bends what the axis carries."""
    ring_amplitude: NonNegative = 0.0
    ring_frequency: Positive = 6.0
    ring_time: Positive = 0.5
    """The fixture's ringing after each ramp, which the encoder cannot see."""


class WarpSpec(Section):
    """`[virtual.thermal]`: how the bench leans as it warms, in degrees for each kelvin."""

    lean: tuple[float, float] = (0.0, 0.0)
    """Of the base, about the world's east and north."""
    plate_lean: tuple[float, float] = (0.0, 0.0)
    """Of the table's top, about its own x and y. It turns with the table."""
    time_constant: Positive = 1200.0
    """Seconds in which the bench follows the air."""


class VirtualChamberSpec(Section):
    """`[virtual.chamber]`: the air of an emulated chamber. Degrees Celsius, K/min and seconds."""

    start: float | None = None
    """Where it has long been held. None leaves it standing by, at the room's temperature."""
    heating_rate: Positive = 5.0
    cooling_rate: Positive = 4.0
    coldest: float = -70.0
    """It cools more and more slowly on the way there."""
    lag: Annotated[float, Field(ge=0.05, le=600)] = 40.0
    """Of its heater. It overshoots by about a third of what it gains in that time."""
    ripple: NonNegative = 0.05
    sensor_offset: float = 0.2
    """By so much its sensor reads above the air at the units."""
    fahrenheit: bool = False
    decimals: Annotated[int, Field(ge=0, le=2)] = 1
    """Both are settings of a Watlow."""


class VirtualSpec(Section):
    """The `[virtual]` table of a station file."""

    transport: Literal["tcp", "pty"] = "tcp"
    real_time: bool = False
    seed: Annotated[int, Field(ge=0)] = 0
    """Shapes the encoders and the mechanics, which belong to the station and not to a run."""
    level: tuple[float, float] = (0.0, 0.0)
    """The base's lean about its x and y axes."""
    skew: float = 0.0
    """How far the table's axis is from square with the tilt axis."""
    heading_error: float = 0.0
    gravity_error: float = 0.0
    field_error: float = 0.0
    """Both as fractions."""
    field_direction_error: Vector = (0.0, 0.0, 0.0)
    lever_arm_error: Vector = (0.0, 0.0, 0.0)
    """In metres."""
    floor_vibration: NonNegative = 0.0
    floor_rocking: NonNegative = 0.0
    """Both RMS, between 4 and 40 Hz: in g, and in degrees."""
    latency: Annotated[float, Field(ge=0.001, le=10)] = 0.002
    burst: Annotated[float, Field(ge=0.001, le=0.1)] = 0.016
    """The unit's bytes arrive in clumps this far apart, as through a USB adapter."""
    table: VirtualAxisSpec = VirtualAxisSpec()
    tilt: VirtualAxisSpec = VirtualAxisSpec()
    fixture: VirtualFixtureSpec = VirtualFixtureSpec()
    thermal: WarpSpec = WarpSpec()
    chamber: VirtualChamberSpec = VirtualChamberSpec()
