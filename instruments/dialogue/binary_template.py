"""The binary messages of a dialogue."""

import re
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from instruments.dialogue.templates import COEFFICIENTS, Blank, Fields, Found, Template, read_cell
from instruments.wire.checksum import ByteOrder, Checksum

_PACKED = {
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "float32": "f", "float64": "d",
}  # fmt: skip
_SPELLED = re.compile(r"(hex|ascii|dotted)([1-9]\d{0,2})?")


class BinaryTemplate(Template):
    """Bytes in hexadecimal, with a checksum. `{length}` counts those between it and that."""

    def __init__(self, source: str, order: ByteOrder, checksum: Checksum | None) -> None:
        super().__init__(source, b"")
        self._order, self._checksum = order, checksum
        sizes = [self._size(part) for part in self._parts]
        names = [getattr(part, "name", "") for part in self._parts]
        if None in sizes and (sizes.count(None) > 1 or "length" not in names[: sizes.index(None)]):
            raise ValueError(f"{source!r}: only one field after {{length}} may have no size")
        if not self.anchored:
            raise ValueError(f"{source!r} must begin with a fixed byte")

    def fill(self, fields: Mapping[str, Any]) -> bytes:
        message = b""
        for part in reversed(self._parts):
            if isinstance(part, Blank):
                value = len(message) if part.name == "length" else fields.get(part.name, 0)
                part = self._packed(part, value)
            message = part + message
        return message + self._seal(message)

    def find(self, data: bytes) -> Found | None:
        first = self._parts[0]
        assert isinstance(first, bytes)
        starts = (match.start() for match in re.finditer(b"(?=%s)" % re.escape(first), data))
        return next((found for start in starts for found in self._match(data, start)), None)

    def show(self, message: bytes) -> str:
        return message.hex(" ").upper()

    def _match(self, data: bytes, start: int) -> Iterator[Found]:
        at, stated_end = start, None
        fields: Fields = {}
        for index, part in enumerate(self._parts):
            size = self._size(part)
            if size is None:
                rest = sum(self._size(each) or 0 for each in self._parts[index + 1 :])
                size = (stated_end or 0) - at - rest
            cell, at = data[at : at + size], at + size
            if len(cell) != size or (isinstance(part, bytes) and cell != part):
                return
            if isinstance(part, Blank):
                fields[part.name] = self._unpacked(part, cell)
                stated_end = at + fields["length"] if part.name == "length" else stated_end
        seal = self._seal(data[start:at])
        if stated_end in (None, at) and data.startswith(seal, at):
            yield Found(start, at + len(seal), fields)

    def _seal(self, body: bytes) -> bytes:
        if (checksum := self._checksum) is None:
            return b""
        order = checksum.byte_order or self._order
        rows = np.frombuffer(body[checksum.start : checksum.stop] or b"\0", np.uint8)[None]
        return int(checksum.of_rows(rows, order)[0]).to_bytes(checksum.size, order)

    def _code(self, style: str) -> str:
        return ("<" if self._order == "little" else ">") + _PACKED[style]

    def _packed(self, blank: Blank, value: Any) -> bytes:
        try:
            if blank.style in _PACKED:
                number = float(value) if "float" in blank.style else round(float(value))
                return struct.pack(self._code(blank.style), number)
            text, size = str(value or ""), self._size(blank)
            if blank.style.startswith("ascii"):
                cell = text.encode(errors="replace").ljust(size or 0, b"\0")
            elif blank.style.startswith("hex"):
                cell = bytes.fromhex(text).rjust(size or 0, b"\0")
            else:
                cell = bytes(int(each) for each in text.split(".") if each).ljust(size or 0, b"\0")
            if size in (None, len(cell)):
                return cell
        except (struct.error, OverflowError, ValueError):
            pass
        raise ValueError(f"{value!r} does not fit in {{{blank.name}:{blank.style}}}")

    def _unpacked(self, blank: Blank, cell: bytes) -> Any:
        if blank.style in _PACKED:
            return struct.unpack(self._code(blank.style), cell)[0]
        if blank.style.startswith("ascii"):
            return read_cell(cell, "")
        return cell.hex().upper() if blank.style.startswith("hex") else ".".join(map(str, cell))

    @staticmethod
    def _size(part: bytes | Blank) -> int | None:
        if isinstance(part, bytes):
            return len(part)
        if spelled := _SPELLED.fullmatch(part.style):
            return int(spelled[2]) if spelled[2] else None
        return struct.calcsize("<" + _PACKED[part.style])

    def _literal(self, text: str) -> bytes:
        try:
            return bytes.fromhex(text)
        except ValueError:
            raise ValueError(f'{text!r} is not bytes in hexadecimal, such as "FA FF"') from None

    def _blank(self, name: str, style: str) -> Blank:
        style = style or {"length": "uint8", "_": "hex"}.get(name, "")
        numeric = name in (*COEFFICIENTS, "length")
        if style not in _PACKED and (numeric or not _SPELLED.fullmatch(style)):
            spelled = "" if numeric else ", or hex, ascii or dotted with a number of bytes"
            raise ValueError(
                f"{{{name}}} needs a type after a colon: {', '.join(_PACKED)}{spelled}"
            )
        return Blank(name, style)
