"""Numbers a unit's frames, and finds the lost, corrupt, repeated and flagged ones among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from instruments.wire.format import Frames, WireFormat

Integers = NDArray[np.int64]
Spans = Sequence[tuple[float, float]]

_LONGEST_HOLD = 2.0
"""A counter that claims this many more seconds than went by has restarted or run backwards."""
_BREAK_JUMP = 0.2
"""Seconds of a break that get no sample numbers, so that the timebase sees a jump, and does not
take the unit's new phase for an error of its clock."""


@dataclass(frozen=True)
class StreamPosition:
    """A position just past a frame, where decoding can start afresh."""

    offset: int = 0
    tick: int = -1
    counter: int = -1
    arrival: float = 0.0


@dataclass(frozen=True)
class Numbered:
    """Decoded frames with their sample numbers: a row for each that has the product's columns."""

    values: Array
    end: Integers
    tick: Integers
    """The sample's number; a repeated frame has the same as the one before."""
    counter: Integers
    arrival: Array
    usable: NDArray[np.bool_]
    defects: dict[str, Integers]
    """How many frames of each kind of defect lie at or just before the row."""

    def place(self, row: int) -> StreamPosition:
        return StreamPosition(
            int(self.end[row]), int(self.tick[row]), int(self.counter[row]), self.arrival[row]
        )


def number_frames(
    frames: Frames,
    wire: WireFormat,
    origin: int,
    after: StreamPosition,
    arrivals: NDArray[np.void],
    breaks: Spans = (),
) -> Numbered:
    """`origin` is the stream offset at which the decoder started; `after` the frame before.

    Frames that end within one of the `breaks` are left out, and not missed.
    """
    starts, stops = np.reshape(breaks, (-1, 2)).T
    ended = np.searchsorted(stops, frames.end + origin)
    in_break = np.searchsorted(starts, frames.end + origin) > ended
    values = np.column_stack([frames.column(name) for name in wire.units()])
    # A valid frame that lacks a column is some other message.
    rows = np.flatnonzero(~(np.isnan(values).any(axis=1) & frames.valid) & ~in_break)
    values, end = values[rows], frames.end[rows] + origin
    junk = np.diff(np.cumsum(frames.corrupt_before)[rows], prepend=0) > 0
    chunk = np.minimum(np.searchsorted(arrivals["end"], end), len(arrivals) - 1)
    arrival = arrivals["time"][chunk]
    step = np.ones(len(rows), dtype=np.int64)
    counter, modulus = np.zeros_like(step), wire.counter_modulus()
    if frames.counter is not None and modulus:
        counter = frames.counter[rows]
        step = np.diff(counter, prepend=after.counter) % modulus
        waited = np.diff(arrival, prepend=after.arrival)
        restarted = step > (2 * waited + _LONGEST_HOLD) * wire.sample_rate
        step[restarted], junk[restarted] = 1, True
    resumed = np.diff(ended[rows], prepend=np.searchsorted(stops, after.offset)) > 0
    step[resumed], junk[resumed] = 1, False
    if after.tick < 0:
        # Listening starts in the middle of a frame.
        step[:1], junk[:1] = 1, False
    flagged = ~frames.valid[rows] | ~np.isfinite(values).all(axis=1)
    missing = np.maximum(step - 1, 0)
    defects = {
        "lost": np.where(junk, 0, missing),
        "corrupt": np.where(junk, np.maximum(missing, 1), 0),
        "repeated": (step == 0).astype(np.int64),
        "flagged": flagged.astype(np.int64),
    }
    if resumed.any():
        away = np.diff(arrival, prepend=arrival[0] if after.tick < 0 else after.arrival)[resumed]
        step[resumed] += (np.maximum(away - _BREAK_JUMP, 0) * wire.sample_rate).astype(np.int64)
    tick = after.tick + np.cumsum(step)
    return Numbered(values, end, tick, counter, arrival, ~flagged & (step > 0), defects)
