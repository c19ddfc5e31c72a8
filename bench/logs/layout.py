"""Works out, from its first lines, how a text log is laid out."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.logs.cells import is_missing, is_number, marks_shown
from bench.logs.columns import is_unit
from instruments.errors import InputError

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)+|%|//|```)[#%/]*\s*")
_REMARK = re.compile(r"\s(#|//)\s.*")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SAMPLED_LINES = 150


@dataclass(frozen=True)
class TextLayout:
    """The layout of a text log: separator, decimal mark, headers and first row of data."""

    separator: str
    start: int
    """How many lines come before the data."""
    fields: int
    """In a usual row, with any that a trailing separator adds."""
    numeric: list[bool]
    headers: list[list[str]]
    units: list[str]
    sample: list[list[str]]
    """Some whole rows."""

    def mark(self, path: Path, index: int, decimal: str | None) -> str | None:
        """A column's decimal mark; None if the first rows have none."""
        if decimal:
            return decimal
        cells = [row[index] for row in self.sample if is_number(row[index])]
        shown = marks_shown(cells)
        if len(shown) == 2:
            commas = sum(marks_shown([cell]) == {","} for cell in cells)
            points = sum(marks_shown([cell]) == {"."} for cell in cells)
            return "," if commas > points else "."
        shown = shown or marks_shown(cell for row in self.sample for cell in row)
        if len(shown) == 1:
            return shown.pop()
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if not marked:
            return None
        # Every marked cell is like 1,234. Thousands would stand among numbers like 987.
        mark = "," if "," in marked[0] else "."
        hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
        if (mark == "," and (hundreds or self.separator == ",")) or (
            hundreds and self.separator == ";"
        ):
            raise InputError(
                f"{path}: in column {index + 1}, {marked[0]!r} may have a decimal mark or a "
                "thousands separator; give --decimal point or --decimal comma"
            )
        return mark


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(line: str, separator: str) -> list[str]:
    if "#" in line or "//" in line:
        line = _REMARK.sub("", line)
    if separator == BLANKS:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def find_layout(
    path: Path, lines: Sequence[str], decimal: str | None, separator: str | None = None
) -> TextLayout:
    likely = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    # Drawn evenly from a long head, so that a long preamble is outvoted.
    likely = likely[:: max(1, len(likely) // _SAMPLED_LINES)]
    if separator is None:
        return _with_any_separator(path, lines, likely, decimal)
    rows = [split(line, separator) for line in likely]
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        raise InputError(f"{path}: no rows of numbers were found in the first {len(lines)} lines")
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += sum(map(is_number, row))
    fields = votes.most_common(1)[0][0]
    rows = [row for row in rows if len(row) == fields]
    numeric = [_holds_numbers(cells) for cells in zip(*rows, strict=True)]
    numeric = numeric[: max(map(filled, rows))]
    start = _first_data_line(lines, separator, numeric)
    headers, units = _headers(path, lines[:start], separator, numeric)
    if not headers and (counted := _counting_header(lines[start : start + 2], separator)):
        headers, start = [counted], start + 1
    return TextLayout(separator, start, fields, numeric, headers, units, rows)


def _holds_numbers(cells: Sequence[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and 2 * numbers >= sum(not is_missing(cell) for cell in cells)


def _with_any_separator(
    path: Path, lines: Sequence[str], likely: Sequence[str], decimal: str | None
) -> TextLayout:
    def read_by(separator: str) -> int:
        cells = (cell for line in likely for cell in split(line, separator))
        return sum(len(cell) + 1 for cell in cells if is_number(cell))

    def widths(separator: str) -> int:
        return len({len(split(line, separator)) for line in likely})

    def common(separator: str) -> bool:
        return 2 * sum(separator in line.strip() for line in likely) > len(likely)

    by_blanks = read_by(BLANKS)
    by_commas = read_by(",") if common(",") else 0
    for separator in ";\t|":
        if common(separator) and read_by(separator) > 0.6 * max(by_blanks, by_commas):
            # Tabs that only align the columns come one or two at a time.
            aligned = separator == "\t" and widths("\t") > widths(BLANKS)
            return find_layout(path, lines, decimal, BLANKS if aligned else separator)
    if by_commas and all(len(split(line, BLANKS)) == 1 for line in likely[-20:-1]):
        return _one_column_or_two(path, lines, likely, decimal)
    return find_layout(path, lines, decimal, "," if by_commas >= max(by_blanks, 1) else BLANKS)


def _one_column_or_two(
    path: Path, lines: Sequence[str], likely: Sequence[str], decimal: str | None
) -> TextLayout:
    """`12,5` is one number or two. The header can tell, and so can a row like `12,-5`."""
    whole = [re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in likely]
    if decimal == "." or sum(map(bool, whole)) < max(1, 0.9 * len(likely) - 2):
        return find_layout(path, lines, decimal, ",")
    as_one = find_layout(path, lines, decimal, ";")
    if decimal == ",":
        return as_one
    above = [line for line in lines[: as_one.start] if line.strip() and not is_comment(line)]
    if any(re.fullmatch(r"\s*[+-]?[\d.]+,(-[\d.]+|\d*\.\d+)\s*", line) for line in likely) or (
        above and len(split(above[-1], ",")) == 2
    ):
        return find_layout(path, lines, decimal, ",")
    if above or any(re.fullmatch(r"\s*(-0,\d+|[+-]?\d+,0\d+)\s*", line) for line in likely):
        return as_one
    raise InputError(
        f"{path}: line {as_one.start + 1}: {lines[as_one.start].strip()[:40]!r} may be two columns "
        "or one with a decimal comma; give --decimal point or --decimal comma"
    )


def _first_data_line(lines: Sequence[str], separator: str, numeric: Sequence[bool]) -> int:
    def is_whole(cells: Sequence[str]) -> bool:
        due = [cell for cell, is_numeric in zip(cells, numeric, strict=False) if is_numeric]
        readable = all(is_number(cell) or is_missing(cell) for cell in due)
        return len(due) == sum(numeric) and readable and any(map(is_number, due))

    def is_value(cell: str) -> bool:
        return is_number(cell) or (is_missing(cell) and cell.strip("-") != "")

    # A damaged first row is data too, to be counted as left out and not taken for a header.
    start, has_header = None, False
    for i, line in enumerate(lines):
        cells = [] if is_comment(line) else split(line, separator)
        if is_whole(cells):
            return i if start is None else start
        if cells := [cell for cell in cells if cell]:
            lone = len(numeric) == 1 and has_header and re.search(r"\d[.,]\d+$", line)
            if lone or 2 * sum(map(is_value, cells)) > len(cells):
                start = i if start is None else start
            else:
                start, has_header = None, True
    return start or 0


def _headers(
    path: Path, above: Sequence[str], separator: str, numeric: Sequence[bool]
) -> tuple[list[list[str]], list[str]]:
    """The rows above the data that could name its columns, and the columns' units."""
    width = len(numeric)
    rows = [(i, _names(line, separator, width)) for i, line in enumerate(above)][-50:]
    rows = [(i, cells) for i, cells in rows if filled(cells)]
    fitting = [cells[:width] for _, cells in rows if len(cells) >= width and filled(cells) >= 1]
    if separator == BLANKS or width == 1:
        fitting = [cells[:width] for _, cells in rows if filled(cells) == width]
    unit_rows = [cells for cells in fitting[1:] if _is_units(cells)]
    named = [cells for cells in reversed(fitting) if cells not in unit_rows]
    named = [cells for cells in named if 2 * sum(map(bool, cells)) >= width]
    if not named and rows and separator == ",":
        line, cells = rows[-1]
        if 1 < filled(cells) < width and not is_comment(above[line]) and _are_names(cells):
            raise InputError(
                f"{path}: line {line + 1} names {filled(cells)} columns but the rows have {width} "
                "fields; if commas are both separators and decimal marks, save with semicolons"
            )
    named.sort(key=lambda cells: -len(set(cells) - {""}))
    units = [cell.strip("[]()") for cell in unit_rows[-1]] if unit_rows else [""] * width
    return [*named, *unit_rows], units


def _names(line: str, separator: str, width: int) -> list[str]:
    if found := _COMMENT.match(line):
        line = line[found.end() :]
    cells = split(line, separator)
    if separator == BLANKS and len(cells) > width:
        # Names with spaces in them: `time (s)`, or columns set apart by wider gaps.
        ways = (r"\s+(?![\s(\[])", r"\s{2,}|\t", r"\s*[,;]\s*")
        splits = (re.split(way, line.strip()) for way in ways)
        return next((names for names in splits if len(names) == width), cells)
    return cells


def _are_names(cells: Sequence[str]) -> bool:
    return not any(is_number(cell) or ":" in cell or "=" in cell for cell in cells)


def _is_units(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if cell]
    return 2 * sum(map(is_unit, given)) > len(given)


def _counting_header(lines: Sequence[str], separator: str) -> list[str]:
    """pandas names nameless columns `0,1,2`."""
    cells = split(lines[0], separator) if len(lines) == 2 else []
    names = [cell for cell in cells if cell]
    counts = len(names) >= 3 and names == [str(i) for i in range(len(names))]
    return cells if counts and "." in lines[1] else []
