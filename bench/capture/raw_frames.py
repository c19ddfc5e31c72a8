"""Every frame that came in a stretch of time, whether or not the stream was in a break."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.capture import layout
from bench.core.estimate import Array
from instruments.units import si_factor
from instruments.wire.format import WireFormat


@dataclass(frozen=True)
class RawFrames:
    """Frames as they came: none is left out, and none is filled in."""

    time: Array
    """The latest at which each can have left the unit, on the bench's clock."""
    columns: dict[str, Array]
    """In SI units."""
    flagged: NDArray[np.bool_]

    def triad(self, sensor: str) -> Array:
        return np.column_stack([self.columns[f"{sensor}.{axis}"] for axis in "xyz"])


def read_raw_frames(folder: Path, wire: WireFormat, start: float, end: float) -> RawFrames:
    raw = (folder / layout.ARRIVALS).read_bytes()
    arrivals = np.frombuffer(raw, layout.ARRIVAL, len(raw) // layout.ARRIVAL.itemsize)
    first, stop = np.append(0, arrivals["end"])[np.searchsorted(arrivals["time"], [start, end])]
    with (folder / layout.UNIT_BYTES).open("rb") as file:
        file.seek(first)
        frames = wire.decoder().read(file.read(stop - first))
    columns = {name: frames.column(name) * si_factor(unit) for name, unit in wire.units().items()}
    finite = np.isfinite(list(columns.values())).all(axis=0)
    rows = finite | ~frames.valid
    arrived = arrivals["time"][np.searchsorted(arrivals["end"], frames.end[rows] + first)]
    # Frames that came in one burst were sent a period apart.
    behind = np.searchsorted(arrived, arrived, side="right") - 1 - np.arange(len(arrived))
    time = np.maximum.accumulate(np.maximum(arrived - behind / wire.sample_rate, start))
    flagged = ~(frames.valid & finite)[rows]
    return RawFrames(time, {name: values[rows] for name, values in columns.items()}, flagged)
