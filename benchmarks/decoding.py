"""Decoding STIM300 datagrams with CRC and resynchronisation, against a per-frame Python loop.

The loop is written for speed: one compiled CRC call and one `struct` call a frame, and the scaling
left to NumPy at the end. Both read the same damaged stream in the blocks of `gyrobench decode`,
and must give the same numbers.
"""

import struct
import time
from collections.abc import Callable, Iterator

import anycrc
import numpy as np

from bench.core.estimate import Array
from bench.ui.cli.decode import BLOCK
from instruments.wire import Frames, parse_wire

WIRE = parse_wire(
    {"format": "stim300", "sample_rate": 2000, "content": ["accel", "incl", "temperature"]}
)
DAMAGED = 0.001
_IDENTIFIER, _LENGTH = 0xA7, 59
_FIELDS = struct.Struct(">x" + "bHbHbHB" * 3 + "hhhB" * 3 + "BHI")
_SCALES = np.repeat(2.0 ** -np.array([14, 19, 22, 8, 8, 8]), 3)


def stream(count: int) -> bytes:
    """Noisy datagrams, of which one in a thousand is cut off or has a wrong byte."""
    rng = np.random.default_rng(1)
    frames = WIRE.encode({name: rng.normal(0, 0.5, count) for name in WIRE.units()}, 0)
    for index in rng.choice(count, int(count * DAMAGED), replace=False):
        frame, at = frames[index], rng.integers(1, _LENGTH)
        frames[index] = frame[:at] + (bytes([frame[at] ^ 0x40]) + frame[at + 1 :]) * (index % 2)
    return b"".join(frames)


def loop(blocks: list[bytes]) -> Iterator[Array]:
    crc, unpack = anycrc.Model("CRC32-MPEG-2").calc, _FIELDS.unpack_from
    data = b""
    for block in blocks:
        data += block
        rows, at, last = [], 0, len(data) - _LENGTH
        while at <= last:
            if data[at] == _IDENTIFIER:
                v = unpack(data, at)
                if crc(data[at : at + _LENGTH - 4] + b"\0") == v[35]:
                    at += _LENGTH
                    rows.append((
                        v[0] << 16 | v[1], v[2] << 16 | v[3], v[4] << 16 | v[5],
                        v[7] << 16 | v[8], v[9] << 16 | v[10], v[11] << 16 | v[12],
                        v[14] << 16 | v[15], v[16] << 16 | v[17], v[18] << 16 | v[19],
                        v[21], v[22], v[23], v[25], v[26], v[27], v[29], v[30], v[31],
                        v[6] | v[13] | v[20] | v[24] | v[28] | v[32], v[33], v[34],
                    ))  # fmt: skip
                    continue
            at += 1
        data = data[at:]
        table = np.array(rows, float)
        table[:, :18] *= _SCALES
        yield table


def vectorised(blocks: list[bytes]) -> Iterator[Frames]:
    decoder = WIRE.decoder()
    yield from map(decoder.feed, blocks)
    yield decoder.finish()


def _seconds(work: Callable[[list[bytes]], Iterator[object]], blocks: list[bytes]) -> float:
    start = time.process_time()
    for _ in work(blocks):
        pass
    return time.process_time() - start


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    whole = stream(70_000 if quick else 280_000)
    data = [whole[at : at + BLOCK] for at in range(0, len(whole), BLOCK)]
    expected, frames = np.concatenate(list(loop(data))), Frames.join(list(vectorised(data)))
    np.testing.assert_array_equal([frames.columns[n] for n in WIRE.units()], expected.T[:18])
    theirs, ours = np.min([[_seconds(loop, data), _seconds(vectorised, data)] for _ in range(5)], 0)
    print(f"a frame takes {ours / len(frames) * 1e9:.0f} ns")
    against = "a per-frame Python loop with a compiled CRC"
    return [("decoding STIM300 with CRC, speed", against, theirs / ours, "at least 10x")]


if __name__ == "__main__":
    for what, against, ratio, target in measure():
        print(f"{what}, against {against}: {ratio:.1f}x ({target})")
