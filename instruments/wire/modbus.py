"""Registers that the bench polls over Modbus RTU."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from instruments.wire.binary import BinaryField, BinaryFormat
from instruments.wire.checksum import ByteOrder, Checksum
from instruments.wire.format import Decoder, WireFormat

CRC = Checksum(type="crc16-modbus", byte_order="little")
_MOST_REGISTERS = 125
_OVERHEAD = 8 + 5 + 7
"""Characters in a request, around a reply's data, and of silence after both."""


def sealed(message: bytes) -> bytes:
    return message + CRC.of_each([message])[0].to_bytes(2, "little")


class ModbusFormat(WireFormat):
    """One run of registers, read once for each sample: `format = "modbus"`."""

    format: str = "modbus"
    baud: Annotated[int, Field(gt=0)] = 9600
    address: Annotated[int, Field(ge=1, le=247)]
    function: Literal[3, 4] = 3
    first_register: Annotated[int, Field(ge=0, le=0xFFFF)]
    byte_order: ByteOrder = "big"
    fields: tuple[BinaryField, ...]

    @model_validator(mode="after")
    def _fits_the_line(self) -> Self:
        if self._size % 2 or not 0 < self._size <= 2 * _MOST_REGISTERS:
            raise ValueError(f"`fields` must fill 1 to {_MOST_REGISTERS} registers of two bytes")
        fastest = self.baud / 10 / (_OVERHEAD + self._size)
        if self.sample_rate > fastest:
            raise ValueError(f"at {self.baud} baud, `sample_rate` can be at most {fastest:.0f}")
        _ = self._reply
        return self

    @property
    def _size(self) -> int:
        return sum(field.length for field in self.fields)

    @cached_property
    def _reply(self) -> BinaryFormat:
        return BinaryFormat(
            sample_rate=self.sample_rate,
            sync=bytes([self.address, self.function, self._size]).hex(),
            byte_order=self.byte_order,
            fields=self.fields,
            checksum=CRC,
        )

    def poll(self) -> bytes:
        span = self.first_register.to_bytes(2) + (self._size // 2).to_bytes(2)
        return sealed(bytes([self.address, self.function]) + span)

    def units(self) -> dict[str, str]:
        return self._reply.units()

    def counter_modulus(self) -> int | None:
        return self._reply.counter_modulus()

    def decoder(self) -> Decoder:
        return self._reply.decoder()

    def encode(self, columns: Any, first_sample: int) -> list[bytes]:
        return self._reply.encode(columns, first_sample)
