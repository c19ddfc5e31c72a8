import re
import struct

import numpy as np
import pytest

from instruments.wire import parse_wire
from tests.instruments.wire.streams import assert_same, decode, in_chunks, triple

MANUAL = bytes.fromhex(
    "FAFF3631 102002DFC5 10600400459DA0 40200CBEDC9AFA3F549F37411CBB70"
    "80200CBBAA5C803B8C5501BB813300 E0200400000081 45"
)
# The first frame of a capture in GitHub einride/xsens-go (MIT licence, Einride AB).
FIXED_POINT = bytes.fromhex(
    "FAFF3679 102002AA4E 1060040315446E 10100C14F80AC007E301140D2F1A37 E0100105"
    "4022120BD2D9600000BC86A000FFF8C82AB000FFFE 401212001E139F0000ED67C100FFFFFCE1A784FFFF"
    "80221200479AD20000006D5FBF0000FF0A3905FFFF"
    "80321800000001000100005BA6000000008C010000FFFEC569FFFF 5D"
)
MOTION = {0x4020: bytes(12), 0x8020: bytes(12)}


def xsens(**keys):
    return parse_wire({"format": "xsens", "sample_rate": 100, **keys})


def message(items):
    data = b"".join(struct.pack(">HB", key, len(value)) + value for key, value in items.items())
    length = bytes([len(data)]) if len(data) < 255 else struct.pack(">BH", 255, len(data))
    body = b"\xff\x36" + length + data
    return b"\xfa" + body + bytes([-sum(body) % 256])


def stamped(packet, ticks, items=MOTION):
    return message({0x1020: struct.pack(">H", packet), 0x1060: struct.pack(">I", ticks), **items})


def test_the_published_frames_among_other_messages():
    others = bytes.fromhex(
        "FAFF3000D1 FAFF3100D0 FAFF1000F1 FAFF1100F0 FAFF4000C1 FAFF3E00C3 FAFF3F00C2"
    )
    frames = decode(xsens(), others + MANUAL + FIXED_POINT)
    assert frames.corrupt_before.tolist() == [0, 0]
    assert frames.columns["counter"].tolist() == [57285, 43598]
    assert frames.columns["time"] == pytest.approx([456.2336, 5172.5422], rel=1e-12)
    assert frames.columns["status"].tolist() == [0x81, 0x05]
    found = [triple(frames, name, row) for row in (0, 1) for name in ("accel", "gyro")]
    expected = [
        [-0.430869877, 0.830554426, 9.79576111],
        [-0.00519901514, 0.00428259419, -0.00394284725],
        [0.0461860523, -7.26357079, -1.21809864],
        [0.00109260203, 0.00166891492, -0.00375026348],
    ]
    np.testing.assert_allclose(found, expected, 1e-8)


@pytest.mark.parametrize("counter", ["time", "packet"])
def test_a_gnss_message_is_not_a_lost_sample(counter):
    fix = stamped(0, 40, {0x7010: bytes(94)})
    data = stamped(65535, 1000) + fix + stamped(1, 1100) + stamped(3, 1300)
    frames = decode(xsens(counter=counter), data)
    assert (np.diff(frames.counter) % xsens(counter=counter).counter_modulus()).tolist() == [
        0,
        1,
        2,
    ]
    assert np.isnan(frames.columns["gyro.x"]).tolist() == [False, True, False, False]
    assert frames.valid.all()


@pytest.mark.parametrize("wrap", [864_000_000, 2**32])
def test_both_wraps_of_the_sample_time(wrap):
    frames = decode(xsens(), stamped(1, wrap - 30) + stamped(2, 70))
    assert np.diff(frames.counter) % xsens().counter_modulus() == 1


def test_clipping_flags_only_the_sensors_in_use():
    data = b"".join(
        stamped(0, 0, {**MOTION, 0xE020: struct.pack(">I", 1 << b)}) for b in (9, 13, 15)
    )
    assert decode(xsens(), data).valid.tolist() == [False, False, True]


def test_extended_length_and_unknown_items():
    assert len(decode(xsens(), stamped(0, 0, {0x7777: bytes(250), **MOTION}))) == 1


def test_a_right_checksum_is_not_enough():
    assert not len(decode(xsens(), stamped(0, 0, {0x4020: bytes(8), 0x8020: bytes(12)})))


def test_deltas_become_rates():
    turn = struct.pack(">4d", np.cos(0.25), 0, np.sin(0.25), 0)
    frames = decode(xsens(), stamped(0, 0, {0x4010: struct.pack(">3f", 0, 0, 0.125), 0x8033: turn}))
    assert triple(frames, "gyro") + triple(frames, "accel") == pytest.approx([0, 50, 0, 0, 0, 12.5])


@pytest.mark.parametrize(
    ("name", "first", "sensor", "samples"),
    [
        ("float32", 43398, "gyro", 96),
        ("fp1220", 43498, "gyro", 96),
        ("fp1632", 43598, "gyro", 96),
        ("float64", 43698, "gyro", 96),
        ("mag-temp", 43798, "mag", 93),
    ],
)
def test_real_captures_against_the_publishers_decode(shared_data, name, first, sensor, samples):
    path = shared_data / "captures" / f"xsens-{name}.bin"
    data, format = path.read_bytes(), xsens(content=[sensor])
    frames = format.decoder().read(data)
    assert frames.columns["counter"].tolist() == list(range(first, first + 100))
    assert frames.valid.all() and not frames.corrupt_before.any()
    assert np.diff(frames.counter[np.isfinite(frames.columns[f"{sensor}.x"])]).tolist() == [1] * (
        samples - 1
    )
    text = path.with_suffix(".expected.txt").read_text()
    for column, title in (
        ("accel", "Acceleration"),
        ("gyro", "RateOfTurn"),
        ("mag", "MagneticField"),
    ):
        expected = re.findall(rf"(?m)^{title}\(\w+\):\s+X:(\S+)\s+Y:(\S+)\s+Z:(\S+)", text)
        found = np.array([frames.column(f"{column}.{axis}") for axis in "xyz"]).T
        assert found[np.isfinite(found[:, 0])].tolist() == np.array(expected, float).tolist()
    cuts = [*range(400), *np.random.default_rng(0).integers(len(data), size=200)]
    assert_same(in_chunks(format, data, cuts), frames)
