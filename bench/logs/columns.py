"""Finds the columns that a user asks for."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from bench.logs.source import Source
from bench.logs.units import COUNTS, TIME_UNITS, parse_unit
from instruments.errors import InputError

_SUFFIX = re.compile(r"\s*[(\[](.*)[)\]]$")
_UNIT = re.compile(
    r"[(\[].*[)\]]|(?!\d+[/.]\d)[^\s(\[_]*[/°²%][^_]*|-|[mµμun]?(s|g|T|V|rad)|sec|seconds?|deg|dps|counts?|lsb|raw|gauss|Hz",
    re.I,
)
_TIME = re.compile(
    r"(?:.*[.:])?(?:(?:rtc|unix|utc|gps|host|pc|sys|system|sensor|device|local|log|abs(?:olute)?"
    r"|rel(?:ative)?|elapsed|sample|chip|epoch|date|logging|up|run) ?)?"
    r"(?:time ?stamp(?: sample)?|time(?: since \w+| elapsed| ?fine)?|stamp|elapsed|epoch|zeit"
    r"|temps|tiempo|x value|x-axis|ts|t)(?:[ /]*(?:in )?(?P<unit>[^ /].*))?"
)
_AXIS = re.compile(
    r"(?i)(?:^|[^a-z]|(?<![a-z])[agmw]|^[bh]|^as|^gf|acc|accel|gyr|gyro|mag|rate|raw|axis)([xyz])(?![a-z])"
    r"|^([xyz])(?=acc|gyr|mag|rate|raw|axis|val|out)|(?-i:[a-z]([XYZ])(?![a-z]))"
)
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "gbk", "cp949", "cp950")


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None or parse_unit(cell) != ""


def time_unit_in(name: str) -> str | None:
    """None unless the name is that of a time column; then its unit, or an empty string."""
    words = _folded(name).lstrip("%#/ ").replace("_", " ").strip()
    alone = parse_unit(words.removesuffix("()").removesuffix(" elapsed").removeprefix("epoch"))
    if alone in ("s", "ms", "us", "ns") and len(words) > 1:
        return alone
    found = _TIME.fullmatch(words)
    if found is None or not found["unit"]:
        return None if found is None else ""
    unit, is_joined = parse_unit(found["unit"]), words[found.start("unit") - 1].isalpha()
    if unit in TIME_UNITS or unit == COUNTS:
        return None if is_joined and len(found["unit"]) == 1 else unit
    # `T (°C)` is a temperature; `Time (UTC)` is a time.
    is_remark = found["unit"][0] in "([" and not unit and found.start("unit") > 3
    return "" if is_remark else None


def axis_in(name: str) -> str | None:
    """`x` of `gyro_x`, `aX` or `X (g)`."""
    axes = {"".join(found).lower() for found in _AXIS.findall(_SUFFIX.sub("", name) or name)}
    return axes.pop() if len(axes) == 1 else None


def as_asked(column: str) -> str | int:
    """A column's number from 1, or else its name."""
    return int(column) if re.fullmatch(r"[+-]?[0-9]{1,9}", column) else column


def find_column(source: Source, column: str) -> int:
    """The index from 0. A name may differ in case, spacing, a unit in brackets and its prefix."""
    asked = as_asked(column)
    if isinstance(asked, int):
        return _numbered(source, asked)
    if not asked:
        raise InputError("a column's name is empty; look for a stray comma in the option")
    width, headers = len(source.numeric), source.headers
    if not headers:
        raise InputError(
            f"there is no column {asked!r}, because no header row names the {width} "
            f"column{'s' * (width != 1)}; if it has more names, the rows may have empty fields "
            "between spaces; give numbers from 1"
        )
    # The mark that opens a header row, as in `%time`, is not kept in its first name.
    wanted = _bare(asked.lstrip("%#/; ") or asked)
    matches: tuple[Callable[[str], bool], ...] = (
        lambda name: name == asked,
        lambda name: _folded(name) == _folded(asked),
        lambda name: _bare(name) == wanted,
        lambda name: _bare(_SUFFIX.sub("", name)) == wanted,
        lambda name: _folded(name).endswith("." + _folded(asked)),
    )
    for names in _readings(headers):
        for matching in matches:
            found = [i for i, name in enumerate(names) if name and matching(name)]
            if len(found) == 1:
                return found[0]
            if found:
                numbering = list(source.numbering())
                numbers = " and ".join(
                    str(numbering.index(i) + 1) for i in found[:8] if i in numbering
                )
                raise InputError(f"columns {numbers} are each {asked!r}; give the number")
    known = ", ".join(repr(name[:40]) for name in headers[0][:40] if name)
    raise InputError(f"there is no column {asked!r}; the header has {known}")


def _numbered(source: Source, number: int) -> int:
    numbering = source.numbering()
    if not 1 <= number <= len(numbering):
        raise InputError(f"there is no column {number}; they run from 1 to {len(numbering)}")
    index = numbering[number - 1]
    if index is None:
        held = [n for n, i in enumerate(numbering, 1) if i is not None and source.numeric[i]]
        raise InputError(
            f"column {number} is a label; the numbers are in columns {', '.join(map(str, held))}"
        )
    return index


def _readings(headers: Sequence[Sequence[str]]) -> Iterator[Sequence[str]]:
    """The header rows; then those rows had they been saved in another Windows code page."""
    yield from headers
    for names in headers:
        for page in _CODE_PAGES:
            try:
                yield [name.encode("cp1252", "surrogateescape").decode(page) for name in names]
            except UnicodeError:
                continue


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _bare(name: str) -> str:
    return re.sub(r"[\s_.]+|(?<=\w)-(?=\w)", "", _folded(name))
