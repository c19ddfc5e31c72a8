"""The `[supply]` table of a product file, and the station's supply that must deliver it."""

from dataclasses import replace
from typing import Self

from pydantic import model_validator

from bench.config.station import VIRTUAL, Station, build_station
from bench.config.tomlfile import Document, merge
from instruments.auxiliary import auxiliary_class
from instruments.auxiliary.supply import Supply, SupplyOptions
from instruments.schema import Positive, Section

SUPPLY = "supply"
"""The name of the auxiliary instrument that feeds the units."""

LEAST_OFF_TIME = 1.0


class SupplyRatings(Section):
    """How a unit is powered, and what it may be given. Volts, amps and seconds."""

    voltage: Positive
    rated_voltage: tuple[Positive, Positive]
    """The lowest and the highest at which it works."""
    current_limit: Positive
    """For each unit. One that reaches it is switched off, and fails."""
    rated_current: Positive | None = None
    """The most that a supply may be able to drive into one unit."""
    off_time: Positive = 3.0

    @model_validator(mode="after")
    def _within_ratings(self) -> Self:
        self.check_voltage(self.voltage)
        if self.rated_current and self.current_limit > self.rated_current:
            raise ValueError(f"`current_limit` is above `rated_current`, {self.rated_current:g} A")
        if self.off_time < LEAST_OFF_TIME:
            raise ValueError(f"`off_time` must be {LEAST_OFF_TIME:g} s or more, to confirm it")
        return self

    def check_voltage(self, volts: float) -> None:
        low, high = self.rated_voltage
        if not low <= volts <= high:
            raise ValueError(f"{volts:g} V is outside `rated_voltage`, {low:g} to {high:g} V")

    def check_station(self, station: Station, units: int = 1) -> None:
        """Raise ValueError unless the station can power that many such units."""
        options = supply_options(station)
        if len(outputs := options.outputs[:units]) < units:
            raise ValueError(f"the supply's `outputs` feed {len(outputs)} of the {units} units")
        if options.max_voltage and self.voltage > options.max_voltage:
            raise ValueError(f"{self.voltage:g} V is above the supply's `max_voltage`")
        amps = self.current_limit * max(map(outputs.count, outputs))
        ceilings = {"the supply's `max_current`": options.max_current}
        for name, ceiling in (ceilings | {"`rated_current`": self.rated_current}).items():
            if ceiling and amps > ceiling:
                raise ValueError(f"one output would need a limit of {amps:g} A, above {name}")


def supply_options(station: Station) -> SupplyOptions:
    """Raises ValueError if the station has no supply."""
    config = station.auxiliaries.get(SUPPLY)
    if config is None or not issubclass(driver := auxiliary_class(config.driver), Supply):
        raise ValueError(
            f"there is no [auxiliary.{SUPPLY}] with a supply's driver; "
            'for one that a person switches, use "manual-supply"'
        )
    options = driver.Options.model_validate(config.options)
    assert isinstance(options, SupplyOptions)
    return options


def lend_supply(station: Station, ratings: SupplyRatings | None) -> Station:
    """A virtual station without a supply gets one, if the product needs it."""
    if not ratings or not station.config.virtual or SUPPLY in station.auxiliaries:
        return station
    lent = {
        "driver": "keysight-e36300",
        "address": VIRTUAL,
        "asset": "VP-1",
        "calibrated": "2026-01-01",
        "calibration_due": "2099-12-31",
        "options": {
            "outputs": list(range(1, len(station.config.slots) + 1)),
            "voltage_accuracy": [0.001, 0.01],
            "current_accuracy": [0.002, 0.001],
        },
    }
    tables = merge(station.tables, {"auxiliary": {SUPPLY: lent}})
    added = build_station(Document([(station.path, tables)])).config.auxiliary
    config = station.config.model_copy(update={"auxiliary": added})
    return replace(station, config=config, tables=tables)
