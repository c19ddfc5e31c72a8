"""Messages with `{fields}` in them, which can be filled in, or found among other bytes."""

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, Literal, NamedTuple

import numpy as np

from instruments.wire.checksum import ByteOrder, Checksum
from instruments.wire.text import NUMBER

Fields = dict[str, Any]
"""Text and numbers, by the names of their fields."""

BIAS = tuple(f"bias.{axis}" for axis in "xyz")
MATRIX = tuple(f"matrix.{row}{column}" for row in "xyz" for column in "xyz")
_GROUPS = {"bias": BIAS, "matrix": MATRIX, "scale": MATRIX[::4]}
_PACKED = {
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "float32": "f", "float64": "d",
}  # fmt: skip
_SPELLED = re.compile(r"(hex|ascii|dotted)([1-9]\d{0,2})?")
_NUMBER_STYLE = re.compile(r"number|e|\.\d{1,2}[ef]")
_DIGITS = 8


class LineChecksum(Checksum):
    """The check value that ends a line of a dialogue."""

    separator: str = "*"
    digits: Literal["hex", "decimal"] = "hex"
    covers_separator: bool = False

    def of_line(self, body: bytes) -> int:
        start = int(body.startswith((b"$", b"!"))) if self.start is None else self.start
        covered = body[start:] + self.separator.encode() * self.covers_separator
        return self.of_each([covered])[0] if covered else 0


class Found(NamedTuple):
    """A message among other bytes."""

    start: int
    end: int
    fields: Fields


@dataclass(frozen=True)
class _Blank:
    name: str
    style: str


class Template(ABC):
    """One message of a dialogue. Making it raises ValueError for a wrong declaration."""

    def __init__(self, source: str, separator: bytes) -> None:
        self._parts: list[bytes | _Blank] = []
        try:
            pieces = list(Formatter().parse(source))
        except ValueError:
            raise ValueError(f"{source!r} has an unmatched brace; double a literal one") from None
        for text, name, style, _ in pieces:
            self._parts += filter(None, [self._literal(text)])
            if name == "":
                raise ValueError(f"{source!r} has a field without a name; {{_}} skips one")
            for index, each in enumerate(_GROUPS.get(name, [name]) if name else []):
                self._parts += filter(None, [separator * bool(index)])
                self._parts.append(self._blank(each, style or ""))
        self._blanks = [part for part in self._parts if isinstance(part, _Blank)]
        self.names = [blank.name for blank in self._blanks if blank.name not in ("_", "length")]
        self.anchored = bool(self._parts) and isinstance(self._parts[0], bytes)
        """It begins with fixed bytes, by which it can be told from samples."""
        self.open_ended = any(blank.style == "lines" for blank in self._blanks)
        """Only a silence shows that all of it has come."""

    @abstractmethod
    def fill(self, fields: Mapping[str, Any]) -> bytes:
        """The whole message. A missing field is empty or 0. Raises ValueError for a misfit."""

    @abstractmethod
    def find(self, data: bytes) -> Found | None:
        """The first intact message of this shape."""

    @abstractmethod
    def show(self, message: bytes) -> str:
        """A message as a person would type it into a terminal program."""

    @abstractmethod
    def _literal(self, text: str) -> bytes: ...

    @abstractmethod
    def _blank(self, name: str, style: str) -> _Blank: ...


class TextTemplate(Template):
    """A line of text, with its checksum and terminator."""

    def __init__(
        self, source: str, separator: str, terminator: str, checksum: LineChecksum | None
    ) -> None:
        super().__init__(source, self._literal(separator))
        self._terminator, self._checksum = self._literal(terminator), checksum
        # Only a checksum can show that a line end belongs to a field.
        text = rb"(.{0,200}?)" if checksum else rb"([^\r\n]{0,200}?)"
        shapes = {"": text, "lines": rb"([!-~][ -~\t\r\n]{0,2000})"}
        body = b"".join(
            re.escape(part)
            if isinstance(part, bytes)
            else shapes.get(part.style, rb" *(%s) *" % NUMBER)
            for part in self._parts
        )
        seal = b""
        if checksum:
            digits = rb"[0-9A-F]{%d}" % (2 * checksum.size) if checksum.digits == "hex" else rb"\d+"
            seal = rb"%s(?P<seal>%s)" % (re.escape(checksum.separator.encode()), digits)
        end = re.escape(self._terminator) if terminator.strip("\r\n") else rb"(?:\r\n?|\n)"
        self._pattern = re.compile(rb"(%s)%s%s" % (body, seal, end), re.DOTALL | re.IGNORECASE)

    def fill(self, fields: Mapping[str, Any]) -> bytes:
        line = b"".join(
            part if isinstance(part, bytes) else _typed(fields.get(part.name, 0), part.style)
            for part in self._parts
        )
        if checksum := self._checksum:
            style = f"0{2 * checksum.size}X" if checksum.digits == "hex" else "d"
            line += (checksum.separator + format(checksum.of_line(line), style)).encode()
        return line + self._terminator

    def find(self, data: bytes) -> Found | None:
        at, checksum = 0, self._checksum
        while match := self._pattern.search(data, at):
            base = 16 if checksum and checksum.digits == "hex" else 10
            if not checksum or checksum.of_line(match[1]) == int(match["seal"], base):
                cells = zip(self._blanks, match.groups()[1:], strict=False)
                return Found(*match.span(), {b.name: _read(cell, b.style) for b, cell in cells})
            at = match.start() + 1
        return None

    def show(self, message: bytes) -> str:
        return message.rstrip(b"\r\n").decode("ascii", "backslashreplace")

    def _literal(self, text: str) -> bytes:
        if not text.isascii():
            raise ValueError(f"{text!r} is not ASCII; give such a message in hexadecimal")
        return text.encode()

    def _blank(self, name: str, style: str) -> _Blank:
        style = style or "number" * (name in BIAS + MATRIX)
        if not (_NUMBER_STYLE.fullmatch(style) or style in ("", "lines")):
            raise ValueError(f"{{{name}:{style}}}: in text, use number, e, .6f, .6e or lines")
        return _Blank(name, style)


def _typed(value: Any, style: str) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="replace")
    if style == "e":
        return np.format_float_scientific(value + 0.0, _DIGITS - 2, trim="-").encode()
    if style.startswith("."):
        return format(value, style).encode()
    return np.format_float_positional(round(value, _DIGITS + 1) + 0.0, trim="-").encode()


def _read(cell: bytes, style: str) -> str | float:
    if _NUMBER_STYLE.fullmatch(style):
        return float(cell)
    text = cell.decode("utf-8", "backslashreplace")
    lines = text.splitlines() if style == "lines" else [text]
    return "; ".join(filter(None, (line.strip(" \t\0") for line in lines)))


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
            if isinstance(part, _Blank):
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
            if isinstance(part, _Blank):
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

    def _packed(self, blank: _Blank, value: Any) -> bytes:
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

    def _unpacked(self, blank: _Blank, cell: bytes) -> Any:
        if blank.style in _PACKED:
            return struct.unpack(self._code(blank.style), cell)[0]
        if blank.style.startswith("ascii"):
            return _read(cell, "")
        return cell.hex().upper() if blank.style.startswith("hex") else ".".join(map(str, cell))

    @staticmethod
    def _size(part: bytes | _Blank) -> int | None:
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

    def _blank(self, name: str, style: str) -> _Blank:
        style = style or {"length": "uint8", "_": "hex"}.get(name, "")
        numeric = name in (*BIAS, *MATRIX, "length")
        if style not in _PACKED and (numeric or not _SPELLED.fullmatch(style)):
            spelled = "" if numeric else ", or hex, ascii or dotted with a number of bytes"
            raise ValueError(
                f"{{{name}}} needs a type after a colon: {', '.join(_PACKED)}{spelled}"
            )
        return _Blank(name, style)
