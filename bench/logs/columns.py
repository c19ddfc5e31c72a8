"""Finds the columns that a user asks for."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from instruments.errors import InputError

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_SUFFIX = re.compile(r"\s*[(\[](.*)[)\]]$")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/°²%].*|-|[mµμun]?(s|g|T|V|rad)|sec|seconds?|deg|dps|counts?|lsb|raw|gauss|Hz",
    re.I,
)
_TIME = re.compile(r"(?:t|time|timestamp|elapsed)(?:[\s_/(\[]+(s|sec|seconds|ms|us|μs|ns)[)\]]?)?")
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "gbk", "cp949", "cp950")


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def unit_in(name: str) -> str:
    """`deg/s` of `rate (deg/s)`."""
    found = _SUFFIX.search(name)
    return found[1] if found else ""


def time_unit_in(name: str, unit: str = "") -> str | None:
    """None unless the name is that of a time column; then its unit, or an empty string."""
    found = _TIME.fullmatch(_folded(name))
    if found is None:
        return None
    stated = found[1] or _folded(unit)
    stated = {"sec": "s", "seconds": "s", "μs": "us"}.get(stated, stated)
    return stated if stated in TIME_UNITS else ""


def as_asked(column: str) -> str | int:
    """A column's number from 1, or else its name."""
    return int(column) if re.fullmatch(r"[+-]?[0-9]{1,9}", column) else column


def find_column(path: Path, column: str, headers: Sequence[Sequence[str]], width: int) -> int:
    """The index from 0. A name may differ in case, spacing and a unit in brackets."""
    asked = as_asked(column)
    if isinstance(asked, int):
        if not 1 <= asked <= width:
            raise InputError(f"{path}: there is no column {asked}; they run from 1 to {width}")
        return asked - 1
    if not asked:
        raise InputError(f"{path}: a column's name is empty; look for a stray comma in the option")
    if not headers:
        raise InputError(
            f"{path}: there is no column {asked!r}, because no header row names the {width} "
            f"column{'s' * (width != 1)}; give numbers from 1"
        )
    spellings: tuple[Callable[[str], str], ...] = (str, _folded, _bare, _bare_of_unit)
    for names in _readings(headers):
        for spelt in spellings:
            wanted = _bare(asked) if spelt is _bare_of_unit else spelt(asked)
            found = [i for i, name in enumerate(names) if name and spelt(name) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = " and ".join(str(i + 1) for i in found[:8])
                raise InputError(f"{path}: columns {numbers} are each {asked!r}; give the number")
    known = ", ".join(repr(name[:40]) for name in headers[0][:40] if name)
    raise InputError(f"{path}: there is no column {asked!r}; the header has {known}")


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


def _bare_of_unit(name: str) -> str:
    return _bare(_SUFFIX.sub("", name))
