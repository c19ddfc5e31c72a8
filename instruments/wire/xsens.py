"""Xsens MTi: Xbus framing and MTData2.

The check is one byte, and `FA FF` occurs inside payloads. So a message must also be well formed:
its items fill it exactly, and those that we know have their proper size.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from instruments.wire import xsens_items as items
from instruments.wire.counter import SampleCounter, usual_step
from instruments.wire.format import Decoder, WireFormat
from instruments.wire.layout import Columns, Layout, Offsets, triad
from instruments.wire.scanner import Buffer, Candidates, Parsed, Scanner, listed

Sensor = Literal["accel", "gyro", "mag"]
_SENT: dict[Sensor, int] = {"accel": 0x4020, "gyro": 0x8020, "mag": 0xC020}
_COUNTED = {"time": items.SAMPLE_TIME, "packet": items.PACKET_COUNTER, "none": None}
_START = re.compile(rb"\xfa(?=[\xff\x01]|\Z)")
_EXTENDED, _LONGEST = 0xFF, 2048
_DAY = 86_400 * items.TICKS_PER_SECOND
_MINUTE = 60 * items.TICKS_PER_SECOND


class _SampleTime(SampleCounter):
    """Some series wrap the sample time daily, and others at 32 bits."""

    def ticks(self, before: Offsets, after: Offsets) -> Offsets:
        midnight = (before < _DAY) & (after + _DAY - before < _MINUTE)
        return np.where(midnight, after + _DAY - before, super().ticks(before, after))


class Xsens(WireFormat):
    """The Xsens MTi's wire format: `format = "xsens"`."""

    format: str = "xsens"
    content: Annotated[tuple[Sensor, ...], Field(min_length=1)] = ("accel", "gyro")
    """The sensors that the product relies on. A message without them is not a sample."""
    counter: Literal["time", "packet", "none"] = "time"
    """The item whose gaps are lost samples. Only the time tells a lost sample from a lost fix."""

    def units(self) -> dict[str, str]:
        return {name: items.UNITS[sensor] for sensor in self.content for name in triad(sensor)}

    def unit_of(self, column: str) -> str:
        return items.UNITS.get(column.partition(".")[0], "")

    def _counter(self) -> SampleCounter:
        if self.counter == "time":
            return _SampleTime(1 << 32, items.TICKS_PER_SECOND / self.sample_rate)
        return SampleCounter(1 << 16)

    def counter_modulus(self) -> int | None:
        return None if self.counter == "none" else self._counter().modulus

    def decoder(self) -> Decoder:
        return _XsensDecoder(self)

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        return self._sent.write(columns, self._counter().raw(columns, first_sample))

    @cached_property
    def _sent(self) -> Layout:
        counter = (items.SAMPLE_TIME, 4) if self.counter == "time" else (items.PACKET_COUNTER, 2)
        sent = (counter, *((_SENT[name], 12) for name in self.content), (items.STATUS_WORD, 4))
        header = bytes([0xFA, 0xFF, items.MTDATA2, sum(3 + size for _, size in sent)])
        layout = items.message_layout(header, sent, counter[0], 0)
        assert layout is not None
        return layout

    @classmethod
    def recognise(cls, data: bytes, given: Mapping[str, Any]) -> dict[str, Any]:
        frames = cls(sample_rate=1, counter="none").decoder().read(data)
        present = {name: np.isfinite(frames.column(f"{name}.x")) for name in _SENT}
        most = max(rows.sum() for rows in present.values())
        content = [name for name, rows in present.items() if rows.sum() == most]
        samples = np.all([present[name] for name in content], axis=0)
        if interval := usual_step(frames.column("time")[samples]):
            return {"content": content, "counter": "time", "sample_rate": 1 / interval}
        counted = np.isfinite(frames.column("counter")).any()
        return {"content": content, "counter": "packet" if counted else "none"}


class _XsensDecoder(Scanner):
    weak = True
    mixed = True

    def __init__(self, wire: Xsens) -> None:
        super().__init__(wire.units(), None if wire.counter == "none" else wire._counter())
        self._wire = wire
        self._clipped = sum(items.CLIPPED[name] for name in set(wire.content))
        self._other_packets = 0

    def find(self, buffer: Buffer) -> Candidates:
        data = buffer.tobytes()
        ends = ((m.start(), self._end(data, m.start())) for m in _START.finditer(data))
        return listed((start, end, end <= len(data)) for start, end in ends if end)

    def _end(self, data: bytes, start: int) -> int | None:
        """Where the intact or unfinished message at `start` ends."""
        header = data[start : start + 6]
        if len(header) < 4 or (header[3] == _EXTENDED and len(header) < 6):
            return len(data) + 1
        if header[3] != _EXTENDED:
            end = start + 5 + header[3]
        elif _EXTENDED <= (length := int.from_bytes(header[4:], "big")) <= _LONGEST:
            end = start + 7 + length
        else:
            return None
        if end > len(data):
            return end
        message = data[start:end]
        return end if sum(message[1:]) & 0xFF == 0 and self._layout(message) else None

    def _layout(self, message: bytes) -> Layout | None:
        header = message[: 6 if message[3] == _EXTENDED else 4]
        if message[2] != items.MTDATA2:
            return Layout(len(message), dict(enumerate(header)))
        found = items.walk(message, len(header), len(message) - 1)
        if found is None:
            return None
        return items.message_layout(header, found, _COUNTED[self._wire.counter], self._clipped)

    def layout(self, message: bytes) -> Layout:
        layout = self._layout(message)
        assert layout is not None
        return layout

    def parse(self, buffer: Buffer, start: Offsets, end: Offsets) -> Iterator[Parsed]:
        for group in super().parse(buffer, start, end):
            _rates_from_deltas(group.columns, self._wire.sample_rate)
            yield group

    def count(self, frames: Parsed) -> Offsets | None:
        if self._wire.counter == "packet" and frames.counter is not None:
            # Messages that are not samples take counter values too.
            others = self._other_packets + (~self.is_sample(frames)).cumsum()
            self._other_packets = int(others[-1]) if len(others) else self._other_packets
            counter = np.where(frames.counter < 0, -1, (frames.counter - others) % (1 << 16))
            frames = frames._replace(counter=counter)
        return super().count(frames)


def _rates_from_deltas(columns: Columns, sample_rate: float) -> None:
    if "accel.x" not in columns and "delta_velocity.x" in columns:
        for name, delta in zip(triad("accel"), triad("delta_velocity"), strict=True):
            columns[name] = columns[delta] * sample_rate
    if "gyro.x" not in columns and "delta_quaternion.x" in columns:
        vector = np.array([columns[name] for name in triad("delta_quaternion")])
        scalar = columns["delta_quaternion.w"]
        with np.errstate(invalid="ignore", over="ignore"):
            half_angle = np.arctan2(np.linalg.norm(vector, axis=0), np.abs(scalar))
            rates = np.copysign(2 * sample_rate, scalar) * vector / np.sinc(half_angle / np.pi)
        columns.update(zip(triad("gyro"), rates, strict=True))
