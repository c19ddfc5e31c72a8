"""Dates and times of day, as loggers write them in one cell."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from bench.core.estimate import Array

DAY = 86400
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DATE = r"(\d{1,4})[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ](\d{1,4})"
_STAMP = re.compile(
    rf"(?:{_DATE}[-T /_,:]+(\d\d?)[-:._](\d\d?)[-:._]|(\d+):([0-5]?\d):)([0-6]?\d)"
    r"(?:[.,_](\d+)|:(\d{1,9}))? ?([AaPp][Mm])? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d))?",
    re.ASCII,
)
_MINUTES = re.compile(r"(\d+):([0-5]\d[.,]\d+)", re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()

IN_A_LINE = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[-T /_]+)?"
    r"\d\d?:\d\d:\d\d(?:\.\d+|:\d{3}(?!\d)|,\d{3}(?=[] ]))?Z?"
)
"""A pattern that finds a stamp among other text."""


class StampParser:
    """Turns the stamps of one column into seconds.

    `03/04/2020` may be March or April, and only the dates after it can tell. So such a stamp first
    gets a number below zero that stands for its date, and `resolve` puts the days in.
    """

    def __init__(self) -> None:
        self._dates: dict[tuple[int, int, int], int] = {}

    def __call__(self, cell: str) -> float | None:
        cell = cell.strip().strip("[]()<>'")
        found = _STAMP.fullmatch(cell)
        if found is None:
            return _other(cell)
        first, month, last, hour, minute, hours, minutes, second, part, ticks, half, *zone = (
            found.groups()
        )
        hour = int(hour or hours)
        if half:
            hour = hour % 12 + 12 * (half[0] in "Pp")
        seconds = 3600.0 * hour + 60 * int(minute or minutes) + float(f"{second}.{part or 0}")
        if ticks:  # Milliseconds after a colon come without their leading zeros.
            seconds += int(ticks) / 10 ** max(3, len(ticks))
        if zone[0]:
            seconds -= 3600 * int(zone[0]) + 60 * int(zone[0][0] + zone[1])
        if first is None:
            return seconds
        if month.isalpha():
            month = _MONTHS.find(month[:3].lower()) // 4 + 1
            first, last = (first, last) if len(first) == 4 else (last, first)
        elif len(first) < 4:
            parts = (int(first), int(month), int(last))
            if not any(day is not None for day in _readings(parts)):
                return None
            return seconds - 4 * DAY * (self._dates.setdefault(parts, len(self._dates)) + 1)
        day = _day(int(first), int(month), int(last))
        return None if day is None else day * DAY + seconds

    def resolve(self, stamps: Array) -> Array:
        """Read the dates in whichever order of day, month and year moves time on the least."""
        if not self._dates:
            return stamps
        coded = np.flatnonzero(stamps < -DAY)
        ids = np.rint(-stamps[coded] / (4 * DAY)).astype(int) - 1
        orders = np.array([_readings(parts) for parts in self._dates], dtype=float).T
        seen = ids[np.diff(ids, prepend=-1) != 0]

        def misfit(days: Array) -> tuple[int, int, float]:
            steps = np.diff(days[seen])
            return int(np.isnan(days).sum()), int((steps < 0).sum()), np.nansum(np.abs(steps))

        stamps = stamps.copy()
        stamps[coded] += DAY * (4 * (ids + 1) + min(orders, key=misfit)[ids])
        return stamps


def is_stamp(cell: str) -> bool:
    return StampParser()(cell) is not None


def _other(cell: str) -> float | None:
    if found := _MINUTES.fullmatch(cell):
        return 60 * int(found[1]) + float(found[2].replace(",", "."))
    with suppress(ValueError):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


@lru_cache(maxsize=64)
def _readings(parts: tuple[int, int, int]) -> tuple[int | None, ...]:
    first, second, last = parts
    return _day(last, second, first), _day(last, first, second), _day(first, second, last)


@lru_cache(maxsize=64)
def _day(year: int, month: int, day: int) -> int | None:
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
    except ValueError:
        return None
