import json
import struct
import zlib
from binascii import crc_hqx

import numpy as np
import pytest
from pydantic import ValidationError

from instruments.wire import WireFormat, parse_wire
from instruments.wire.checksum import Checksum
from tests.instruments.wire.streams import BINARY, TEXT, bitwise_crc, decode, triple, wire


def bare(*fields, **keys):
    return parse_wire({"format": "binary", "sample_rate": 1, "fields": fields, **keys})


def lines(*fields, **keys):
    return parse_wire({"format": "text", "sample_rate": 1, "fields": fields, **keys})


def packed(counter, status, *counts):
    body = struct.pack("<HB", counter, status)
    body += b"".join(count.to_bytes(3, "little", signed=True) for count in counts)
    return b"\xaa\x55" + body + struct.pack("<H", crc_hqx(body, 0xFFFF))


def test_a_frame_packed_by_hand():
    frames = decode(wire("binary"), packed(7, 0x10, 1_000_000, -2, 0) + packed(8, 0x01, 0, 0, 0))
    assert triple(frames, "accel") == [1.0, -2e-6, 0.0]
    assert frames.counter.tolist() == [7, 8]
    assert frames.valid.tolist() == [True, False]


def test_encoding_rounds_saturates_and_zeroes_what_is_missing():
    columns = {"accel.x": np.array([1.6e-6, 99]), "accel.y": np.array([0, -99])}
    expected = [packed(65535, 0, 2, 0, 0), packed(0, 0, 2**23 - 1, -(2**23), 0)]
    assert wire("binary").encode(columns, 65535) == expected


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("bits", [8, 16, 24, 32, 64])
@pytest.mark.parametrize("signed", [False, True])
def test_integer_types(order, bits, signed):
    field = {"name": "v", "type": f"{'u' * (not signed)}int{bits}", "scale": 0.5, "offset": 3}
    format = bare(field, byte_order=order)
    counts = [-(2 ** (bits - 1)) if signed else 2 ** (bits - 1), 100]
    data = [count.to_bytes(bits // 8, order, signed=signed) for count in counts]
    values = decode(format, b"".join(data)).columns["v"]
    assert values.tolist() == [count * 0.5 + 3 for count in counts]
    assert format.encode({"v": values}, 0) == data
    assert format.decoder().read(*format.encode({"v": np.array([1e30])}, 0)).columns["v"] > 60


def test_floats_padding_constants_and_a_trailer():
    format = bare(
        {"type": "uint8", "value": 14},
        {"name": "a", "type": "float32", "byte_order": "big"},
        {"type": "padding", "size": 2},
        {"name": "b", "type": "float64"},
        sync="10",
        trailer="03",
    )

    def frame(length, a, b):
        return struct.pack(">BBf2s", 0x10, length, a, b"??") + struct.pack("<dB", b, 3)

    frames = decode(format, frame(14, 1.5, -0.1) + frame(15, 2, 2) + frame(14, np.nan, 0))
    assert frames.columns["b"].tolist() == [-0.1, 0]
    assert frames.valid.tolist() == [True, False]
    assert frames.corrupt_before.tolist() == [0, 17]


@pytest.mark.parametrize(
    ("checksum", "expected"),
    [
        ("crc16-ccitt-false", 0x29B1),
        ("CRC-16/MODBUS", 0x4B37),
        ("crc32-mpeg-2", 0x0376E6E7),
        ("crc32", zlib.crc32(b"123456789")),
        ("crc64-xz", 0x995DC9BBDF1939FA),
        (
            {"type": "crc", "width": 8, "poly": 0x2F, "init": 5},
            bitwise_crc(b"123456789", 8, 0x2F, 5),
        ),
        ({"type": "crc32", "pad_to": 4}, zlib.crc32(b"123456789\0\0\0")),
        ("xor", 0x31),
        ("sum8", 0xDD),
        ({"type": "sum8", "complement": "twos"}, 0x23),
        ({"type": "sum16", "complement": "ones"}, 0xFFFF - 0x1DD),
        ({"type": "sum16", "word": 2}, (0x3132 + 0x3334 + 0x3536 + 0x3738 + 0x3900) & 0xFFFF),
        ("fletcher8", 0xDD15),
    ],
)
@pytest.mark.parametrize("count", [1, 600])  # many CRCs are computed another way
def test_check_values(checksum, expected, count):
    rows = np.frombuffer(b"123456789" * count, np.uint8).reshape(count, 9)
    assert Checksum.model_validate(checksum).of_rows(rows).tolist() == [expected] * count


def test_a_checksum_in_the_header_with_its_own_byte_order():
    fields = {"type": "uint16", "role": "checksum"}, {"name": "v", "type": "uint16"}
    format = bare(*fields, sync="7E", checksum={"type": "sum16", "start": 3, "byte_order": "big"})
    assert format.encode({"v": np.array([0xFF02])}, 0) == [bytes.fromhex("7E 01 01 02 FF")]


def test_a_jittering_clock_counts_samples_across_its_wrap():
    clock = {"name": "time", "type": "uint16", "role": "counter", "modulus": 50_000, "step": 312.5}
    format = bare(clock, {"name": "v", "type": "uint8"})
    ticks = [49_400, 49_690, 45, 45, 960]
    frames = decode(format, b"".join(struct.pack("<HB", tick, 0) for tick in ticks))
    assert (np.diff(frames.counter) % format.counter_modulus()).tolist() == [1, 1, 0, 3]


def test_text_lines_with_other_sentences_between():
    good = b"$MAG,7,1.5,-2e1,+.25*"
    good += b"%02x\r\n" % np.bitwise_xor.reduce(list(good[1:-1]))
    other = b"$VNRRG,07,40*5C\r\n"
    frames = decode(
        wire("text"), good + other + good.replace(b"\r", b"") + good.replace(b"1.5", b"1.6") + good
    )
    assert triple(frames, "mag") == [1.5, -20, 0.25]
    assert frames.corrupt_before.tolist() == [0, 0, len(good)]


def test_plain_text_with_spaces_a_status_and_comments():
    format = lines(
        {"value": "IMU"},
        {"role": "padding"},
        {"name": "v{1..2}", "scale": 2},
        {"role": "status", "base": 16, "mask": 0x80},
        delimiter=" ",
        terminator="\n",
        ignore=["#"],
    )
    data = b"# hello\n\nIMU 12:00  1\t2 7F\r\nIMU x 1 7F\n IMU x 3 4 0x80\n"
    data += b"IMU x 1_0 4 0\nIMU x nan 1 0\n"
    frames = decode(format, data)
    assert frames.columns["v2"].tolist() == [4, 8, 2]
    assert frames.valid.tolist() == [True, False, False]
    assert frames.corrupt_before.tolist() == [0, 11, 14]
    assert format.encode({"v1": np.array([3.0])}, 0) == [b"IMU 0 1.5 0 0\n"]


def test_the_end_of_an_overlong_line_is_not_a_frame():
    format, data = lines({"name": "v"}), b"x" + b" " * 9000 + b"1\r\n2\r\n"
    decoder = format.decoder()
    found = [decoder.feed(data[at : at + 1000]).columns["v"] for at in range(0, len(data), 1000)]
    assert np.concatenate(found).tolist() == [2]


def field(**keys):
    return {"fields": [*BINARY["fields"], {"name": "v", "type": "uint8", **keys}]}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({**BINARY, "synk": "AA"}, "synk"),
        ({**BINARY, "sync": "0xAA"}, "hexadecimal"),
        ({**BINARY, "checksum": "crc17"}, "unknown checksum"),
        ({**BINARY, "checksum": {"type": "crc", "width": 8}}, "needs `width` and `poly`"),
        ({**BINARY, "checksum": {"type": "crc16", "init": 1}}, "`init` goes only"),
        ({**BINARY, "checksum": {"type": "xor", "start": 14}}, "must cover"),
        ({**BINARY, "fields": BINARY["fields"][:2]}, "no measured value"),
        ({**BINARY, **field(name="accel.x")}, "more than once"),
        ({**BINARY, **field(name="a{x,y")}, "unmatched brace"),
        ({**BINARY, **field(name="{1..999}{1..999}")}, "1 to 4096"),
        ({**BINARY, **field(scale=0)}, "must not be 0"),
        ({**BINARY, **field(mask=1)}, 'role = "status"'),
        ({**BINARY, **field(role="counter")}, "more than one counter"),
        ({**BINARY, **field(role="status", mask=1, healthy=2)}, "outside `mask`"),
        ({**BINARY, **field(value=256)}, "fits in uint8"),
        ({**TEXT, "delimiter": "."}, "`delimiter` must not"),
        ({"format": "stim300", "sample_rate": 400}, "must be one of"),
    ],
)
def test_a_bad_declaration_says_why(table, cause):
    with pytest.raises(ValidationError, match=cause):
        parse_wire(table)


class Unfinished(WireFormat):
    pass


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (None, "must name"),
        ("stim", "use binary"),
        ("no_such_module:Format", "cannot load"),
        ("json:loads", "not a subclass"),
        (f"{__name__}:Unfinished", "lacks decoder, units"),
    ],
)
def test_an_unknown_format_says_why(name, cause):
    with pytest.raises(ValueError, match=cause):
        parse_wire({"format": name, "sample_rate": 1})


def test_the_real_array_of_eight_imus(shared_data):
    folder = shared_data / "recordings" / "mimu4444_array"
    expected = json.loads((folder / "expected.json").read_text())
    format = bare(
        {"type": "uint16", "role": "counter"},
        {"type": "uint8", "value": 100},
        {"name": "clock", "type": "uint32"},
        {"name": "imu{1..8}.{ax,ay,az,gx,gy,gz}", "type": "int16"},
        sync="AA",
        byte_order="big",
        checksum="sum16",
    )
    frames = format.decoder().read((folder / "data.bin").read_bytes())
    assert len(frames) == expected["packets"]
    assert frames.corrupt_before.sum() == expected["bytes_outside_packets"]
    assert (np.diff(frames.counter) % 65536 == 1).all()
    first = [frames.columns[name][0] for name in format.units() if name != "clock"]
    assert first == np.ravel(expected["first_packet_counts"]).tolist()


def test_the_real_headerless_records(shared_data):
    folder = shared_data / "recordings" / "ln100_up_down"
    format = bare(*({"name": n, "type": "float64"} for n in ("time", "{gyro,accel}.{x,y,z}")))
    frames = format.decoder().read((folder / "x_LN100_up.ins").read_bytes())
    means = [values.mean() for values in frames.columns.values()][1:]
    assert means == pytest.approx(json.loads((folder / "expected.json").read_text())["mean_up"])
