import numpy as np
import pytest

from bench.capture.writer import CaptureWriter
from bench.config.product import load_wire
from bench.run.live_signals import CaptureTail


@pytest.fixture
def capture(tmp_path):
    wire, writer = load_wire("triaxial"), CaptureWriter(tmp_path, 0)

    def frames(value, count):
        return b"".join(wire.encode({"accel.x": np.full(count, value)}, 0))

    yield CaptureTail(tmp_path, wire), lambda data: writer.arrival(0.0, data), frames
    writer.close()


def test_only_the_newest_frames_are_read_and_silence_gives_nothing(capture):
    tail, arrive, frames = capture
    assert tail.latest() == {}
    arrive(frames(1.0, 5000) + frames(0.25, 1000))
    assert tail.latest()["accel.x"] == pytest.approx(0.25)
    assert tail.latest() == {}
    arrive(b"noise" * 100)
    assert tail.latest() == {}


def test_a_slow_units_frame_is_seen_though_it_comes_in_pieces(capture):
    tail, arrive, frames = capture
    arrive(frames(1.0, 3))
    tail.latest()
    arrive(frames(0.5, 1)[:7])
    assert tail.latest() == {}
    arrive(frames(0.5, 1)[7:])
    assert tail.latest()["accel.x"] == pytest.approx(0.5)
