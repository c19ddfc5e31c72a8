"""Starts the virtual bench that a station file describes, and points the station at its ports."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from bench.config.station import InstrumentConfig, Site, Station
from bench.config.tomlfile import FORMAT_VERSION
from instruments.auxiliary import auxiliary_class
from instruments.virtual.bench import Mounted, Place, VirtualBench
from instruments.virtual.unit import UnitSpec
from instruments.wire.format import WireFormat

SERVED_HEADER = "# Written by `gyrobench simulate`. These addresses last only while it runs."


def in_real_time(station: Station, **changes: Any) -> Station:
    """The same virtual station on the wall's clock, with `changes` to its `[virtual]` table."""
    assert station.config.virtual is not None
    virtual = station.config.virtual.model_copy(update={"real_time": True, **changes})
    return replace(station, config=station.config.model_copy(update={"virtual": virtual}))


def place_of(site: Site) -> Place:
    place = Place(site.latitude, site.heading, site.local_gravity, fixed_tilt=site.fixed_tilt)
    if site.field is None:
        return place
    return replace(
        place,
        field_strength=site.field.strength,
        field_inclination=site.field.inclination,
        field_declination=site.field.declination,
    )


def start_virtual_bench(
    station: Station, wire: WireFormat, units: Sequence[UnitSpec], seed: int
) -> tuple[VirtualBench, Station]:
    """The bench, and the same station with real loopback addresses in place of "virtual"."""
    config = station.config
    assert config.virtual is not None
    bench = VirtualBench(
        config.virtual,
        place_of(config.site),
        {role: (axis.driver, axis.options) for role, axis in station.axes.items()},
        [
            Mounted(unit, wire, slot.mounting, slot.lever_arm)
            for unit, slot in zip(units, config.slots, strict=False)
        ],
        seed,
        has_fixture=config.fixture is not None,
    )
    wiring = {
        **{
            role: station.axes[role].model_copy(update={"address": port.address})
            for role, port in bench.controllers.items()
        },
        "slots": [
            slot.model_copy(update={"port": port.serial_url})
            for slot, port in zip(config.slots, bench.unit_ports, strict=False)
        ],
    }
    wired = replace(station, config=config.model_copy(update=wiring))
    served = {name: _serve(bench, name, each) for name, each in station.auxiliaries.items()}
    return bench, wired.with_auxiliaries(served)


def _serve(bench: VirtualBench, name: str, config: InstrumentConfig) -> InstrumentConfig:
    driver = auxiliary_class(config.driver)
    options = driver.Options.model_validate(config.options)
    if not config.address:
        bench.by_hand.append(driver.virtual_operator(options, bench))
        return config
    port = bench.serve_auxiliary(name, driver.emulator(options, bench))
    address = port.visa_address if driver.visa else port.serial_url
    return config.model_copy(update={"address": address})


def served_station_file(station: Station) -> str:
    """The TOML by which another process reaches a bench that `start_virtual_bench` has wired."""
    tables = station.config.model_dump(exclude={"virtual"}, exclude_unset=True, exclude_none=True)
    tables = {"format_version": FORMAT_VERSION, **tables, "simulated": True}
    lines = [SERVED_HEADER]
    sections = []
    for name, value in tables.items():
        if isinstance(value, dict):
            sections += ["", f"[{name}]", *_pairs(value)]
        elif isinstance(value, list):
            sections += [line for each in value for line in ("", f"[[{name}]]", *_pairs(each))]
        else:
            lines += _pairs({name: value})
    return "\n".join([*lines, *sections, ""])


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table.items()]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
