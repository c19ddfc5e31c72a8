"""A kind of instrument that gyrobench does not know is treated like its own."""

import threading

import pytest

from bench.config.station import load_station
from bench.control import deadline
from bench.control.safety.shutdown import Shutdown, wiring_of
from bench.control.safety.station_lock import lock_stems
from bench.core.event_stream import EventStream
from bench.core.events import ReadingEvent
from instruments.auxiliary import Auxiliary
from instruments.errors import InputError, LinkError
from tests.support.files import with_plan

CALLS = []


class Hygrometer(Auxiliary):
    measures = True

    def identify(self):
        return "ACME H1"

    def read(self):
        return {"humidity": 0.4}

    def send(self, line):
        CALLS.append(line)

    def make_safe(self):
        CALLS.append("safe")


class Stuck(Hygrometer):
    def make_safe(self):
        raise LinkError("no reply")


class Hung(Hygrometer):
    def send(self, line):
        if line == "OFF":
            self.make_safe()

    def make_safe(self):
        threading.Event().wait(60)


class ByHand(Hygrometer):
    def send(self, line):
        self.links.prompt(line)


PLAN = """
def test_a(rig, check):
    def heat(motion):
        motion.send("ON", route="air", clear="OFF")
        motion.dwell("warm", 12)
    rig.perform("heat", heat)
    assert [values for _, values in rig.readings("air")] == [{"humidity": 0.4}] * 3
    check("custom.a", GOOD)
"""


@pytest.fixture
def station(tmp_path):
    def write(driver="Hygrometer", name="air", more="calibration_due = 2999-01-01", base="virtual"):
        CALLS.clear()
        path = tmp_path / "station.toml"
        path.write_text(
            f'extends = "{base}"\n[auxiliary.{name}]\ndriver = "{__name__}:{driver}"\n{more}'
        )
        return path

    return write


def test_it_is_identified_read_commanded_and_made_safe(run_unit, tmp_path, station):
    events, seen = EventStream(), []
    events.subscribe_inline(seen.append)
    record = run_unit(with_plan(tmp_path, PLAN), station=station(), events=events)
    assert record.verdict == "PASS", record.reasons
    assert seen.count(ReadingEvent("air", {"humidity": 0.4})) >= 3
    assert {each.role: each.identity for each in record.instruments}["air"] == "ACME H1"
    assert CALLS == ["ON", "OFF", "safe"]


def test_one_that_cannot_be_made_safe_or_is_uncalibrated_forbids_a_pass(
    run_unit, tmp_path, station
):
    record = run_unit(with_plan(tmp_path, PLAN), station=station("Stuck"))
    assert record.verdict == "ERROR" and not run_unit.outcome.bench_safe
    assert record.reasons[0] == "THE AIR MAY NOT BE SAFE: no reply"
    record = run_unit(with_plan(tmp_path, PLAN), station=station(more=""))
    assert record.verdict == "ERROR" and "air has no calibration_due" in record.reasons[0]


def test_one_that_hangs_holds_up_neither_the_others_nor_the_axes(
    run_unit, tmp_path, station, monkeypatch
):
    monkeypatch.setattr(deadline, "TIMEOUT", 0.1)
    other = f'[auxiliary.other]\ndriver = "{__name__}:Hygrometer"'
    path = station("Hung", more=other)
    plan = PLAN.replace('motion.dwell("warm", 12)', "raise RuntimeError")
    hazards = [
        "AN INJECTED FAULT MAY STILL BE SET: its driver did not return within 0.1 s",
        "THE AIR MAY NOT BE SAFE: its driver did not return within 0.1 s",
    ]
    record = run_unit(with_plan(tmp_path, plan), station=path)
    assert record.verdict == "ERROR" and record.reasons[:2] == hazards
    assert "safe" in CALLS
    CALLS.clear()
    assert (
        Shutdown(wiring_of(load_station(path)) | {"axes": {}}).carry_out([("OFF", "air")])
        == hazards
    )
    assert CALLS == ["safe"]


def test_nobody_is_asked_while_the_table_turns_unwatched(run_unit, tmp_path, station):
    ask = "with motion.spinning(1.0, 5): motion.send('Switch it on', route='air')"
    plan = PLAN.replace('motion.send("ON", route="air", clear="OFF")', ask)
    record = run_unit(with_plan(tmp_path, plan), station=station("ByHand"))
    assert record.verdict == "ERROR" and "asked while the table is moving" in record.reasons[0]


def test_the_doctor_examines_it_and_commands_nothing(cli, station):
    code, out, _ = cli("doctor", "--station", station())
    assert (code, CALLS) == (0, [])
    assert "ACME H1" in out and "humidity = 0.4" in out


def test_it_is_locked_and_made_safe_from_outside_a_run(station):
    axes = '[table]\naddress = "ASRL97::INSTR"\n[tilt]\naddress = "COM98"'
    real = load_station(station(more=f'address = "COM99"\n{axes}', base="hardware-template"))
    assert "COM99" in lock_stems(real).values()
    without_axes = wiring_of(real) | {"axes": {}}
    assert Shutdown(without_axes).carry_out([("OFF", "air")]) == []
    assert CALLS == ["OFF", "safe"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"name": "table"}, "auxiliary.table: name it"),
        ({"name": "switch"}, "auxiliary.switch: name it"),
        ({"driver": "PLAN"}, "auxiliary.air.driver"),
        ({"more": 'address = "virtual"'}, "no emulator"),
        ({"more": "options = { colour = 1 }"}, "auxiliary.air.options.colour"),
    ],
)
def test_a_wrong_table_is_refused_by_its_key(station, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_station(station(**keys))
