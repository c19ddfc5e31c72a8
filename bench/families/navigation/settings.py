"""The `[navigation]` table of a product file. Degrees and seconds."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from bench.config.product import Product, ProductSection
from instruments.schema import Positive

if TYPE_CHECKING:
    from bench.config.station import Station

Name = Literal["level", "pitch", "roll", "yaw"]
Angle = Annotated[float, Field(ge=10, le=360)]

REST = 0.3
"""The least time at rest before the errors are read."""
_LEAST_SAMPLE_RATE = 20.0
_MOST_SAMPLES = 150_000  # the error model holds some 4 kB for each


class NavigationSettings(ProductSection):
    """The `[navigation]` table: the manoeuvres and their timing."""

    manoeuvres: Annotated[tuple[Name, ...], Field(min_length=1)] = ("level", "roll", "yaw", "pitch")
    alignment: Annotated[float, Field(ge=1.5, le=600)] = 2.0
    """Time at rest before each manoeuvre."""
    duration: Annotated[float, Field(ge=1, le=600)] = 5.0
    """Time from the end of alignment to where the errors are read."""
    rate: Positive = 45.0
    pitch: Angle = 90.0
    roll: Angle = 90.0
    yaw: Angle = 90.0

    def check(self, product: Product) -> None:
        for sensor in ("gyro", "accel"):
            if not product.has_triad(sensor):
                raise ValueError(f"a navigator needs the wire fields {sensor}.x, .y and .z")
        if product.wire.sample_rate < _LEAST_SAMPLE_RATE:
            raise ValueError(f"a navigator needs at least {_LEAST_SAMPLE_RATE:g} samples a second")
        if (self.alignment + self.duration) * product.wire.sample_rate > _MOST_SAMPLES:
            longest = _MOST_SAMPLES / product.wire.sample_rate
            raise ValueError(f"`alignment` and `duration` may add up to at most {longest:g} s")
        if len(set(self.manoeuvres)) < len(self.manoeuvres):
            raise ValueError("`manoeuvres` names one twice")
        for key in product.limits:
            family, name, *_ = [*key.split("."), ""]
            if family == "navigation" and name in _ALL and name not in self.manoeuvres:
                raise ValueError(
                    f"{key} has a limit, but `manoeuvres` leaves out {name!r}; "
                    f'remove the limit with "{key}" = false'
                )

    def check_station(self, product: Product, station: "Station") -> None:
        """Errors grow with time, so a slow move would be held against the unit."""
        for name in self.manoeuvres:
            axis = station.axes.get(self.axis(name))
            if name == "level" or axis is None:
                continue
            cap = product.header.envelope.max_acceleration or axis.max_acceleration
            ramp = self.rate / min(axis.max_acceleration, cap)
            needed = self.angle(name) / self.rate + ramp + axis.settle_time + REST
            if needed > self.duration:
                raise ValueError(
                    f"the {name} manoeuvre needs {needed:.1f} s to turn and settle, "
                    f"but `duration` is {self.duration:g}"
                )

    def angle(self, name: str) -> float:
        return {"level": 0.0, "pitch": self.pitch, "roll": self.roll, "yaw": self.yaw}[name]

    @staticmethod
    def axis(name: str) -> str:
        return "tilt" if name in ("pitch", "roll") else "table"


_ALL = NavigationSettings().manoeuvres
