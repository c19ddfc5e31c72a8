"""One labelled stretch of a run: a dwell, a spin or a turn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bench.capture.samples import Samples
from bench.capture.stream import UnitStream, Window
from bench.core.estimate import Array


@dataclass(frozen=True)
class Readback:
    """The axes' own readings, in radians, from just before a segment to just after."""

    time: Array
    table: Array
    tilt: Array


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
