"""The listing, the questions to controllers, and bad input."""

import re

import pytest
import serial
from pyvisa_py import tcpip
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from bench.config.station import load_station
from bench.control.safety.station_lock import StationLock
from bench.workflows.doctor import controllers
from instruments.clock import WallClock
from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import EMULATORS, serve
from tests.workflows.doctor.stations import real_station, virtual_station
from tests.workflows.doctor.uart import controller_port


def test_the_network_is_searched_only_when_asked(doctor, monkeypatch):
    searches = []

    def search():
        searches.append(1)
        return ["TCPIP::bench.invalid::INSTR"]

    for session in (tcpip.TCPIPInstrSession, tcpip.TCPIPInstrVicp):
        monkeypatch.setattr(session, "list_resources", staticmethod(search))
    port = ListPortInfo("/dev/ttyUSB7", skip_link_detection=True)
    port.description = "FT232R \x1b[2J"
    monkeypatch.setattr(list_ports, "comports", lambda: [port])
    monkeypatch.setattr("pyvisa_py.serial.comports", lambda: [port])
    advice = doctor()
    assert (advice.code, searches) == (0, [])
    assert "/dev/ttyUSB7 FT232R \\x1b[2J" in advice.text
    assert "ASRL/dev/ttyUSB7::INSTR" in advice.text
    assert "TCPIP::bench.invalid::INSTR" in doctor("--network").text


@pytest.fixture
def on_a_uart(doctor, monkeypatch, tmp_path):
    def run(driver, baud, has_cts=True, **options):
        shaft, written = VirtualAxis(WallClock(), ServoSpec()), []
        handler = EMULATORS[driver]([({}, shaft)]).connect()
        monkeypatch.setattr(
            serial, "serial_for_url", controller_port(handler, baud, written, has_cts)
        )
        monkeypatch.setattr(controllers, "SEARCH_TIMEOUT", 0.1)
        monkeypatch.setattr(controllers, "BAUD_RATES", (115200, 57600))
        address = "ASRL9::INSTR" if EMULATORS[driver].visa else "COM9"
        station = real_station(tmp_path, driver, address, timeout=0.1, **options)
        advice = doctor("--station", station)
        assert (shaft.position(), shaft.is_moving()) == (0, False)
        return advice, b"".join(written)

    return run


@pytest.mark.parametrize(
    ("driver", "queries"),
    [
        ("esp30x", rb"(VE\?\r|1(MD\?|ID\?|TP|MO\?|TV)\r)+"),
        ("zaber", rb"(/1 [01] \d\d get [a-z.]+:\w\w\n)+"),
        ("aerosmith", rb"((STA|PPO|PVE)\r\n)+"),
        ("acutrol3000", rb"((\*IDN\?|:Query:System\?|(;?:?[A-Za-z:]+\? 1)+)\r?\n)+"),
    ],
)
def test_a_controllers_baud_rate_is_found_with_its_own_queries_alone(on_a_uart, driver, queries):
    advice, written = on_a_uart(driver, 57600)
    assert advice.code == 3
    assert advice.keys("[table]") == {"options": {"timeout": 0.1, "baud": 57600}}
    assert re.fullmatch(queries, written)


def test_a_cable_without_handshake_lines_is_found(on_a_uart):
    advice, written = on_a_uart("esp30x", 19200, has_cts=False)
    assert b"HELD BACK" not in written
    assert advice.keys("[table]") == {"options": {"timeout": 0.1, "rtscts": False}}


def test_an_empty_place_in_a_chain_is_not_blamed_on_the_baud_rate(on_a_uart):
    advice, _ = on_a_uart("zaber", 115200, device=2)
    assert (advice.code, advice.keys("[table]")) == (3, {})
    assert "Check `device`" in advice.text


@pytest.mark.parametrize("real", [{"reply_trailer": 2}, {"framing": "gpib"}])
def test_an_acutrols_framing_is_found(doctor, tmp_path, real):
    with serve("acutrol3000", real, VirtualAxis(WallClock(), ServoSpec())) as port:
        advice = doctor(
            "--station", real_station(tmp_path, "acutrol3000", port.address, timeout=0.2)
        )
    assert advice.keys("[table]") == {"options": {"timeout": 0.2, **real}}


def test_an_esp_axis_without_a_stage_is_a_problem(doctor, tmp_path):
    with serve("esp30x", {}, VirtualAxis(WallClock(), ServoSpec())) as port:
        advice = doctor("--station", real_station(tmp_path, "esp30x", port.address, axis=3))
    assert advice.code == 3
    assert "No stage is on that axis" in advice.text


def test_a_port_that_is_not_there_is_a_problem(doctor, tmp_path):
    for args in (
        ["--station", real_station(tmp_path, "zaber", "/no/such/port")],
        ["--port", "/no/such/port"],
    ):
        advice = doctor(*args)
        assert (advice.code, advice.problems) == (3, 1)
        assert "lists the ports" in advice.text


def test_a_moving_table_and_a_lapsed_calibration_are_reported(doctor, tmp_path):
    lines = ["tilt.calibration_due = 2020-01-01", "virtual.table.initial_rate = 30"]
    station = virtual_station(tmp_path, *lines)
    advice = doctor("--station", station, "--product", "imu", "--seconds", 0.5, "--move")
    assert (advice.code, advice.problems) == (3, 3), advice
    for said in ("is MOVING", "ran out on 2020-01-01", "were not judged", "No axis was tried"):
        assert said in advice.text


def test_each_filled_slot_is_heard(doctor):
    units = ["--sim-unit", "good", "--sim-unit", "clock"]
    advice = doctor("--product", "triaxial", *units, "--seconds", 1.5)
    first, second = advice.out.split("Unit in slot")[1:]
    assert advice.code == 3
    assert ("PROBLEM" in first, "from its nominal 100" in second) == (False, True), advice


def test_a_station_in_use_is_left_alone(doctor, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(serial, "serial_for_url", lambda *args, **keywords: opened.append(args))
    station = real_station(tmp_path, "zaber", "COM9")
    with StationLock(load_station(station), "a run of imu on SN7"):
        for args in (["--station", station], ["--port", "COM8"], ["--port", "com9"]):
            advice = doctor(*args)
            assert (advice.code, opened) == (2, [])
            assert "a run of imu on SN7" in advice.text


def test_one_port_given_to_two_instruments_is_refused(doctor, tmp_path):
    advice = doctor("--station", real_station(tmp_path, "esp30x", "ASRL8::INSTR"))
    assert advice.code == 2
    assert "the table and slot 1 are both given" in advice.text


@pytest.mark.parametrize(
    "args",
    [
        "--move",
        "--station virtual --home",
        "--station nowhere.toml",
        "--station hardware-template",
        "--product nothing",
        "--port table",
        "--port COM9 --station virtual",
        "--product imu --baud 9600",
        "--product imu --units 9",
        "--product imu --seconds nan",
        "--product imu --network",
        "--station virtual --sim-unit good",
    ],
)
def test_bad_input(doctor, args):
    advice = doctor(*args.split())
    assert (advice.code, advice.out) == (2, "")
