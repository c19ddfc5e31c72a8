"""What the reader needs of each kind of file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array


@dataclass(frozen=True)
class LogRows:
    """The samples read from a log, and where in the file each came from."""

    values: Array
    """One row per sample, with NaN for whatever could not be read."""
    places: NDArray[np.int64] | None = None
    """Where each row is in the file, counted from 1, if that is not its position in `values`."""
    numbers: NDArray[np.int64] | None = None
    """Each row's sample number from 0, if the file has a counter."""
    warnings: list[str] = field(default_factory=list)


class Source(ABC):
    """An open log: first its columns, then the samples of those that are wanted."""

    place = "row"
    """The word for where a sample is."""
    headers: list[list[str]]
    """Rows of names, the likeliest first. Empty if the columns have only numbers."""
    units: list[str]
    numeric: list[bool]
    """For each column, whether it holds numbers."""
    sample_rate: float | None = None

    @abstractmethod
    def read(self, indices: Sequence[int], clock: int | None = None) -> LogRows:
        """The columns at `indices`. That at `clock` may hold dates or times of day."""
