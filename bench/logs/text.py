"""A log that is a table of delimited text."""

import re
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from itertools import pairwise

from bench.logs import sizes
from bench.logs.cells import is_missing, is_number
from bench.logs.delimited import Converter, DelimitedParser
from bench.logs.header import stated_rate
from bench.logs.layout import find_layout
from bench.logs.source import LogRows, Source
from bench.logs.stamps import StampParser, is_stamp
from instruments.errors import InputError

Chunks = Callable[[], Generator[str, None, None]]
"""Yields the text in pieces. Each ends at a line end, but for the last of a cut-off file."""

_HEAD_LINES = 3000
_MOST_LABELS = 16
_MOST_KEYS = 3


def head_of(chunks: Chunks) -> list[str]:
    with closing(chunks()) as pieces:
        head = next(pieces, "").split("\n", _HEAD_LINES)[:_HEAD_LINES]
    if not any(map(str.strip, head)):
        raise InputError("the file is empty")
    return head


class TextSource(Source):
    """A log that is delimited text, of `size` bytes."""

    place = "line"

    def __init__(
        self, chunks: Chunks, size: int, decimal: str | None, separator: str | None = None
    ) -> None:
        self._chunks, self._decimal, self.head = chunks, decimal, head_of(chunks)
        self.layout = layout = find_layout(self.head, decimal, separator)
        self._lines = size / (sum(map(len, self.head)) / len(self.head) + 1)
        form = "LabVIEW text" if layout.is_labview else "text"
        super().__init__(form, layout.header.rows, layout.header.units, layout.numeric)
        self.preamble = "\n".join(self.head[: layout.start])
        columns = list(zip(*layout.sample, strict=True))[: len(self.numeric)]
        self.stamped = [
            i
            for i, cells in enumerate(columns)
            if not self.numeric[i] and 2 * sum(map(_is_time, cells)) > len(cells)
        ]
        keys = [i for i, cells in enumerate(columns) if i not in self.stamped and _is_key(cells)]
        self.keys = sorted(keys, key=self.numeric.__getitem__)[:_MOST_KEYS]
        self.aside = [i for i, is_usual in enumerate(layout.usual) if not is_usual]
        if _counts_rows(columns[0]):
            self.aside.append(0)
        if layout.header.spare:
            self.notes.guesses.append(
                f"the header has {len(layout.header.spare)} more names than the rows have fields, "
                "and its last were taken to have no column; mend the header"
            )

    def numbering(self) -> Sequence[int | None]:
        if self.layout.separator != " ":
            return super().numbering()
        filled = [i for i in range(len(self.numeric)) if self.example(i)]
        if filled != list(range(len(filled))):
            self.notes.guesses.append(
                "the rows have empty fields, which the columns' numbers were taken not to count; "
                "give --columns by name"
            )
        return filled

    def example(self, index: int) -> str:
        return next((row[index] for row in reversed(self.layout.sample) if row[index]), "")

    def read(self, indices: Sequence[int]) -> LogRows:
        layout = self.layout
        sizes.check_numbers(self._lines * len(indices))
        stamps = {i: StampParser() for i in indices if i in self.stamped}
        labels = {i: _Labels() for i in indices if not self.numeric[i] and i not in stamps}
        converters: dict[int, Converter] = {**stamps, **{i: of.code for i, of in labels.items()}}
        marks = [None if i in converters else layout.mark(i, self._decimal) for i in indices]
        parser = DelimitedParser(layout, indices, marks, converters)
        with closing(self._chunks()) as pieces:
            values, places = parser.parse(pieces)
        self.notes.warnings += parser.remarks(places)
        for index, stamp in stamps.items():
            values[:, indices.index(index)] = stamp.resolve(values[:, indices.index(index)])
        return LogRows(
            values,
            places,
            labels={i: list(of) for i, of in labels.items()},
            sample_rate=stated_rate(self.head[: layout.start], layout.separator),
        )


class _Labels(dict[str, int]):
    """Numbers each label as it first appears."""

    def code(self, cell: str) -> float | None:
        label = cell.strip(' "')
        return self.setdefault(label, len(self)) if label else None


def _is_time(cell: str) -> bool:
    """A bare date is no clock."""
    return (":" in cell or len(cell) > 12) and is_stamp(cell)


def _is_key(cells: Sequence[str]) -> bool:
    """A few labels; or a few whole numbers, which keep changing."""
    values = {cell for cell in cells if not is_missing(cell)}
    if not values or len(values) > _MOST_LABELS or 2 * sum(map(is_missing, cells)) > len(cells):
        return False
    if not any(map(is_number, values)):
        return not any(map(is_stamp, values)) and not re.fullmatch(r"[\d/.-]+", min(values))
    changes = sum(one != other for one, other in pairwise(cells))
    return len(values) <= 4 and all(map(str.isdigit, values)) and changes > len(cells) / 4 > 5


def _counts_rows(cells: Sequence[str]) -> bool:
    if len(cells) < 20 or not all(cell.isascii() and cell.isdigit() for cell in cells):
        return False
    steps = [float(after) - float(before) for before, after in pairwise(cells)]
    return steps.count(1) > 0.85 * len(steps)
