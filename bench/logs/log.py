"""The chosen columns of a user's log, and where each row lies in time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.core.record import LogColumn, LogDescription
from bench.core.text import printable
from instruments.errors import InputError


@dataclass(frozen=True)
class Log:
    """The chosen columns of a user's log, with their units and timing."""

    source: str
    """The file, for messages."""
    columns: tuple[str | int, ...]
    """Each column as it was asked for: its header name, or its number from 1."""
    values: Array
    """One row per sample and one column per entry of `columns`. All are finite."""
    rows: NDArray[np.int64]
    """Each sample's number from 0. It jumps where a row was left out or never logged."""
    units: tuple[str, ...]
    """What the file says each column is in, or an empty string."""
    sample_rate: float | None = None
    stamps: Array | None = None
    """The time column in seconds, if one was read."""
    warnings: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    """What the file left open about the values, each with the option that would settle it."""
    clock_guesses: tuple[str, ...] = ()
    """Likewise about the sample rate."""
    headings: tuple[str, ...] = ()
    """What the file calls each column, or an empty string."""
    form: str = ""
    topic: str = ""
    preamble: str = ""
    """The text above the data."""
    clock: str = ""
    """Where the sample rate came from."""
    no_rate: str = "give --sample-rate HZ, or --time COLUMN if the log has a time column"
    """Why there is no sample rate, and what would give one."""
    left_out: int = 0
    missing: int = 0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> list[str]:
        return [str(column) for column in self.columns]

    @property
    def titles(self) -> list[str]:
        """Each column's heading, or else its number."""
        headings = self.headings or ("",) * len(self.columns)
        return [heading or name for heading, name in zip(headings, self.names, strict=True)]

    def take(self, positions: Sequence[int]) -> Self:
        """Some of the columns, in any order."""
        return replace(
            self,
            columns=tuple(self.columns[i] for i in positions),
            values=self.values[:, list(positions)],
            units=tuple(self.units[i] for i in positions),
            headings=tuple(self.headings[i] for i in positions if self.headings),
        )

    def describe(self, guesses: Sequence[str], read_as: str) -> LogDescription:
        """How the log was read, for the record. `guesses` are those that bear on the result."""
        rate = self.sample_rate
        return LogDescription(
            file=printable(Path(self.source).name),
            form=self.form,
            topic=printable(self.topic),
            rows_used=len(self),
            rows_left_out=self.left_out,
            samples_missing=self.missing,
            columns=[
                LogColumn(name=printable(title), unit=printable(unit))
                for title, unit in zip(self.titles, self.units, strict=True)
            ],
            read_as=read_as,
            sample_rate_hz=rate,
            duration_s=float(self.rows[-1] - self.rows[0] + 1) / rate if rate else None,
            clock=printable(self.clock) if rate else "",
            guesses=[printable(guess) for guess in guesses],
        )

    def rate(self) -> float:
        """The sample rate in Hz, for an analysis that cannot do without it."""
        if self.sample_rate is None:
            raise InputError(f"{self.source}: the sample rate is not known; {self.no_rate}")
        return self.sample_rate

    def times(self) -> Array:
        """Seconds from the log's first row. A row that was left out leaves a gap."""
        if self.stamps is None:
            return self.rows / self.rate()
        return np.asarray(self.stamps - self.stamps[0] + self.rows[0] / self.rate())

    def runs(self) -> list[slice]:
        """The stretches in which no sample is missing."""
        breaks = (np.flatnonzero(np.diff(self.rows) != 1) + 1).tolist()
        return [slice(start, stop) for start, stop in pairwise([0, *breaks, len(self)])]
