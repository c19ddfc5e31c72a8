"""Numbers and times, as people and spreadsheets write them in one cell."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime
from math import nan

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = re.compile(
    r"|[+-]?(nan(\(\w*\))?|inf(inity)?|∞|1[.,]#\w+)|n/?a|null|none|ovf|-+|\?|#[\w/]+[!?]?", re.I
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
    None: re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+"),
}
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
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


def seconds(cell: str, mark: str | None) -> float | None:
    """A time stamp: a number as it stands, `hh:mm:ss.fff`, or an ISO date and time."""
    if (value := number(cell, mark)) is not None:
        return value
    cell = cell.strip()
    if found := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
