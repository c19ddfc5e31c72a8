"""The files in a run's `capture` folder. The journal's first line holds their format version."""

import numpy as np

FORMAT_VERSION = 1
FOLDER = "capture"

UNIT_BYTES = "unit.bin"
ARRIVALS = "arrivals.bin"
READBACK = "readback.bin"
JOURNAL = "journal.jsonl"
TRAFFIC = "traffic.jsonl"

ARRIVAL = np.dtype([("time", "<f8"), ("end", "<i8")])
"""When a chunk of the unit's bytes was read, and the stream's length after it."""

READING = np.dtype([(name, "<f8") for name in ("time", "table", "tilt", "timing")])
"""Both axes' read-back in radians. The table's was taken within `timing` seconds of `time`, or the
tilt's if that alone was moving."""
