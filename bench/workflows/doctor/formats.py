"""Searches for the `[wire]` table that reads some bytes. Each guess is proved by decoding them."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from bench.config.tomlfile import Tables
from bench.workflows.doctor.checksums import find_checksum
from bench.workflows.doctor.decoded_stream import amended
from instruments.errors import InputError
from instruments.wire import format_class, format_names, parse_wire
from instruments.wire.binary import BinaryFormat
from instruments.wire.text import TextFormat

_ENOUGH = 1 << 14
_FEWEST_FRAMES = 3
_READS = 0.5
_READS_WELL = 0.9
_TERMINATORS = (b"\n", b"\r", b"\x03", b"\0", b";")
_DELIMITERS = (",", ";", "|", ":", " ")


def find_format(declared: Tables | None, data: bytes) -> Tables | None:
    """The declared table if it reads the bytes, or else the nearest one that does."""
    data = data[:_ENOUGH]
    share = _readable_share(declared, data) if declared else 0.0
    if share < _READS_WELL:
        for guess in _guesses(declared, data):
            if _readable_share(guess, data) >= max(_READS, share + 0.3):
                return guess
    if share >= _READS:
        return declared
    # The shipped formats are checked strictly enough to be believed amid any amount of junk.
    for guess in _shipped_guesses(data):
        if holds_frames(guess, data):
            return declared if declared and declared["format"] == guess["format"] else guess
    return None


def holds_frames(table: Tables, data: bytes) -> bool:
    with suppress(ValueError):
        return len(parse_wire(table).decoder().read(data[:_ENOUGH])) > _FEWEST_FRAMES
    return False


def _readable_share(table: Tables, data: bytes) -> float:
    """How much of the data lies in intact frames that follow one another."""
    try:
        frames = parse_wire(table).decoder().read(data)
    except ValueError:
        return 0.0
    clean = np.diff(frames.end)[frames.corrupt_before[1:] == 0]
    return float(clean.sum() / len(data)) if len(clean) >= _FEWEST_FRAMES else 0.0


def describe_framing(declared: Tables | None, data: bytes) -> str:
    """What can be seen in bytes that no table reads; empty unless the baud rate must be right."""
    data = data[:_ENOUGH]
    if lines := _lines(data)[1]:
        return f"The unit sends lines of text, such as {lines[0][:200].decode('ascii')!r}."
    wire = parse_wire(declared) if declared else None
    if isinstance(wire, BinaryFormat) and (frames := _cut(data, bytes.fromhex(wire.sync))):
        size, example = _frame_size(wire), frames[0][:80].hex(" ").upper()
        fault = (
            "as declared, but no known checksum fits, or a constant or the trailer differs"
            if size == len(frames[0])
            else f"but [wire] describes a frame of {size}"
        )
        return f"The sync word comes every {len(frames[0])} bytes, {fault}. One frame: {example}."
    return ""


def _guesses(declared: Tables | None, data: bytes) -> Iterator[Tables]:
    wire = parse_wire(declared) if declared else None
    if declared and isinstance(wire, BinaryFormat):
        yield from (amended(declared, keys) for keys in _binary_changes(wire, data))
    if declared and isinstance(wire, TextFormat):
        yield from (amended(declared, keys) for keys in _text_changes(wire, data))
    yield from _shipped_guesses(data)


def _shipped_guesses(data: bytes) -> Iterator[Tables]:
    for name in format_names():
        if name not in ("binary", "text"):
            with suppress(ValueError, InputError):
                # The rate is a stand-in until it has been measured.
                yield {"format": name, "sample_rate": 1, **format_class(name).recognise(data, {})}


def _binary_changes(wire: BinaryFormat, data: bytes) -> Iterator[dict[str, Any]]:
    swapped = {"byte_order": "big" if wire.byte_order == "little" else "little"}
    sync = bytes.fromhex(wire.sync)
    for word in dict.fromkeys([sync, sync[::-1]]):
        resync = {"sync": word.hex(" ").upper()} if word != sync else {}
        for change in ({}, swapped):
            yield resync | change
        for ending in _endings(wire, _cut(data, word)):
            for change in ({}, swapped):  # a constant of two bytes can need both
                yield resync | ending | change


def _endings(wire: BinaryFormat, frames: list[bytes]) -> Iterator[dict[str, Any]]:
    """What follows the fields in these frames: a checksum, a trailer, both or neither."""
    if not frames or any(field.role == "checksum" for field in wire.fields):
        return
    body, declared_trailer = _body_size(wire), bytes.fromhex(wire.trailer)
    for size in (4, 2, 1, 0):
        trailer, count = Counter(frame[body + size :] for frame in frames).most_common(1)[0]
        if body + size > len(frames[0]) or len(trailer) > 4 or count < 0.7 * len(frames):
            continue
        keys: dict[str, Any] = {}
        if trailer != declared_trailer:
            keys["trailer"] = trailer.hex(" ").upper() or None
        if size:
            pairs = [(frame[:body], frame[body : body + size]) for frame in frames]
            starts = range(len(bytes.fromhex(wire.sync)) + 3)
            if found := find_checksum(pairs, starts, wire.byte_order):
                yield from (keys, keys | {"checksum": found})
        elif not wire.checksum:
            yield keys
        # Bytes left over may be fields that the table lacks. So a checksum that does not fit is
        # never given up, unless the frame is just as long as the fields alone.
        elif trailer == declared_trailer:
            yield {"checksum": None}


def _body_size(wire: BinaryFormat) -> int:
    return len(bytes.fromhex(wire.sync)) + sum(field.length for field in wire.fields)


def _frame_size(wire: BinaryFormat) -> int:
    return len(wire.encode({next(iter(wire.units())): np.zeros(1)}, 0)[0])


def _cut(data: bytes, sync: bytes) -> list[bytes]:
    """The stretches from one sync word to the next, if they are of one length and fill the data."""
    starts = [match.start() for match in re.finditer(re.escape(sync), data)] if sync else []
    spacings = Counter(
        later - start for index, start in enumerate(starts) for later in starts[index + 1 :][:3]
    )
    for size in sorted(size for size, count in spacings.items() if count * size > len(data) / 2):
        known = set(starts)
        frames = [data[start : start + size] for start in starts if start + size in known]
        if len(frames) >= _FEWEST_FRAMES and size > len(sync):
            return frames
    return []


def _text_changes(wire: TextFormat, data: bytes) -> Iterator[dict[str, Any]]:
    terminator, lines = _lines(data)
    if not lines:
        return
    ending = {} if _same_ending(terminator, wire.terminator) else {"terminator": terminator}
    seals: list[dict[str, Any]] = [{}]
    sealed = [re.fullmatch(rb"(.+)\*((?:[0-9A-Fa-f]{2})+)", line) for line in lines]
    pairs = [(match[1], bytes.fromhex(match[2].decode())) for match in sealed if match]
    if not pairs and wire.checksum:
        seals.append({"checksum": None})
    elif found := find_checksum(pairs, (1, 0, len(wire.prefix)), None):
        seals.append({"checksum": found})
    delimiters = [{}, *({"delimiter": mark} for mark in _DELIMITERS if mark != wire.delimiter)]
    # Up to the first number that stands by itself.
    heads = Counter(re.split(rb"(?<!\w)[-+.]?\d", line)[0] for line in lines)
    prefixes = [{}, {"prefix": heads.most_common(1)[0][0].decode("ascii")}]
    for prefix, delimiter, seal in product(prefixes, delimiters, seals):
        yield ending | prefix | delimiter | seal


def _same_ending(one: str, other: str) -> bool:
    return one == other or {one, other} == {"\n", "\r\n"}


def _lines(data: bytes) -> tuple[str, list[bytes]]:
    """The terminator and the whole lines, if the data is text."""
    for mark in (b"\n\r",) * (b"\r\n" not in data) + _TERMINATORS:
        lines = [line.removesuffix(b"\r") for line in data.split(mark)[1:-1]]
        text = [line for line in lines if re.fullmatch(rb"[\t -~]{3,}", line)]
        if len(text) >= _FEWEST_FRAMES and sum(len(line) + 2 for line in text) > 0.6 * len(data):
            return "\r\n" if mark == b"\n" and b"\r\n" in data else mark.decode(), text
    return "", []
