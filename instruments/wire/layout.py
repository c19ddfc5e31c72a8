"""One fixed arrangement of bytes, read and written for many frames at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.wire.checksum import ByteOrder, Checksum, Rows
from instruments.wire.format import RAISE_FLAG

Columns = dict[str, NDArray[np.float64]]
Offsets = NDArray[np.int64]

SIZES = {
    **{f"{kind}{bits}": bits // 8 for kind in ("int", "uint") for bits in (8, 16, 24, 32, 64)},
    "float32": 4,
    "float64": 8,
    "fixed16.32": 6,  # Xsens: the fraction, then the whole part
}


def rows_at(buffer: NDArray[np.uint8], starts: Offsets, length: int) -> Rows:
    """A copy of the `length` bytes at each start."""
    if not len(starts):
        return np.empty((0, length), np.uint8)
    windows = np.ndarray((len(buffer) - length + 1,), f"V{length}", buffer, strides=(1,))
    return windows[starts].view(np.uint8).reshape(len(starts), length)


def triad(name: str) -> tuple[str, ...]:
    return tuple(f"{name}.{axis}" for axis in "xyz")


@dataclass(frozen=True)
class PlacedField:
    """Neighbouring numbers of one type: value = raw × scale + offset."""

    names: tuple[str, ...]
    at: int
    type: str
    order: ByteOrder
    scale: float = 1.0
    offset: float = 0.0

    @property
    def stop(self) -> int:
        return self.at + len(self.names) * SIZES[self.type]

    def _view(self, rows: Rows, code: str, shift: int = 0) -> NDArray[Any]:
        dtype = ("<" if self.order == "little" else ">") + code
        shape, strides = (len(self.names), len(rows)), (SIZES[self.type], rows.shape[1])
        return np.ndarray(shape, dtype, rows, self.at + shift, strides)

    def _parts(self, rows: Rows) -> tuple[NDArray[Any], NDArray[Any]]:
        """The high and low parts of a type that NumPy lacks."""
        if self.type == "fixed16.32":
            return self._view(rows, "i2", 4), self._view(rows, "u4")
        high, low = (2, 0) if self.order == "little" else (0, 1)
        return self._view(rows, f"{self.type[0]}1", high), self._view(rows, "u2", low)

    def raw(self, rows: Rows) -> NDArray[Any]:
        """The numbers as sent, one row per name. `rows` must be contiguous and not empty."""
        size = SIZES[self.type]
        if size not in (3, 6):
            return self._view(rows, f"{self.type[0]}{size}")
        high, low = self._parts(rows)
        whole: NDArray[Any] = high.astype(np.int32 if size == 3 else np.int64, order="C")
        whole <<= 8 * low.itemsize
        whole |= low
        return whole

    def read(self, rows: Rows) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore", over="ignore"):  # any bit pattern can arrive
            values: NDArray[np.float64] = np.multiply(
                self.raw(rows), self.scale, dtype=np.float64, order="C"
            )
        return values + self.offset if self.offset else values

    def put(self, rows: Rows, raw: Any) -> None:
        """Store numbers as sent. Integers wrap."""
        size = SIZES[self.type]
        if size in (3, 6):
            high, low = self._parts(rows)
            whole = np.asarray(raw).astype(np.int64)
            high[...], low[...] = whole >> 8 * low.itemsize, whole
        else:
            self._view(rows, f"{self.type[0]}{size}")[...] = np.asarray(raw)

    def write(self, rows: Rows, values: NDArray[np.float64]) -> None:
        """Store values, rounded to the nearest count and saturated."""
        raw = (values - self.offset) / self.scale
        if self.type.startswith("float"):
            high = float(np.finfo(self.type).max)
            low = -high
        else:
            span = 2.0 ** (8 * SIZES[self.type])
            low = 0.0 if self.type.startswith("u") else -span / 2
            high = float(np.floor(np.nextafter(low + span, 0)))
            raw = np.rint(raw)
        self.put(rows, np.minimum(np.maximum(raw, low), high))


@dataclass(frozen=True)
class Status:
    """A frame's status word, which is healthy where `raw & mask == healthy`."""

    slot: PlacedField
    mask: int
    healthy: int = 0


@dataclass(frozen=True)
class PlacedChecksum:
    """A checksum of bytes `start` to `stop`, stored at `at`."""

    checksum: Checksum
    start: int
    stop: int
    at: int
    order: ByteOrder

    def _expected(self, rows: Rows) -> Rows:
        value = self.checksum.of_rows(rows[:, self.start : self.stop], self.order)
        octets = value.astype("<u8").view(np.uint8).reshape(-1, 8)[:, : self.checksum.size]
        return octets if self.order == "little" else octets[:, ::-1]

    def holds(self, rows: Rows) -> NDArray[np.bool_]:
        expected = self._expected(rows)
        good = np.ones(len(rows), np.bool_)
        for index in range(self.checksum.size):
            good &= rows[:, self.at + index] == expected[:, index]
        return good

    def apply(self, rows: Rows) -> None:
        rows[:, self.at : self.at + self.checksum.size] = self._expected(rows)


@dataclass(frozen=True)
class Layout:
    """A frame of fixed length."""

    size: int
    constants: Mapping[int, int]
    """The bytes, by offset, that tell this layout from any other."""
    slots: Sequence[PlacedField] = ()
    statuses: Sequence[Status] = ()
    counter: PlacedField | None = None
    seal: PlacedChecksum | None = None
    _template: Rows = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        template = np.zeros((1, self.size), np.uint8)
        template[0, list(self.constants)] = list(self.constants.values())
        for status in self.statuses:
            status.slot.put(template, np.uint64(status.healthy))
        object.__setattr__(self, "_template", template)

    def matches(self, buffer: NDArray[np.uint8], starts: Offsets) -> NDArray[np.bool_]:
        """Whether the constants are in place, as far as the buffer goes."""
        same = np.ones(len(starts), np.bool_)
        whole = not len(starts) or starts[-1] + self.size <= len(buffer)
        for offset, byte in self.constants.items():
            at = starts + offset
            found = buffer.take(at, mode="clip") == byte
            same &= found if whole else found | (at >= len(buffer))
        return same

    def read(self, rows: Rows) -> tuple[Columns, NDArray[np.bool_]]:
        """The columns, and whether each frame is healthy and holds only finite numbers."""
        columns: Columns = {}
        valid = np.ones(len(rows), np.bool_)
        for slot in self.slots:
            values = slot.read(rows)
            columns.update(zip(slot.names, values, strict=True))
            if slot.type.startswith("float"):
                valid &= np.isfinite(values).all(axis=0)
        for status in self.statuses:
            bits = status.slot.raw(rows)[0].astype(np.uint64)
            valid &= bits & np.uint64(status.mask) == status.healthy
            columns[status.slot.names[0]] = bits.astype(np.float64)
        if self.counter:
            columns[self.counter.names[0]] = self.counter.read(rows)[0]
        return columns, valid

    def write(self, columns: Mapping[str, NDArray[Any]], counter: Offsets) -> list[bytes]:
        """One frame for each raw counter value."""
        if not len(counter):
            return []
        rows = self._template.repeat(len(counter), axis=0)
        zero = np.zeros(len(counter))
        for slot in self.slots:
            slot.write(rows, np.array([columns.get(name, zero) for name in slot.names], float))
        for status in self.statuses if RAISE_FLAG in columns else ():
            words = np.array([status.healthy, status.healthy ^ status.mask], np.uint64)
            status.slot.put(rows, words[(columns[RAISE_FLAG] != 0).astype(int)])
        if self.counter:
            self.counter.put(rows, counter)
        if self.seal:
            self.seal.apply(rows)
        frames: list[bytes] = rows.view(f"V{self.size}").ravel().tolist()
        return frames
