"""What the reader needs of each kind of file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array


@dataclass
class LogNotes:
    """What the user should know of a reading."""

    warnings: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    """Readings that are likely but not sure. Each names the option that would settle it."""


@dataclass(frozen=True)
class LogRows:
    """The samples read from a log, and where in the file each came from."""

    values: Array
    """One row per sample, with NaN for whatever could not be read."""
    places: NDArray[np.int64] | None = None
    """Where each row is in the file, counted from 1, if that is not its position in `values`."""
    numbers: NDArray[np.int64] | None = None
    """Each row's sample number from 0, if the file has a counter."""
    labels: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """For each column of labels, the texts that its values stand for."""
    others: int = 0
    """Rows of other kinds that were passed over."""
    sample_rate: float | None = None
    """What the file states."""


class Source(ABC):
    """An open log: first its columns, then the samples of those that are wanted."""

    place = "row"
    """The word for where a sample is."""
    topic = ""
    """Which of the file's series this is, if it has several."""
    preamble = ""
    """The text above the data."""
    stamped: Sequence[int] = ()
    """Columns of dates or times of day, which are read as seconds."""
    clocks: Sequence[int] = ()
    """Columns that the kind of file makes clocks, the best first."""
    keys: Sequence[int] = ()
    """Columns with so few values that they may tell kinds of row apart."""
    aside: Sequence[int] = ()
    """Columns of numbers that are read only if asked for, such as a row counter."""

    def __init__(
        self, form: str, headers: list[list[str]], units: list[str], numeric: list[bool]
    ) -> None:
        self.form = form
        self.headers = headers
        """Rows of names, the likeliest first. Empty if the columns have only numbers."""
        self.units = units
        self.numeric = numeric
        """For each column, whether it holds numbers."""
        self.notes = LogNotes()

    @property
    def names(self) -> list[str]:
        width = len(self.numeric)
        return self.headers[0][:width] if self.headers else [""] * width

    def numbering(self) -> Sequence[int | None]:
        """The index of column 1, 2 and so on; None where that is a label."""
        return range(len(self.numeric))

    def example(self, index: int) -> str:
        """A cell of a column that does not hold numbers."""
        return ""

    def fits(self, index: int, chosen: Sequence[int]) -> bool:
        """Whether a column can be read beside the chosen ones."""
        return True

    @abstractmethod
    def read(self, indices: Sequence[int]) -> LogRows:
        """The columns at `indices`, which hold numbers or are `stamped` or `keys`."""


Topics = Mapping[str, Callable[[], Source]]
"""The series in a file, by name. Each is opened only if it may be the one wanted."""
