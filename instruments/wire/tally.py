"""Counting what went wrong in a stream."""

from dataclasses import dataclass

import numpy as np

from instruments.wire.format import Frames, WireFormat

_LONG_COUNTER = 1 << 16  # a shorter counter cannot tell a step back from a long loss


@dataclass
class Counts:
    """The number of frames in a stream, and of each kind of defect."""

    frames: int = 0
    """Intact measurement frames."""
    samples: int = 0
    """Those that hold every column that the format declares."""
    lost: int | None = None
    """Samples that the counter shows to be missing; None without a counter."""
    repeated: int | None = None
    restarts: int | None = None
    """Times that the counter went back."""
    flagged: int = 0
    corrupt: int = 0
    """Unbroken stretches of unreadable bytes."""
    corrupt_bytes: int = 0


class Tally:
    """A running total of the counts of one decoder's batches."""

    def __init__(self, wire: WireFormat) -> None:
        self.counts = Counts()
        self._names = list(wire.units())
        self._modulus = wire.counter_modulus()
        self._last = np.empty(0, np.int64)

    def add(self, frames: Frames) -> None:
        counts = self.counts
        # A NaN that the unit sent is flagged; one in a healthy frame is a column that it lacks.
        lacking = np.isnan([frames.columns[name] for name in self._names]).any(axis=0)
        sample = ~(lacking & frames.valid)
        counts.frames += len(frames)
        counts.samples += int(sample.sum())
        counts.flagged += int((~frames.valid).sum())
        counts.corrupt += int(np.count_nonzero(frames.corrupt_before))
        counts.corrupt_bytes += int(frames.corrupt_before.sum())
        if self._modulus is None or frames.counter is None:
            return
        counter = np.concatenate([self._last, frames.counter[sample]])
        self._last = counter[-1:]
        steps = np.diff(counter) % self._modulus
        back = (steps > self._modulus // 2) & (self._modulus >= _LONG_COUNTER)
        counts.lost = (counts.lost or 0) + sum((steps[(steps > 1) & ~back] - 1).tolist())
        counts.repeated = (counts.repeated or 0) + int((steps == 0).sum())
        counts.restarts = (counts.restarts or 0) + int(back.sum())

    def close(self, discarded: int) -> Counts:
        """The totals, with the unreadable bytes after the last frame."""
        self.counts.corrupt += discarded > 0
        self.counts.corrupt_bytes += discarded
        return self.counts
