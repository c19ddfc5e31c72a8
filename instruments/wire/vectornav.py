"""VectorNav VN-100: binary packets and ASCII sentences, which may share one port."""

import re
from binascii import crc_hqx
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import xor
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from instruments.wire.counter import ENDLESS, SampleCounter, usual_step
from instruments.wire.format import Decoder, WireFormat
from instruments.wire.layout import Columns, Layout, Offsets, triad
from instruments.wire.scanner import Buffer, Candidates, Parsed, Scanner, listed
from instruments.wire.vectornav_messages import (
    IMU_SENTENCE,
    UNITS,
    packet_layout,
    sentence_values,
)

Sensor = Literal["accel", "gyro", "mag"]
_SENSORS: tuple[Sensor, ...] = ("accel", "gyro", "mag")
_START = re.compile(rb"\$|\xfa(?=[\x01\x04\x05\x10\x11\x14\x15]|\Z)")
_BODY = rb"\$([ -#%-)+-~]{5,300})"  # printable, but for $ and *
_SENTENCE = re.compile(_BODY + rb"\*((?:[0-9A-Fa-f]{2}){1,2})\r?\n")
_UNFINISHED = re.compile(rb"\$[ -#%-~]{0,305}\r?\Z")
# Time since start; uncompensated magnetic field, acceleration and rate; temperature; pressure.
_SENT_HEADER = bytes.fromhex("FA 05 01 00 3E 00")
_SENT_STYLES = ["+08.4f"] * 3 + ["+07.3f"] * 3 + ["+010.6f"] * 3 + ["+05.1f", "+08.3f"]


class VectorNav(WireFormat):
    """The VN-100's wire format: `format = "vectornav"`."""

    format: str = "vectornav"
    content: Annotated[tuple[Sensor, ...], Field(min_length=1)] = _SENSORS
    """The sensors that the product relies on."""
    messages: Literal["any", "binary", "ascii"] = "any"
    """Which kind to take samples from, where the unit sends both."""
    counter: Literal["none", "time"] = "none"
    """With "time", packets carry the time since start, and gaps in it are lost samples."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.messages == "ascii" and self.counter == "time":
            raise ValueError('ASCII sentences carry no time, so `counter` must be "none"')
        return self

    def units(self) -> dict[str, str]:
        return {name: UNITS[sensor] for sensor in self.content for name in triad(sensor)}

    def unit_of(self, column: str) -> str:
        return UNITS.get(column.partition(".")[0], "")

    def _clock(self) -> SampleCounter:
        return SampleCounter(ENDLESS, 1e9 / self.sample_rate)

    def counter_modulus(self) -> int | None:
        return self._clock().modulus if self.counter == "time" else None

    def decoder(self) -> Decoder:
        return _VectorNavDecoder(self)

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        times = self._clock().raw(columns, first_sample)
        if self.messages != "ascii":
            return _known_layout(_SENT_HEADER).write(columns, times)
        table = np.array([columns.get(name, np.zeros(len(times))) for name in IMU_SENTENCE]).T
        bodies = (",".join(["VNIMU", *map(format, row, _SENT_STYLES)]) for row in table.tolist())
        return [b"$%s*%02X\r\n" % (body, reduce(xor, body)) for body in map(str.encode, bodies)]

    @classmethod
    def recognise(cls, data: bytes, given: Mapping[str, Any]) -> dict[str, Any]:
        frames = cls(sample_rate=1, messages=given.get("messages", "any")).decoder().read(data)
        content = [s for s in _SENSORS if np.isfinite(frames.column(f"{s}.x")).any()]
        samples = np.isfinite([frames.column(f"{s}.x") for s in content or _SENSORS]).all(axis=0)
        times = frames.column("time")[samples]
        keys: dict[str, Any] = {"content": content or _SENSORS}
        if np.isfinite(times).all() and (interval := usual_step(times)):
            keys |= {"counter": "time", "sample_rate": 1 / interval}
        return keys


def _known_layout(message: bytes) -> Layout:
    layout = packet_layout(message[: 2 + 2 * message[1].bit_count()])
    assert layout is not None
    return layout


class _VectorNavDecoder(Scanner):
    mixed = True

    def __init__(self, wire: VectorNav) -> None:
        super().__init__(wire.units(), wire._clock() if wire.counter == "time" else None)
        self._wire = wire
        self._sentences: dict[int, dict[str, float]] = {}

    def layout(self, message: bytes) -> Layout:
        return _known_layout(message)

    def find(self, buffer: Buffer) -> Candidates:
        data = buffer.tobytes()
        self._sentences = {}
        found = []
        for start in (match.start() for match in _START.finditer(data)):
            end = _packet(data, start) if data[start] == 0xFA else self._sentence(data, start)
            if end:
                found.append((start, end, end <= len(data)))
        return listed(found)

    def _sentence(self, data: bytes, start: int) -> int | None:
        """Where the intact or unfinished sentence at `start` ends."""
        match = _SENTENCE.match(data, start)
        if match is None:
            return len(data) + 1 if _UNFINISHED.match(data, start) else None
        body, stated = match.groups()
        actual = reduce(xor, body) if len(stated) == 2 else crc_hqx(body, 0)
        if actual != int(stated, 16) or (values := sentence_values(body)) is None:
            return None
        self._sentences[start] = values
        return match.end()

    def parse(self, buffer: Buffer, start: Offsets, end: Offsets) -> Iterator[Parsed]:
        if self._wire.messages != "ascii":
            packets = (buffer[start] == 0xFA).nonzero()[0]
            for which, columns, valid, time in super().parse(buffer, start[packets], end[packets]):
                if "saturation" in columns:
                    valid &= columns["saturation"] == 0
                yield Parsed(packets[which], _conventional(columns), valid, time)
        if self._wire.messages != "binary" and self._sentences:
            kinds: dict[tuple[str, ...], dict[int, list[float]]] = defaultdict(dict)
            for index, at in enumerate(start.tolist()):
                if values := self._sentences.get(at):
                    kinds[tuple(values)][index] = list(values.values())
            for names, rows in kinds.items():
                table = np.array(list(rows.values())).T
                columns = _conventional(dict(zip(names, table, strict=True)))
                yield Parsed(np.array(list(rows)), columns, np.isfinite(table).all(axis=0))


def _packet(data: bytes, start: int) -> int | None:
    """Where the intact or unfinished packet at `start` ends."""
    if start + 1 == len(data) or (stop := start + 2 + 2 * data[start + 1].bit_count()) > len(data):
        return len(data) + 1
    layout = packet_layout(data[start:stop])
    if layout is None:
        return None
    end = start + layout.size
    return end if end > len(data) or crc_hqx(data[start + 1 : end], 0) == 0 else None


def _conventional(columns: Columns) -> Columns:
    """Fill `accel.x` and its kin from the least processed output that the message has.

    The unit's filter removes the bias that it estimates, so compensated values come last.
    """
    for sensor, delta, factor in (
        ("gyro", "delta_angle", np.pi / 180),
        ("accel", "delta_velocity", 1),
    ):
        if f"{sensor}.x" not in columns and {"delta_time", f"{delta}.x"} <= columns.keys():
            interval = np.where(columns["delta_time"] > 0, columns["delta_time"], np.nan)
            for name, source in zip(triad(sensor), triad(delta), strict=True):
                columns[name] = columns[source] * factor / interval
    for sensor in _SENSORS:
        for name, source in zip(triad(sensor), triad(f"{sensor}_compensated"), strict=True):
            if name not in columns and source in columns:
                columns[name] = columns[source]
    return columns
