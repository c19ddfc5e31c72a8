"""All that a unit sent from its first segment to its last, the moves between them included."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from bench.capture.numbering import Numbered
from bench.capture.timebase import JUMP
from bench.control.rig import Rig
from bench.core.estimate import Array
from instruments.units import si_factor

Mask = NDArray[np.bool_]
Span = tuple[float, float]

_ENVELOPE = 1.2
"""Seconds within which some frame is taken to arrive as early as the link allows."""
_AFTER_MOVE, _RINGING = 0.2, 2.0
"""Seconds from a move until the unit counts as still: in a segment, and while one is put off."""
_AROUND_COMMANDS = (0.1, 0.5)
_UNWATCHED = 2.0
"""An axis that has moved after this many seconds without a reading was moved by hand."""
_LEAST_FRAMES = 32


@dataclass(frozen=True)
class Frameset:
    """Consecutive frames, good or not, on the bench's clock."""

    time: Array
    ticks: NDArray[np.int64]
    values: Array
    """(frames, columns) in SI units."""
    usable: Mask
    flagged: Mask
    lost: Array
    """How many samples were lost, corrupt or repeated just before each frame."""


@dataclass(frozen=True)
class Stretch:
    """The good samples of a part of the stream, less those taken under a command or in a hand."""

    time: Array
    ticks: NDArray[np.int64]
    columns: dict[str, Array]
    joined: Mask
    """Of each sample but the first: nothing was left out on purpose just before it."""
    moving: Mask
    still: Mask
    """At rest, and not just before or after a move."""


class WholeStream:
    """A unit's stream, read a block at a time, and what the axes were doing meanwhile."""

    def __init__(self, rig: Rig, takes: list[dict[str, Any]] | None = None) -> None:
        self.rig, self._capture = rig, rig.capture
        self._is_recorded = takes is None
        self._takes = rig.takes() if takes is None else takes
        self._capture.stream.catch_up()
        self._size = self._takes[-1]["bytes"] if self._takes else 0
        self.period = self._capture.stream.period(self._size).seconds
        readings = self._capture.readback()
        self.readings = readings[np.diff(readings["time"], append=np.inf) > 0]

    def approach(self) -> "WholeStream | None":
        """At a plateau, the stream of the ramp and the soak before it."""
        rig, way = self.rig, self.rig.approach
        if way is None or not (ramps := way.entries("ramp")):
            return None
        arrival = rig.capture.entries("part")[0]
        start, size = ramps[0]["time"] + _RINGING, arrival["mark"][0]
        whole = {"start": start, "end": arrival["time"], "bytes": size, "commands": []}
        return WholeStream(Rig(rig.product, rig.station, way), [whole])

    @cached_property
    def moved(self) -> dict[str, Mask]:
        """For each axis, whether it turned between each reading and the next."""
        axes = self.rig.station.axes
        return {
            role: np.abs(np.diff(self.readings[role]))
            > (np.radians(axes[role].position_tolerance) if role in axes else np.inf)
            for role in ("table", "tilt")
        }

    def in_motion(self, times: Array, before: Array | float = 0.0, after: float = 0.0) -> Mask:
        """Whether an axis turned at any time from `before` seconds earlier to `after` later."""
        return _overlap(self._moves, times - before, times + after)

    def framesets(self) -> Iterator[Frameset]:
        spans, stream = self._spans(), self._capture.stream
        for rows in stream.frames() if spans else ():
            for start, end in spans:
                sent = rows.arrival - stream.latency
                inside = (sent >= start) & (sent <= end) & (rows.end <= self._size)
                if inside.sum() >= _LEAST_FRAMES:
                    yield self._on_clock(rows, inside)

    def stretch(self, frames: Frameset) -> Stretch | None:
        excused = _overlap(self._excused, frames.time, frames.time)
        kept = frames.usable & ~excused
        if kept.sum() < _LEAST_FRAMES:
            return None
        time, values = frames.time[kept], np.ascontiguousarray(frames.values[kept].T)
        takes = np.array(sorted((take["start"], take["end"]) for take in self._takes))
        recorded = _overlap(takes, time, time)
        return Stretch(
            time,
            frames.ticks[kept],
            dict(zip(self.rig.product.wire.units(), values, strict=True)),
            np.diff(np.cumsum(excused)[kept]) == 0,
            self.in_motion(time),
            ~self.in_motion(time, np.where(recorded, _AFTER_MOVE, _RINGING), 0.05),
        )

    def _on_clock(self, rows: Numbered, inside: Mask) -> Frameset:
        rig, period = self.rig, self.period
        nominal, per_second = rows.tick[inside] * period, max(round(1 / period), 1)
        # On a ramp, the virtual bench sends many seconds in one piece.
        piece = 0 if self._is_recorded else np.unique(rows.arrival, return_counts=True)[1].max()
        reach = int(_ENVELOPE * max(per_second, 2 * piece)) + 2
        lag = minimum_filter1d(rows.arrival[inside] - nominal, reach)
        lost = sum(rows.defects[kind][inside] for kind in ("lost", "corrupt", "repeated"))
        # Where the count of frames falls behind the clock, samples went missing uncounted.
        slips, marks = np.zeros(len(lag)), np.arange(0, len(lag), per_second)
        slips[marks[1:]] = np.diff(lag[marks])
        return Frameset(
            nominal + lag - self._capture.stream.latency - period / 2,
            rows.tick[inside],
            rows.values[inside] * [si_factor(unit) for unit in rig.product.wire.units().values()],
            rows.usable[inside],
            rows.defects["flagged"][inside] > 0,
            np.asarray(lost + np.where(np.abs(slips) > JUMP + period, slips / period, 0), float),
        )

    def _spans(self) -> list[Span]:
        """From take to take, except across a change of the fixture or a break in the stream."""
        cuts = [each["start"] for each in self._capture.entries("handling")]
        cuts += [each["time"] for each in self._capture.entries("break")]
        spans: dict[int, Span] = {}
        for take in self._takes:
            group = sum(cut <= take["start"] for cut in cuts)
            spans[group] = (spans.get(group, (take["start"],))[0], take["end"])
        return list(spans.values())

    @cached_property
    def _moves(self) -> Array:
        time, moved = self.readings["time"], self.moved["table"] | self.moved["tilt"]
        return np.column_stack([time[:-1], time[1:]])[moved]

    @cached_property
    def _excused(self) -> Array:
        """Where the outputs were altered on purpose, or a hand turned an axis."""
        before, after = _AROUND_COMMANDS
        spans = [
            (take["commands"][0][0] - before, take["end"] + after)
            for take in self._takes
            if take["commands"]
        ]
        time = self.readings["time"]
        for role, axis in self.rig.station.axes.items():
            by_hand = self.moved[role] & ((axis.driver == "manual") | (np.diff(time) > _UNWATCHED))
            spans += zip(time[:-1][by_hand] - before, time[1:][by_hand] + after, strict=True)
        return np.reshape(sorted(spans), (-1, 2))


def _overlap(spans: Array, starts: Array, ends: Array) -> Mask:
    """Whether each interval meets any of the (n, 2) spans, which are in order of their starts."""
    reached = np.append(-np.inf, np.maximum.accumulate(spans[:, 1]))
    return np.asarray(reached[np.searchsorted(spans[:, 0], ends, side="right")] > starts)
