"""Reads a capture back. A live run analyses what it stored through this, just as a replay does."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.capture import layout
from bench.capture.frame_feed import FrameFeed
from bench.capture.journal import JournalEntry, JournalReader
from bench.capture.raw_frames import RawFrames, read_raw_frames
from bench.capture.segment import Readback, Segment
from bench.capture.stream import UnitStream, count_frames
from bench.config.product import Product
from bench.config.station import Station
from bench.core.record import Event, LinkCounts
from instruments.errors import BenchError

_LASTING = ("break", "resume", "power on", "identity", "coefficients", "rejection")
"""Entries on the unit's state, which a part inherits from those before it."""
_NOT_BEGUN = (-1, layout.WHOLE[1])


def read_journal(run_folder: Path) -> list[JournalEntry]:
    return [entry for _, entry in JournalReader(run_folder).lines()]


class Capture:
    """One unit's raw capture, read back as journal entries and segments."""

    def __init__(self, run_folder: Path, product: Product, station: Station) -> None:
        self._folder, self._journal = run_folder / layout.FOLDER, JournalReader(run_folder)
        self._wire = product.wire
        self.slot: int = self._journal.placed("start")[0][1]["slot"]
        self._latency = station.config.slots[self.slot].latency
        self._part: str | None = None
        self.prefix = ""
        """What stands before a procedure's name in the journal."""

    def part(self, name: str) -> "Capture":
        """A view of one part, such as a plateau, as if it were a run of its own.

        It has its own procedures, read-back and sample clock, and reads nothing of the rest.
        The part named "" is all that comes before the first.
        """
        view = copy(self)
        vars(view).pop("stream", None)
        view._part, view.prefix = name, name and f"{name}: "
        return view

    def parts(self) -> Iterator["Capture"]:
        """Each in turn. A capture that has none is its own."""
        names = [entry["name"] for entry in self.entries("part")]
        return map(self.part, ["", *names]) if names else iter([self])

    @cached_property
    def stream(self) -> UnitStream:
        return UnitStream(self._folder, self._wire, self._latency, self._break_spans, self._bounds)

    def frame_feed(self) -> FrameFeed:
        return FrameFeed(self._folder, self._wire, self._break_spans, self._bounds)

    def link_counts(self) -> LinkCounts:
        if not self.entries("part"):
            self.stream.catch_up()
            return self.stream.counts
        counts = LinkCounts()  # an index of the whole would grow with its hours
        for rows in self.frame_feed().new_rows():
            count_frames(counts, rows)
        return counts

    def entries(self, kind: str) -> list[JournalEntry]:
        (first, _), (stop, _) = ends = self._ends()
        if ends[0] is _NOT_BEGUN:
            return [] if kind not in _LASTING else [e for _, e in self._journal.placed(kind)]
        found = [e for _, e in self._journal.placed(kind, 0 if kind in _LASTING else first, stop)]
        if self.prefix and kind in ("take", "done"):
            return [{**e, "procedure": e["procedure"].removeprefix(self.prefix)} for e in found]
        return found

    def follow(self, kind: str) -> Callable[[], list[JournalEntry]]:
        """A function that gives the entries of that kind which are new since its last call."""
        last = -1

        def new_entries() -> list[JournalEntry]:
            nonlocal last
            (first, _), (stop, _) = self._ends()
            placed = self._journal.placed(kind, max(last, first), stop) if first >= 0 else []
            found = [entry for place, entry in placed if place > last]
            last = placed[-1][0] if placed else last
            return found

        return new_entries

    def _ends(self) -> tuple[tuple[int, layout.Mark], tuple[float, layout.Mark]]:
        """Where the view begins and ends so far, in the journal and in the other files."""
        first, last = (0, layout.WHOLE[0]), (inf, layout.WHOLE[1])
        if self._part is None:
            return first, last
        parts = self._journal.placed("part")
        names = ["", *(entry["name"] for _, entry in parts)]
        if self._part not in names:
            return _NOT_BEGUN, last
        starts = [first, *((place, layout.Mark(*entry["mark"])) for place, entry in parts)]
        index = names.index(self._part)
        return starts[index], [*starts, last][index + 1]

    def _bounds(self) -> layout.Bounds:
        first, last = self._ends()
        if first is _NOT_BEGUN:
            raise BenchError(f"the capture holds nothing {self._part}")
        return first[1], last[1]

    def events(self) -> list[Event]:
        return [Event(time=each["time"], message=each["message"]) for each in self.entries("event")]

    def rejections(self) -> list[str]:
        """Why the unit failed in a way that ended its run."""
        return [entry["reason"] for entry in self.entries("rejection")]

    def breaks(self) -> list[tuple[float, float]]:
        """The times between which the bench had the unit off, or was talking to it."""
        return self._break_spans("time")

    def _break_spans(self, key: str = "bytes") -> list[tuple[float, float]]:
        spans: list[tuple[float, float]] = []
        placed = [*self._journal.placed("break"), *self._journal.placed("resume")]
        for _, entry in sorted(placed, key=lambda each: each[0]):
            is_open = bool(spans) and spans[-1][1] == inf
            if entry["kind"] == "break" and not is_open:
                spans.append((entry[key], inf))
            elif entry["kind"] == "resume" and is_open:
                spans[-1] = (spans[-1][0], entry[key])
        return spans

    def raw_frames(self, start: float, end: float) -> RawFrames:
        return read_raw_frames(self._folder, self._wire, start, end)

    def readback(self) -> NDArray[np.void]:
        first, stop = (mark.readings for mark in self._bounds())
        return layout.read_rows(self._folder / layout.READBACK, layout.READING, first, stop)

    def is_complete(self, procedure: str) -> bool:
        return any(entry["procedure"] == procedure for entry in self.entries("done"))

    def segments(self, procedure: str) -> list[Segment]:
        """The first unspoiled attempt at each of the procedure's takes so far."""
        attempts = [entry for entry in self.entries("take") if entry["procedure"] == procedure]
        chosen: dict[int, dict[str, Any]] = {}
        for attempt in attempts:
            if chosen.setdefault(attempt["take"], attempt)["spoiled"]:
                chosen[attempt["take"]] = attempt
        for take in chosen.values():
            if take["spoiled"]:
                raise BenchError(f"{procedure}: {take['label']} was spoiled: {take['spoiled']}")
        if not chosen:
            return []
        self.stream.catch_up()
        readings = self.readback()
        # Timed by the bytes that had come by the procedure's end, so a replay gets the same.
        return [self._segment(take, attempts[-1]["bytes"], readings) for take in chosen.values()]

    def _segment(self, take: dict[str, Any], size: int, readings: NDArray[np.void]) -> Segment:
        start, end = take["start"], take["end"]
        return Segment(
            take["label"],
            take["meta"],
            take["round"],
            start,
            end,
            tuple(take["table"]),
            tuple(take["tilt"]),
            take["table_rate"],
            [(time, text) for time, text in take["commands"]],
            Readback.around(readings, start, end),
            self.stream,
            self.stream.window(start, end, size),
        )
