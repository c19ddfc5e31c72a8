"""Recording and storing 100,000 timed samples, against an OpenHTF dimensioned measurement.

Both start from what they are handed in real use, and end with files on disk. Ours gets the unit's
bytes in the 16 ms bursts of a USB adapter at 1 kHz, and also checks every frame, syncs and seals.
"""

import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openhtf
from openhtf.output.callbacks.json_factory import OutputToJSON

from bench.capture import layout
from bench.capture.stream import UnitStream
from bench.capture.writer import CaptureWriter
from bench.storage.seal import seal
from instruments.wire import parse_wire

COUNT, BURST, RATE = 100_000, 16, 1000
WIRE = parse_wire(
    {
        "format": "binary",
        "sample_rate": RATE,
        "sync": "AA 55",
        "byte_order": "little",
        "checksum": {"type": "crc16-ccitt-false"},
        "fields": [
            {"name": "counter", "type": "uint16", "role": "counter"},
            {"name": "gyro.x", "type": "float64", "unit": "deg/s"},
        ],
    }
)


def ours(values: np.ndarray, folder: Path) -> float:
    frames = WIRE.encode({"gyro.x": values}, 0)
    bursts = [b"".join(frames[at : at + BURST]) for at in range(0, COUNT, BURST)]
    start = time.perf_counter()
    writer = CaptureWriter(folder, 0)
    for number, burst in enumerate(bursts):
        writer.arrival(number * BURST / RATE, burst)
    writer.close()
    stream = UnitStream(folder / layout.FOLDER, WIRE, 0.0)
    stream.catch_up()
    seal(folder)
    elapsed = time.perf_counter() - start
    assert stream.counts.frames == COUNT
    return elapsed


def theirs(values: np.ndarray, folder: Path) -> float:
    samples = values.tolist()

    @openhtf.measures(openhtf.Measurement("rate").with_dimensions("s"))
    def record(test):
        for number, value in enumerate(samples):
            test.measurements.rate[number / RATE] = value

    test = openhtf.Test(record)
    test.add_output_callbacks(OutputToJSON(str(folder / "record.json")))
    start = time.perf_counter()
    test.execute(test_start=lambda: "SN1")
    elapsed = time.perf_counter() - start
    phase = json.loads((folder / "record.json").read_text())["phases"][-1]
    assert len(phase["measurements"]["rate"]["measured_value"]) == COUNT
    return elapsed


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    values, best = np.random.default_rng(1).normal(size=COUNT), {}
    for store in (ours, theirs) * (1 if quick else 5):
        with TemporaryDirectory() as folder:
            best[store] = min(best.get(store, np.inf), store(values, Path(folder)))
    print(f"{best[ours]:.3f} s against {best[theirs]:.3f} s")
    against = "an OpenHTF dimensioned measurement written to JSON"
    what = "recording and storing 100,000 samples, speed"
    return [(what, against, best[theirs] / best[ours], "at least 50x")]
