"""Goes through a unit's frames once and in order, in the same memory however many there are."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bench.capture import layout
from bench.capture.numbering import Numbered, Spans, StreamPosition, number_frames
from instruments.wire.format import WireFormat

_BLOCK_BYTES = 1 << 18
_BLOCK_CHUNKS = 4096


class FrameFeed:
    """The frames of a capture that may still be growing. It keeps no index of them."""

    def __init__(
        self,
        folder: Path,
        wire: WireFormat,
        find_breaks: Callable[[], Spans],
        bounds: Callable[[], layout.Bounds],
    ) -> None:
        self._folder, self._wire = folder, wire
        self._find_breaks, self._bounds = find_breaks, bounds
        first = bounds()[0]
        self._origin = self._fed = first.bytes
        self._chunks, self._last = first.chunks, StreamPosition(first.bytes)
        self._decoder = wire.decoder()

    def new_rows(self) -> Iterator[Numbered]:
        """Those that have come since the last call."""
        while True:
            stop = min(self._bounds()[1].chunks, self._chunks + _BLOCK_CHUNKS)
            path = self._folder / layout.ARRIVALS
            arrivals = layout.read_rows(path, layout.ARRIVAL, self._chunks, stop)
            if not len(arrivals):
                return
            arrivals = arrivals[: np.searchsorted(arrivals["end"], self._fed + _BLOCK_BYTES) + 1]
            with (self._folder / layout.UNIT_BYTES).open("rb") as file:
                file.seek(self._fed)
                frames = self._decoder.feed(file.read(int(arrivals["end"][-1]) - self._fed))
            self._chunks, self._fed = self._chunks + len(arrivals), int(arrivals["end"][-1])
            breaks = self._find_breaks()
            rows = number_frames(frames, self._wire, self._origin, self._last, arrivals, breaks)
            if len(rows.tick):
                self._last = rows.place(-1)
                yield rows
