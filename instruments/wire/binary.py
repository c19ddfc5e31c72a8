"""Binary frames of fixed length, declared in the product file: sync, fields, checksum, trailer."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from instruments.wire.checksum import ByteOrder, Checksum
from instruments.wire.counter import ENDLESS, SampleCounter
from instruments.wire.fields import WireField, check_fields, units_of
from instruments.wire.format import Decoder, WireFormat
from instruments.wire.layout import SIZES, Layout, PlacedChecksum, PlacedField, Status
from instruments.wire.scanner import Buffer, Candidates, Scanner, check


def _hexadecimal(text: str) -> str:
    try:
        bytes.fromhex(text)
    except ValueError:
        raise ValueError(f'{text!r} is not bytes in hexadecimal, such as "AA 55"') from None
    return text


Hex = Annotated[str, AfterValidator(_hexadecimal)]
FieldType = Literal[
    "int8", "uint8", "int16", "uint16", "int24", "uint24", "int32", "uint32", "int64", "uint64",
    "float32", "float64", "padding",
]  # fmt: skip


class BinaryField(WireField):
    """A field of a binary frame."""

    type: FieldType
    byte_order: ByteOrder | None = None
    value: int | None = None
    size: Annotated[int, Field(ge=1, le=65536)] = 1

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        if self.role == "padding":
            return self
        if self.type == "padding":
            raise ValueError(f"a {self.role} field cannot be of type padding")
        if self.role != "value" and self.type.startswith("float"):
            raise ValueError(f"a {self.role} field must be of an integer type")
        if max(self.mask or 0, self.healthy) >= self.capacity:
            raise ValueError(f"`mask` and `healthy` must fit in {self.type}")
        if self.role == "constant":
            lowest = 0 if self.type.startswith("u") else -self.capacity // 2
            if self.value is None or not 0 <= self.value - lowest < self.capacity:
                raise ValueError(f"a constant needs a `value` that fits in {self.type}")
        return self

    @property
    def length(self) -> int:
        return SIZES.get(self.type, 1) * self.size * len(self.names)

    @property
    def capacity(self) -> int:
        return 1 << 8 * SIZES[self.type]


class BinaryFormat(WireFormat):
    """Binary frames declared in the product file: `format = "binary"`."""

    format: str = "binary"
    sync: Hex = ""
    byte_order: ByteOrder = "little"
    fields: tuple[BinaryField, ...]
    checksum: Checksum | None = None
    trailer: Hex = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_fields(self.fields)
        _ = self._layout, self._counter
        return self

    @cached_property
    def _layout(self) -> Layout:
        constants = dict(enumerate(bytes.fromhex(self.sync)))
        at = len(constants)
        slots, statuses, counter, stored = [], [], None, None
        for field in self.fields:
            order = field.byte_order or self.byte_order
            slot = PlacedField(field.names, at, field.type, order, field.scale, field.offset)
            unsigned = replace(slot, type="u" + field.type.removeprefix("u"))
            if field.role == "value":
                slots.append(slot)
            elif field.role == "status":
                mask = field.capacity - 1 if field.mask is None else field.mask
                statuses.append(Status(unsigned, mask, field.healthy))
            elif field.role == "counter":
                counter = unsigned
            elif field.role == "checksum":
                stored = slot
            elif field.value is not None:
                octets = (field.value % field.capacity).to_bytes(field.length, order)
                constants.update(enumerate(octets, at))
            at += field.length
        seal = self._seal(at, stored)
        at += seal.checksum.size if seal and not stored else 0
        trailer = bytes.fromhex(self.trailer)
        constants.update(enumerate(trailer, at))
        return Layout(at + len(trailer), constants, slots, statuses, counter, seal)

    def _seal(self, body: int, stored: PlacedField | None) -> PlacedChecksum | None:
        checksum = self.checksum
        if stored and (checksum is None or checksum.size != stored.stop - stored.at):
            raise ValueError("a checksum field needs a `checksum` of the same size")
        if checksum is None:
            return None
        at = stored.at if stored else body
        start = checksum.start or 0
        stop = checksum.stop if checksum.stop is not None else at if start < at else body
        if not start < stop <= body or (start < at + checksum.size and at < stop):
            raise ValueError(
                f"`checksum` covers bytes {start} to {stop}, but must cover some of the first "
                f"{body} bytes, and not itself"
            )
        order = checksum.byte_order or (stored.order if stored else self.byte_order)
        return PlacedChecksum(checksum, start, stop, at, order)

    @cached_property
    def _counter(self) -> SampleCounter | None:
        counters = (f.sample_counter(f.capacity) for f in self.fields if f.role == "counter")
        return next(counters, None)

    def units(self) -> dict[str, str]:
        return units_of(self.fields)

    def counter_modulus(self) -> int | None:
        return self._counter.modulus if self._counter else None

    def decoder(self) -> Decoder:
        counter = replace(self._counter) if self._counter else None
        return _BinaryDecoder(self._layout, counter)

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        counter = self._counter or SampleCounter(ENDLESS)
        return self._layout.write(columns, counter.raw(columns, first_sample))


class _BinaryDecoder(Scanner):
    def __init__(self, layout: Layout, counter: SampleCounter | None) -> None:
        super().__init__((name for slot in layout.slots for name in slot.names), counter)
        self._layout = layout
        self._framed = bool(layout.constants or layout.seal)
        self.weak = self._framed and (layout.seal is None or layout.seal.checksum.weak)

    def find(self, buffer: Buffer) -> Candidates:
        layout = self._layout
        if 0 in layout.constants:
            starts = (buffer == layout.constants[0]).nonzero()[0]
        else:  # bare records can only be taken end to end
            starts = np.arange(0, len(buffer), 1 if self._framed else layout.size)
        return check(buffer, starts, layout)

    def layout(self, message: bytes) -> Layout:
        return self._layout
