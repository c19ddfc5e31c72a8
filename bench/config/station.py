"""Station files: the instruments, the site, and where units are mounted. Angles in degrees."""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from math import cos, hypot, radians, sin
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from bench.config.fixture import FixtureConfig
from bench.config.laboratory import LaboratoryConfig, logo_url
from bench.config.tomlfile import Document, Tables
from bench.config.workspace import locate
from bench.maths.rig_geometry import (
    AxisAccuracy,
    FixtureGeometry,
    Reference,
    RigGeometry,
    normal_gravity,
)
from bench.maths.rotations import rotation_matrix
from instruments.auxiliary import auxiliary_class
from instruments.auxiliary.chamber import CelsiusRange, Chamber
from instruments.links import LinkOptions
from instruments.motion import check_options
from instruments.motion.drivers import driver_class
from instruments.schema import NonNegative, Positive, Section, Vector
from instruments.virtual.controllers import EMULATORS
from instruments.virtual.spec import VirtualSpec

VIRTUAL = "virtual"
"""The default station's name, and the address of an instrument that the run itself emulates."""

SWITCH = "switch"
"""The name of the auxiliary instrument that `[fault_switch]` describes."""

CHAMBER = "chamber"
"""The name of the auxiliary instrument in which the units stand."""

_UNKNOWN_ALTITUDE = 6e-4
"""The share of gravity that is lost in 2 km of height."""
_LARGEST_ANOMALY = 5e-4

Fraction = Annotated[float, Field(ge=0, le=0.1)]


class InstrumentConfig(Section):
    """How an instrument is reached, and when it was calibrated."""

    driver: str
    address: str = ""
    options: dict[str, Any] = Field(default_factory=dict)
    asset: str = ""
    calibrated: date | None = None
    calibration_due: date | None = None
    certificate: str = ""
    """The number of its calibration certificate."""
    temperature_accuracy: Positive | None = None
    """In kelvin, 95 %, if it reads a temperature."""

    @property
    def connection(self) -> tuple[str, str, dict[str, Any]]:
        return self.driver, self.address, self.options


class AxisConfig(InstrumentConfig):
    """The `[table]` or the `[tilt]` of a station file."""

    max_rate: Positive
    max_acceleration: Positive
    travel: tuple[float, float] | None = None
    """The ends of travel or of the cable wrap."""
    slip_ring: bool = False
    position_accuracy: NonNegative
    """Of the load's angle against the read-back, with half of any backlash."""
    wobble: NonNegative | None = None
    """How far the axis's direction wanders or sags. None takes `position_accuracy`."""
    rate_accuracy: Fraction = 0.001
    rate_ripple: Fraction = 0.001
    position_tolerance: Positive = 0.01
    """Read-back further than this from the demand is a fault of the bench."""
    settle_time: NonNegative = 1.0
    rated_temperature: CelsiusRange | None = None
    max_ramp: Positive | None = None
    """Of whatever part of it is inside a chamber: degrees Celsius, and K/min."""

    @model_validator(mode="after")
    def _knows_its_travel(self) -> Self:
        if self.slip_ring == (self.travel is not None):
            raise ValueError("give either `travel = [low, high]` or `slip_ring = true`")
        if self.travel and not self.travel[0] <= 0 <= self.travel[1]:
            raise ValueError("`travel` must run from low to high and include 0")
        return self

    @property
    def accuracy(self) -> AxisAccuracy:
        wobble = self.position_accuracy if self.wobble is None else self.wobble
        return AxisAccuracy(
            radians(self.position_accuracy), self.rate_accuracy, self.rate_ripple, radians(wobble)
        )


class MagneticField(Section):
    """The field at the table, against which a magnetometer is tested."""

    strength: Annotated[float, Field(ge=1, le=2000)]
    """In microtesla."""
    accuracy: Fraction
    inclination: Annotated[float, Field(ge=-90, le=90)]
    declination: float = 0.0
    direction_accuracy: Positive = 10.0


class Site(Section):
    """Where the bench stands, and how well that is known."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    altitude: Annotated[float, Field(ge=-500, le=9000)] = 0.0
    gravity: Annotated[float, Field(ge=9.7, le=9.9)] | None = None
    gravity_accuracy: Fraction = 1e-4
    heading: float = 0.0
    heading_accuracy: NonNegative = 180.0
    level_accuracy: Positive = 1.0
    squareness: NonNegative = 0.02
    fixed_tilt: Annotated[float, Field(ge=-180, le=180)] = 0.0
    """For a table with no tilt stage. 90 makes its axis horizontal."""
    clock_accuracy: Fraction = 1e-4
    field: MagneticField | None = None

    @property
    def local_gravity(self) -> float:
        return self.gravity or normal_gravity(radians(self.latitude), self.altitude)

    @property
    def gravity_uncertainty(self) -> float:
        """Normal gravity at sea level is a guess for a site whose altitude is not given."""
        if self.gravity or "altitude" in self.model_fields_set:
            return self.gravity_accuracy
        return hypot(self.gravity_accuracy, _UNKNOWN_ALTITUDE)


class Slot(Section):
    """A place on the table for one unit."""

    port: str
    mounting: Vector = (0.0, 0.0, 0.0)
    """The rotation vector that turns the table's axes onto the unit's."""
    lever_arm: Vector = (0.0, 0.0, 0.0)
    """In metres."""
    lever_arm_accuracy: NonNegative = 0.02
    latency: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Seconds from the end of a sample to its earliest arrival."""
    latency_accuracy: NonNegative | None = None

    @property
    def latency_uncertainty(self) -> float:
        """Unless it is declared: 5 ms, or a tenth of the latency if that is more."""
        if self.latency_accuracy is None:
            return max(0.005, self.latency / 10)
        return self.latency_accuracy


class FaultSwitchConfig(Section):
    """`[fault_switch]`, which is short for `[auxiliary.switch]` with the driver "fault-switch"."""

    address: str
    options: LinkOptions = LinkOptions()


class StationConfig(Section):
    """The content of a station file."""

    name: Annotated[str, Field(min_length=1)]
    simulated: bool = False
    laboratory: LaboratoryConfig = LaboratoryConfig()
    site: Site
    table: AxisConfig | None = None
    tilt: AxisConfig | None = None
    fixture: FixtureConfig | None = None
    slots: Annotated[list[Slot], Field(min_length=1)]
    auxiliary: dict[str, InstrumentConfig] = Field(default_factory=dict)
    fault_switch: FaultSwitchConfig | None = None
    virtual: VirtualSpec | None = None

    @model_validator(mode="after")
    def _can_move_a_unit(self) -> Self:
        if not (self.table or self.tilt or self.fixture):
            raise ValueError("table: this is required, unless there is a [tilt] or a [fixture]")
        if self.tilt and self.site.fixed_tilt:
            raise ValueError("site.fixed_tilt: it is only for a station without a [tilt]")
        return self

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        taken = ["table", "tilt", "unit", *[SWITCH] * bool(self.fault_switch)]
        for name in self.auxiliary:
            if name in taken or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
                raise ValueError(
                    f"auxiliary.{name}: name it in small letters and digits, "
                    f"and not {' or '.join(taken)}"
                )
        return self


@dataclass(frozen=True)
class Station:
    """A loaded station file."""

    path: Path
    config: StationConfig
    tables: Tables
    """The file's content with everything that it extends."""
    logo: str = ""
    """The laboratory's, as a `data:` URL."""

    @property
    def axes(self) -> dict[str, AxisConfig]:
        axes = {"table": self.config.table, "tilt": self.config.tilt}
        return {role: axis for role, axis in axes.items() if axis}

    @property
    def auxiliaries(self) -> dict[str, InstrumentConfig]:
        named = dict(self.config.auxiliary)
        if switch := self.config.fault_switch:
            options = switch.options.model_dump(exclude_unset=True)
            named[SWITCH] = InstrumentConfig(
                driver="fault-switch", address=switch.address, options=options
            )
        return named

    @property
    def instruments(self) -> dict[str, InstrumentConfig]:
        """The axes, then the auxiliary instruments."""
        return {**self.axes, **self.auxiliaries}

    @property
    def measuring_instruments(self) -> dict[str, InstrumentConfig]:
        """Those that must be in calibration."""
        return {
            name: config
            for name, config in self.instruments.items()
            if name in self.axes or auxiliary_class(config.driver).measures
        }

    def table_of(self, name: str) -> tuple[str, ...]:
        """Where that instrument stands in the file."""
        if name in self.axes:
            return (name,)
        return ("auxiliary", name) if name in self.config.auxiliary else ("fault_switch",)

    def with_auxiliaries(self, named: dict[str, InstrumentConfig]) -> "Station":
        changes = {"auxiliary": named, "fault_switch": None}
        return replace(self, config=self.config.model_copy(update=changes))

    def geometry(self, slot: int = 0) -> RigGeometry:
        site, place = self.config.site, self.config.slots[slot]
        up = np.array([0.0, 0.0, site.local_gravity])
        return RigGeometry(
            latitude=radians(site.latitude),
            heading=radians(site.heading),
            heading_accuracy=radians(site.heading_accuracy),
            gravity=Reference(up, site.gravity_uncertainty, radians(site.level_accuracy)),
            magnetic_field=_field_in_base(site.field, site.heading) if site.field else None,
            squareness=radians(site.squareness) if self.axes else 0.0,
            table=self.config.table.accuracy if self.config.table else AxisAccuracy(),
            tilt=self.config.tilt.accuracy if self.config.tilt else AxisAccuracy(),
            mounting=rotation_matrix(np.radians(place.mounting)),
            lever_arm=np.array(place.lever_arm),
            lever_arm_accuracy=place.lever_arm_accuracy,
            fixed_tilt=radians(site.fixed_tilt),
            fixture=self._fixture,
        )

    @cached_property
    def _fixture(self) -> FixtureGeometry | None:
        if self.config.fixture is None:
            return None
        fixture = self.config.fixture.geometry()
        if self.axes:
            return fixture
        # With no axis, nothing shows which way round it stands on a plate that leans.
        lean = radians(self.config.site.level_accuracy)
        return replace(fixture, repeatability=hypot(fixture.repeatability, lean))

    def calibration_faults(self, today: date) -> list[str]:
        """Why this station cannot issue a PASS today."""
        faults = []
        for role, config in self.measuring_instruments.items():
            if config.calibration_due is None:
                faults.append(f"the {role} has no calibration_due date in the station file")
            elif config.calibration_due < today:
                faults.append(f"the {role}'s calibration ran out on {config.calibration_due}")
            if config.calibrated and config.calibrated > today:
                faults.append(
                    f"the {role}'s calibration is dated {config.calibrated}, in the future"
                )
        return faults


def _field_in_base(field: MagneticField, heading: float) -> Reference:
    dip, bearing = radians(field.inclination), radians(heading - field.declination)
    direction = np.array([cos(dip) * cos(bearing), cos(dip) * sin(bearing), -sin(dip)])
    vector = field.strength * 1e-6 * direction
    return Reference(vector, field.accuracy, radians(field.direction_accuracy))


def load_station(name: str | Path | None = None) -> Station:
    """Load a station file, given its path or its name in `fixtures/stations/`."""

    def find(name: str, near: Path | None) -> Path:
        return locate(name, "fixtures/stations", near)

    document = Document.load(find(str(VIRTUAL if name is None else name), None), find)
    station = build_station(document)
    _check_addresses(document, station)
    _check_auxiliaries(document, station)
    _check_gravity(document, station.config)
    if logo := station.config.laboratory.logo:
        homes = [p for p, layer in document.layers if "logo" in layer.get("laboratory", {})]
        with document.checking("laboratory", "logo"):
            return replace(station, logo=logo_url(homes[-1].parent / logo))
    return station


def build_station(document: Document) -> Station:
    tables = document.merged()
    return Station(document.path, document.validate(StationConfig, tables), tables)


def _check_gravity(document: Document, config: StationConfig) -> None:
    """A textbook 9.81, or a value copied from another site, would shift every scale factor."""
    site = config.site
    if site.gravity is None or config.virtual:
        return
    heights = [site.altitude] if "altitude" in site.model_fields_set else [0.0, 2000.0]
    normal = [normal_gravity(radians(site.latitude), height) for height in heights]
    if min(abs(site.gravity / each - 1) for each in normal) > (
        _LARGEST_ANOMALY + site.gravity_accuracy
    ):
        raise document.error(
            ["site", "gravity"],
            f"{site.gravity:g} cannot be right where `latitude` and `altitude` give "
            f"{normal[0]:.4f}; leave it out unless it has been surveyed",
        )


def _check_addresses(document: Document, station: Station) -> None:
    config = station.config
    addresses: dict[tuple[str | int, ...], str] = {
        **{
            (*station.table_of(name), "address"): each.address
            for name, each in station.instruments.items()
            if each.address
        },
        **{("slots", index, "port"): slot.port for index, slot in enumerate(config.slots)},
    }
    for key, address in addresses.items():
        if config.virtual and address != VIRTUAL:
            raise document.error(key, f'with a [virtual] table, every address must be "{VIRTUAL}"')
        if not config.virtual and address == VIRTUAL:
            raise document.error(key, f'"{VIRTUAL}" needs a [virtual] table in the station file')
    ports = [slot.port for slot in config.slots]
    if not config.virtual and len(set(ports)) < len(ports):
        raise document.error(
            ["slots"], "two slots share a port, so one unit would get both verdicts"
        )
    for role, axis in station.axes.items():
        with document.checking(role, "driver"):
            driver = driver_class(axis.driver)
            if config.virtual and axis.driver not in (*EMULATORS, "manual"):
                raise ValueError(f"the virtual bench has no emulator for {axis.driver!r}")
        if model := getattr(driver, "Options", None):
            document.validate(model, axis.options, role, "options")
        if not config.virtual:
            with document.checking(role, "address"):
                check_options(axis.driver, axis.address, axis.options)


def _check_auxiliaries(document: Document, station: Station) -> None:
    for name, config in station.auxiliaries.items():
        table = station.table_of(name)
        with document.checking(*table, "driver"):
            driver = auxiliary_class(config.driver)
            if issubclass(driver, Chamber) and name != CHAMBER:
                raise ValueError(f"a chamber must be named [auxiliary.{CHAMBER}]")
            if station.config.virtual and config.address and not driver.has_emulator():
                raise ValueError(f"the virtual bench has no emulator for {config.driver!r}")
        document.validate(driver.Options, config.options, *table, "options")
        if not station.config.virtual:
            with document.checking(*table, "address"):
                driver.check_address(config.address)
