"""A unit is set up one way and declared another. The doctor's lines must mend the declaration."""

import re

import numpy as np
import pytest
import serial

from bench.workflows.doctor import examination
from bench.workflows.doctor.findings import toml_lines
from bench.workflows.doctor.formats import find_format
from instruments.wire import parse_wire
from tests.instruments.motion.rigs import SteppedClock
from tests.workflows.doctor.uart import at_rest, resample, unit_port

COUNTER = {"name": "counter", "type": "uint16", "role": "counter"}
ACCEL = {"name": "accel.{x,y,z}", "type": "int24", "scale": 1e-5, "unit": "g"}
BINARY = {
    "format": "binary",
    "sample_rate": 50,
    "sync": "AA 55",
    "checksum": {"type": "crc16-ccitt-false", "start": 2},
    "fields": [COUNTER, ACCEL],
}
MAG = {"name": "mag.{x,y,z}", "unit": "nT", "decimals": 1}
TEXT = {
    "format": "text",
    "sample_rate": 50,
    "prefix": "$MAG,",
    "checksum": "xor",
    "fields": [{"name": "counter", "role": "counter"}, MAG],
}
STIM = {"format": "stim300", "sample_rate": 125}
KVH = {"format": "kvh1750", "sample_rate": 100}
VECTORNAV = {"format": "vectornav", "sample_rate": 40, "messages": "ascii"}
XSENS = {"format": "xsens", "sample_rate": 100}


def changed(table, keys):
    return {key: value for key, value in (table | keys).items() if value is not None}


@pytest.fixture
def listen(doctor, monkeypatch, tmp_path):
    def run(real, declared, rate=None, frames=None, burst=0.0, **true):
        wire, clock = parse_wire(real), SteppedClock()
        frames = frames or at_rest(wire, **true)
        port = unit_port(frames, rate or wire.sample_rate, wire.baud, clock, burst)
        monkeypatch.setattr(examination, "WallClock", lambda: clock)
        monkeypatch.setattr(serial, "serial_for_url", port)
        if declared is None:
            return doctor("--port", "COM9", "--seconds", 1.8)
        head = ['plans = ["test_clock.py"]', "link = { startup_time = 0.9 }", "[wire]"]
        (tmp_path / "unit.toml").write_text("\n".join([*head, *toml_lines(declared)]))
        return doctor("--port", "COM9", "--product", tmp_path / "unit.toml", "--seconds", 1.8)

    return run


def test_the_fake_uart_agrees_with_waveforms_worked_by_hand():
    # At half speed 0x0F is low for 2 bits, high for 8, low for 8: that is 0xFE, and then 0x80.
    assert resample(b"\x0f", 9600, 19200) == b"\xfe\x80"
    assert resample(b"\x00", 28800, 9600) == b"\xfc"  # low for 3 bits
    assert resample(b"within 2 %", 9600, 9790) == b"within 2 %"


@pytest.mark.parametrize("table", [BINARY, TEXT, STIM, KVH, VECTORNAV, XSENS])
def test_a_sound_unit_gets_no_advice(listen, table):
    advice = listen(table, table)
    assert (advice.code, advice.keys("[wire]")) == (0, {}), advice
    assert "0 corrupt" in advice.text


MISTAKES = {
    "slower baud": (BINARY, {"baud": 19200}),
    "faster baud": (TEXT, {"baud": 460800}),
    "the STIM300's odd baud": (STIM, {"baud": 374400}),
    "byte order": (BINARY, {"byte_order": "big"}),
    "byte order under a sum": (BINARY | {"checksum": "sum8"}, {"byte_order": "big"}),
    "another CRC": (BINARY, {"checksum": {"type": "crc16-modbus", "start": 0}}),
    "CRC's byte order": (BINARY, {"checksum": BINARY["checksum"] | {"byte_order": "big"}}),
    "a longer CRC": (BINARY, {"checksum": {"type": "crc32-iso-hdlc", "start": 2}}),
    "a sum": (BINARY, {"checksum": {"type": "sum8", "complement": "twos", "start": 2}}),
    "no checksum": (BINARY, {"checksum": None}),
    "a trailer": (BINARY, {"trailer": "0D 0A"}),
    "sync backwards": (BINARY, {"sync": "55 AA"}),
    "terminator": (TEXT, {"terminator": "\r"}),
    "terminator, the other way": (TEXT | {"terminator": "\r"}, {"terminator": "\r\n"}),
    "delimiter and prefix": (TEXT, {"delimiter": ";", "prefix": "$HMR;"}),
    "a line's CRC": (TEXT, {"checksum": {"type": "crc16-xmodem", "start": 1}}),
    "a line without checksum": (TEXT, {"checksum": None}),
    "sample rate": (BINARY, {"sample_rate": 200}),
    "counter's step": (BINARY, {"fields": [COUNTER | {"step": 20}, ACCEL]}),
    "unit": (BINARY, {"fields": [COUNTER, ACCEL | {"unit": "m/s^2"}]}),
    "range": (BINARY, {"fields": [COUNTER, ACCEL | {"scale": 4e-5}]}),
    "magnetic unit": (TEXT, {"fields": [TEXT["fields"][0], MAG | {"unit": "uT"}]}),
    "STIM300 range": (STIM, {"accel_range": 30}),
    "STIM300 increments": (STIM, {"accel_output": "delta"}),
    "STIM300 rate": (STIM, {"sample_rate": 500}),
    "STIM300 content": (STIM, {"content": []}),
    "KVH rates for deltas": (KVH, {"gyro_output": "rate"}),
    "KVH degrees": (KVH, {"angle_unit": "deg"}),
    "Xsens counter": (XSENS, {"counter": "packet"}),
    "Xsens rate": (XSENS | {"sample_rate": 400}, {"sample_rate": 100}),
    "three at once": (BINARY, {"baud": 57600, "byte_order": "big", "sample_rate": 100}),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_suggested_lines_are_the_units_real_settings(listen, mistake):
    declared, differences = MISTAKES[mistake]
    real = changed(declared, differences)
    advice = listen(real, declared)
    assert (advice.code, advice.keys("[wire]")) == (3, differences), advice
    assert advice.problems <= len(differences), advice


@pytest.mark.parametrize(
    ("real", "declared"),
    [(STIM | {"accel_range": 30}, None), (KVH, BINARY), (VECTORNAV, None), (XSENS, TEXT)],
)
def test_a_shipped_format_is_recognised_with_its_baud_and_rate(listen, real, declared):
    advice = listen(real, declared)
    assert advice.code == (3 if declared else 0), advice
    found, wire = parse_wire(advice.keys("[wire]")), parse_wire(real)
    assert (found.format, found.baud) == (wire.format, wire.baud)
    assert found.sample_rate == wire.sample_rate
    assert listen(real, advice.keys("[wire]")).code == 0


def test_the_kvh_that_ran_at_962_hz_is_caught_and_not_written_into_the_product(listen):
    table = KVH | {"sample_rate": 1000}
    advice = listen(table, table, rate=962.4, burst=0.016)
    rate, doubt = map(float, re.search(r"sends ([\d.]+) ± ([\d.]+)", advice.text).groups())
    assert abs(rate - 962.4) <= doubt < 8
    assert (advice.code, advice.keys("[wire]")) == (3, {})
    assert "latency_timer" in advice.text


def test_lost_and_corrupt_frames_are_counted_and_leave_the_rate_true(listen):
    def spoil(number, frame):
        return {40: b"", 41: b"", 42: b"", 90: frame[:6] + b"?" + frame[7:]}.get(number, frame)

    advice = listen(BINARY, BINARY, frames=at_rest(parse_wire(BINARY), spoil))
    assert (advice.code, advice.problems) == (3, 1)
    assert "4 lost, 1 corrupt, 0 repeated" in advice.text


def test_a_unit_that_falls_silent_is_not_well(listen):
    frames = at_rest(parse_wire(BINARY), lambda number, frame: frame * (number < 55))
    advice = listen(BINARY, BINARY, frames=frames)
    assert (advice.code, "silent for 1.0 s" in advice.text) == (3, True), advice


def test_a_rate_that_the_line_cannot_carry_is_explained(listen):
    real = STIM | {"baud": 374400, "sample_rate": 1000}
    advice = listen(real, real | {"sample_rate": 2000})
    assert "would take 560000 baud" in advice.text  # 28 bytes of 10 bits, 2000 times


@pytest.mark.parametrize(
    ("table", "message", "said"),
    [
        (VECTORNAV, b"$VNERR,0C*02\r\n", "baud rate is too low"),
        (XSENS, bytes.fromhex("FA FF 42 01 29 95"), "more data than the link can carry"),
    ],
)
def test_a_units_own_complaint_is_passed_on(listen, table, message, said):
    frames = at_rest(parse_wire(table), lambda number, frame: frame + message * (number == 70))
    advice = listen(table, table, frames=frames)
    assert advice.code == 3
    assert said in advice.text


def test_frames_flagged_at_start_up_are_waited_out_but_lasting_flags_are_not(listen):
    status = {"name": "status", "type": "uint8", "role": "status"}
    table = changed(BINARY, {"checksum": None, "fields": [status, ACCEL]})
    for until, code in ((30, 0), (10_000, 3)):

        def flag(number, frame, until=until):
            return frame[:2] + bytes([number < until]) + frame[3:]

        advice = listen(table, table, frames=at_rest(parse_wire(table), flag))
        assert advice.code == code, advice
    assert "flags its frames" in advice.text


def test_a_missing_field_is_shown_and_never_mended_by_dropping_the_checksum(listen):
    real = BINARY | {"fields": [COUNTER, ACCEL, {"type": "padding", "size": 3}], "baud": 57600}
    advice = listen(real, BINARY)
    assert advice.keys("[wire]") == {"baud": 57600}
    assert "every 18 bytes, but [wire] describes a frame of 15" in advice.text


def test_unknown_text_is_quoted_with_its_baud_rate(listen):
    advice = listen(TEXT | {"baud": 38400}, None)
    assert (advice.code, advice.keys("[wire]")) == (3, {"baud": 38400})
    assert "such as '$MAG," in advice.text


def test_readings_that_no_setting_explains_get_no_guess(listen):
    advice = listen(BINARY, BINARY, accel=(0, 0, 0.7))
    assert (advice.code, advice.keys("[wire]")) == (3, {})
    advice = listen(XSENS, XSENS, gyro=(0.5, 0.1, 0))
    assert (advice.code, advice.problems) == (3, 1)


@pytest.mark.parametrize("size", [0, 20])
def test_silence_and_noise_point_to_the_wiring(listen, size):
    rng = np.random.default_rng(1)
    advice = listen(BINARY, BINARY, frames=lambda a, b: [rng.bytes(size) for _ in range(a, b)])
    assert (advice.code, advice.keys("[wire]")) == (3, {})
    assert ("no frame of a known format" if size else "Not a byte came") in advice.text
    assert "RS-422" in advice.text


def test_real_captures_are_recognised(shared_data):
    files = [p for p in (shared_data / "captures").rglob("*.bin") if p.stat().st_size > 2000]
    assert files
    for path in files:
        expected = "xsens" if "xsens" in str(path.relative_to(shared_data)) else "vectornav"
        assert find_format(None, path.read_bytes())["format"] == expected, path
