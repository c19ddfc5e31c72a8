"""What the bench needs of a unit's wire format."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InputError
from instruments.schema import Positive, Section


@dataclass(frozen=True)
class Frames:
    """The intact sample frames found in some bytes, one row each."""

    columns: dict[str, NDArray[np.float64]]
    """Scaled values in the format's own units. NaN where a frame lacks the column."""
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


class Decoder(ABC):
    """Finds frames in a stream. The result does not depend on how the bytes are chunked."""

    @abstractmethod
    def feed(self, data: bytes) -> Frames:
        """Return the frames that `data` completes, and keep any unfinished tail."""

    def finish(self) -> Frames:
        """The stream has ended: return frames that were held back behind an unfinished one."""
        return self.feed(b"")


class WireFormat(Section, ABC):
    """The `[wire]` table of a product file. A subclass adds its own keys."""

    format: str
    sample_rate: Positive
    baud: int = 115200

    @abstractmethod
    def units(self) -> dict[str, str]:
        """Each column that a product can rely on, such as `accel.x`, with its unit."""

    @abstractmethod
    def decoder(self) -> Decoder:
        """A fresh decoder."""

    def counter_modulus(self) -> int | None:
        return None

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        """One healthy frame per row, for the virtual bench.

        Values are in `units()` and saturate at a field's range; a missing column is sent as 0.
        """
        raise InputError(f"the virtual bench cannot send the wire format {self.format!r}")
