"""Formats to test with, and ways to feed them."""

from itertools import pairwise

import numpy as np

from instruments.wire import Frames, parse_wire

BINARY = {
    "format": "binary",
    "sample_rate": 200,
    "sync": "AA 55",
    "checksum": {"type": "crc16-ccitt-false", "start": 2},
    "fields": [
        {"name": "counter", "type": "uint16", "role": "counter"},
        {"name": "status", "type": "uint8", "role": "status", "mask": 0x0F, "healthy": 0},
        {"name": "accel.{x,y,z}", "type": "int24", "scale": 1e-6, "unit": "g"},
    ],
}
TEXT = {
    "format": "text",
    "sample_rate": 50,
    "prefix": "$MAG,",
    "checksum": "xor",
    "fields": [
        {"name": "counter", "role": "counter", "modulus": 65536},
        {"name": "mag.{x,y,z}", "unit": "nT", "decimals": 4},
    ],
}
TABLES = {
    "binary": BINARY,
    "binary-no-sync": {**BINARY, "sync": "", "checksum": "crc32"},
    "binary-sum8": {**BINARY, "checksum": "sum8", "trailer": "0D 0A"},
    "text": TEXT,
    "text-crc": {**TEXT, "checksum": "crc16-xmodem"},
    "stim300": {"format": "stim300", "sample_rate": 500, "content": ["accel", "incl", "aux"]},
    "stim300-delta": {
        "format": "stim300",
        "sample_rate": 125,
        "gyro_output": "delta",
        "accel_output": "delta",
    },
    "kvh1750": {"format": "kvh1750"},
    "vectornav": {"format": "vectornav", "sample_rate": 800, "counter": "time"},
    "vectornav-ascii": {"format": "vectornav", "sample_rate": 40, "messages": "ascii"},
    "xsens": {"format": "xsens", "sample_rate": 400},
    "xsens-packet": {"format": "xsens", "sample_rate": 100, "counter": "packet"},
}


def wire(name, **keys):
    return parse_wire({**TABLES.get(name, {"format": name, "sample_rate": 1000}), **keys})


def random_columns(format, count, rng):
    return {name: rng.uniform(-1, 1, count) for name in format.units()}


def in_chunks(format, data, cuts):
    decoder = format.decoder()
    pieces = (data[start:stop] for start, stop in pairwise([0, *sorted(cuts), len(data)]))
    return Frames.join([*map(decoder.feed, pieces), decoder.finish()])


def assert_same(found, expected):
    for part in ("end", "counter", "valid", "corrupt_before"):
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part), err_msg=part)
    for name in {*found.columns, *expected.columns}:
        np.testing.assert_array_equal(found.column(name), expected.column(name), err_msg=name)


def decode(format, data):
    """The frames of a short stream, which must be the same when it comes a byte at a time."""
    frames = format.decoder().read(data)
    assert_same(in_chunks(format, data, range(len(data))), frames)
    return frames


def triple(frames, name, row=0):
    return [frames.columns[f"{name}.{axis}"][row] for axis in "xyz"]


def bitwise_crc(message, width, poly, init):
    """An unreflected CRC from its definition."""
    register = init
    for bit in np.unpackbits(np.frombuffer(message, np.uint8)).tolist():
        register = register << 1 & (1 << width) - 1 ^ poly * (register >> width - 1 ^ bit)
    return register


def sealed32(message, pad_to=1):
    crc = bitwise_crc(message + bytes(-len(message) % pad_to), 32, 0x04C11DB7, 0xFFFFFFFF)
    return message + crc.to_bytes(4, "big")
