"""What must hold for every format, whatever the link does to the bytes."""

import numpy as np
import pytest

from tests.instruments.wire.streams import (
    TABLES,
    assert_same,
    decode,
    in_chunks,
    random_columns,
    wire,
)

every_format = pytest.mark.parametrize("name", TABLES)


def damaged_stream(format, rng, count=60):
    """Good frames between garbage, cut-off frames and flipped bits; and where the good ones end."""
    data, ends, kept = b"", [], []
    for index, frame in enumerate(format.encode(random_columns(format, count, rng), 0)):
        fate = rng.integers(8)
        if fate == 0:
            data += frame[: rng.integers(1, len(frame) - 2)]
        elif fate == 1:
            flipped = bytearray(frame)
            flipped[rng.integers(len(frame) - 6)] ^= 1 << int(rng.integers(8))
            data += flipped
        else:
            data += rng.bytes(int(rng.integers(1, 90))) * int(fate == 2) + frame
            ends.append(len(data))
            kept.append(index)
    return data, ends, kept


@every_format
def test_values_and_counter_survive_the_wire(name):
    format = wire(name)
    sent = random_columns(format, 600, np.random.default_rng(1))
    frames = format.decoder().read(b"".join(format.encode(sent, 65_400)))
    for column, values in sent.items():
        np.testing.assert_allclose(frames.columns[column], values, atol=5e-4)
    assert frames.valid.all() and not frames.corrupt_before.any()
    if modulus := format.counter_modulus():
        assert (np.diff(frames.counter) % modulus == 1).all()
    else:
        assert frames.counter is None


@every_format
def test_every_good_frame_is_found_after_damage(name):
    format = wire(name)
    for seed in range(25):
        rng = np.random.default_rng(seed)
        data, ends, kept = damaged_stream(format, rng)
        frames = format.decoder().read(data)
        assert frames.end.tolist() == ends, seed
        if modulus := format.counter_modulus():
            assert not ((np.diff(frames.counter) - np.diff(kept)) % modulus).any()
        assert_same(in_chunks(format, data, rng.integers(len(data), size=12)), frames)


@every_format
def test_one_byte_at_a_time(name):
    data, ends, _ = damaged_stream(wire(name), np.random.default_rng(99), count=12)
    assert decode(wire(name), data).end.tolist() == ends


@every_format
def test_a_frame_cut_anywhere_costs_only_itself(name):
    format = wire(name)
    first, cut, last = format.encode(random_columns(format, 3, np.random.default_rng(2)), 0)
    for length in range(len(cut) - 2):
        decoder = format.decoder()
        frames = decoder.read(first + cut[:length] + last + cut[:length])
        assert frames.corrupt_before.tolist() == [0, length]
        assert decoder.discarded == length


@every_format
def test_a_fresh_decoder_can_start_at_any_frames_end(name):
    format = wire(name)
    data, ends, _ = damaged_stream(format, np.random.default_rng(3), count=20)
    for index, end in enumerate(ends):
        assert (format.decoder().read(data[end:]).end + end).tolist() == ends[index + 1 :]


@every_format
def test_noise_gives_no_frames_and_is_not_hoarded(name):
    decoder, rng = wire(name).decoder(), np.random.default_rng(4)
    noise = [rng.bytes(20_000), bytes(20_000), b"\xfa" * 3000, b"$" + b"A" * 20_000]
    assert not any(len(decoder.feed(block)) for block in noise)
    assert len(decoder._tail) < 5000


@every_format
def test_nothing_in_gives_nothing_out(name):
    format = wire(name)
    assert format.encode(random_columns(format, 0, np.random.default_rng(0)), 0) == []
    assert set(format.decoder().read(b"").columns) == set(format.units())


def test_a_cut_off_frame_cannot_borrow_from_the_next_without_a_checksum():
    format = wire("binary", checksum=None)
    frames = format.encode({"accel.x": np.array([1.0, 2, 3, 4])}, 0)
    found = decode(format, frames[0] + frames[1][:8] + frames[2] + frames[3])
    assert found.columns["accel.x"].tolist() == [1, 3, 4]


def test_a_sync_word_inside_a_frame_does_not_unseat_it():
    format = wire("binary", checksum=None)
    data = b"".join(format.encode({"accel.x": np.full(5, 0x55AA * 1e-6)}, 0))
    assert data.count(b"\xaa\x55") == 10
    assert decode(format, data).counter.tolist() == [0, 1, 2, 3, 4]
