"""Settles what each column of an open log is: samples, a clock, or the kind of row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bench.logs.columns import as_asked, find_column, time_unit_in
from bench.logs.reading import Reading
from bench.logs.source import Source
from bench.logs.units import TIME_UNITS, parse_unit, sensor_in, sensor_of, unit_in
from instruments.errors import InputError

NO_CLOCK = "none"
"""As `--time`: no column is to be taken for the clock."""

_MOST_CLOCKS = 3
_BOOKKEEPING = re.compile(
    r"(.*\.)?(#|n|nr|no\.?|index|idx|seq(uence)?|(packet|sample|frame)[ _]?(counter|no|number|id)"
    r"|counter|(n_)?samples|(sensor|device|imu)[ _]?id)|.*covariance.*",
    re.I,
)


@dataclass(frozen=True)
class Selection:
    """The columns of a source that a reading uses, by index."""

    samples: list[int]
    asked: tuple[str | int, ...]
    """Each of `samples` as the user gave it, or else by its name or number."""
    clocks: list[int]
    """The candidates, the best first."""
    units: list[str]
    """Of every column of the source."""


def select(source: Source, columns: Sequence[str] | None, how: Reading) -> Selection:
    names, units = source.names, column_units(source)
    clock = _asked_clock(source, how.time)
    if columns is None:
        indices = _of_sensor([i for i in usual_columns(source) if i != clock], source, units, how)
        _note_unread(source)
        asked = tuple(names[i] or _number(source, i) for i in indices)
    else:
        indices, asked = find_columns(source, columns), tuple(map(as_asked, columns))
    if not indices:
        raise InputError("there is no column of numbers besides the time")
    for position, index in enumerate(indices):
        if index in indices[:position]:
            raise InputError(f"column {asked[position]!r} is asked for twice")
    if how.time is None:
        clocks = [i for i in _clocks(source) if i not in indices and source.fits(i, indices)]
    else:
        clocks = [] if clock is None else [clock]
    return Selection(indices, asked, clocks[:_MOST_CLOCKS], units)


def find_columns(source: Source, columns: Sequence[str]) -> list[int]:
    return [_holding_numbers(source, find_column(source, column), column) for column in columns]


def usual_columns(source: Source) -> list[int]:
    """Every column of numbers but the clocks and the bookkeeping."""
    clocks, names = _clocks(source), source.names
    numeric = [i for i, holds in enumerate(source.numeric) if holds and i not in clocks]
    plain = [i for i in numeric if i not in source.aside and not _BOOKKEEPING.fullmatch(names[i])]
    return plain or numeric


def column_units(source: Source) -> list[str]:
    """What the file says each column is in: in the usual spelling if it is known, else as is."""
    return [
        time_unit_in(name) or parse_unit(unit, name) or unit_in(name) or unit.strip("-")
        for name, unit in zip(source.names, source.units, strict=True)
    ]


def _asked_clock(source: Source, time: str | None) -> int | None:
    if time is None or (time == NO_CLOCK and time not in source.names):
        return None
    index = find_column(source, time)
    return index if index in source.stamped else _holding_numbers(source, index, time)


def _clocks(source: Source) -> list[int]:
    names = source.names
    named = [
        i for i, name in enumerate(names) if source.numeric[i] and time_unit_in(name) is not None
    ]
    # A device's own stamps are better than those of their arrival.
    named.sort(key=lambda i: "header.stamp" not in names[i] and "sample" not in names[i].lower())
    if source.numeric[0] and parse_unit(source.units[0]) in TIME_UNITS:
        named.append(0)
    return list(dict.fromkeys([*source.clocks, *named, *source.stamped]))


def _of_sensor(indices: list[int], source: Source, units: list[str], how: Reading) -> list[int]:
    """Where the file says that columns are of several sensors, those of the one wanted."""
    sensors = {i: sensor_of(units[i]) or sensor_in(source.names[i]) for i in indices}
    wanted = [i for i in indices if how.sensor and sensors[i] == how.sensor]
    others = [i for i in indices if i not in wanted and (sensors[i] or units[i])]
    return wanted if wanted and others else indices


def _note_unread(source: Source) -> None:
    for i, holds_numbers in enumerate(source.numeric):
        if not (holds_numbers or i in source.stamped or i in source.keys):
            example = source.example(i)
            if re.search(r"(?<![\d.])\d+[.,]\d+(?![.\d])", example):
                source.notes.guesses.append(
                    f"cells such as {example[:40]!r} were taken for text; give --columns"
                )


def _number(source: Source, index: int) -> int:
    return list(source.numbering()).index(index) + 1


def _holding_numbers(source: Source, index: int, asked: str) -> int:
    if not source.numeric[index]:
        example = source.example(index)
        raise InputError(
            f"column {asked} does not hold numbers, "
            f"but {f'text such as {example[:40]!r}' if example else 'empty cells'}"
        )
    return index
