"""Finding frames in a byte stream that may hold garbage, cut-off frames and other messages.

The rule is that of a byte-at-a-time reader: take the first intact message, go on from its end,
and after a failure advance one byte. Here every candidate is checked at once.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instruments.wire.counter import ENDLESS, SampleCounter
from instruments.wire.format import Decoder, Frames
from instruments.wire.layout import Columns, Layout, Offsets, rows_at

Buffer = NDArray[np.uint8]
Mask = NDArray[np.bool_]

_BLOCK = 1 << 22  # bytes scanned at a time, which bounds the working memory


class Candidates(NamedTuple):
    """Where messages may lie, by rising start. One that ends past the buffer is unfinished."""

    start: Offsets
    end: Offsets
    intact: Mask


class Parsed(NamedTuple):
    """Some of the intact messages, read as sample frames."""

    which: Offsets
    columns: Columns
    valid: Mask
    counter: Offsets | None = None


class Scanner(Decoder):
    """A decoder built from two steps: `find` the candidates, and `parse` those chosen."""

    weak = False
    """The check is so short that a cut-off frame may pass by borrowing from the next."""
    mixed = False
    """Frames differ in content, and some are not samples."""

    def __init__(self, names: Iterable[str], counter: SampleCounter | None) -> None:
        self._names = tuple(names)
        self._counter = counter
        self._tail = b""
        self._position = 0
        self._count = 0

    @abstractmethod
    def find(self, buffer: Buffer) -> Candidates:
        """Every offset at which a message may start, including a header cut short by the end."""

    def parse(self, buffer: Buffer, start: Offsets, end: Offsets) -> Iterator[Parsed]:
        """Read the messages, one layout at a time. A message left out is not a sample frame."""
        left = np.arange(len(start))
        while len(left):
            first = left[0]
            layout = self.layout(buffer[start[first] : end[first]].tobytes())
            starts = start[left]
            same = (end[left] - starts == layout.size) & layout.matches(buffer, starts)
            if layout.slots or layout.counter:
                rows = rows_at(buffer, starts[same], layout.size)
                raw = layout.counter.raw(rows)[0].astype(np.int64) if layout.counter else None
                yield Parsed(left[same], *layout.read(rows), raw)
            same[0] = True
            left = left[~same]

    def layout(self, message: bytes) -> Layout:
        """The layout of an intact message, for the default `parse`; no slots if not a sample."""
        raise NotImplementedError

    def count(self, frames: Parsed) -> Offsets | None:
        """The sample count of each frame. A sample that lacks its counter is flagged."""
        if self._counter is None:
            return None
        raw = np.full(len(frames.valid), -1) if frames.counter is None else frames.counter
        sample = self.is_sample(frames)
        frames.valid[sample & (raw < 0)] = False
        counted = sample & (raw >= 0)
        counts = np.concatenate(([self._count], self._counter.count(raw[counted])))
        self._count = int(counts[-1])
        return counts[1:] if len(counts) > len(raw) else counts[counted.cumsum()]

    def is_sample(self, frames: Parsed) -> Mask:
        """Where the unit mixes messages, only those with every declared column are samples."""
        sample = np.ones(len(frames.valid), np.bool_)
        for name in self._names if self.mixed else ():
            sample &= ~np.isnan(frames.columns[name])
        return sample

    def feed(self, data: bytes) -> Frames:
        if len(data) <= _BLOCK:
            return self._scan(self._tail + data, final=False)
        blocks = range(0, len(data), _BLOCK)
        return Frames.join([self.feed(data[at : at + _BLOCK]) for at in blocks])

    def finish(self) -> Frames:
        return self._scan(self._tail, final=True)

    def _scan(self, data: bytes, final: bool) -> Frames:
        buffer = np.frombuffer(data, np.uint8)
        found = self.find(buffer) if data else nothing_found()
        start, end, consumed = _choose(found, len(data), final, self.weak)
        frames = _merge(list(self.parse(buffer, start, end)), self._names)

        lost = self.discarded + end - (end - start).cumsum()  # unreadable bytes so far
        corrupt = lost[frames.which]
        reported = int(corrupt[-1]) if len(corrupt) else 0
        corrupt[1:] -= corrupt[:-1].copy()
        self.discarded += consumed - int((end - start).sum()) - reported

        ends = self._position + end[frames.which]
        self._position += consumed
        self._tail = data[consumed:]
        return Frames(frames.columns, ends, self.count(frames), frames.valid, corrupt)


def nothing_found() -> Candidates:
    return Candidates(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.bool_))


def listed(found: Iterable[tuple[int, int, bool]]) -> Candidates:
    """Candidates from (start, end, intact) in order."""
    start, end, intact = np.array(list(found), np.int64).reshape(-1, 3).T
    return Candidates(start, end, intact.astype(np.bool_))


def combine(*groups: Candidates) -> Candidates:
    """Several kinds of candidate as one, in order."""
    filled = [group for group in groups if len(group.start)]
    if len(filled) < 2:
        return filled[0] if filled else nothing_found()
    start, end, intact = (np.concatenate(part) for part in zip(*filled, strict=True))
    order = start.argsort(kind="stable")
    return Candidates(start[order], end[order], intact[order])


def check(buffer: Buffer, starts: Offsets, layout: Layout) -> Candidates:
    """Those of `starts` that have the layout's constants, with their checksums tested."""
    starts = starts[layout.matches(buffer, starts)]
    ends = starts + layout.size
    intact = ends <= len(buffer)
    if layout.seal and intact.any():
        intact[intact] = layout.seal.holds(rows_at(buffer, starts[intact], layout.size))
    return Candidates(starts, ends, intact)


def _choose(found: Candidates, size: int, final: bool, weak: bool) -> tuple[Offsets, Offsets, int]:
    """The messages to accept, and how many bytes are dealt with."""
    live = found.intact if final else found.intact | (found.end > size)
    start, end = found.start[live], found.end[live]
    if not len(start):
        return start, end, size
    # Only a candidate that overlaps another, or is unfinished, needs a closer look.
    overlaps = start[1:] < np.maximum.accumulate(end)[:-1]
    disputed = end > size
    disputed[1:] |= overlaps
    disputed[:-1] |= overlaps
    keep = ~disputed
    consumed, position = size, 0
    for index in disputed.nonzero()[0].tolist():
        if start[index] < position:
            continue
        undecided = end[index] > size
        if weak and not undecided:
            # It yields to an intact frame that starts inside it, unless one follows it directly.
            last = int(start.searchsorted(end[index]))
            overlapping = end[index + 1 : last]
            followed = last < len(start) and start[last] == end[index]
            confirmed = end[last] <= size if followed else final and end[index] == size
            if len(overlapping) and not confirmed:
                undecided = followed or end[index] == size or (overlapping > size).all()
                if not undecided:
                    continue
        if undecided:
            consumed = int(start[index])
            keep[index:] = False
            break
        keep[index], position = True, end[index]
    return start[keep], end[keep], consumed


def _merge(groups: list[Parsed], names: tuple[str, ...]) -> Parsed:
    """Groups of frames as one table in stream order, with at least the columns `names`."""
    if len(groups) == 1:
        which, columns, valid, counter = groups[0]
        counter = None if counter is None else counter & (ENDLESS - 1)
    else:
        which = np.sort(np.concatenate([np.empty(0, np.int64), *(g.which for g in groups)]))
        columns, valid, counter = {}, np.ones(len(which), np.bool_), np.full(len(which), -1)
        for group in groups:
            rows = which.searchsorted(group.which)
            valid[rows] = group.valid
            if group.counter is not None:
                counter[rows] = group.counter & (ENDLESS - 1)
            for name, values in group.columns.items():
                if name not in columns:
                    columns[name] = np.full(len(which), np.nan)
                columns[name][rows] = values
    for name in names:
        if name not in columns:
            columns[name] = np.full(len(which), np.nan)
    return Parsed(which, columns, valid, counter)
