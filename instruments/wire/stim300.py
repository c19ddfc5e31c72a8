"""Sensonor / Safran STIM300 normal-mode datagrams (datasheet TS1524).

There is no sync word. An identifier byte fixes the content and length, and only the CRC can
confirm it, since identifiers also occur inside payloads.
"""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from instruments.schema import Positive
from instruments.wire.checksum import Checksum
from instruments.wire.counter import ENDLESS, SampleCounter, usual_step
from instruments.wire.format import Decoder, WireFormat
from instruments.wire.layout import Layout, Offsets, PlacedChecksum, PlacedField, Status, triad
from instruments.wire.scanner import Buffer, Candidates, Scanner, check, combine

Block = Literal["accel", "incl", "temperature", "aux", "pps"]
Output = Literal["rate", "delta", "integrated"]
VelocityOutput = Literal["rate", "delta", "integrated", "integrated_gs"]
"""`integrated` is sent in m/s, and `integrated_gs` in g·s. Both are decoded to m/s."""

_CRC = Checksum(type="crc32-mpeg-2", pad_to=4)
_INTERNAL_RATE = 2000
_RATES = (125, 250, 500, 1000, 2000)
_ACCEL_BITS = {2: 21, 5: 20, 10: 19, 30: 18, 80: 16}
_PLAIN_IDS = (0x90, 0x91, 0x92, 0x93, 0x94, 0xA5, 0xA6, 0xA7)
_CONTENT: dict[int, frozenset[str]] = {
    identifier: frozenset(
        [name for bit, name in enumerate(("accel", "incl", "temperature")) if index >> bit & 1]
        + extra
    )
    for index, plain in enumerate(_PLAIN_IDS)
    for identifier, extra in ((plain, []), (plain + 8, ["aux"]), (0xF0 + index, ["pps"]))
}
# Part number, serial number, configuration, bias trim and extended error.
_OTHER_SIZES = {0xB1: 20, 0xB3: 20, 0xB5: 20, 0xB7: 20, 0xBC: 26, 0xBD: 26}
_OTHER_SIZES |= {0xD1: 40, 0xD2: 40, 0xBE: 21, 0xBF: 21}
# The configuration datagram's codes. Code 2 is an average, which scales like a rate.
_GYRO_OUTPUTS = {0: "rate", 1: "delta", 2: "rate", 3: "integrated"}
_VELOCITY_OUTPUTS = _GYRO_OUTPUTS | {3: "integrated_gs", 4: "integrated"}
_TRIGGERED = 5
_CR = 0x0D
_CRLF = Layout(2, {0: _CR, 1: 0x0A})
_LONGEST = 63
_UNITS = {
    "gyro": "deg/s", "accel": "g", "incl": "g", "delta_angle": "deg", "angle": "deg",
    "delta_velocity": "m/s", "velocity": "m/s", "incl_delta_velocity": "m/s",
    "incl_velocity": "m/s", "gyro_temperature": "degC", "accel_temperature": "degC",
    "incl_temperature": "degC", "aux": "V", "latency": "us",
}  # fmt: skip


class Stim300(WireFormat):
    """The STIM300's wire format: `format = "stim300"`."""

    format: str = "stim300"
    sample_rate: Positive
    baud: int = 921600
    content: tuple[Block, ...] = ("accel",)
    """The blocks beside the gyros' that the product relies on."""
    accel_range: Literal[2, 5, 10, 30, 80] = 10
    gyro_output: Output = "rate"
    accel_output: VelocityOutput = "rate"
    incl_output: VelocityOutput = "rate"
    external_trigger: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sample_rate not in _RATES and not self.external_trigger:
            raise ValueError(f"`sample_rate` must be one of {_RATES}, or set `external_trigger`")
        if frozenset(self.content) not in _CONTENT.values():
            raise ValueError("`content` cannot hold both aux and pps")
        return self

    def units(self) -> dict[str, str]:
        names = (name for slot in self._sent.slots for name in slot.names)
        return {n: self.unit_of(n) for n in names if "." in n and "delta" not in n}

    def unit_of(self, column: str) -> str:
        return _UNITS.get(column.partition(".")[0], "")

    def assumptions(self) -> list[str]:
        accel = ["accel_range", "accel_output"] * ("accel" in self.content)
        return ["gyro_output", *accel, *["incl_output"] * ("incl" in self.content)]

    def _counter(self) -> SampleCounter:
        """The unit counts its internal samples, not its datagrams."""
        return SampleCounter(256, _INTERNAL_RATE / self.sample_rate)

    def counter_modulus(self) -> int | None:
        return None if self.external_trigger else self._counter().modulus

    def decoder(self) -> Decoder:
        return _Stim300Decoder(self)

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        return self._sent.write(columns, self._counter().raw(columns, first_sample))

    @cached_property
    def _sent(self) -> Layout:
        wanted = frozenset(self.content)
        return _layout(self, next(key for key, blocks in _CONTENT.items() if blocks == wanted))

    @classmethod
    def recognise(cls, data: bytes, given: Mapping[str, Any]) -> dict[str, Any]:
        frames = cls(sample_rate=_INTERNAL_RATE).decoder().read(data)
        step = usual_step(frames.column("counter"), 256)
        keys = _configuration(data)
        seen = _INTERNAL_RATE / (step or 1)
        # On a slow line the unit drops datagrams, but an increment still spans one set period.
        stated = keys.setdefault("sample_rate", seen)
        keys["sample_rate"] = max(stated, seen) if step else stated
        keys.setdefault(
            "external_trigger", given.get("sample_rate", keys["sample_rate"]) not in _RATES
        )
        keys["content"] = [
            name for name in ("accel", "incl") if np.isfinite(frames.column(f"{name}.x")).any()
        ]
        return keys


def _configuration(data: bytes) -> dict[str, Any]:
    """What a configuration datagram, sent at power-up, says of rate, range and outputs."""
    buffer = np.frombuffer(data, np.uint8)
    for identifier in (0xBC, 0xBD):
        found = check(buffer, (buffer == identifier).nonzero()[0], _other(identifier))
        for start in found.start[found.intact][:1]:
            rate_code = data[start + 3] >> 5
            keys = {
                "sample_rate": dict(enumerate(_RATES)).get(rate_code),
                "external_trigger": rate_code == _TRIGGERED or None,
                "gyro_output": _GYRO_OUTPUTS.get(data[start + 5] & 7),
                "accel_output": _VELOCITY_OUTPUTS.get(data[start + 8] & 15),
                "incl_output": _VELOCITY_OUTPUTS.get(data[start + 11] & 15),
                "accel_range": {0: 10, 3: 5, 4: 30, 6: 80}.get(data[start + 17] >> 4),
            }
            return {key: value for key, value in keys.items() if value is not None}
    return {}


def _seal(size: int) -> PlacedChecksum:
    return PlacedChecksum(_CRC, 0, size - 4, size - 4, "big")


@cache
def _other(identifier: int) -> Layout:
    if identifier == _CR:
        return _CRLF
    return Layout(_OTHER_SIZES[identifier], {0: identifier}, seal=_seal(_OTHER_SIZES[identifier]))


def _measurement(wire: Stim300, sensor: str, at: int) -> list[PlacedField]:
    """A triad's slots. An increment is also read as a rate, and is written from the rate."""
    output, bits, extra_bits, integral, per_unit = {
        "gyro": (wire.gyro_output, 14, 7, "{}angle", 1.0),
        "accel": (wire.accel_output, _ACCEL_BITS[wire.accel_range], 3, "{}velocity", 9.80665),
        "incl": (wire.incl_output, 22, 3, "incl_{}velocity", 9.80665),
    }[sensor]
    step = 2.0 ** -(bits + extra_bits)
    scales = {
        "rate": {sensor: 2.0**-bits},
        "delta": {integral.format("delta_"): step, sensor: step * wire.sample_rate / per_unit},
        "integrated": {integral.format(""): step},
        "integrated_gs": {integral.format(""): step * per_unit},
    }[output]
    return [PlacedField(triad(name), at, "int24", "big", scale) for name, scale in scales.items()]


@cache
def _layout(wire: Stim300, identifier: int) -> Layout:
    if identifier not in _CONTENT:
        return _other(identifier)
    content = _CONTENT[identifier]
    slots: list[PlacedField] = []
    statuses: list[Status] = []

    def block(name: str, values: list[PlacedField], relied_on: bool) -> int:
        slots.extend(values)
        status = PlacedField((f"{name}_status",), values[0].stop, "uint8", "big")
        statuses.append(Status(status, 0xFF if relied_on else 0))
        return status.stop

    at = 1
    sensors = ["gyro", *(name for name in ("accel", "incl") if name in content)]
    for sensor in sensors:
        at = block(sensor, _measurement(wire, sensor, at), sensor in ("gyro", *wire.content))
    for sensor in sensors if "temperature" in content else ():
        name = f"{sensor}_temperature"
        at = block(
            name,
            [PlacedField(triad(name), at, "int16", "big", 2**-8)],
            "temperature" in wire.content,
        )
    for name, scale in (("aux", 5 / 2**24), ("pps", 1.0)):
        if name in content:
            at = block(
                name, [PlacedField((name,), at, "int24", "big", scale)], name in wire.content
            )
    slots.append(PlacedField(("latency",), at + 1, "uint16", "big"))
    counter = PlacedField(("counter",), at, "uint8", "big")
    return Layout(at + 7, {0: identifier}, slots, statuses, counter, _seal(at + 7))


@cache
def _sizes() -> Offsets:
    """The length of the message that each byte would start; endless if it starts none."""
    wire, sizes = Stim300(sample_rate=_INTERNAL_RATE), np.full(256, ENDLESS)
    for identifier in (*_CONTENT, *_OTHER_SIZES, _CR):
        sizes[identifier] = _layout(wire, identifier).size
    return sizes


class _Stim300Decoder(Scanner):
    def __init__(self, wire: Stim300) -> None:
        super().__init__(wire.units(), None if wire.external_trigger else wire._counter())
        self._wire = wire
        self._usual = wire._sent

    def layout(self, message: bytes) -> Layout:
        return _layout(self._wire, message[0])

    def find(self, buffer: Buffer) -> Candidates:
        """One byte in seven could be an identifier. So look first for the datagram seen last,
        and for the others only in the gaps that it leaves."""
        usual = check(buffer, (buffer == self._usual.constants[0]).nonzero()[0], self._usual)
        starts, room = _gaps(usual.start[usual.intact], usual.end[usual.intact], len(buffer))
        starts = starts[_sizes()[buffer[starts]] <= room]
        identifiers = buffer[starts]
        groups, most = [usual], np.count_nonzero(usual.intact)
        for identifier in set(identifiers.tobytes()) - {self._usual.constants[0]}:
            layout = _layout(self._wire, identifier)
            groups.append(check(buffer, starts[identifiers == identifier], layout))
            if layout.slots and (count := np.count_nonzero(groups[-1].intact)) > most:
                self._usual, most = layout, count
        return combine(*groups)


def _gaps(starts: Offsets, ends: Offsets, size: int) -> tuple[Offsets, Offsets]:
    """Every offset below `size` that lies in none of the spans, and the room up to the next."""
    first, stop = np.concatenate(([0], ends)), np.concatenate((starts, [size]))
    first, stop = first[stop > first], stop[stop > first]
    lengths = stop - first
    offsets = (stop - lengths.cumsum()).repeat(lengths)
    offsets += np.arange(len(offsets))
    stop[stop == size] += _LONGEST  # what starts in the last gap may be unfinished
    return offsets, stop.repeat(lengths) - offsets
