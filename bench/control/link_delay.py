"""Refuses data that come so late that they would be taken for another motion's."""

from collections.abc import Iterator, Sequence

import numpy as np

from bench.capture.reader import Capture
from bench.capture.segment import Segment
from bench.core.estimate import Array
from bench.maths.stream_delay import gross_delay

_ENOUGH_MOTION, _LONGEST_STRETCH = 12.0, 90.0
_LEAST_MOTION, _FEWEST_MOVES = 6.0, 2
"""In a stretch. With less, the fit has terms enough to explain it at any delay."""
_LEAD_IN = 3.0
_LONGEST_GAP = 2.0
"""Between readings. A longer one is a wait for the operator, who may have moved the fixture."""
_MOVING = np.radians(0.3)


def link_delay_fault(
    capture: Capture, segments: Sequence[Segment], sensors: Sequence[list[str]]
) -> str:
    """Why the unit's data do not belong to these segments; empty if they do.

    Each stretch of motion is judged alone, since a link may fall behind in mid-run.
    """
    if not segments or not sensors:
        return ""
    readings, delays = capture.readback(), []
    readback = np.array([readings[name] for name in ("time", "table", "tilt")])
    for start, end in _stretches(readback, segments[0].start - _LEAD_IN, segments[-1].end):
        samples = capture.stream.samples(start, end)
        if samples and len(samples) > 20:
            outputs = [samples.stack(columns) for columns in sensors]
            if (delay := gross_delay(samples.time, outputs, readback)) is not None:
                delays.append(delay)
    if not delays:
        return ""
    declared = capture.stream.latency
    delay = max(declared + sorted(delays)[len(delays) // 2], 0.0)
    return (
        f"the unit's data arrive with a delay of about {delay:.2f} s, but the slot's `latency` is "
        f"{declared:g} s, so they cannot be matched to the motion; mend the link, or if the delay "
        "is the link's and steady, declare it and its `latency_accuracy` in the station file"
    )


def _stretches(readback: Array, start: float, end: float) -> Iterator[tuple[float, float]]:
    times = readback[0]
    steps = np.diff(times)
    moving = (np.abs(np.diff(readback[1:])).max(axis=0, initial=0) > _MOVING)[steps > 0]
    times, steps = times[:-1][steps > 0], steps[steps > 0]
    moves, gaps = times[moving], times[steps > _LONGEST_GAP]
    while len(moves := moves[moves >= start]) and moves[0] < end:
        first = moves[0]
        enough = times[np.cumsum(steps * (moving & (times >= first))) > _ENOUGH_MOTION][:1] + 2
        last = min(first + _LONGEST_STRETCH, end, *enough, *gaps[gaps >= first][:1])
        inside = moving & (times >= first) & (times < last)
        starts = np.count_nonzero(np.diff(inside.astype(int), prepend=0) > 0)
        if steps[inside].sum() > _LEAST_MOTION and starts >= _FEWEST_MOVES:
            yield first, last
        start = last + 1e-6
