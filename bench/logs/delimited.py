"""Parses delimited text. Regular lines go through NumPy in bulk, and only odd ones one by one."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite, nan

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.logs.cells import (
    BLANKS,
    ends_early,
    filled,
    is_comment,
    is_missing,
    is_number,
    number,
    split,
)
from bench.logs.layout import TextLayout
from instruments.errors import InputError

Converter = Callable[[str], float | None]
"""Gives the value of a cell that is no number, such as a date; None if it is unreadable."""

_TAIL_LINES = 30
_LAST_PIECE = 1 << 16
_BLOCK = 32
_IN_NUMBERS = b"0123456789+-.,eE "
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|std\w*|count):?",
    re.I,
)


@dataclass
class DelimitedParser:
    """Reads the chosen columns of delimited text, and notes the lines that are no samples."""

    layout: TextLayout
    indices: Sequence[int]
    marks: Sequence[str | None]
    converters: Mapping[int, Converter]
    unreadable: list[tuple[int, int, str]] = field(default_factory=list)
    """Line, column and cell, for each row that has text where a number should be."""
    skipped: list[int] = field(default_factory=list)
    """Lines that are neither samples nor plainly comments."""
    summaries: list[int] = field(default_factory=list)

    def parse(self, pieces: Iterator[str]) -> tuple[Array, NDArray[np.int64]]:
        """The samples, and the line that each is on."""
        values, places, first = [], [], 0
        for text, is_last in _with_last(pieces):
            lines = text.split("\n")
            rows, kept = self._piece(text, lines, first, is_last)
            at = np.flatnonzero(kept)
            is_unbroken = len(at) and at[-1] - at[0] == len(at) - 1
            values.append(rows[at[0] : at[-1] + 1] if is_unbroken else rows[at])
            places.append(at + (first + 1))
            first += len(lines) - 1
        return np.concatenate(values), np.concatenate(places)

    def remarks(self, places: NDArray[np.int64]) -> list[str]:
        if len(self.unreadable) > max(3, 0.1 * len(places)):
            line, index, cell = self.unreadable[0]
            raise InputError(
                f"line {line}, column {index + 1}: {cell[:40]!r} is not a number, and "
                f"{len(self.unreadable) - 1} more rows are like it"
            )
        last = places[-1] if len(places) else 0
        notes = {
            "hold no numbers, and were not counted as lost samples": [
                line for line in self.skipped if line < last and not self.layout.is_labview
            ],
            "look like a summary or a footer, and were left out": self.summaries,
            "look like settings above the data, and were left out": [
                line + 1 for line in self.layout.settings
            ],
        }
        return [
            f"{len(lines)} of the lines {note} (the first is line {lines[0]})"
            for note, lines in notes.items()
            if lines
        ]

    def _piece(
        self, text: str, lines: list[str], first: int, is_last: bool
    ) -> tuple[Array, NDArray[np.bool_]]:
        """A row for each line, and which of the lines are samples."""
        rows = np.full((len(lines), len(self.indices)), nan)
        start = max(0, self.layout.start - first)
        tail = max(start, text.rstrip().count("\n") + 1 - _TAIL_LINES) if is_last else len(lines)
        kept = np.zeros(len(lines), bool)
        if start < len(lines):
            kept[start:] = self._regular(text[sum(map(len, lines[:start])) + start :])
        kept[tail:] = False
        self._in_bulk(text, lines, rows, kept)
        ended = len(lines) - (not lines[-1])  # Nothing follows the last line end.
        for i in (np.flatnonzero(~kept[start:ended]) + start).tolist():
            row = self._by_hand(lines[i], first + i + 1, in_tail=i >= tail)
            if row is not None:
                rows[i], kept[i] = row, True
        if is_last:
            if kept[-1] and self._ends_early(lines[max(start, len(lines) - 200) :]):
                rows[-1] = nan
            self._drop_footer(lines, rows, kept)
        return rows, kept

    def _regular(self, text: str) -> NDArray[np.bool_]:
        """The lines that have the usual number of fields and open as a sample does."""
        layout, data = self.layout, text.encode("latin-1", "replace")
        if layout.separator != BLANKS:
            separator = layout.separator.encode()
            line = separator * (layout.fields - 1) + b"\n"
            skeleton = data.translate(None, _IN_NUMBERS.replace(separator, b""))
            count = len(skeleton) // len(line)
            if layout.fields > 1 and data.endswith(b"\n") and skeleton == line * count:
                return np.arange(count + 1) < count
        codes = np.frombuffer(data + b"\n", np.uint8)
        starts = np.r_[0, np.flatnonzero(codes == ord("\n"))[:-1] + 1]
        if layout.separator == BLANKS:
            filled_in = codes > ord(" ")
            marks, expected = filled_in & ~np.r_[False, filled_in[:-1]], 0
        else:
            marks, expected = codes == ord(layout.separator), -1
        regular = codes[starts]
        odd = np.isin(regular, list(b"#%/`*\n"))
        if layout.usual[0] or layout.is_labview:
            odd |= ((regular | 32) >= ord("a")) & ((regular | 32) <= ord("z"))
        if layout.fields == 1 and not marks.any():
            return ~odd
        counts = np.diff(np.searchsorted(np.flatnonzero(marks), np.r_[starts, len(codes)]))
        return np.asarray((counts == layout.fields + expected) & ~odd)

    def _in_bulk(self, text: str, lines: list[str], rows: Array, kept: NDArray[np.bool_]) -> None:
        """Fill the rows that `kept` marks, and unmark those that need a closer look."""
        separator, marks = self.layout.separator, set(self.marks) - {None}
        if len(marks) == 2 or (separator == "," and "," in marks):
            kept[:] = False
            return
        is_respelt = separator != "," and marks != {"."} and ("," in text or bool(marks))
        if is_respelt:
            # A point among decimal commas is a thousands separator, and must not parse.
            lines = (text.replace(".", "\0") if marks else text).replace(",", ".").split("\n")
        converters: dict[int | str, Callable[[str], float]] = {
            index: _for_numpy(convert, is_respelt) for index, convert in self.converters.items()
        }
        blocks = [np.flatnonzero(kept)]
        while blocks:
            block = blocks.pop()
            try:
                if len(block):
                    span = slice(block[0], block[-1] + 1)
                    is_unbroken = span.stop - span.start == len(block)
                    rows[span if is_unbroken else block] = np.loadtxt(
                        lines[span] if is_unbroken else [lines[i] for i in block.tolist()],
                        delimiter=None if separator == BLANKS else separator,
                        usecols=self.indices,
                        converters=converters,
                        comments=None,
                        quotechar='"',
                        ndmin=2,
                    ).reshape(len(block), len(self.indices))
            except ValueError:
                if len(block) > _BLOCK:
                    blocks += np.array_split(block, min(64, len(block) // _BLOCK + 1))
                else:
                    kept[block] = False

    def _by_hand(self, line: str, place: int, in_tail: bool) -> list[float] | None:
        """A sample's values, all NaN if its row is damaged; None if the line is no sample."""
        layout, width = self.layout, len(self.layout.numeric)
        if is_comment(line) or (width > 1 and not line.strip(" ")):
            return None
        if layout.is_labview and re.match(r"[A-Za-z*]|\W*$", line) and not line.startswith("NaN"):
            return None  # the header of the next segment
        cells = split(line, layout.separator)
        has_numbers = any(map(is_number, cells))
        if not has_numbers:
            spoilt = (
                width <= len(cells) <= layout.fields and cells[:width] not in layout.header.rows
            )
            if not (any(cells) and (spoilt or all(map(is_missing, cells)))):
                self.skipped.append(place)
                return None
        elif in_tail and self._is_summary(cells):
            self.summaries.append(place)
            return None
        is_setting = layout.usual[0] and cells[0][:2].isalpha() and not is_missing(cells[0])
        if len(cells) < width or any(map(is_number, cells[layout.fields :])):
            # Its label is kept, since it may be a whole row of another kind.
            cells = [cell if i in self.converters else "" for i, cell in enumerate(cells)]
            cells += [""] * (width - len(cells))
        elif is_setting and 0 not in self.indices:
            cells = [""] * width
        row = []
        for index, mark in zip(self.indices, self.marks, strict=True):
            convert = self.converters.get(index)
            row.append(convert(cells[index]) if convert else number(cells[index], mark))
        spoilt_at = [i for i, value in zip(self.indices, row, strict=True) if value is None]
        if has_numbers and (asked := [i for i in spoilt_at if i not in self.converters]):
            self.unreadable.append((place, asked[0], cells[asked[0]]))
        return [nan if value is None else value for value in row]

    def _is_summary(self, cells: Sequence[str]) -> bool:
        """`Total,…`; or `Samples: 1000`, a word where each row opens with a number."""
        opening = cells[0]
        if any(row[0] == opening for row in self.layout.sample[: len(self.layout.sample) // 2]):
            return False
        is_label = not re.search(r"\d", opening) and not is_missing(opening)
        return any(map(_SUMMARY.fullmatch, cells)) or (is_label and self.layout.numeric[0])

    def _ends_early(self, lines: Sequence[str]) -> bool:
        """Whether a last line with no line end stops in the middle of its last number."""
        *before, last = (split(line, self.layout.separator) for line in lines)
        index = filled(last) - 1
        if index not in self.indices or index in self.converters or index < len(last) - 1:
            return False
        above = [row[index] for row in before if len(row) > index and is_number(row[index])]
        return ends_early(last[index], above)

    def _drop_footer(self, lines: Sequence[str], rows: Array, kept: NDArray[np.bool_]) -> None:
        """Words after the last good row are not lost samples."""
        numbers = [at for at, index in enumerate(self.indices) if index not in self.converters]
        for i in np.flatnonzero(kept)[::-1].tolist():
            if any(map(isfinite, rows[i, numbers])):
                return
            opening = split(lines[i], self.layout.separator)[0]
            labelled = any(row[0] == opening for row in self.layout.sample)
            kept[i] = labelled or is_missing(opening) or not opening[:1].isalpha()


def _with_last(pieces: Iterator[str]) -> Iterator[tuple[str, bool]]:
    """Flags the last piece, which is short, but long enough to hold a whole footer."""
    held = deque([next(pieces)])
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) - len(held[0]) > _LAST_PIECE:
            yield held.popleft(), False
    text = "".join(held)
    cut = text.rfind("\n", 0, max(0, len(text.rstrip()) - _LAST_PIECE)) + 1
    if cut:
        yield text[:cut], False
    yield text[cut:], True


def _for_numpy(convert: Converter, is_respelt: bool) -> Callable[[str], float]:
    def converted(cell: str) -> float:
        value = convert(cell.replace("\0", ".") if is_respelt else cell)
        return nan if value is None else value

    return converted
