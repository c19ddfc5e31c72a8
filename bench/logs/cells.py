"""The cells of a line, and numbers as people and spreadsheets write them in one."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from math import nan

BLANKS = "  "
"""As a separator: any run of spaces and tabs."""

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)+|%|//|```|;(?=[A-Za-z][^;]*$))[#%/]*\s*")
_REMARK = re.compile(r"\s(#|//)\s.*")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = re.compile(
    r"|[+-]?(nan(\(\w*\))?|inf(inity)?|∞|1[.,]#\w+)|n/?a|null|none|ovf|-+|\?|#[\w/]+[!?]?", re.I
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
    None: re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+"),
}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"})


def number(cell: str, mark: str | None) -> float | None:
    """The value, NaN if the cell says that it has none, or None if it is not a number.

    `mark` is the decimal mark; None takes either.
    """
    cell = cell.strip()
    if mark != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    if _MISSING.fullmatch(cell):
        return nan
    cell = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS)
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):
        cell = "-" + cell[:-1].removeprefix("(")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{mark or ''}-]", "", cell)
    elif mark == "," and "." in cell:
        return None
    if mark != ".":
        cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    """Whether it is one by either decimal mark."""
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove. `1,234` proves none, and `0,234` the comma."""
    shown = set()
    for cell in cells:
        point, comma = number(cell, ".") is not None, number(cell, ",") is not None
        if point != comma:
            shown.add("." if point else ",")
    return shown


def uncommented(line: str) -> str:
    found = _COMMENT.match(line)
    return line[found.end() :] if found else line


def ends_early(last: str, above: Sequence[str]) -> bool:
    """Whether a file's last number is shorter than all those above it, and so was cut off."""
    decimals = {len(re.sub(r"^[^.,]*", "", cell)) for cell in above}
    if len(above) >= 3 and len(decimals) == 1 and decimals != {0}:
        return len(re.sub(r"^[^.,]*", "", last)) < decimals.pop()
    return len(above) >= 50 and len(last.lstrip("+-")) < min(len(c.lstrip("+-")) for c in above)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(line: str, separator: str) -> list[str]:
    if "#" in line or "//" in line:
        line = _REMARK.sub("", line)
    if separator == BLANKS:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    return [cell.strip() for cell in cells]


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
