"""Tells a table of text from labelled lines, and opens it as the one or the other."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

from bench.logs.cells import BLANKS, is_comment, is_number, split, uncommented
from bench.logs.columns import as_asked
from bench.logs.labelled import LabelledSource
from bench.logs.line_forms import LineCutter, LineForm
from bench.logs.reading import EVERY_ROW, Reading
from bench.logs.selection import find_columns
from bench.logs.source import Source
from bench.logs.stamps import is_stamp
from bench.logs.text import Chunks, TextSource, head_of
from bench.logs.topics import choose_topic, listed
from bench.logs.units import sensor_in
from instruments.errors import InputError

_NOT_TABULAR = re.compile(r'[^\d\s,;.|"+\-eE]')
_JUDGED_LINES = 600


def open_text(chunks: Chunks, size: int, columns: Sequence[str] | None, how: Reading) -> Source:
    table, fault = None, None
    try:
        table = TextSource(chunks, size, how.mark)
    except InputError as error:
        fault = error
    head = table.head if table else head_of(chunks)
    head = head[:: max(1, len(head) // 400) | 1]
    head = [line for line in head if re.search(r"\d", line) and not is_comment(line)]
    wordy = sum(bool(_NOT_TABULAR.search(line)) for line in head)
    is_whole = table is not None and wordy <= len(head) / 10 and all(table.numeric)
    if not is_whole and (table or wordy) and not (table and table.layout.is_labview):
        lines = _LabelledLines(chunks, table, how)
        if lines.are_better(columns):
            if sum(line.startswith("$VN") for line in head) > len(head) / 2:
                raise InputError("these are VectorNav sentences; give --format vectornav")
            return lines.open(columns, how)
    if table is None:
        raise fault or InputError("no rows of numbers were found")
    return table


class _LabelledLines:
    """A log's first lines, taken as labels and numbers, beside the same taken as a table."""

    def __init__(self, chunks: Chunks, table: TextSource | None, how: Reading) -> None:
        self._chunks, self._table = chunks, table
        self._head = head = table.head if table else head_of(chunks)
        self._cutter = LineCutter(head, how.mark)
        self._forms = self._cutter.common_forms(head)
        self._lines: dict[tuple[str, ...], list[str]] = {each.form: [] for each in self._forms}
        self._order = []
        for line in head:
            form = self._cutter.cut(line)[1]
            if form in self._lines and not is_comment(line):
                self._lines[form].append(line)
                self._order.append(form)

    def are_better(self, columns: Sequence[str] | None) -> bool:
        """A table that reads the wanted columns whole is kept, unless the labels say more."""
        table, forms = self._table, self._forms
        if not forms or table is None:
            return bool(forms)
        is_marked, is_read = any(each.is_marked for each in forms), _has(table, columns)
        by_name = is_read and any(isinstance(as_asked(name), str) for name in columns or ())
        lost = max(self._lost_values(each, table) for each in forms)
        is_tabular = not is_marked or (not lost and table.layout.separator != BLANKS)
        if by_name or (table.headers and is_tabular and (is_read or lost < 8)):
            return False
        if len(forms) == 1:
            return is_marked or (lost > 1 and not is_read)
        turns = sum(one != other for one, other in pairwise(self._order))
        are_kinds = turns > len(self._order) / 20 or len({sensor_in(f.title) for f in forms}) > 1
        differ = is_marked or len({len(each.form) for each in forms}) > 1
        has_titles = sum(any(each.form) for each in forms) > 1 or is_marked
        return (are_kinds and differ and has_titles) or (lost > 1 and not is_read)

    def open(self, columns: Sequence[str] | None, how: Reading) -> Source:
        forms = self._forms
        if len(forms) == 1:
            return self._source(forms, columns)
        titles = Counter(each.title for each in forms)
        kinds = {
            each.title + f" {i}" * (titles[each.title] > 1): each for i, each in enumerate(forms, 1)
        }
        if how.topic == EVERY_ROW:
            if len({len(each.form) for each in forms}) > 1:
                raise InputError(f"--topic {EVERY_ROW}: {listed(kinds)} differ in their columns")
            return self._source(forms, columns, are_alike=True)
        if how.topic is None and self._take_turns():
            # One sample may be spread over several lines.
            together = self._source(forms, columns)
            is_one_each = all(len(each.names) == 1 for each in forms)
            apart = any(_has(self._source([each], columns), columns) for each in forms)
            if is_one_each or (_has(together, columns) and not apart):
                return together
        topics = {name: partial(self._source, [each], columns) for name, each in kinds.items()}
        return choose_topic(topics, "kinds of line", columns, how)

    def _take_turns(self) -> bool:
        counts = [len(lines) for lines in self._lines.values()]
        repeats = sum(one == other for one, other in pairwise(self._order))
        return min(counts) > 0.9 * max(counts) - 1 and repeats < 0.05 * len(self._order)

    def _source(
        self, forms: Sequence[LineForm], columns: Sequence[str] | None, are_alike: bool = False
    ) -> LabelledSource:
        lines = self._lines[forms[0].form]
        example = lines[len(lines) // 2]
        others = [each for each in self._forms if each not in forms]
        is_stamped = bool(self._cutter.cut(example)[0])
        source = LabelledSource(self._chunks, self._cutter, forms, others, is_stamped, are_alike)
        above = self._head[: self._head.index(lines[0])]
        source.preamble = "\n".join(above)
        if len(forms) == 1 or are_alike:
            source.cells = self._cells(example, columns)
            if len(self._forms) == 1 and not any(forms[0].short_names):
                source.headers[:0] = self._header(above, len(forms[0].names), is_stamped)
        return source

    def _header(self, above: Sequence[str], width: int, is_stamped: bool) -> list[list[str]]:
        line = uncommented(next((line for line in reversed(above) if line.strip()), ""))
        if stamp := self._cutter.cut(line)[0]:
            line = re.sub(r"^[\])]?\s*(->|[,;:])?\s*", "", line.partition(stamp)[2])
        for separator in (",", ";", "\t", BLANKS):
            names = [name for name in split(line, separator) if name]
            if is_stamped and len(names) == width + 1:
                names = names[1:]
            is_prose = separator == BLANKS and re.search(r"[!.:]$", line.strip())
            if len(names) == width and not any(map(is_number, names)) and not is_prose:
                return [names + ["time"] * is_stamped]
        return []

    def _cells(self, line: str, columns: Sequence[str] | None) -> list[int | None] | None:
        """Columns are numbered as cells if no cell has two numbers, and else as the numbers come.

        Spaces also part labels from their numbers, so they count only if every number is whole.
        """
        stamp, _, numbers = self._cutter.cut(line)
        separators = [mark for mark in (";", "\t", ",", "|") if mark in line.strip()] + [BLANKS]
        if self._table and _has(self._table, columns):
            separators.insert(0, self._table.layout.separator)
        asked = [n for n in map(as_asked, columns or ()) if isinstance(n, int)]
        numberings: list[list[int | None]] = []
        for separator in separators:
            cells = split(line, separator)
            held = [self._cutter.cut(cell)[2] for cell in cells]
            if [each[0] for each in held if each] != numbers:
                continue
            is_whole = all(is_number(cell) for cell, has in zip(cells, held, strict=True) if has)
            if separator == BLANKS and not (is_whole or _has(self._table, columns)):
                continue
            places = iter(range(len(numbers)))
            found = [
                next(places) if has else len(numbers) if stamp and stamp in cell else None
                for cell, has in zip(cells, held, strict=True)
            ]
            numberings.append(found + [len(numbers)] * (bool(stamp) and len(numbers) not in found))
        values = range(len(numbers))
        fitting = (
            cells
            for cells in numberings
            if all(0 < n <= len(cells) and cells[n - 1] in values for n in asked)
        )
        return next(fitting, numberings[0] if numberings else None)

    def _lost_values(self, form: LineForm, table: TextSource) -> int:
        """How many different cells have a number that the table would not read."""
        lost = set()
        for line in self._lines[form.form][:_JUDGED_LINES:6] + self._lines[form.form][:6]:
            for cell in split(line, table.layout.separator):
                if not is_number(cell) and not is_stamp(cell) and self._cutter.cut(cell)[2]:
                    lost.add(tuple(self._cutter.cut(cell)[2]))
        return len(lost)


def _has(source: Source | None, columns: Sequence[str] | None) -> bool:
    with suppress(InputError):
        return bool(source and columns and find_columns(source, columns))
    return False
