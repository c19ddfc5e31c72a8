"""What the bench needs of a unit's wire format."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from instruments.errors import InputError
from instruments.schema import Positive, Section

RAISE_FLAG = "raise flag"
"""A column for `WireFormat.encode`: where it is not 0, a binary frame's status shows a fault."""


@dataclass(frozen=True)
class Frames:
    """The intact sample frames found in some bytes, one row each."""

    columns: dict[str, NDArray[np.float64]]
    """Scaled values in the format's own units. NaN where a frame lacks the column.

    Every column of `WireFormat.units()` is always there; others, such as the raw counter, may be.
    """
    end: NDArray[np.int64]
    """Offset just past each frame, counted from the first byte that the decoder was fed."""
    counter: NDArray[np.int64] | None
    """Steps by 1 per sample and wraps at `WireFormat.counter_modulus`; None without a counter."""
    valid: NDArray[np.bool_]
    """False where the unit's status bits flag the frame."""
    corrupt_before: NDArray[np.int64]
    """How many bytes were thrown away as unreadable since the frame before."""

    def __len__(self) -> int:
        return len(self.end)

    @staticmethod
    def join(batches: Sequence["Frames"]) -> "Frames":
        """One or more batches from the same decoder, end to end."""
        batches = [batch for batch in batches if len(batch)] or batches[:1]
        if len(batches) == 1:
            return batches[0]
        names = dict.fromkeys(name for batch in batches for name in batch.columns)
        counters = [batch.counter for batch in batches if batch.counter is not None]
        return Frames(
            {name: np.concatenate([batch.column(name) for batch in batches]) for name in names},
            np.concatenate([batch.end for batch in batches]),
            np.concatenate(counters) if counters else None,
            np.concatenate([batch.valid for batch in batches]),
            np.concatenate([batch.corrupt_before for batch in batches]),
        )

    def column(self, name: str) -> NDArray[np.float64]:
        """A column, all NaN if none of these frames has it."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)


class Decoder(ABC):
    """A finder of frames in a stream. The result does not depend on how the bytes are chunked."""

    discarded: int = 0
    """Bytes thrown away since the last frame, which the next frame will report."""

    @abstractmethod
    def feed(self, data: bytes) -> Frames:
        """Return the frames that `data` completes, and keep any unfinished tail."""

    def finish(self) -> Frames:
        """The stream has ended: return frames that were held back behind an unfinished one."""
        return self.feed(b"")

    def read(self, data: bytes) -> Frames:
        """Every frame of a whole stream."""
        return Frames.join([self.feed(data), self.finish()])


class WireFormat(Section, ABC):
    """The `[wire]` table of a product file. A subclass adds its own keys."""

    format: str
    sample_rate: Positive
    baud: Annotated[int, Field(gt=0)] = 115200

    @abstractmethod
    def units(self) -> dict[str, str]:
        """Each column that a product can rely on, such as `accel.x`, with its unit."""

    @abstractmethod
    def decoder(self) -> Decoder:
        """A fresh decoder."""

    def counter_modulus(self) -> int | None:
        return None

    def poll(self) -> bytes:
        """The request for one sample, in a format whose units send nothing unasked."""
        return b""

    def unit_of(self, column: str) -> str:
        """The unit of any column that the decoder gives; empty for counts and flags."""
        return self.units().get(column, "")

    @classmethod
    def recognise(cls, data: bytes, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that the start of a stream reveals, for decoding it without a product file.

        `given` holds the keys that the user chose, which take precedence over the result.
        """
        return {}

    def assumptions(self) -> list[str]:
        """The keys that scale the values, and that the frames themselves do not confirm."""
        return []

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        """One healthy frame per row, for the virtual bench.

        Values are in `units()` and saturate at a field's range; a missing column is sent as 0.
        """
        raise InputError(f"the virtual bench cannot send the wire format {self.format!r}")
