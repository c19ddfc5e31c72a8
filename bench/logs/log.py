"""The chosen columns of a user's log, and where each row lies in time."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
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

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> list[str]:
        return [str(column) for column in self.columns]

    def first_columns(self, count: int) -> Self:
        return replace(
            self,
            columns=self.columns[:count],
            values=self.values[:, :count],
            units=self.units[:count],
        )

    def rate(self) -> float:
        """The sample rate in Hz, for an analysis that cannot do without it."""
        if self.sample_rate is None:
            raise InputError(
                f"{self.source}: the sample rate is not known; "
                "give --sample-rate HZ, or --time COLUMN if the log has a time column"
            )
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
