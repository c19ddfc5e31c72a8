"""Finds when a sensor has come to rest after a move, from its own output.

The output is averaged over short blocks. It is calm once their scatter is down to the floor that
the same sensor showed at its last few rests. Only the head of a rest is ever left out, so that a
fault of the unit, which comes at any time, is not.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bench.core.estimate import Array
from bench.maths.rounding_error import output_step

_BLOCK = 0.05
_WINDOW = 10
_FEWEST = 3
_HEADS = np.array([1, 2, 4, 8])
_ALLOWED = 1 + 3.5 / np.sqrt(_HEADS)
"""The mean power of that many first blocks, over the floor. Noise alone seldom has more."""
_STILL_DECAYING = 0.6


class CalmDetector:
    """Judges one sensor's rests, and remembers how quiet it can be."""

    def __init__(self) -> None:
        self._floors: deque[float] = deque(maxlen=5)
        self._latest = 0.0

    def calm_after(self, values: Array, period: float, dwell: float, least: float) -> float | None:
        """Seconds into (n, channels) `values` from which a dwell is calm; None if not yet.

        A scatter that no longer falls is the floor's or the servo's, and no wait will cure it. That
        is not concluded until `least` seconds have gone by.
        """
        size = max(round(_BLOCK / period), 1)
        seconds, count = size * period, len(values) // size
        width = min(max(int(dwell / seconds) - 1, _FEWEST), _WINDOW)
        if count < width:
            return None
        blocks = values[: count * size].reshape(count, size, -1).mean(axis=1)
        rounding = sum(output_step(column[-_WINDOW * size :]) ** 2 for column in values.T) / 12
        self._latest = _scatter(blocks[-width:])
        if self._floors:
            first = _first_calm(blocks, width, np.median(self._floors) + rounding / size)
            if first is not None:
                return first * seconds
        if count < 2 * _WINDOW or (count - width + 1) * seconds < least:
            return None
        before, last = _scatter(blocks[-2 * _WINDOW : -_WINDOW]), _scatter(blocks[-_WINDOW:])
        if last < _STILL_DECAYING * before:
            return None
        self._latest = (before + last) / 2
        first = _first_calm(blocks, width, self._latest)
        return (count - width if first is None else first) * seconds

    def accept(self) -> None:
        """The rest that was last judged has been kept."""
        self._floors.append(self._latest)


def _scatter(blocks: Array) -> float:
    """Summed over the channels, so that it does not depend on the attitude."""
    return float(blocks.var(axis=0, ddof=1).sum())


def _first_calm(blocks: Array, width: int, floor: float) -> int | None:
    windows = sliding_window_view(blocks, width, axis=0)
    power = np.sum((windows - windows.mean(axis=-1, keepdims=True)) ** 2, axis=1)
    heads = np.minimum(_HEADS, width)
    means = np.cumsum(power, axis=1)[:, heads - 1] / heads * width / (width - 1)
    calm = np.flatnonzero((means <= _ALLOWED * floor + 1e-30).all(axis=1))
    return int(calm[0]) if len(calm) else None
