"""Turns a text file's bytes into whole lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

from bench.logs import sizes
from instruments.errors import InputError

_CHUNK = 1 << 21
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def find_encoding(head: bytes) -> str | None:
    """None if the bytes are not text. Any legacy code page is read as cp1252: digits agree."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and others.count(0) < 0.01 * len(others):
            return encoding
    # A logger that loses power leaves zeros after its text, and a serial line some noise before.
    body = head.rstrip(b"\0")
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", body))
    if (head and not body) or controls > 0.02 * len(body):
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def text_chunks(path: Path, encoding: str) -> Generator[str, None, None]:
    errors = "surrogateescape" if encoding == "cp1252" else "replace"
    with path.open(encoding=encoding, errors=errors) as file:
        while text := file.read(_CHUNK):
            if not text.endswith("\n"):
                rest = file.readline(sizes.MAX_LINE)
                if len(rest) == sizes.MAX_LINE:
                    raise InputError(
                        f"a line is longer than the limit of {sizes.MAX_LINE:,} "
                        "characters; a log has one sample a line"
                    )
                text += rest
            # Joined files bring their byte-order marks along, and DOS ends one with Ctrl-Z.
            yield text.replace("\ufeff", "").rstrip("\0\x1a")
