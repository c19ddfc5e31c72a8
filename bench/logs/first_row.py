"""Finds where a text log's data begin, below whatever titles and settings it has."""

import re
from collections.abc import Sequence

from bench.logs.cells import filled, is_comment, is_missing, is_number, number, split
from bench.logs.stamps import is_stamp

_FEW_ROWS = 5
_LONGEST_PREAMBLE = 200
_WORD = re.compile(r"[^\W\d]{2}")


def first_data_line(
    lines: Sequence[str], separator: str, usual: Sequence[bool], example: Sequence[str]
) -> tuple[int, list[int]]:
    """How many lines lie above the data, and which of those could have passed for samples.

    `usual` marks the columns that have a number in most rows, and `example` is such a row.
    """
    is_stamped = is_stamp(example[0]) and not usual[0]

    def is_setting(cells: Sequence[str]) -> bool:
        """`Gain,1,1,1`: a word where a sample opens with a number or a time."""
        opening = cells[0]
        is_word = _WORD.match(opening) and not is_missing(opening) and not is_stamp(opening)
        return bool(is_word) and (usual[0] or is_stamped)

    def is_whole(cells: Sequence[str]) -> bool:
        due = [cell for cell, is_usual in zip(cells, usual, strict=False) if is_usual]
        readable = all(is_number(cell) or is_missing(cell) for cell in due)
        return len(due) == sum(usual) and readable and any(map(is_number, due))

    def is_value(cell: str) -> bool:
        return is_number(cell) or (is_missing(cell) and cell.strip("-") != "")

    def is_names(cells: Sequence[str]) -> bool:
        given = [cell for cell, is_usual in zip(cells, usual, strict=False) if is_usual]
        are_words = all(re.search(r"[^\W\d]", cell) and not is_value(cell) for cell in given)
        return len(given) == sum(usual) == len(set(given)) and are_words

    start: int | None = None
    whole: list[int] = []
    passed: list[int] = []
    header: Sequence[str] = ()
    has_begun = False
    for i, line in enumerate(lines):
        cells = [] if is_comment(line) else split(line, separator)
        if not filled(cells):
            continue
        if is_whole(cells) and not is_setting(cells):
            start, has_begun = i if start is None else start, True
            # A row that opens as no sample does may yet prove to be a setting.
            if usual[0] or is_stamped or not _WORD.match(cells[0]) or cells[0] == example[0]:
                whole.append(i)
            if len(whole) > _FEW_ROWS or i > start + _LONGEST_PREAMBLE:
                break
        elif has_begun:
            # Only a row of names says that the few numbers above it were settings.
            is_new = (
                is_names(cells)
                and cells != header
                and (not header or len(usual) > 1 or len(whole) == 1)
            )
            if is_new and len(lines) - i > 3 * len(whole) + 2:
                start, passed, whole, header = None, passed + whole, [], cells
                has_begun = False
        else:
            # A damaged first row is data too, to be counted as left out, and not a header.
            given = [cell for cell in cells if cell]
            lone = len(usual) == 1 and header and re.search(r"\d[.,]\d+$", line)
            if lone or (2 * sum(map(is_value, given)) > len(given) and not is_setting(cells)):
                start = i if start is None else start
            else:
                start, header = None, cells
    if not header and len(whole) > 1 and _stands_apart(lines[whole[0] :][:200], separator):
        return whole[0] + 1, [*passed, whole[0]]
    return start or 0, passed


def _stands_apart(lines: Sequence[str], separator: str) -> bool:
    """A bare row of settings: whole numbers over fractions, and each far from all below it."""
    first, *rows = (split(line, separator) for line in lines)
    if not all(cell.isascii() and cell.isdigit() for cell in first) or len(rows) < 50:
        return False
    for i, cell in enumerate(first):
        below = [row[i] for row in rows if len(row) > i and "." in row[i]]
        values = [value for each in below if (value := number(each, ".")) is not None]
        if len(values) < 45 or float(cell) < max(values) + 5 * (max(values) - min(values)):
            return False
    return True


def labview_data_line(lines: Sequence[str]) -> int | None:
    """LabVIEW's .lvm has a row that opens with `X_Value` right above its data."""
    if not lines[0].startswith("LabVIEW Measurement"):
        return None
    return next((i + 1 for i, line in enumerate(lines) if line.startswith("X_Value")), None)
