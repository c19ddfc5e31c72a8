"""The files in a run's `capture` folder. The journal's first line holds their format version."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class Mark(NamedTuple):
    """A moment in a capture, as the lengths that its binary files had then."""

    bytes: int
    chunks: int
    readings: int


Bounds = tuple[Mark, Mark]
WHOLE: Bounds = (Mark(0, 0, 0), Mark(sys.maxsize, sys.maxsize, sys.maxsize))


def read_rows(path: Path, row: np.dtype[np.void], first: int, stop: int) -> NDArray[np.void]:
    """As many of those rows as the file holds whole."""
    with path.open("rb") as file:
        stop = min(stop, file.seek(0, 2) // row.itemsize)
        file.seek(first * row.itemsize)
        return np.frombuffer(file.read(max(stop - first, 0) * row.itemsize), row)
