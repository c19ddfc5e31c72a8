"""Messages with `{fields}` in them, which can be filled in, or found among other bytes."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, Literal, NamedTuple

import numpy as np

from instruments.wire.checksum import Checksum
from instruments.wire.text import NUMBER

Fields = dict[str, Any]
"""Text and numbers, by the names of their fields."""

BIAS = tuple(f"bias.{axis}" for axis in "xyz")
MATRIX = tuple(f"matrix.{row}{column}" for row in "xyz" for column in "xyz")
_POWERS = [f"{kind}{power}" for kind in ("bias", "scale") for power in range(1, 6)]
THERMAL = tuple(f"{term}.{axis}" for term in _POWERS for axis in "xyz")
"""The terms of polynomials in temperature: `bias2.x` multiplies its square."""
COEFFICIENTS = MATRIX + BIAS + THERMAL
_GROUPS = {"bias": BIAS, "matrix": MATRIX, "scale": MATRIX[::4]}
_GROUPS |= {term: tuple(f"{term}.{axis}" for axis in "xyz") for term in _POWERS}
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
class Blank:
    """A field of a template."""

    name: str
    style: str


class Template(ABC):
    """One message of a dialogue. Making it raises ValueError for a wrong declaration."""

    def __init__(self, source: str, separator: bytes) -> None:
        self._parts: list[bytes | Blank] = []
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
        self._blanks = [part for part in self._parts if isinstance(part, Blank)]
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
    def _blank(self, name: str, style: str) -> Blank: ...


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
                return Found(*match.span(), {b.name: read_cell(cell, b.style) for b, cell in cells})
            at = match.start() + 1
        return None

    def show(self, message: bytes) -> str:
        return message.rstrip(b"\r\n").decode("ascii", "backslashreplace")

    def _literal(self, text: str) -> bytes:
        if not text.isascii():
            raise ValueError(f"{text!r} is not ASCII; give such a message in hexadecimal")
        return text.encode()

    def _blank(self, name: str, style: str) -> Blank:
        style = style or "number" * (name in COEFFICIENTS)
        if not (_NUMBER_STYLE.fullmatch(style) or style in ("", "lines")):
            raise ValueError(f"{{{name}:{style}}}: in text, use number, e, .6f, .6e or lines")
        return Blank(name, style)


def _typed(value: Any, style: str) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="replace")
    if style == "e":
        return np.format_float_scientific(value + 0.0, _DIGITS - 2, trim="-").encode()
    if style.startswith("."):
        return format(value, style).encode()
    return np.format_float_positional(round(value, _DIGITS + 1) + 0.0, trim="-").encode()


def read_cell(cell: bytes, style: str) -> str | float:
    if _NUMBER_STYLE.fullmatch(style):
        return float(cell)
    text = cell.decode("utf-8", "backslashreplace")
    lines = text.splitlines() if style == "lines" else [text]
    return "; ".join(filter(None, (line.strip(" \t\0") for line in lines)))
