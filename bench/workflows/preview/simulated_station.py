"""Tests the product's virtual unit on an emulated copy of the station."""

import tempfile
from dataclasses import replace
from pathlib import Path

from bench.config.chamber import CHAMBER, chamber_options, has_chamber
from bench.config.station import VIRTUAL, Station, build_station
from bench.config.tomlfile import Document, merge
from bench.core.record import Record
from bench.run.live_run import LiveRun
from bench.run.request import Setup
from bench.run.session.launch import run_pytest
from instruments.auxiliary import auxiliary_class
from instruments.auxiliary.chamber import ChamberOptions
from instruments.links import LinkOptions
from instruments.virtual.unit import UnitSpec

_LINK = LinkOptions.model_fields


def simulated_copy(station: Station) -> Station:
    """The same site, limits and declared accuracies, with no address of any real instrument."""
    tables = merge(station.tables, {"virtual": {"real_time": False, "transport": "tcp"}})
    tables["slots"] = [{**tables["slots"][0], "port": VIRTUAL}]
    tables.pop("fault_switch", None)
    tables["auxiliary"] = {
        name: {
            "driver": config.driver,
            "address": "" if driver.manual else VIRTUAL,
            "options": {key: value for key, value in config.options.items() if key not in _LINK},
            "calibration_due": "9999-12-31",
        }
        for name, config in station.auxiliaries.items()
        if (driver := auxiliary_class(config.driver)).manual or driver.has_emulator()
    }
    if has_chamber(station) and CHAMBER not in tables["auxiliary"]:  # a user's own driver
        common = ChamberOptions.model_fields.keys() - _LINK.keys()
        tables["auxiliary"][CHAMBER] = {
            "driver": "simserv",
            "address": VIRTUAL,
            "options": chamber_options(station).model_dump(include=common, exclude_none=True),
            "calibration_due": "9999-12-31",
        }
    for role, axis in station.axes.items():
        emulated = {"driver": "esp30x", "address": VIRTUAL, "options": {}}
        tables[role] = {**tables[role], **emulated, "calibration_due": "9999-12-31"}
        mechanics = {"max_rate": axis.max_rate * 2, "max_acceleration": axis.max_acceleration * 2}
        tables["virtual"] = merge({role: mechanics}, tables["virtual"])
    if fixture := station.config.fixture:
        tables["virtual"] = merge(
            {"fixture": {"change_time": fixture.change_time}}, tables["virtual"]
        )
    return build_station(Document([(station.path, tables)]))


def trial_run(setup: Setup, unit: UnitSpec) -> Record:
    """Leaves no folder, and no row in any history."""
    with tempfile.TemporaryDirectory() as folder:
        history = f"sqlite:///{Path(folder, 'history.sqlite')}"
        trial = replace(
            setup,
            request=replace(setup.request, out=Path(folder), history=history),
            station=simulated_copy(setup.station),
            virtual_units=[unit],
        )
        return LiveRun(trial, None).execute(run_pytest)[0].record
