"""A short profile with each chamber's driver, through a lost link or a runaway."""

import pytest

from bench.capture.reader import read_journal
from bench.control.emulation import start_virtual_bench
from bench.run import live_run
from validation.chamber_bench import DRIVERS, write_chamber_station


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "fault"),
    [*((each, "link") for each in DRIVERS), ("simserv", "runaway"), ("manual-chamber", "")],
)
def test_the_cycle_ends_at_ambient(variant, fault, workspace, run_unit, monkeypatch):
    benches = []

    def start(*args):
        bench, station = start_virtual_bench(*args)
        benches.append(bench)
        port, chamber = bench.auxiliaries.get("chamber"), bench.models["chamber"]
        steps = {
            "link": [lambda: port.drop(), lambda: port.drop(0)],
            "runaway": [lambda: chamber.change(stuck_at=170.0)],
        }.get(fault, [])
        bench.clock.every(200.0, lambda: steps and steps.pop(0)())
        return bench, station

    monkeypatch.setattr(live_run, "start_virtual_bench", start)
    record = run_unit(workspace.write(), station=write_chamber_station(workspace.folder, variant))
    chamber = benches[0].models["chamber"]
    assert (record.verdict, chamber.in_force) == ("ERROR" if fault == "runaway" else "PASS", 23)
    assert chamber.running == (fault != "runaway")
    said = [each.get("message", "") for each in read_journal(run_unit.outcome.folder)]
    assert sum("link to the chamber" in text for text in said) == 2 * (fault == "link")
