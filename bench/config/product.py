"""Product files: what a kind of unit sends, how it is tested, and the limits that it must meet."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field, field_validator

from bench.config.supply import SupplyRatings
from bench.config.thermometer import ThermometerColumns
from bench.config.tomlfile import Document, Tables, merge, unknown_key
from bench.config.workspace import is_shipped, locate
from bench.core.catalogue import CUSTOM_PREFIX, catalogue, find_quantity, nearest_name
from bench.core.limits import ACROSS, AT, MAX_NAMES, Limit, expand_braces
from bench.core.quantities import Gain, Size
from bench.core.record import DecisionRule, Verdict
from instruments.auxiliary.chamber import CelsiusRange
from instruments.dialogue import Command, Dialogue
from instruments.errors import InputError
from instruments.plugins import PluginError
from instruments.schema import Positive, Section
from instruments.units import SENSOR_UNITS, conversion, is_temperature, si_unit, units_like
from instruments.wire import parse_wire
from instruments.wire.format import WireFormat

if TYPE_CHECKING:
    from bench.config.station import Station

Procedure = Callable[[Any], None]
"""A function of a `Motion`, which belongs to a higher layer."""
WarmUp = Annotated[float, Field(ge=0, le=7 * 86_400)]


class ProductSection(Section):
    """A family's table in a product file."""

    implied_by: ClassVar[str | None] = None
    """A product with a limit that matches this has the table, even if its file leaves it out."""

    warm_up: WarmUp = 0.0
    """As the top-level key. The longest of them counts."""

    @property
    def powered_for(self) -> float:
        """How long the unit must have been on before this table's motions."""
        return self.warm_up

    def check(self, product: "Product") -> None:
        """Raise ValueError if the product asks for something that cannot be delivered."""

    def check_station(self, product: "Product", station: "Station") -> None:
        """Raise ValueError if the station lacks something that this test needs."""

    def procedures(self, product: "Product") -> Mapping[str, Procedure]:
        """This table's motions by name. Each has a dry run before anything moves."""
        return {}

    def unobservable(
        self, product: "Product", station: "Station", dry_runs: Mapping[str, Any]
    ) -> Mapping[str, str]:
        """What the `DryRun`s, by procedure, cannot give: each name, with the reason and cure."""
        return {}


class Envelope(Section):
    """What the unit may be put through, in deg/s, deg/s², degrees Celsius and K/min."""

    max_rate: Positive | None = None
    max_acceleration: Positive | None = None
    rated_temperature: CelsiusRange | None = None
    max_ramp: Positive | None = None


class LinkPolicy(Section):
    """How much may go wrong on the link to the unit before a segment is repeated."""

    max_bad_fraction: Annotated[float, Field(ge=0, le=0.05)] = 0.001
    """A dwell with a larger share of lost, corrupt, repeated or flagged frames is spoiled."""
    repeats: Annotated[int, Field(ge=0, le=10)] = 2
    startup_time: Positive = 5.0
    """How long the unit may take to send its first good frame."""


class WrittenMethod(Section):
    """The written procedure that a product's plans carry out."""

    name: Annotated[str, Field(min_length=1)]
    revision: str = ""

    def __str__(self) -> str:
        return f"{self.name}, revision {self.revision}" if self.revision else self.name


class Header(Section):
    """The top-level keys of a product file."""

    title: str = ""
    method: WrittenMethod | None = None
    plans: Annotated[list[str], Field(min_length=1)]
    families: tuple[str, ...] = ()
    """Each `package.module:Name` of a family that is not installed as an entry point."""
    decision_rule: DecisionRule = "guard-band"
    schedule: Literal["adaptive", "fixed"] = "adaptive"
    warm_up: WarmUp = 0.0
    """Seconds for which the unit must have been on before any procedure starts."""
    serial_pattern: str = ""
    virtual_unit: str = ""
    not_tested: dict[str, str | Literal[False]] = Field(default_factory=dict)
    """What the certificate lists as not tested, with the reason. `false` drops an inherited one."""
    envelope: Envelope = Envelope()
    link: LinkPolicy = LinkPolicy()
    supply: SupplyRatings | None = None
    thermometer: ThermometerColumns = ThermometerColumns()

    @field_validator("serial_pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"not a regular expression: {error}") from None
        return pattern


S = TypeVar("S", bound=ProductSection)


@dataclass(frozen=True)
class Product:
    """A loaded product file: its wire format, its families' tables and its limits."""

    name: str
    path: Path
    header: Header
    wire: WireFormat
    limits: Mapping[str, Limit]
    sections: Mapping[str, ProductSection]
    tables: Tables
    """The file's content with everything that it extends: enough to rebuild the product."""
    plan_home: Path
    """The file that names the plans, from which their paths start."""
    dialogue: Dialogue | None = None
    """None for a unit that is only listened to."""
    profile_limits: Mapping[str, Limit] = field(default_factory=dict)
    """Those with an `@` in their names: at one plateau, or across them. `limits` has the rest."""

    @property
    def decision_rule(self) -> DecisionRule:
        return self.header.decision_rule

    @property
    def warm_up(self) -> float:
        return max([self.header.warm_up, *(each.powered_for for each in self.sections.values())])

    def section(self, kind: type[S]) -> S:
        """The product's table of that kind, or its defaults."""
        found = next((each for each in self.sections.values() if isinstance(each, kind)), None)
        return kind() if found is None else found

    def has_triad(self, sensor: str) -> bool:
        return all(f"{sensor}.{axis}" in self.wire.units() for axis in "xyz")

    def require_field(self, name: str, unit: str) -> None:
        """Raise ValueError unless the unit sends that column, in a unit of the same kind."""
        if si_unit(self.wire.units().get(name, "")) != unit:
            raise ValueError(f"[wire] needs a field {name}, in {' or '.join(units_like(unit))}")

    def accepts_serial(self, serial: str) -> bool:
        pattern = self.header.serial_pattern
        return not pattern or re.fullmatch(pattern, serial) is not None

    def plan_files(self) -> list[Path]:
        # A shipped product that a workspace extends gets that workspace's edited plans.
        near = self.path if is_shipped(self.plan_home) else self.plan_home
        return [locate(plan, "testplans", near, ".py") for plan in self.header.plans]


def require_supply(product: Product, station: "Station", units: int) -> None:
    """Raise InputError unless the station can power that many units as the product asks."""
    try:
        if ratings := product.header.supply:
            ratings.check_station(station, units)
    except ValueError as error:
        raise InputError(f"{product.path}: supply: on {station.path}, {error}") from None


def _document(name: str | Path) -> Document:
    def find(name: str, near: Path | None) -> Path:
        return locate(name, "fixtures/products", near)

    return Document.load(find(str(name), None), find)


def load_product(name: str | Path) -> Product:
    """Load a product file, given its path or its name in `fixtures/products/`."""
    document = _document(name)
    return build_product(document, document.path.stem)


def load_wire(name: str | Path) -> WireFormat:
    """Only a product's wire format; the file needs no other table."""
    return _wire(_document(name))[0]


def build_product(document: Document, name: str) -> Product:
    tables = document.merged()
    kinds = _table_kinds(document, tables.get("families", []))
    known = [*Header.model_fields, *kinds, "wire", "dialogue", "limits"]
    for key in tables:
        if key not in known:
            raise document.error([key], unknown_key(key, [*known, "extends"]))
    header = document.validate(Header, {k: tables[k] for k in Header.model_fields if k in tables})
    wire, tables["wire"] = _wire(document)
    with document.checking("thermometer"):
        header.thermometer.check(wire.units())
    limits = {
        key: limit
        for key, limit in _limits(document).items()
        if not limit.if_testable or _concerns_a_column(key.partition(AT)[0], wire)
    }
    tables["limits"] = {key: limit.model_dump(exclude_none=True) for key, limit in limits.items()}
    for key, kind in kinds.items():
        needed = kind.implied_by and any(re.match(kind.implied_by, name) for name in limits)
        if needed and not any(key in layer for _, layer in document.layers):
            tables[key] = {}
    sections = {
        key: document.validate(kinds[key], table, key)
        for key, table in tables.items()
        if key in kinds
    }
    plan_home = next(path for path, layer in reversed(document.layers) if "plans" in layer)
    dialogue = _dialogue(document, tables, wire, limits)
    placed = {key: limits.pop(key) for key in list(limits) if AT in key}
    if placed and "profile" not in sections:
        cause = f"a name with {AT} is that of a plateau's limit, but there is no [profile]"
        raise document.error(["limits"], f"{min(placed)}: {cause}")
    product = Product(
        name, document.path, header, wire, limits, sections, tables, plan_home, dialogue, placed
    )
    for key, section in sections.items():
        with document.checking(key):
            section.check(product)
    return product


def _table_kinds(document: Document, families: Any) -> dict[str, type[ProductSection]]:
    if not (isinstance(families, list) and all(isinstance(name, str) for name in families)):
        raise document.error(["families"], 'should be a list such as ["package.module:Name"]')
    if families:
        with document.checking("families"):
            catalogue(families)
    kinds = catalogue().tables
    for key, kind in kinds.items():
        if key in (*Header.model_fields, "wire", "dialogue", "limits", "extends", "format_version"):
            raise PluginError(f"a family declares the table [{key}], but that name is reserved")
        if not (isinstance(kind, type) and issubclass(kind, ProductSection)):
            raise PluginError(f"a family's table [{key}] is {kind!r}, not a ProductSection")
    return kinds


def _wire(document: Document) -> tuple[WireFormat, Tables]:
    table: Tables = {}
    for _, layer in document.layers:
        changes = _table(document, layer, "wire")
        # A table that names its format starts afresh: the old format's keys would not fit.
        table = changes if "format" in changes else merge(table, changes)
    if not table:
        raise document.error(["wire"], "this table is required, but missing")
    with document.checking("wire"):
        return parse_wire(table), table


def _dialogue(
    document: Document, tables: Tables, wire: WireFormat, limits: Mapping[str, Limit]
) -> Dialogue | None:
    """It leaves in `tables` the table that is in force."""
    table: Tables = {}
    for _, layer in document.layers:
        if layer.get("dialogue") is False:
            table = {}
        else:
            changes = _table(document, layer, "dialogue")
            table = changes if "preset" in changes else merge(table, changes)
    tables.pop("dialogue", None)
    if table:
        tables["dialogue"] = table
    elif not wire.poll():
        return None
    if wire.poll():
        table = {"poll": Command(send_hex=wire.poll().hex(), checksum=False), **table}
    dialogue = document.validate(Dialogue, table, "dialogue")
    with document.checking("dialogue"):
        dialogue.check(wire)
    if dialogue.poll and "clock.error" in limits:
        cause = 'a polled unit is paced by the bench; remove this with "clock.error" = false'
        raise document.error(["limits", "clock.error"], cause)
    return dialogue


def _limits(document: Document) -> dict[str, Limit]:
    limits: dict[str, Limit] = {}
    for _, layer in document.layers:
        entries = dict(_table(document, layer, "limits"))
        if entries.pop("inherit", True) is False:
            limits = {}
        seen: set[str] = set()
        for pattern, entry in entries.items():
            with document.checking("limits", pattern):
                names = expand_braces(pattern)
                if len(seen) + len(names) > MAX_NAMES:
                    raise ValueError(f"the braces expand too far; the limit is {MAX_NAMES} limits")
            for name in names:
                if name in seen:
                    raise document.error(["limits", pattern], f"{name} is limited twice")
                seen.add(name)
                if entry is not False:
                    limits[name] = _limit(document, pattern, name, entry)
                elif limits.pop(name, None) is None:
                    raise document.error(["limits", pattern], f"no limit on {name} to remove")
    return limits


def _concerns_a_column(name: str, wire: WireFormat) -> bool:
    """False for a limit on a sensor, or on an axis of one, that the unit does not send."""
    sensor, *_, last = name.split(".")
    if sensor not in (*SENSOR_UNITS, "hrg"):
        return True
    sent = {column.split(".")[1] for column in wire.units() if column.startswith(f"{sensor}.")}
    if last.isdigit():
        return last in sent
    return sent >= set(last) if set(last) <= set("xyz") else bool(sent)


def _limit(document: Document, pattern: str, name: str, entry: Any) -> Limit:
    key = ["limits", pattern]
    name, _, where = name.partition(AT)
    quantity = find_quantity(name)
    if quantity is None and not name.startswith(CUSTOM_PREFIX):
        near = nearest_name(name)
        hint = f"did you mean {near!r}?" if near else f"start your own with {CUSTOM_PREFIX!r}"
        if "." not in name:
            hint = 'write the whole name in quotes, as in "accel.scale.x"'
        raise document.error(key, f"no plan measures {name!r}; {hint}")
    limit = document.validate(Limit, entry, *key)
    if where in ACROSS:
        with document.checking(*key):
            return _across(limit, where, quantity.unit if quantity else None)
    if quantity and quantity.unit != "1" and "unit" not in limit.model_fields_set:
        # Read as a plain ratio, a figure meant in ppm would pass anything.
        choices = ", ".join(units_like(quantity.unit))
        raise document.error(key, f"`unit` is missing; {name} needs one of these units: {choices}")
    if quantity and not conversion(limit.unit, quantity.unit):
        choices = ", ".join(units_like(quantity.unit))
        raise document.error([*key, "unit"], f"{name} needs one of these units: {choices}")
    if quantity and is_temperature(quantity.unit) and limit.within:
        cure = "write such as { lower = 20, upper = 26 }"
        raise document.error([*key, "within"], f"this would be a band about 0 degrees; {cure}")
    if isinstance(quantity, Gain) and limit.judge(0.0, 0.0) == Verdict.PASS:
        cure = "a scale factor is 1 when nominal, so write { lower = 0.997, upper = 1.003 }"
        raise document.error(key, f"this would accept a dead sensor; {cure}")
    if isinstance(quantity, Size) and limit.lower == 0 and limit.upper is not None:
        return limit.model_copy(update={"lower": None})
    return limit


def _across(limit: Limit, kind: str, of_unit: str | None) -> Limit:
    """A limit on the range or the slope, over plateaus, of a quantity in `of_unit`."""
    per = "/K" if kind == "slope" else ""
    units = ["K"] if of_unit and is_temperature(of_unit) else of_unit and units_like(of_unit)
    if units and limit.unit not in [each + per for each in units]:
        raise ValueError(f"`unit` must be one of these: {', '.join(each + per for each in units)}")
    if not limit.unit.endswith(per):
        raise ValueError('a slope needs a `unit` for each kelvin, such as "mV/K"')
    if kind == "range" and limit.upper is not None and limit.lower == 0:
        return limit.model_copy(update={"lower": None})
    return limit


def _table(document: Document, layer: Tables, key: str) -> Tables:
    table = layer.get(key, {})
    if not isinstance(table, dict):
        raise document.error([key], "should be a table")
    return table
