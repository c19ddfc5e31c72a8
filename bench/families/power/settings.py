"""The `[power]` table of a product file. Seconds, g and deg/s."""

import re
from typing import Annotated

from pydantic import Field

from bench.config.product import Product, ProductSection
from bench.config.station import Station
from bench.config.supply import SUPPLY, SupplyRatings, supply_options
from instruments.auxiliary import auxiliary_class
from instruments.schema import Positive, Section
from instruments.units import SENSOR_UNITS, si_factor

_BY_VOLTAGE = r"supply\.current\.|\w+\.supply_shift\."
_TIMED = r"power\."
_RECORD_OVER_LIMIT = 3


class TriadTolerance(Section):
    """How far the accelerometers may be off, in g, and the gyros, in deg/s."""

    accel: Positive
    gyro: Positive

    def of(self, sensor: str) -> float:
        return self.accel * si_factor("g") if sensor == "accel" else self.gyro * si_factor("deg/s")


class PowerSettings(ProductSection):
    """The `[power]` table: a cold start, a sweep of the voltage, and more starts."""

    implied_by = rf"{_BY_VOLTAGE}|{_TIMED}|\w+\.turn_on_repeatability\."

    cool_down: Positive = 10.0
    """The time off before the cold start."""
    warm_up_record: Annotated[float, Field(ge=10, le=3600)] = 60.0
    voltage_rounds: Annotated[int, Field(ge=0, le=20)] = 2
    starts: Annotated[int, Field(ge=3, le=100)] = 8
    settle: Annotated[float, Field(ge=0, le=3600)] = 4.0
    """The wait before the bias of each start is taken."""
    dwell: Annotated[float, Field(ge=1, le=600)] = 3.0
    valid_within: TriadTolerance = TriadTolerance(accel=0.05, gyro=1.0)
    warm_within: TriadTolerance = TriadTolerance(accel=0.001, gyro=0.01)

    def check(self, product: Product) -> None:
        ratings_of(product)
        if not sensors_of(product):
            raise ValueError("[wire] needs the fields accel.{x,y,z} or gyro.{x,y,z}")
        for sensor in sensors_of(product):
            for axis in "xyz":
                product.require_field(f"{sensor}.{axis}", SENSOR_UNITS[sensor])
        if self.dwell * product.wire.sample_rate < 24:
            raise ValueError("dwell: too short to hold 24 samples at the unit's sample_rate")
        if not self.voltage_rounds and (name := _limited(product, _BY_VOLTAGE)):
            raise ValueError(f"{name} has a limit, so `voltage_rounds` cannot be 0")
        limit = product.limits.get("power.warm_up_time")
        longest = (limit.ends[1] or 0) * si_factor(limit.unit) if limit else 0.0
        if self.warm_up_record < _RECORD_OVER_LIMIT * longest:
            raise ValueError(
                f"`warm_up_record` must be {_RECORD_OVER_LIMIT} times the limit on the warm-up, "
                "or a unit that is still drifting would set its own reference"
            )

    def check_station(self, product: Product, station: Station) -> None:
        highest, most = ratings_of(product).rated_voltage[1], supply_options(station).max_voltage
        if self.voltage_rounds and highest > (most or highest):
            raise ValueError(f"{highest:g} V is above the supply's `max_voltage`")
        if auxiliary_class(station.auxiliaries[SUPPLY].driver).manual:
            if self.voltage_rounds:
                raise ValueError("a manual supply cannot sweep; set `voltage_rounds = 0`")
            if name := _limited(product, _TIMED):
                raise ValueError(f"{name} needs a supply that the bench switches itself")


def ratings_of(product: Product) -> SupplyRatings:
    if product.header.supply is None:
        raise ValueError("the product needs a [supply] table, with the unit's voltage and current")
    return product.header.supply


def sensors_of(product: Product) -> list[str]:
    return [sensor for sensor in ("accel", "gyro") if product.has_triad(sensor)]


def _limited(product: Product, pattern: str) -> str:
    return next((name for name in product.limits if re.match(pattern, name)), "")
