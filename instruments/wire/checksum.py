"""Checksums and CRCs, computed for many frames at once."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

import anycrc
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from instruments.schema import Section

ByteOrder = Literal["little", "big"]
Rows = NDArray[np.uint8]
"""Frames of one length, one to a row."""

_SUM_BITS = {"xor": 8, "xor8": 8, "sum8": 8, "sum16": 16, "sum32": 32, "fletcher8": 16}
_CRC_KEYS = {"width", "poly", "init", "reflect", "xor_out"}
_MANY_ROWS = 500  # from here on, a pass for each byte costs less than a call for each frame
_Count = Annotated[int, Field(ge=0)]


def _squash(name: str) -> str:
    """Catalogues write CRC-16/CCITT-FALSE where people write crc16-ccitt-false."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


@cache
def _catalogue() -> dict[str, Any]:
    names = {name: name for name in anycrc.models} | anycrc.aliases
    return {_squash(alias): anycrc.models[name] for alias, name in names.items()}


class Checksum(Section):
    """The check value of a frame. A bare string stands for `{ type = "…" }`."""

    type: str
    start: _Count | None = None
    """Offset of the first byte covered."""
    stop: _Count | None = None
    """Offset just past the last byte covered."""
    byte_order: ByteOrder | None = None
    pad_to: Annotated[int, Field(ge=1, le=64)] = 1
    """Zero bytes that are never sent fill the input to a multiple of this."""
    word: Literal[1, 2, 4] = 1
    """Bytes in each term of a sum."""
    complement: Literal["none", "ones", "twos"] = "none"
    width: Annotated[int, Field(ge=1, le=64)] | None = None
    poly: _Count | None = None
    init: _Count = 0
    reflect: bool = False
    xor_out: _Count = 0

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "crc":
            if self.width is None or self.poly is None:
                raise ValueError('type = "crc" needs `width` and `poly`')
            if max(self.poly, self.init, self.xor_out) >> self.width:
                raise ValueError(f"`poly`, `init` and `xor_out` must fit in {self.width} bits")
        elif self.is_crc and _squash(self.type) not in _catalogue():
            raise ValueError(
                f"unknown checksum {self.type!r}; use {', '.join(_SUM_BITS)}, a catalogued CRC "
                'such as crc16-ccitt-false or crc32-mpeg-2, or "crc" with `width` and `poly`'
            )
        elif extra := sorted(_CRC_KEYS & self.model_fields_set):
            raise ValueError(f'`{extra[0]}` goes only with type = "crc"')
        if self.word != 1 and not self.type.startswith("sum"):
            raise ValueError("`word` goes only with a sum")
        return self

    @property
    def is_crc(self) -> bool:
        return self.type not in _SUM_BITS

    @cached_property
    def bits(self) -> int:
        return _SUM_BITS.get(self.type) or self.width or _catalogue()[_squash(self.type)].width

    @property
    def size(self) -> int:
        """Bytes on the wire."""
        return -(-self.bits // 8)

    @property
    def weak(self) -> bool:
        """Whether damaged frames pass often enough to matter."""
        return not self.is_crc or self.bits < 16

    def of_rows(self, rows: Rows, order: ByteOrder = "big") -> NDArray[np.uint64]:
        """The check value of each row. `order` is that of the words in a sum."""
        padding = -rows.shape[1] % max(self.pad_to, self.word)
        if padding and not self.is_crc:
            rows = np.pad(rows, ((0, 0), (0, padding)))
        if self.is_crc:
            crc = _crc(self.type, self.width, self.poly, self.init, self.reflect, self.xor_out)
            value = _crc_of_rows(crc, rows, bytes(padding))
        elif self.type.startswith("xor"):
            value = np.bitwise_xor.reduce(rows, axis=1).astype(np.uint64)
        elif self.type == "fletcher8":
            running = rows.cumsum(axis=1, dtype=np.uint64)
            first, second = running[:, -1] & 0xFF, running.sum(axis=1) & 0xFF
            value = second << 8 | first if order == "little" else first << 8 | second
        else:
            word = np.dtype(f"u{self.word}").newbyteorder(order)
            value = np.ascontiguousarray(rows).view(word).sum(axis=1, dtype=np.uint64)
        if self.complement != "none":
            value = ~value + np.uint64(self.complement == "twos")
        return value & np.uint64((1 << self.bits) - 1)

    def of_each(self, messages: Sequence[bytes]) -> list[int]:
        """The check values of messages of any lengths, none of them empty."""
        if self.type in ("xor", "xor8", "sum8"):  # trailing zeros change nothing
            groups = [list(range(len(messages)))] if messages else []
        else:
            by_length = defaultdict(list)
            for index, message in enumerate(messages):
                by_length[len(message)].append(index)
            groups = list(by_length.values())
        values = np.zeros(len(messages), np.uint64)
        for group in groups:
            rows = np.array([messages[index] for index in group]).view(np.uint8)
            values[group] = self.of_rows(rows.reshape(len(group), -1))
        each: list[int] = values.tolist()
        return each


@cache
def _crc(
    name: str, width: int | None, poly: int | None, init: int, reflect: bool, xor_out: int
) -> Callable[[bytes], int]:
    if name == "crc":
        engine = anycrc.CRC(width, poly, init, reflect, reflect, xor_out)
    else:
        engine = anycrc.CRC(*_catalogue()[_squash(name)][:6])
    calculate: Callable[[bytes], int] = engine.calc
    return calculate


def _crc_of_rows(crc: Callable[[bytes], int], rows: Rows, padding: bytes) -> NDArray[np.uint64]:
    length = rows.shape[1]
    if len(rows) < max(_MANY_ROWS, length):
        messages = np.ascontiguousarray(rows).view(f"V{length}").ravel().tolist()
        return np.array([crc(message + padding) for message in messages], np.uint64)
    of_zeros, tables = _byte_tables(crc, length + len(padding))
    value = np.full(len(rows), of_zeros, tables.dtype)
    for table, column in zip(tables[:length], rows.T, strict=True):
        value ^= table.take(column, mode="wrap")
    return value.astype(np.uint64)


@lru_cache(maxsize=32)
def _byte_tables(crc: Callable[[bytes], int], length: int) -> tuple[int, NDArray[Any]]:
    """The CRC of zeros, and what each value at each place adds to it: a CRC is linear over XOR."""
    of_zeros = crc(bytes(length))
    tables = np.zeros((length, 1), np.uint64)
    for bit in range(8):
        alone = ((1 << 8 * place + bit).to_bytes(length, "little") for place in range(length))
        effects = np.array([crc(message) ^ of_zeros for message in alone], np.uint64)
        tables = np.hstack([tables, tables ^ effects[:, None]])
    return of_zeros, tables.astype(np.min_scalar_type(int(tables.max()) | of_zeros))
