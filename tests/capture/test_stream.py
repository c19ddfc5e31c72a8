"""From bytes and their arrival times to samples on the bench's clock."""

import numpy as np
import pytest

from bench.capture import layout, stream
from bench.capture.samples import Samples
from bench.capture.writer import CaptureWriter
from instruments.wire import parse_wire

PERIOD = 0.01 / 1.0003
COUNT = 6000


def wire(counter="uint16"):
    fields = [
        {"name": "status", "type": "uint8", "role": "status", "mask": 1, "healthy": 0},
        {"name": "accel.x", "type": "float64", "unit": "g"},
        *([{"name": "n", "type": counter, "role": "counter"}] if counter else []),
    ]
    table = {"format": "binary", "sample_rate": 100, "sync": "AA 55", "byte_order": "little"}
    return parse_wire({**table, "checksum": {"type": "crc16-ccitt-false"}, "fields": fields})


def recorded(folder, spoil=lambda frames: None, counter="uint16"):
    """A unit that sends the true time of each sample's middle, through a jittery USB adapter."""
    ends = 0.5 + np.arange(COUNT) * PERIOD
    frames = wire(counter).encode({"accel.x": ends - PERIOD / 2}, 0)
    spoil(frames)
    writer, rng = CaptureWriter(folder, 0), np.random.default_rng(0)
    time, sent = 0.5, 0
    while sent < COUNT:
        time += 0.016 + (0.2 if rng.random() < 0.01 else 0)
        ready = int(np.searchsorted(ends, time))
        if data := b"".join(frames[sent:ready]):
            writer.arrival(time + rng.uniform(0, 0.003), data)
        sent = ready
    writer.close()
    found = stream.UnitStream(folder / layout.FOLDER, wire(counter), 0.0)
    found.catch_up()
    return found


def samples(found, start, end):
    return Samples.join(list(found.blocks(found.window(start, end))))


def test_samples_are_timed_by_the_least_delayed_arrivals(tmp_path):
    found = recorded(tmp_path)
    period = found.period()
    assert abs(period.seconds / PERIOD - 1) <= period.accuracy < 1e-4
    dwell = samples(found, 20, 22)
    assert len(dwell) in (199, 200)
    assert dwell["accel.x"] / 9.80665 == pytest.approx(dwell.time, abs=0.003)
    assert not found.spoilage(found.window(20, 22), 0)


def test_each_kind_of_defect_is_counted_and_filled_in(tmp_path, monkeypatch):
    def spoil(frames):
        frames[2000:2003] = [b""] * 3
        frames[2010] = frames[2010][:5] + b"\xff" + frames[2010][6:]
        frames[2020] *= 3
        frames[2030] = wire().encode({"accel.x": np.array([np.nan])}, 2030)[0]

    monkeypatch.setattr(stream, "_BLOCK_BYTES", 100)  # gaps then fall between blocks too
    found = recorded(tmp_path, spoil)
    counts = found.counts
    assert (counts.lost, counts.corrupt, counts.repeated, counts.flagged) == (3, 1, 2, 1)
    assert "3 lost, 1 corrupt, 2 repeated, 1 flagged" in found.spoilage(found.window(20, 22), 0.01)
    assert not found.spoilage(found.window(22, 24), 0)
    dwell = samples(found, 20, 22)
    assert dwell.filled.sum() == 5
    assert np.diff(dwell["accel.x"]) / 9.80665 == pytest.approx(PERIOD)


@pytest.mark.parametrize(("counter", "lost"), [("uint8", 256), (None, 8)])
def test_a_loss_that_no_counter_shows_spoils_its_dwell_alone(tmp_path, counter, lost):
    def spoil(frames):
        frames[2000 : 2000 + lost] = [b""] * lost

    found = recorded(tmp_path, spoil, counter)
    assert found.counts.lost == 0
    assert "slipped" in found.spoilage(found.window(18, 26), 0.01)
    assert not found.spoilage(found.window(30, 32), 0)
    assert found.period().seconds == pytest.approx(PERIOD, rel=1e-4)
    later = samples(found, 30, 32)
    assert later["accel.x"] / 9.80665 == pytest.approx(later.time, abs=0.003)


def test_a_counter_that_restarts_is_no_loss_of_hours(tmp_path):
    def spoil(frames):
        frames[2000:] = wire("uint32").encode({"accel.x": np.zeros(COUNT - 2000)}, 0)

    found = recorded(tmp_path, spoil, "uint32")
    assert (found.counts.lost, found.counts.corrupt) == (0, 1)
    assert found.spoilage(found.window(20, 22), 0.001)


def test_a_dwell_that_outlasts_the_frames_is_spoiled(tmp_path):
    found = recorded(tmp_path)
    for start, end in [(59, 60.8), (59, 70), (80, 90), (-5, 2)]:
        assert "stopped sending" in found.spoilage(found.window(start, end), 0.05)


def test_a_short_window_is_decoded_once_and_a_caller_cannot_spoil_it(tmp_path):
    found = recorded(tmp_path)
    expected = samples(found, 20, 22)["accel.x"]
    (tmp_path / layout.FOLDER / layout.UNIT_BYTES).unlink()
    next(found.blocks(found.window(20, 22)))["accel.x"][:] = 0
    assert np.array_equal(samples(found, 20, 22)["accel.x"], expected)


@pytest.mark.parametrize("limit", ["_BLOCK_BYTES", "_CACHE_BYTES"])
def test_a_long_window_is_not_kept_in_memory(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(stream, limit, 10_000)
    found = recorded(tmp_path)
    assert len(samples(found, 10, 50)) > 3990
    assert not found._decoded
