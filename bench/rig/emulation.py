"""Starts the virtual bench that a station file describes, and points the station at its ports."""

from collections.abc import Sequence
from dataclasses import replace

from bench.station import Station
from instruments.virtual.bench import Mounted, Place, VirtualBench
from instruments.virtual.unit import UnitSpec
from instruments.wire.format import WireFormat


def start_virtual_bench(
    station: Station, wire: WireFormat, units: Sequence[UnitSpec], seed: int
) -> tuple[VirtualBench, Station]:
    """The bench, and the same station with real loopback addresses in place of "virtual"."""
    config, site = station.config, station.config.site
    assert config.virtual is not None
    place = Place(site.latitude, site.heading, site.local_gravity)
    if site.field:
        place = replace(
            place,
            field_strength=site.field.strength,
            field_inclination=site.field.inclination,
            field_declination=site.field.declination,
        )
    bench = VirtualBench(
        config.virtual,
        place,
        {role: (axis.driver, axis.options) for role, axis in station.axes.items()},
        [
            Mounted(unit, wire, slot.mounting, slot.lever_arm)
            for unit, slot in zip(units, config.slots, strict=False)
        ],
        seed,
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
        "fault_switch": config.fault_switch
        and config.fault_switch.model_copy(update={"address": bench.switch.visa_address}),
    }
    return bench, replace(station, config=config.model_copy(update=wiring))
