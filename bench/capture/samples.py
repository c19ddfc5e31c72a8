"""A unit's output on an even grid of times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from instruments.errors import BenchError


@dataclass(frozen=True)
class Samples:
    """A unit's output on an even grid of times, by column."""

    time: Array
    """The middle of each sample interval, on the bench's clock."""
    period: float
    columns: dict[str, Array]
    """In SI units."""
    filled: NDArray[np.bool_]
    """True where a lost or flagged sample was filled in from its neighbours."""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, column: str) -> Array:
        if column not in self.columns:
            known = ", ".join(self.columns)
            raise BenchError(f"the product's wire format has no field {column!r}; it has {known}")
        return self.columns[column]

    def stack(self, columns: Sequence[str]) -> Array:
        """(n, len(columns))"""
        return np.column_stack([self[column] for column in columns])

    def triad(self, sensor: str) -> Array:
        return self.stack([f"{sensor}.{axis}" for axis in "xyz"])

    @staticmethod
    def join(blocks: Sequence["Samples"]) -> "Samples":
        first = blocks[0]
        return Samples(
            np.concatenate([block.time for block in blocks]),
            first.period,
            {name: np.concatenate([block[name] for block in blocks]) for name in first.columns},
            np.concatenate([block.filled for block in blocks]),
        )
