"""Works out, from its first lines, how a text log is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bench.logs.cells import (
    BLANKS,
    filled,
    is_comment,
    is_missing,
    is_number,
    marks_shown,
    split,
    uncommented,
)
from bench.logs.first_row import first_data_line, labview_data_line
from bench.logs.header import LogHeader, find_header
from instruments.errors import InputError

_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
_SAMPLED_LINES = 150
_RUN = 12


@dataclass(frozen=True)
class TextLayout:
    """The layout of a text log: separator, decimal mark, headers and first row of data."""

    separator: str
    start: int
    """How many lines come before the data."""
    fields: int
    """In a usual row, with any that a trailing separator adds."""
    numeric: list[bool]
    usual: list[bool]
    """The columns with a number in more than a few rows."""
    header: LogHeader
    sample: list[list[str]]
    """Some whole rows."""
    settings: list[int]
    """Lines above the header, from 0, that could have passed for samples."""
    is_labview: bool

    def mark(self, index: int, decimal: str | None) -> str | None:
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
                f"in column {index + 1}, {marked[0]!r} may have a decimal mark or a "
                "thousands separator; give --decimal point or --decimal comma"
            )
        return mark


def find_layout(
    lines: Sequence[str], decimal: str | None, separator: str | None = None
) -> TextLayout:
    labview = labview_data_line(lines)
    if labview is not None and separator is None and lines[labview - 1][7:8] in ("\t", ","):
        separator = lines[labview - 1][7]
    likely = [line for line in lines[labview:] if re.search(r"\d", line) and not is_comment(line)]
    # Drawn from all over a long head, so that a long preamble is outvoted; and in short runs, so
    # that rows which take turns are all seen.
    stride = max(1, len(likely) // _SAMPLED_LINES)
    likely = [line for i, line in enumerate(likely) if i // _RUN % stride == 0]
    if separator is None:
        return _with_any_separator(lines, likely, decimal)
    rows = [split(line, separator) for line in likely]
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        raise InputError(f"no rows of numbers were found in the first {len(lines)} lines")
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += sum(map(is_number, row))
    fields = votes.most_common(1)[0][0]
    # Among messages of several lengths, a header on the first line says which are the samples.
    first = split(lines[0], separator)
    named = sum(len(row) == len(first) and row[0][:1].isalpha() for row in rows)
    if 5 * named > len(rows) >= 20 and not any(map(is_number, first)):
        fields = len(first)
    rows = [row for row in rows if len(row) == fields]
    # A long preamble may have rows of the same length, but they come first.
    columns = list(zip(*rows[len(rows) // 2 * (len(rows) >= 20) :], strict=True))
    columns = columns[: max(map(filled, rows))]
    numeric = [_holds_numbers(cells) for cells in columns]
    usual = [
        holds and 5 * sum(map(is_number, cells)) >= len(cells)
        for holds, cells in zip(numeric, columns, strict=True)
    ]
    example = rows[-min(len(rows), 2)]
    start, passed = (labview, []) if labview else first_data_line(lines, separator, usual, example)
    dated = [i for i, cell in enumerate(example) if _DATE.fullmatch(cell)]
    header = find_header(lines[:start], separator, len(numeric), dated)
    if not header.rows and (counted := _counting_header(lines[start : start + 2], separator)):
        header, start = LogHeader([counted], header.units, []), start + 1
    if separator == BLANKS and _has_empty_fields(lines[:start], likely, fields):
        return find_layout(lines, decimal, " ")
    preamble = {tuple(split(line, separator)) for line in lines[:start]}
    rows = [row for row in rows if tuple(row) not in preamble] or rows
    return TextLayout(separator, start, fields, numeric, usual, header, rows, passed, bool(labview))


def _has_empty_fields(above: Sequence[str], likely: Sequence[str], fields: int) -> bool:
    """Whether the header fits the rows only if every single space parts two fields."""
    names = next((uncommented(line).split() for line in reversed(above) if line.strip()), [])
    exact = sum(line.count(" ") + 1 == len(names) for line in likely)
    is_short = len(names) > fields or any(len(line.split()) < fields for line in likely[2:-2])
    has_units = any(name[0] in "([" for name in names)
    return is_short and not has_units and exact > 0.9 * len(likely) - 2 and exact > 2


def _holds_numbers(cells: Sequence[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and 2 * numbers >= sum(not is_missing(cell) for cell in cells)


def _with_any_separator(
    lines: Sequence[str], likely: Sequence[str], decimal: str | None
) -> TextLayout:
    def read_by(separator: str) -> int:
        cells = (cell for line in likely for cell in split(line, separator))
        return sum(len(cell) + 1 for cell in cells if is_number(cell) and cell[-1] != ",")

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
            return find_layout(lines, decimal, BLANKS if aligned else separator)
    if by_commas and all(len(split(line, BLANKS)) == 1 for line in likely[-20:-1]):
        return _one_column_or_two(lines, likely, decimal)
    return find_layout(lines, decimal, "," if by_commas >= max(by_blanks, 1) else BLANKS)


def _one_column_or_two(
    lines: Sequence[str], likely: Sequence[str], decimal: str | None
) -> TextLayout:
    """`12,5` is one number or two. The header can tell, and so can a row like `12,-5`."""
    whole = [re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in likely]
    if decimal == "." or sum(map(bool, whole)) < max(1, 0.9 * len(likely) - 2):
        return find_layout(lines, decimal, ",")
    as_one = find_layout(lines, decimal, ";")
    if decimal == ",":
        return as_one
    above = [line for line in lines[: as_one.start] if line.strip() and not is_comment(line)]
    if any(re.fullmatch(r"\s*[+-]?[\d.]+,(-[\d.]+|\d*\.\d+)\s*", line) for line in likely) or (
        above and len(split(above[-1], ",")) == 2
    ):
        return find_layout(lines, decimal, ",")
    if above or any(re.fullmatch(r"\s*(-0,\d+|[+-]?\d+,0\d+)\s*", line) for line in likely):
        return as_one
    raise InputError(
        f"line {as_one.start + 1}: {lines[as_one.start].strip()[:40]!r} may be two columns "
        "or one with a decimal comma; give --decimal point or --decimal comma"
    )


def _counting_header(lines: Sequence[str], separator: str) -> list[str]:
    """pandas names nameless columns `0,1,2`."""
    cells = split(lines[0], separator) if len(lines) == 2 else []
    names = [cell for cell in cells if cell]
    counts = len(names) >= 3 and names == [str(i) for i in range(len(names))]
    return cells if counts and "." in lines[1] else []
