"""Delimited text lines, declared in the product file, with an optional `*HH` checksum."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from instruments.wire.checksum import Checksum
from instruments.wire.counter import ENDLESS, SampleCounter
from instruments.wire.fields import WireField, check_fields, units_of
from instruments.wire.format import Decoder, WireFormat
from instruments.wire.layout import Columns, Offsets
from instruments.wire.scanner import Buffer, Candidates, Parsed, Scanner

NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_INTEGER = {10: rb"\+?\d{1,20}", 16: rb"(?:0[xX])?[0-9A-Fa-f]{1,16}"}
_LONGEST_LINE = 4096
_ALL_BITS = (1 << 64) - 1
_Text = Annotated[str, Field(min_length=1)]


class TextField(WireField):
    """A field of a text line."""

    decimals: Annotated[int, Field(ge=0, le=17)] | None = None
    """Digits after the point that the virtual bench sends."""
    base: Literal[10, 16] = 10
    value: str | None = None

    @model_validator(mode="after")
    def _fits_text(self) -> Self:
        if self.role == "checksum":
            raise ValueError("a line's checksum comes last, and is declared by `checksum`")
        if self.role == "constant" and self.value is None:
            raise ValueError("a constant needs a `value`")
        if self.base == 16 and self.role not in ("counter", "status"):
            raise ValueError("`base` goes only with a counter or a status")
        return self

    def pattern(self, delimiter: bytes) -> bytes:
        if self.value is not None:
            return re.escape(self.value.encode())
        if self.role == "padding":
            return rb"(?:(?!%s)[^\r\n*])*+" % delimiter
        # A line with nan in it is decoded, and flagged.
        number = NUMBER + rb"|[-+]?(?i:nan|inf)"
        return rb"(%s)" % (number if self.role == "value" else _INTEGER[self.base])

    def printed(self, values: NDArray[np.float64] | None, counter: Offsets) -> list[str]:
        integer = "X" if self.base == 16 else "d"
        if self.role == "counter":
            return [format(count, integer) for count in counter.tolist()]
        if self.role != "value":
            return [format(self.healthy, integer) if self.value is None else self.value] * len(
                counter
            )
        raw = ((np.zeros(len(counter)) if values is None else values) - self.offset) / self.scale
        style = ".10g" if self.decimals is None else f".{self.decimals}f"
        return [format(number, style) for number in raw.tolist()]


class TextFormat(WireFormat):
    """Text lines declared in the product file: `format = "text"`."""

    format: str = "text"
    prefix: str = ""
    delimiter: _Text = ","
    terminator: _Text = "\r\n"
    checksum: Checksum | None = None
    ignore: tuple[_Text, ...] = ()
    """How the unit's other lines begin, so that they do not count as corruption."""
    fields: tuple[TextField, ...]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_fields(self.fields)
        if self.terminator in self.prefix + self.delimiter:
            raise ValueError("`terminator` must not occur in `prefix` or `delimiter`")
        if re.search(r"[0-9.+*-]", self.delimiter):
            raise ValueError("`delimiter` must not hold a digit, sign, point or asterisk")
        if self.checksum and (self.checksum.stop is not None or self.checksum.byte_order):
            raise ValueError("a line's checksum takes no `stop` or `byte_order`")
        if self.checksum and self._checked_from > len(self.prefix.encode()):
            raise ValueError("the checksum's `start` must lie within `prefix`")
        _ = self._counter
        return self

    @cached_property
    def _cells(self) -> list[tuple[str, TextField]]:
        return [(name, field) for field in self.fields for name in field.names]

    @cached_property
    def _counter(self) -> SampleCounter | None:
        return next((f.sample_counter() for f in self.fields if f.role == "counter"), None)

    @cached_property
    def _checked_from(self) -> int:
        """As in NMEA 0183, a leading `$` or `!` is not covered."""
        if self.checksum and self.checksum.start is not None:
            return self.checksum.start
        return int(self.prefix.startswith(("$", "!")))

    def units(self) -> dict[str, str]:
        return units_of(self.fields)

    def counter_modulus(self) -> int | None:
        return self._counter.modulus if self._counter else None

    def decoder(self) -> Decoder:
        return _TextDecoder(self)

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        counter = (self._counter or SampleCounter(ENDLESS)).raw(columns, first_sample)
        cells = [field.printed(columns.get(name), counter) for name, field in self._cells]
        rows = zip(*cells, strict=True)
        lines = [(self.prefix + self.delimiter.join(row)).encode() for row in rows]
        ending = self.terminator.encode()
        if self.checksum is None:
            return [line + ending for line in lines]
        sums = self.checksum.of_each([line[self._checked_from :] for line in lines])
        digits = 2 * self.checksum.size
        return [b"%s*%0*X%s" % (a, digits, b, ending) for a, b in zip(lines, sums, strict=True)]


class _TextDecoder(Scanner):
    def __init__(self, wire: TextFormat) -> None:
        super().__init__(wire.units(), replace(wire._counter) if wire._counter else None)
        self._wire = wire
        self._prefix = wire.prefix.encode()
        # A terminal program may have dropped the CR, so it is optional.
        self._terminator = b"\n" if wire.terminator == "\r\n" else wire.terminator.encode()
        self._ignored = tuple(text.encode() for text in wire.ignore)
        self._read = [c for c in wire._cells if c[1].role in ("value", "counter", "status")]
        self._longest = _LONGEST_LINE + 32 * len(wire._cells)
        mark = re.escape(wire.delimiter.strip(" ").encode()) or rb"[ \t]"
        between = rb" *+%s *+" % mark if wire.delimiter.strip(" ") else rb"[ \t]++"
        body = between.join(field.pattern(mark) for _, field in wire._cells)
        digits = 2 * wire.checksum.size if wire.checksum else 0
        seal = rb"\*[0-9A-Fa-f]{%d}" % digits if digits else b""
        self._line = re.compile(rb"%s *+%s *+%s\r?" % (re.escape(self._prefix), body, seal))
        self._sealed = re.compile(rb"(.{%d}(.+))\*([0-9A-Fa-f]{%d})\r?" % (
            wire._checked_from, digits), re.DOTALL)  # fmt: skip
        self._cells: dict[int, tuple[bytes, ...]] = {}

    def find(self, buffer: Buffer) -> Candidates:
        *lines, rest = buffer.tobytes().split(self._terminator)
        self._cells = {}
        spans, end = [], 0
        messages: list[bytes | None] = []  # None needs no checksum
        for line in lines:
            end += len(line) + len(self._terminator)
            if len(line) > self._longest - len(self._terminator):
                line = line[-self._longest :] if self._prefix else b"?"
            # Whatever precedes the last prefix is garbage, or a line that was cut off.
            message = line[max(line.rfind(self._prefix), 0) :] if self._prefix else line
            start = end - len(self._terminator) - len(message)
            if match := self._line.fullmatch(message):
                self._cells[start] = match.groups()
            elif not line.strip() or line.startswith(self._ignored):
                spans.append((end - len(self._terminator) - len(line), end))
                messages.append(None)
                continue
            elif self._wire.checksum is None or message.startswith(self._prefix):
                continue
            spans.append((start, end))
            messages.append(message)
        intact = self._checksums_hold(messages)
        if rest:
            kept = min(len(rest), self._longest + len(self._terminator))
            spans.append((len(buffer) - kept, len(buffer) + 1))
            intact.append(False)
        starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
        return Candidates(starts, ends, np.array(intact, np.bool_))

    def _checksums_hold(self, messages: list[bytes | None]) -> list[bool]:
        checksum = self._wire.checksum
        if checksum is None:
            return [True] * len(messages)
        parts = [None if text is None else self._sealed.fullmatch(text) for text in messages]
        sums = iter(checksum.of_each([part[2] for part in parts if part]))
        return [
            next(sums) == int(part[3], 16) if part else text is None
            for text, part in zip(messages, parts, strict=True)
        ]

    def parse(self, buffer: Buffer, start: Offsets, end: Offsets) -> Iterator[Parsed]:
        starts = start.tolist()
        which = [index for index, at in enumerate(starts) if at in self._cells]
        if not which:
            return
        table = zip(*(self._cells[starts[index]] for index in which), strict=True)
        columns: Columns = {}
        valid, counter = np.ones(len(which), np.bool_), None
        for (name, field), cells in zip(self._read, table, strict=True):
            if field.role == "value":
                columns[name] = np.array([float(c) * field.scale + field.offset for c in cells])
                valid &= np.isfinite(columns[name])
                continue
            raw = np.array([int(cell, field.base) & _ALL_BITS for cell in cells], np.uint64)
            columns[name] = raw.astype(np.float64)
            if field.role == "counter":
                counter = raw.astype(np.int64)
            else:
                mask = _ALL_BITS if field.mask is None else field.mask
                valid &= raw & np.uint64(mask) == field.healthy
        yield Parsed(np.array(which, np.int64), columns, valid, counter)
