"""Delimited text. Regular lines go through NumPy's parser in bulk, and only odd ones one by one."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from math import isfinite, nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.logs import sizes
from bench.logs.cells import is_missing, is_number, number, seconds
from bench.logs.layout import BLANKS, TextLayout, filled, find_layout, is_comment, split
from bench.logs.source import LogRows, Source
from instruments.errors import InputError

Chunks = Callable[[], Generator[str, None, None]]
"""Yields the text in pieces. Each ends at a line end, but for the last of a cut-off file."""

_HEAD_LINES = 3000
_TAIL_LINES = 30
_BLOCK = 32
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|std\w*|count):?",
    re.I,
)


class TextSource(Source):
    """A log that is delimited text."""

    place = "line"

    def __init__(
        self, path: Path, chunks: Chunks, decimal: str | None, separator: str | None = None
    ) -> None:
        self._path, self._chunks, self._decimal = path, chunks, decimal
        with closing(chunks()) as pieces:
            head = next(pieces, "").split("\n")[:_HEAD_LINES]
        if not any(map(str.strip, head)):
            raise InputError(f"{path}: the file is empty")
        self._layout = layout = find_layout(path, head, decimal, separator)
        self._line_length = sum(map(len, head)) / len(head) + 1
        self.headers, self.units, self.numeric = layout.headers, layout.units, layout.numeric

    def read(self, indices: Sequence[int], clock: int | None = None) -> LogRows:
        path, layout = self._path, self._layout
        sizes.check_numbers(path, path.stat().st_size / self._line_length * len(indices))
        for index in indices:
            example = layout.sample[0][index]
            if not layout.numeric[index] and (index != clock or seconds(example, None) is None):
                raise InputError(
                    f"{path}: column {index + 1} does not hold numbers, "
                    f"but {f'text such as {example[:40]!r}' if example else 'empty cells'}"
                )
        marks = [layout.mark(path, index, self._decimal) for index in indices]
        parser = _Parser(layout, indices, marks, clock)
        values, places, first = [], [], 0
        with closing(self._chunks()) as pieces:
            for text, is_last in _with_last(pieces):
                lines = text.split("\n")
                rows, kept = parser.parse(text, lines, first, is_last)
                values.append(rows[kept])
                places.append(np.flatnonzero(kept) + first + 1)
                first += len(lines) - 1
        samples = LogRows(np.concatenate(values), np.concatenate(places))
        samples.warnings.extend(parser.remarks(path, samples))
        return samples


def _with_last(pieces: Iterator[str]) -> Iterator[tuple[str, bool]]:
    """Flags the last piece, and makes it long enough to hold a whole footer."""
    held = deque([next(pieces)])
    for piece in pieces:
        held.append(piece)
        if len(held) > 3:
            yield held.popleft(), False
    yield "".join(held), True


@dataclass
class _Parser:
    layout: TextLayout
    indices: Sequence[int]
    marks: Sequence[str | None]
    clock: int | None
    unreadable: list[tuple[int, int, str]] = field(default_factory=list)
    """Line, column and cell, for each row that has text where a number should be."""
    skipped: list[int] = field(default_factory=list)
    """Lines that are neither samples nor plainly comments."""
    summaries: list[int] = field(default_factory=list)

    def parse(
        self, text: str, lines: list[str], first: int, is_last: bool
    ) -> tuple[Array, NDArray[np.bool_]]:
        """A row for each line, and which of the lines are samples."""
        rows = np.full((len(lines), len(self.indices)), nan)
        start = max(0, self.layout.start - first)
        tail = max(start, len(text.rstrip().split("\n")) - _TAIL_LINES) if is_last else len(lines)
        kept = self._regular(text)
        kept[:start] = kept[tail:] = False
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

    def remarks(self, path: Path, samples: LogRows) -> list[str]:
        if len(self.unreadable) > max(3, 0.1 * len(samples.values)):
            line, index, cell = self.unreadable[0]
            raise InputError(
                f"{path}: line {line}, column {index + 1}: {cell[:40]!r} is not a number, and "
                f"{len(self.unreadable) - 1} more rows are like it"
            )
        assert samples.places is not None
        inside = [line for line in self.skipped if line < samples.places.max(initial=0)]
        notes = {
            "hold no numbers, and were not counted as lost samples": inside,
            "look like a summary or a footer, and were left out": self.summaries,
        }
        return [
            f"{path}: {len(lines)} of the lines {note} (the first is line {lines[0]})"
            for note, lines in notes.items()
            if lines
        ]

    def _regular(self, text: str) -> NDArray[np.bool_]:
        """The lines that have the usual number of fields and do not open like a comment."""
        codes = np.frombuffer((text + "\n").encode("latin-1", "replace"), np.uint8)
        starts = np.r_[0, np.flatnonzero(codes == ord("\n"))[:-1] + 1]
        if self.layout.separator == BLANKS:
            marks, expected = np.diff((codes > ord(" ")).view(np.int8), prepend=0) == 1, 0
        else:
            marks, expected = codes == ord(self.layout.separator), -1
        counts = np.diff(np.searchsorted(np.flatnonzero(marks), np.r_[starts, len(codes)]))
        plain = ~np.isin(codes[starts], list(b"#%/`\n"))
        return np.asarray((counts == self.layout.fields + expected) & plain)

    def _in_bulk(self, text: str, lines: list[str], rows: Array, kept: NDArray[np.bool_]) -> None:
        """Fill the rows that `kept` marks, and unmark those that need a closer look."""
        separator, marks = self.layout.separator, set(self.marks) - {None}
        if len(marks) == 2 or (separator == "," and "," in marks):
            kept[:] = False
            return
        if separator != "," and marks != {"."}:
            # A point among decimal commas is a thousands separator, and must not parse.
            lines = (text.replace(".", "_") if marks else text).replace(",", ".").split("\n")
        clock = (
            self.clock if self.clock is not None and not self.layout.numeric[self.clock] else None
        )
        converters: dict[int | str, Callable[[str], float]] = (
            {} if clock is None else {clock: _stamp}
        )

        blocks = [np.flatnonzero(kept)]
        while blocks:
            block = blocks.pop()
            try:
                if len(block):
                    rows[block] = np.loadtxt(
                        [lines[i] for i in block.tolist()],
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
        cells = split(line, layout.separator)
        has_numbers = any(map(is_number, cells))
        if not has_numbers:
            spoilt = width <= len(cells) <= layout.fields and cells[:width] not in layout.headers
            if not (any(cells) and (spoilt or all(map(is_missing, cells)))):
                self.skipped.append(place)
                return None
        elif in_tail and self._is_summary(cells):
            self.summaries.append(place)
            return None
        if len(cells) < width or any(map(is_number, cells[layout.fields :])):
            return [nan] * len(self.indices)
        row = [
            (seconds if index == self.clock else number)(cells[index], mark)
            for index, mark in zip(self.indices, self.marks, strict=True)
        ]
        if None in row and has_numbers:
            index = self.indices[row.index(None)]
            self.unreadable.append((place, index, cells[index]))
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
        if index not in self.indices or index < len(last) - 1:
            return False
        cells = [row[index] for row in before if len(row) > index and is_number(row[index])]
        decimals = {len(re.sub(r"^[^.,]*", "", cell)) for cell in cells}
        if len(cells) >= 3 and len(decimals) == 1 and decimals != {0}:
            return len(re.sub(r"^[^.,]*", "", last[index])) < decimals.pop()
        digits = [len(cell.lstrip("+-")) for cell in cells]
        return len(cells) >= 50 and len(last[index].lstrip("+-")) < min(digits)

    def _drop_footer(self, lines: Sequence[str], rows: Array, kept: NDArray[np.bool_]) -> None:
        """Words after the last good row are not lost samples."""
        for i in np.flatnonzero(kept)[::-1].tolist():
            if any(map(isfinite, rows[i])):
                return
            opening = split(lines[i], self.layout.separator)[0]
            labelled = any(row[0] == opening for row in self.layout.sample)
            kept[i] = labelled or is_missing(opening) or not opening[:1].isalpha()


def _stamp(cell: str) -> float:
    value = seconds(cell.replace("_", "."), None)
    if value is None:
        raise ValueError(cell)
    return value
