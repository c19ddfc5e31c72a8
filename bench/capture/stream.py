"""A unit's recorded bytes as samples in time. Memory holds an index and a small cache."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.capture import layout
from bench.capture.numbering import Numbered, Spans, StreamPosition, number_frames
from bench.capture.samples import Samples
from bench.capture.timebase import JUMP, Period, measure_period
from bench.core.record import LinkCounts
from instruments.errors import BenchError
from instruments.units import si_factor
from instruments.wire.format import WireFormat

_BLOCK_BYTES = 1 << 20
_CACHE_BYTES = 16 << 20
_CLOCK_WANDER = 2e-5
_MOST_FILLED = 0.3
_DEFECTS = ("lost", "corrupt", "repeated", "flagged")
_PLACE = np.dtype([("offset", "i8"), ("tick", "i8"), ("counter", "i8"), ("arrival", "f8")])

_Usable = tuple[NDArray[np.int64], NDArray[np.float64]]
"""The sample numbers and values of some frames that can be used."""


@dataclass(frozen=True)
class Window:
    """The samples of a stretch of bench time."""

    first: int
    stop: int
    origin: float
    """The middle of sample 0."""
    period: Period
    slip: float
    """Seconds by which the sample count fell behind the bench's clock over the stretch."""
    covered: bool

    def __len__(self) -> int:
        return max(self.stop - self.first, 0)


class UnitStream:
    """A unit's recorded bytes, indexed by sample number and arrival time.

    Follows files that may still be growing: `catch_up` reads what is new.
    """

    def __init__(
        self,
        folder: Path,
        wire: WireFormat,
        latency: float,
        find_breaks: Callable[[], Spans] = list,
        bounds: Callable[[], layout.Bounds] = lambda: layout.WHOLE,
    ) -> None:
        """`find_breaks` gives the spans of bytes that are no part of the stream.

        With `bounds` it is only that part of the stream, with sample numbers of its own.
        """
        self._bounds, self._first = bounds, bounds()[0]
        self._find_breaks, self._breaks = find_breaks, find_breaks()
        self._folder, self._wire, self.latency = folder, wire, latency
        self._decoder = wire.decoder()
        self._arrivals = np.empty(0, layout.ARRIVAL)
        self._places = np.empty(0, _PLACE)
        self._defects: list[NDArray[np.int64]] = []
        self._periods: dict[int, Period] = {}
        self._decoded: dict[tuple[int, int], list[_Usable]] = {}
        self._last = self._start = StreamPosition(self._first.bytes)
        self._fed, self._cached_bytes = self._first.bytes, 0
        self.counts = LinkCounts()
        self.last_good_arrival: float | None = None

    @property
    def size(self) -> int:
        """How many bytes `catch_up` has read."""
        return self._fed

    def catch_up(self) -> None:
        first, stop = self._first.chunks + len(self._arrivals), self._bounds()[1].chunks
        new = layout.read_rows(self._folder / layout.ARRIVALS, layout.ARRIVAL, first, stop)
        if not len(new):
            return
        self._arrivals = np.concatenate([self._arrivals, new])
        self._breaks = self._find_breaks()
        places = [self._places]
        for data in self._bytes(self._fed, int(new["end"][-1])):
            self._fed += len(data)
            rows = self._number(data, self._last)
            if len(rows.tick):
                places.append(self._index(rows))
                self._last = rows.place(-1)
        joined = np.concatenate(places)
        self._places = joined[np.diff(joined["arrival"], append=np.inf) > 0]

    def period(self, size: int | None = None) -> Period:
        """The unit's sample period, as the first `size` bytes show it."""
        places = self._known(size)
        if len(places) not in self._periods:
            ticks, nominal = places["tick"].astype(float), 1 / self._wire.sample_rate
            self._periods[len(places)] = measure_period(ticks, places["arrival"], nominal)
        return self._periods[len(places)]

    def window(self, start: float, end: float, size: int | None = None) -> Window:
        period, places = self.period(size), self._known(size)

        def lag(low: float, high: float) -> float:
            between = np.add([low, high], self.latency)
            near = places[slice(*np.searchsorted(places["arrival"], between))]
            return float(np.min(near["arrival"] - near["tick"] * period.seconds, initial=np.inf))

        reach = 0.6 + 2 * period.seconds
        before, after = lag(start - reach, start + reach), lag(end - reach, end + reach)
        if not np.isfinite(before + after):
            return Window(0, 0, 0.0, period, 0.0, False)
        origin = min(before, after) - self.latency - period.seconds / 2
        first = int(np.ceil((start - origin) / period.seconds + 0.5))
        stop = int(np.floor((end - origin) / period.seconds + 0.5))
        covered = 0 <= first < stop <= places["tick"][-1] + 1
        return Window(first, stop, origin, period, after - before, bool(covered))

    def spoilage(self, window: Window, max_bad_fraction: float) -> str:
        """Why the window's samples cannot be trusted; empty if they can."""
        if not window.covered:
            return "the unit sent no frames, or stopped sending"
        bad = np.zeros(len(_DEFECTS), dtype=np.int64)
        for rows in self._defects:
            tick, reach = rows[:, 0], rows[:, 1:3].sum(axis=1)
            bad += rows[(tick >= window.first) & (tick - reach < window.stop), 1:].sum(axis=0)
        if bad.sum() > max_bad_fraction * len(window):
            kinds = ", ".join(f"{n} {kind}" for kind, n in zip(_DEFECTS, bad, strict=True) if n)
            return f"of {len(window)} frames, {kinds}"
        if abs(window.slip) > JUMP + _CLOCK_WANDER * len(window) * window.period.seconds:
            return f"the count of frames slipped {window.slip:.3f} s against the bench's clock"
        return ""

    def blocks(self, window: Window) -> Iterator[Samples]:
        """The window's samples in order, about a megabyte of the stream at a time."""
        units = self._wire.units()
        carried_tick, carried = np.empty(0, np.int64), np.empty((0, len(units)))
        wanted = window.first
        for new_ticks, new_values in self._usable(window):
            known = np.concatenate([carried_tick, new_ticks])
            values = np.concatenate([carried, new_values])
            carried_tick, carried = known[-1:], values[-1:]
            if len(known) and (reached := min(int(known[-1]) + 1, window.stop)) > wanted:
                yield _on_grid(np.arange(wanted, reached), known, values, units, window)
                wanted = reached
        if wanted < window.stop and len(carried):
            yield _on_grid(np.arange(wanted, window.stop), carried_tick, carried, units, window)
        elif wanted < window.stop:
            raise BenchError("the capture has no readable frames where its journal lists a dwell")

    def samples(self, start: float, end: float) -> Samples | None:
        """Those of a short stretch of bench time; None unless most of them came."""
        window = self.window(start, end)
        if not window.covered or self.spoilage(window, _MOST_FILLED):
            return None
        return Samples.join(list(self.blocks(window)))

    def frames(self, first: int = 0, stop: int | None = None) -> Iterator[Numbered]:
        """Decode again the frames around those sample numbers, in the wire format's own units."""
        return self._decode(*self._span(first, stop))

    def _usable(self, window: Window) -> Iterable[_Usable]:
        """Short windows are cached, since every round of an adaptive schedule reads them again.

        The key is the span of bytes: a window itself shifts as the period becomes better known.
        """
        place, end = self._span(window.first, window.stop)
        pieces = ((r.tick[r.usable], r.values[r.usable]) for r in self._decode(place, end))
        if end - place.offset > _BLOCK_BYTES:
            return pieces
        key = (place.offset, end)
        found = self._decoded.get(key)
        if found is None:
            found = self._decoded[key] = list(pieces)
            self._cached_bytes += _size(found)
            while self._cached_bytes > _CACHE_BYTES:
                self._cached_bytes -= _size(self._decoded.pop(next(iter(self._decoded))))
        return found

    def _span(self, first: int, stop: int | None) -> tuple[StreamPosition, int]:
        """Where decoding must start, and the offset at which it can end."""
        ticks, offsets = self._places["tick"], self._places["offset"]
        index = int(np.searchsorted(ticks, first)) - 1
        place = StreamPosition(*self._places[index].tolist()) if index >= 0 else self._start
        # Two chunks more, since a decoder may look ahead before it trusts a frame.
        last = len(ticks) if stop is None else int(np.searchsorted(ticks, stop)) + 2
        return place, int(offsets[last]) if last < len(ticks) else self._fed

    def _decode(self, place: StreamPosition, end: int) -> Iterator[Numbered]:
        decoder, origin = self._wire.decoder(), place.offset
        for data in chain(self._bytes(origin, end), [None]):
            found = decoder.finish() if data is None else decoder.feed(data)
            if not len(found):
                continue
            rows = number_frames(found, self._wire, origin, place, self._arrivals, self._breaks)
            if len(rows.tick):
                place = rows.place(-1)
                yield rows

    def _number(self, data: bytes, after: StreamPosition) -> Numbered:
        frames, origin = self._decoder.feed(data), self._first.bytes
        return number_frames(frames, self._wire, origin, after, self._arrivals, self._breaks)

    def _known(self, size: int | None) -> NDArray[np.void]:
        if size is None:
            return self._places
        return self._places[: np.searchsorted(self._places["offset"], size, side="right")]

    def _bytes(self, start: int, stop: int) -> Iterator[bytes]:
        with (self._folder / layout.UNIT_BYTES).open("rb") as file:
            file.seek(start)
            while data := file.read(min(_BLOCK_BYTES, stop - file.tell())):
                yield data

    def _index(self, rows: Numbered) -> NDArray[np.void]:
        """Count the rows' defects, and return the place of each chunk's last frame."""
        defects = np.column_stack([rows.tick, *(rows.defects[kind] for kind in _DEFECTS)])
        if (bad := defects[:, 1:].any(axis=1)).any():
            self._defects.append(defects[bad])
        count_frames(self.counts, rows)
        if rows.usable.any():
            self.last_good_arrival = float(rows.arrival[rows.usable][-1])
        last = np.flatnonzero(np.diff(rows.arrival, append=np.inf) > 0)
        places = np.empty(len(last), _PLACE)
        places["offset"], places["tick"] = rows.end[last], rows.tick[last]
        places["counter"], places["arrival"] = rows.counter[last], rows.arrival[last]
        return places


def count_frames(counts: LinkCounts, rows: Numbered) -> None:
    counts.frames += len(rows.tick)
    for kind in _DEFECTS:
        setattr(counts, kind, getattr(counts, kind) + int(rows.defects[kind].sum()))


def _size(pieces: list[_Usable]) -> int:
    return sum(ticks.nbytes + values.nbytes for ticks, values in pieces)


def _on_grid(
    grid: NDArray[np.int64],
    known: NDArray[np.int64],
    values: NDArray[np.float64],
    units: dict[str, str],
    window: Window,
) -> Samples:
    before = np.maximum(np.searchsorted(known, grid, side="right") - 1, 0)
    filled = known[before] != grid
    columns = {}
    for index, (name, unit) in enumerate(units.items()):
        column = values[before, index]
        # A field without a unit may be a status word, which cannot be interpolated.
        if unit not in ("", "1") and filled.any():
            column[filled] = np.interp(grid[filled], known, values[:, index])
        columns[name] = column * si_factor(unit)
    period = window.period.seconds
    return Samples(window.origin + grid * period, period, columns, filled)
