"""The `[redundancy]` table of a product file. Degrees and seconds."""

from typing import Annotated, get_args

from pydantic import Field

from bench.config.product import ProductSection
from bench.families.redundancy.commands import Injector
from bench.families.redundancy.maths.fault_injection import Kind
from bench.families.redundancy.sensor_set import SensorSet
from instruments.schema import Positive

PROCEDURE = "faults"
GROUPS: dict[str, tuple[Kind, ...]] = {
    "total": ("dead", "stuck", "saturated"),
    "partial": ("bias", "scale", "noise"),
    "gradual": ("ramp",),
}

Seconds = Annotated[float, Field(gt=0, le=600)]


class RedundancySettings(ProductSection):
    """The `[redundancy]` table: the sensor sets, and the faults to inject."""

    gyro: SensorSet | None = None
    accel: SensorSet | None = None
    injection: Injector = Injector()
    history: bool = False
    """The firmware watches each channel for a frozen value or a jump."""
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] = get_args(Kind)
    isolate: tuple[Kind, ...] | None = None
    """The kinds for which the unit must name the one sensor; by default, all that it can."""
    together: bool = True
    """In motion, a gyro and an accelerometer fail at once."""
    scale_loss: Annotated[float, Field(gt=0, lt=1)] = 0.2
    ramp_time: Seconds = 0.5
    """A ramp reaches the set's `fault` in this time."""
    pose: tuple[float, float] = (20.0, 15.0)
    """The table's angle at rest, and the tilt throughout."""
    rate: Positive = 30.0
    top_rate: Positive | None = None
    """Of the fast trials. By default, the most that the station and the gyros' range allow."""
    baseline: Seconds = 0.2
    hold: Seconds = 0.35
    recovery: Seconds = 0.2
    """The time that the unit may take to drop its alarm once a fault is cleared."""
    alarm_window: Seconds = 0.1
    """The stretch of healthy running that the false-alarm probability refers to."""

    @property
    def sets(self) -> dict[str, SensorSet]:
        return {name: each for name in ("gyro", "accel") if (each := getattr(self, name))}

    @property
    def recorded(self) -> bool:
        return self.injection.via == "recording"

    @property
    def subject(self) -> str:
        """What the campaign's measurements are named for, so that neither passes for the other."""
        return "geometry" if self.recorded else "fault"

    def held_for(self, kind: Kind) -> float:
        return self.hold + (self.ramp_time if kind == "ramp" else 0.0)
