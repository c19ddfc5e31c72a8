"""The `[tumble]` and `[rates]` tables of a product file. Degrees and seconds."""

import re
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from bench.config.product import Product, ProductSection
from instruments.schema import Positive
from instruments.units import SENSOR_UNITS

if TYPE_CHECKING:
    from bench.config.station import Station

Poses = list[tuple[float, float]]
Rates = list[Positive]

_FITTED = r"(scale|bias|asymmetry|nonlinearity|nonorthogonality|misalignment|\w+_error)\b"

TABLE_AXIS_SCALE = "gyro.scale.table"
TOP_SPIN, TOP_TURN = 180.0, 90.0
HELD_OUT: Poses = [(135, 50), (225, 50), (315, 75), (45, 105), (225, 130), (150, 160)]
"""For a product that lists its `poses`, but no `held_out`."""


def limits_only_table_axis(product: Product) -> bool:
    """Then a unit need not be turned about any other axis."""
    fitted = {n for n in product.limits if re.match(rf"\w+\.{_FITTED}|navigation\.|gyro\.g_", n)}
    return fitted == {TABLE_AXIS_SCALE}


class Repeated(ProductSection):
    """A table whose motions are repeated in rounds."""

    rounds: Annotated[int, Field(ge=1, le=20)] = 3
    """All of them on a fixed schedule; on an adaptive one, only until the verdicts are decided."""
    growth: Annotated[float, Field(ge=1, le=10)] = 1.0
    """Each round dwells this many times as long as the one before."""
    nonlinear: bool = True
    """False fits no asymmetry or non-linearity, so that less travel is enough."""


class TumbleSettings(Repeated):
    """The `[tumble]` table: the attitudes in which a triad rests."""

    implied_by = rf"(accel|mag|gyro)\.{_FITTED}"

    dwell: Annotated[float, Field(ge=0.1, le=3600)] = 1.0
    poses: Annotated[Poses, Field(min_length=1, max_length=100)] | None = None
    """Each is the table's angle, then the tilt. By default they are chosen for the station."""
    held_out: Annotated[Poses, Field(max_length=50)] | None = None
    """Poses that the fit does not use."""

    def check(self, product: Product) -> None:
        for sensor, unit in SENSOR_UNITS.items():
            if any(re.match(rf"{sensor}\.\w+\.[xyz]+$", name) for name in product.limits):
                for axis in "xyz":
                    product.require_field(f"{sensor}.{axis}", unit)
        if self.dwell * product.wire.sample_rate < 8:
            raise ValueError("dwell: too short to hold 8 samples at the unit's sample_rate")

    def check_station(self, product: Product, station: "Station") -> None:
        needs_field = any(name.startswith("mag.") for name in product.limits)
        if needs_field and station.config.site.field is None:
            raise ValueError("there is no [site.field] to test a magnetometer against")


class RateSettings(Repeated):
    """The `[rates]` table: the spins and turns that calibrate gyros."""

    implied_by = rf"gyro\.{_FITTED}"

    spins: Rates | None = None
    """Steady rates of the table, each run both ways. By default they are chosen."""
    top_spin: Positive | None = None
    """The highest chosen spin. By default `TOP_SPIN`, or less if the station must."""
    dwell: Annotated[float, Field(ge=0.1, le=3600)] = 2.0
    turns: Rates | None = None
    """Rates of known-angle turns of the tilt stage, each both ways, at two table angles."""
    top_turn: Positive | None = None
    turn_time: Positive = 2.0
    """A turn's angle is its rate times this."""
