import struct
from binascii import crc_hqx

import numpy as np
import pytest

from instruments.wire import parse_wire
from tests.instruments.wire.streams import assert_same, decode, in_chunks, triple

VN = parse_wire({"format": "vectornav", "sample_rate": 200})
# From the VN-100 manual, and from a real unit (GitHub winksaville/rw-vn100).
SENTENCES = b"""\
$VNYMR,-085.469,+074.972,+063.752,-00.5551,+00.4403,+00.9048,+08.971,-02.145,-01.093,\
+00.000040,-00.000301,-00.000391*63
$VNIMU,-00.0350,+00.4222,-00.6643,-00.015,+00.019,+09.948,+00.002066,-00.008442,-00.044656,\
+20.7,+084.322*66
$VNRRG,54,-00.1193,+00.2496,+00.4414,+00.009,+00.361,-09.885,+00.001840,+00.027802,+00.021403,\
+17.5,+100.403*5F
$VNRRG,07*74
$VNRRG,07,40*5C
$VNRRG,27,+006.380,+000.023,-001.953,+1.0640,-0.2531,+3.0614,+00.005,+00.344,-09.758,\
-0.001222,-0.000450,-0.001218*4F
$VNYPR,+010.071,+000.278,-002.026,T1162704*2F
$VNYPR,+010.071,+000.278,-002.026,S0000*1F
$VNYPR,+010.071,+000.278,-002.026*29F8
""".replace(b"\n", b"\r\n")
MANUAL = bytes.fromhex("FA 01 08 00 93 50 2E 42 83 3E F1 3F 48 B5 04 BB 92 88")
REAL = bytes.fromhex(
    "FA013907 B0A82D3E210B0000 3602ABC275F39542C5E37E42 C78F28BFD905C3BD2F81313F25B78DBE"
    "400DBBB900794E39C069D239 570B1041AD3F09C06C9E88BF 570B1041AD3F09C06C9E88BF"
    "96FE9C3CCE1EE8BC724C2EBC 095D0DBF67DFE03E8FF2663F D7A30642 B9DECA42 FE7E"
)


def packet(header, layout, *values):
    body = bytes.fromhex(header) + struct.pack(layout, *values)
    return b"\xfa" + body + crc_hqx(body, 0).to_bytes(2, "big")


def test_the_published_sentences():
    frames = decode(VN, SENTENCES)
    assert len(frames) == 7 and not frames.corrupt_before.any()
    assert triple(frames, "mag") == [-0.5551, 0.4403, 0.9048]
    assert frames.columns["accel.z"][:4].tolist() == [-1.093, 9.948, -9.885, -9.758]
    assert frames.columns["gyro.x"][:4].tolist() == [0.00004, 0.002066, 0.00184, -0.001222]
    assert frames.columns["pressure"][1:3].tolist() == [84.322, 100.403]
    assert frames.columns["yaw"][4:].tolist() == [10.071] * 3
    assert (frames.columns["sync_count"][4], frames.columns["status"][5]) == (1162704, 0)


def test_the_published_packets():
    frames = decode(VN, MANUAL + REAL)
    angles = [frames.columns[name] for name in ("yaw", "pitch", "roll")]
    expected = [[43.578686, -85.50432], [1.8847202, 74.9755], [-0.0020249654, 63.72243]]
    np.testing.assert_allclose(angles, expected, 1e-6)
    for name, values in {
        "gyro_compensated": [-0.00035677, 0.00019691, 0.00040133],
        "accel": [9.002769, -2.144511, -1.067335],
        "mag": [-0.552201, 0.439204, 0.902139],
    }.items():
        assert triple(frames, name, 1) == pytest.approx(values, rel=3e-5)
    rest = [frames.columns[name][1] for name in ("time", "temperature", "pressure")]
    assert rest == pytest.approx([12237.405006, 33.66, 101.435], rel=1e-7)


def test_the_filter_cannot_hide_the_gyro_bias():
    uncompensated = struct.unpack("<3f", bytes.fromhex("96FE9C3CCE1EE8BC724C2EBC"))
    assert triple(decode(VN, REAL), "gyro") == list(uncompensated)


def test_one_kind_of_message_can_be_chosen_on_a_shared_port():
    for messages, count in (("any", 9), ("binary", 2), ("ascii", 7)):
        format = VN.model_copy(update={"messages": messages})
        frames = format.decoder().read(REAL + SENTENCES + REAL)
        assert len(frames) == count and not frames.corrupt_before.any()


def test_time_counts_samples_and_other_packets_do_not_disturb_it():
    def sample(nanoseconds):
        return packet("05 0100 0400", "<Q3f", nanoseconds, 0, 0, 1)

    format = VN.model_copy(update={"counter": "time", "content": ("accel",)})
    data = sample(10**12 - 9000) + MANUAL + sample(10**12 + 5_009_000) + sample(10**12 + 15_000_000)
    frames = decode(format, data + packet("04 0400", "<3f", 0, 0, 1))
    assert np.diff(frames.counter).tolist() == [0, 1, 2, 0]
    assert frames.valid.tolist() == [True] * 4 + [False]


def test_deltas_become_rates_and_saturation_flags():
    frames = decode(VN, packet("04 C008", "<7fH", 0.5, 90, 0, 0, 0, 0, 4, 1))
    assert (frames.columns["gyro.x"][0], frames.columns["accel.z"][0]) == (np.pi, 8)
    assert not frames.valid[0]


@pytest.mark.parametrize(
    ("name", "count", "offset", "gravity", "first"),
    [
        ("short", 99, 64, 9.7559, [-0.08801926, -1.198585, -0.0001880512, 19.45568, 102.088]),
        ("long", 8895, 271, 9.7761, [0.2104473, -2.445643, 0.002953776, 7.609094, 102.294]),
    ],
)
def test_real_captures(shared_data, name, count, offset, gravity, first):
    data = (shared_data / "captures" / f"vn100-binary-{name}.bin").read_bytes()
    frames = VN.decoder().read(data)
    assert (len(frames), frames.end[0] - 124) == (count, offset)
    names = ("mag.x", "accel.x", "gyro.x", "temperature", "pressure")
    assert [frames.columns[name][0] for name in names] == pytest.approx(first, rel=1e-6)
    magnitude = np.linalg.norm(triple(frames, "accel", slice(None)), axis=0)
    assert magnitude.mean() == pytest.approx(gravity, abs=5e-5)
    cuts = [*range(1000), *np.random.default_rng(0).integers(len(data), size=500)]
    assert_same(in_chunks(VN, data, cuts), frames)


def test_the_publishers_own_decode(shared_data):
    folder = shared_data / "captures"
    expected = np.loadtxt(
        folder / "vn100-binary-short.expected.csv", delimiter=",", skiprows=1, usecols=range(29)
    )
    frames = VN.decoder().read((folder / "vn100-binary-short.bin").read_bytes())
    table = np.array(list(frames.columns.values())).T
    np.testing.assert_allclose(np.delete(table, 78, axis=0), expected, rtol=1e-6)  # it skips one
