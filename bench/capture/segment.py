"""One labelled stretch of a run: a dwell, a spin or a turn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bench.capture.samples import Samples
from bench.capture.stream import UnitStream, Window
from bench.core.estimate import Array

_LEAST_MOVE = np.radians(0.3)
"""More than a servo overshoots."""


@dataclass(frozen=True)
class Readback:
    """The axes' own readings, in radians, from just before a segment to just after."""

    time: Array
    table: Array
    tilt: Array
    timing: Array
    """Each was taken within this many seconds of its `time`."""
    approach: tuple[float, float]
    """The sign of the table's and the tilt's last move before the segment; 0 if none is known."""

    @classmethod
    def around(cls, readings: NDArray[np.void], start: float, end: float) -> Self:
        """From all of a run's readings."""
        first = max(int(np.searchsorted(readings["time"], start, side="right")) - 1, 0)
        near = readings[first : np.searchsorted(readings["time"], end) + 1]
        # Polls at one instant repeat each other.
        near = near[np.diff(near["time"], append=np.inf) > 0]
        table, tilt = (_last_move(readings[axis][: first + 1]) for axis in ("table", "tilt"))
        return cls(near["time"], near["table"], near["tilt"], near["timing"], (table, tilt))


def _last_move(angles: Array) -> float:
    away = np.flatnonzero(np.abs(angles - angles[-1:]) > _LEAST_MOVE)
    return float(np.sign(angles[-1] - angles[away[-1]])) if len(away) else 0.0


@dataclass(frozen=True)
class Segment:
    """One labelled stretch of a run, with its motion and the unit's samples."""

    label: str
    meta: Mapping[str, Any]
    """What the procedure noted with it."""
    round: int
    start: float
    end: float
    table: tuple[float, float]
    """The angle at the start and at the end: as demanded, or as read back while spinning."""
    tilt: tuple[float, float]
    table_rate: float
    """The demanded rate if the table was spinning, else 0."""
    commands: Sequence[tuple[float, str]]
    """What was sent to the unit or the fault switch meanwhile, and when."""
    readback: Readback
    _stream: UnitStream
    _window: Window

    @cached_property
    def samples(self) -> Samples:
        return Samples.join(list(self.blocks()))

    def blocks(self) -> Iterator[Samples]:
        """The samples a piece at a time, for a segment too long to hold in memory."""
        return self._stream.blocks(self._window)

    @property
    def sample_count(self) -> int:
        return len(self._window)

    @property
    def period(self) -> float:
        """The unit's true sample period, on the bench's clock."""
        return self._window.period.seconds

    @property
    def period_accuracy(self) -> float:
        """95 %, as a fraction. The bench clock's own error comes on top."""
        return self._window.period.accuracy
