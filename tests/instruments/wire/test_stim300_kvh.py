"""The published STIM300 and KVH frames, and others packed here from the data sheets' layouts."""

import struct

import numpy as np
import pytest

from instruments.wire.stim300 import Stim300
from tests.instruments.wire.streams import decode, sealed32, triple, wire

GYRO, ACCEL, INCL = "000124FFFAD600035B00", "FFE7A6FFDD36081C5200", "FF7E70FEBA0C3FFA1D00"
TEMPERATURES = "23A023C023A000", "2319230A231C00", "239523B6239500"
# Rebuilt from the values and the CRC that a real unit sent (GitHub geirhovland/stim300).
REAL = bytes.fromhex("AF" + GYRO + ACCEL + INCL + "".join(TEMPERATURES) + "FFEF0200E101FAC64942C6")
STIM_GYRO = [0.017822265625, -0.0806884765625, 0.05242919921875]
STIM_ACCEL = [-0.011890411376953125, -0.016986846923828125, 1.0138282775878906]


def datagram(counter, gyro=GYRO, incl=INCL):
    return sealed32(bytes.fromhex(f"93{gyro}{ACCEL}{incl}{counter:02X}01FA"), pad_to=4)


def test_the_real_stim300_datagram():
    frames = decode(wire("stim300"), (REAL + b"\r\n") * 2)
    assert triple(frames, "gyro") == STIM_GYRO
    assert triple(frames, "accel") == STIM_ACCEL
    assert triple(frames, "incl") == [
        -0.007907867431640625,
        -0.01989459991455078,
        0.999640703201294,
    ]
    assert triple(frames, "gyro_temperature") == [35.625, 35.75, 35.625]
    assert triple(frames, "accel_temperature") == [35.09765625, 35.0390625, 35.109375]
    assert triple(frames, "incl_temperature") == [35.58203125, 35.7109375, 35.58203125]
    assert (frames.columns["counter"][0], frames.columns["latency"][0]) == (225, 506)
    assert frames.corrupt_before.tolist() == [0, 0] and frames.valid.all()
    assert not len(decode(wire("stim300"), REAL[:-4] + bytes.fromhex("B85D7F22")))  # no pad byte


def test_stim300_datagrams_of_each_padding_in_one_stream():
    data = bytes.fromhex(
        f"90{GYRO}E101FABFDE9D6C 91{GYRO}{ACCEL}E101FA045FF2ED 93{GYRO}{ACCEL}{INCL}E101FA577066EA"
        f"94{GYRO}{TEMPERATURES[0]}E101FAD0D1E540"
        f"A7{GYRO}{ACCEL}{INCL}{''.join(TEMPERATURES)}E101FA3387FC8D"
    )
    frames = decode(wire("stim300"), data)
    assert np.diff(frames.end, prepend=0).tolist() == [18, 28, 38, 25, 59]
    assert all(triple(frames, "gyro", row) == STIM_GYRO for row in range(5))
    z = STIM_ACCEL[2]
    np.testing.assert_array_equal(frames.columns["accel.z"], [np.nan, z, z, np.nan, z])


def test_stim300_range_and_increments():
    format = wire("stim300", accel_range=30, gyro_output="delta", accel_output="delta")
    frames = decode(format, REAL)
    assert frames.columns["delta_angle.x"][0] == 0x124 / 2**21
    assert frames.columns["gyro.x"][0] == 0x124 / 2**21 * 500
    assert frames.columns["accel.z"][0] == pytest.approx(0x081C52 / 2**21 * 500 / 9.80665)
    assert decode(wire("stim300", accel_range=80), REAL).columns["accel.z"][0] == 0x081C52 / 2**16


def test_stim300_counts_internal_samples():
    data = b"".join(map(datagram, [249, 253, 1, 9]))
    assert (np.diff(decode(wire("stim300"), data).counter) % 64).tolist() == [1, 1, 2]
    assert Stim300.recognise(data, {})["sample_rate"] == 500


def test_stim300_flags_only_the_blocks_in_use():
    data = datagram(0, gyro=GYRO[:-2] + "40") + datagram(4, incl=INCL[:-2] + "11")
    assert decode(wire("stim300"), data).valid.tolist() == [False, False]
    assert decode(wire("stim300", content=["accel"]), data).valid.tolist() == [False, True]


def test_stim300_power_up_datagrams_are_read_and_are_not_corruption():
    configuration = bytearray(b"\xbc" + bytes(21))
    configuration[5], configuration[17] = 0x09, 0x40
    data = sealed32(b"\xb5N" + bytes(14), 4) + sealed32(bytes(configuration), 4) + datagram(0)
    assert decode(wire("stim300"), data).corrupt_before.tolist() == [0]
    keys = Stim300.recognise(data, {})
    assert (keys["gyro_output"], keys["accel_output"], keys["accel_range"]) == ("delta", "rate", 30)


def configured(**by_byte):
    configuration = bytearray(b"\xbc" + bytes(21))
    for name, value in by_byte.items():
        configuration[int(name[1:])] = value
    return sealed32(bytes(configuration), 4)


@pytest.mark.parametrize(("accel", "incl"), [(3, 4), (4, 3)])
def test_stim300_integrated_velocity_comes_in_g_seconds_or_metres_per_second(accel, incl):
    data = configured(b8=0x70 | accel, b11=0x70 | incl) + datagram(0)
    frames = decode(Stim300(**Stim300.recognise(data, {})), data)
    in_si = {3: 9.80665, 4: 1.0}
    assert frames.columns["velocity.z"][0] == pytest.approx(0x081C52 / 2**22 * in_si[accel])
    assert frames.columns["incl_velocity.z"][0] == pytest.approx(0x3FFA1D / 2**25 * in_si[incl])


def test_stim300_increments_span_the_configured_period_though_datagrams_are_dropped():
    data = configured(b3=4 << 5, b5=1) + b"".join(map(datagram, [0, 2, 4, 6]))
    frames = decode(Stim300(**Stim300.recognise(data, {})), data)
    assert frames.columns["gyro.x"][0] == 0x124 / 2**21 * 2000
    triggered = Stim300.recognise(configured(b3=5 << 5) + datagram(0) + datagram(4), {})
    assert (triggered["external_trigger"], triggered["sample_rate"]) == (True, 500)


# The 1775 manual's example, then test data of GitHub TRECVT/ros_kvh1750; the last has a bad CRC.
KVH = bytes.fromhex(
    "FE81FF55 37A96A6E 38586C1F B75BF862 BF803E78 BB650D28 3B0A37AC 773D0028 4BFA34D8"
    "FE81FF55 3B041F78 B9B96613 BA234B38 BB7C0410 B8DEF480 3F7F4B7B 701F001D F12FB6EE"
    "FE81FF55 B3D0BBE7 32193EF4 30AC19A5 BA8F78D6 3A290594 3F7ECBD4 7768001D ADC5F651"
    "FE81FF55 B46B86C6 B44F5B83 B4106D09 BB713CB7 BBABD914 3F7E319A 7769001D 95BBDB4F"
)


def test_the_published_kvh_frames():
    frames = decode(wire("kvh1750"), KVH)
    rotation = [
        [2.01959301e-05, 5.15991087e-05, -1.31112483e-05],
        [0.00201603584, -0.000353620009, -0.000622916501],
        [-9.71993401e-08, 8.920086e-09, 1.25219357e-09],
    ]
    acceleration = [
        [-1.00190639, -0.00349504687, 0.00210903119],
        [-0.00384545699, -0.000106313266, 0.997245491],
        [-0.00109460461, 0.000644766958, 0.99529767],
    ]
    for name, expected in (
        ("delta_angle", rotation),
        ("gyro", np.multiply(rotation, 1000)),
        ("accel", acceleration),
    ):
        np.testing.assert_allclose([triple(frames, name, row) for row in range(3)], expected, 1e-7)
    assert frames.counter.tolist() == [61, 31, 104]
    assert frames.columns["temperature"].tolist() == [40, 29, 29]
    assert frames.valid.tolist() == [True, False, True]


def test_kvh_formats_b_and_c_and_the_self_test():
    motion = struct.pack(">6f", 1, 2, 3, 4, 5, 6)
    data = bytes.fromhex("FE 81 00 AB 7F 7F 7F 7F 7F 7F 37 7F DA")
    data += sealed32(b"\xfe\x81\xff\x56" + motion + struct.pack(">IBBh", 250_000, 0x77, 3, 21200))
    for turn, value in ((4, 3200), (5, 0.25)):
        data += sealed32(b"\xfe\x81\xff\x57" + motion + struct.pack(">fBB", value, 0x77, turn))
    format = wire("kvh1750", gyro_output="rate", angle_unit="deg", temperature_unit="f_100")
    frames = decode(format, data)
    assert not frames.corrupt_before.any() and frames.counter.tolist() == [3, 4, 5]
    assert (format.units()["gyro.z"], frames.columns["gyro.z"].tolist()) == ("deg/s", [3, 3, 3])
    assert frames.columns["time"][0] == 0.25
    np.testing.assert_allclose(frames.columns["temperature"], [100, 0, np.nan], atol=1e-9)
    np.testing.assert_array_equal(frames.columns["mag.x"], [np.nan, np.nan, 0.25])
