"""What the lines above a text log's data say: its columns' names and units, and its rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bench.logs.cells import BLANKS, filled, is_comment, is_number, number, split, uncommented
from bench.logs.columns import is_unit, time_unit_in
from bench.logs.units import TIME_UNITS, parse_unit
from instruments.errors import InputError

_LEAD_IN = re.compile(r"[;#%/\s]*(headers?|columns?|fields|format)\s*[:=,]\s*", re.I)
_UNIT_KEY = re.compile(r"(y|vert(ical)?|value|data)?[ _]?units?([ _]?label)?", re.I)
_NEVER_FILLED = re.compile(
    r"comments?|notes?|remarks?|start|increment|annotation|t(0|inc).*|[%#].*", re.I
)
_VALUE = r"[\"']?[ \t]*(?:[(\[](\w+)[)\]])?[ \t:=,;\"]+(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)[ \t,]*(\w*)"
_INTERVAL = re.compile(rf"(?:delta_x|tinc|sampl(?:e|ing)[ _]?(?:interval|period)){_VALUE}", re.I)
_RATE = re.compile(rf"(?:sampl(?:e|ing)|update|data)[ _]?(?:rate|freq(?:uency)?){_VALUE}", re.I)
_HERTZ = {"hz": 1.0, "khz": 1e3, "sps": 1.0}


@dataclass(frozen=True)
class LogHeader:
    """The names and units of a text log's columns."""

    rows: list[list[str]]
    """The rows that could name the columns, the likeliest first."""
    units: list[str]
    spare: list[str]
    """Names beyond the last field of the rows, which may mean that the names are out of line."""


def find_header(
    above: Sequence[str], separator: str, width: int, dated: Sequence[int] = ()
) -> LogHeader:
    """`dated` are columns of dates, each of which may share a name with the time after it."""
    rows = [(i, _names(line, separator, width, dated)) for i, line in enumerate(above)][-50:]
    rows = [(i, cells) for i, cells in rows if filled(cells)]
    declared = [cells for _, cells in rows if _UNIT_KEY.fullmatch(cells[0].strip(":= "))]
    whole = [cells for _, cells in rows if len(cells) >= width and cells not in declared]
    if separator == BLANKS or width == 1:
        whole = [cells for cells in whole if filled(cells) == width]
    fitting = [cells[:width] for cells in whole]
    unit_rows = [cells for cells in fitting[1:] if _is_units(cells)]
    named = [cells for cells in reversed(fitting) if cells not in unit_rows]
    named = [cells for cells in named if 2 * sum(map(bool, cells)) >= width]
    named = [cells for cells in named if not _is_setting(cells)]
    if not named and rows and separator == ",":
        line, cells = rows[-1]
        if 1 < filled(cells) < width and not is_comment(above[line]) and _are_names(cells):
            raise InputError(
                f"line {line + 1} names {filled(cells)} columns but the rows have {width} "
                "fields; if commas are both separators and decimal marks, save with semicolons"
            )
    named.sort(key=lambda cells: -len(set(cells) - {""}))
    units = [cell.strip("[]()") for cell in unit_rows[-1]] if unit_rows else [""] * width
    if declared:
        units = _declared_units(declared[-1], width)
    if named and not units[0]:  # `Source,CH1` over `Second,Value`
        units[0] = time_unit_in(fitting[-1][0]) or ""
    beyond = next((cells[width:] for cells in whole if named and cells[:width] == named[0]), [])
    spare = [name for name in beyond if name and not _NEVER_FILLED.fullmatch(name)]
    return LogHeader([*named, *unit_rows], units, spare)


def stated_rate(above: Sequence[str], separator: str) -> float | None:
    """A sample rate or interval among the settings, if its unit is plain."""
    text = "\n".join(above)
    for found in _INTERVAL.finditer(text):
        is_seconds = found[0].lower().startswith(("delta_x", "tinc", "sample interval"))
        unit = parse_unit(found[1] or found[3]) or "s" * is_seconds
        if unit in TIME_UNITS and (interval := _setting(found[2], separator)):
            return 1 / (interval * TIME_UNITS[unit])
    for found in _RATE.finditer(text):
        per = _HERTZ.get((found[1] or found[3]).lower())
        if per and (rate := _setting(found[2], separator)):
            return rate * per
    # Rigol: `X,CH1,Start,Increment` over `Sequence,Volt,-1e-3,2e-6`.
    names, values = [split(line, separator) for line in ["", "", *above][-2:]]
    interval = _setting(dict(zip(names, values, strict=False)).get("Increment", ""), separator)
    return 1 / interval if interval else None


def _setting(text: str, separator: str) -> float | None:
    if re.fullmatch(r"[1-9]\d*,\d{3}", text):
        return None  # perhaps thousands
    value = number(text.partition(",")[0] if separator == "," else text, None)
    return value if value is not None and 1e-15 < value < 1e15 else None


def _declared_units(cells: Sequence[str], width: int) -> list[str]:
    """`Units,V,V` has its key in the place of the time. `Units,V` holds for every column."""
    given = list(cells[1 : filled(cells)])
    if len(given) == width:
        return given
    if len(given) == 1 and width > 2 and parse_unit(given[0]) not in TIME_UNITS:
        return given * width
    return ["", *given, *[""] * width][:width]


def _names(line: str, separator: str, width: int, dated: Sequence[int]) -> list[str]:
    line = uncommented(line)
    if key := re.match(r"(?i)\s*(units?)\s*[:=]\s*", line):
        return [key[1], *re.split(r"\s*[,;\t]\s*|\s+", line[key.end() :].strip())]
    cells = split(line, separator)
    if (found := _LEAD_IN.match(line)) and (filled(cells) > width or "," not in found[0]):
        line = line[found.end() :]
        cells = split(line, separator)
    if separator == BLANKS and len(cells) != width:
        # Names with spaces in them: `time (s)`, or columns set apart by wider gaps.
        ways = (r"\s+(?![\s(\[])", r"\s{2,}|\t", r"\s*[,;]\s*")
        splits = [re.split(way, line.strip()) for way in ways]
        for names in splits:
            if len(names) == width and len(cells) > width:
                return names
            if len(dated) == 1 and len(names) == width - 1:
                return [*names[: dated[0]], "date", *names[dated[0] :]]
    return cells


def _is_setting(cells: Sequence[str]) -> bool:
    """`Gain,1,2,4`; but an oscilloscope may name its channels `x-axis,1,2`."""
    given = [cell for cell in cells[1:] if cell]
    return bool(given) and all(map(is_number, given)) and time_unit_in(cells[0]) is None


def _are_names(cells: Sequence[str]) -> bool:
    return not any(is_number(cell) or ":" in cell or "=" in cell for cell in cells)


def _is_units(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if cell]
    return 2 * sum(map(is_unit, given)) > len(given)
