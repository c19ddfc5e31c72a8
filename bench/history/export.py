"""The history as CSV."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, TextIO

import sqlalchemy as sa

from bench.core.spreadsheet import safe_cell
from bench.history.lot import first_attempts, units_of
from bench.history.queries import Filter, Run, find_runs, measurements_of

FORMAT_VERSION = 1
_RUN_COLUMNS = Run._fields[1 : Run._fields.index("seal")]
_LATER_COLUMNS = ["seal", "temperature_c", "lowest_c", "highest_c", "thermometer"]
_VALUE_COLUMNS = ["name", "value", "uncertainty", "unit", "lower", "upper", "verdict", "is_bound"]
_RUNS_AT_ONCE = 500


def write_csv(engine: sa.Engine, wanted: Filter, stream: TextIO, with_measurements: bool) -> int:
    """Write a row for each run, or for each of their measurements. Returns the number of runs."""
    chosen = find_runs(engine, wanted)
    units = units_of(find_runs(engine, Filter(product=wanted.product, serials=wanted.serials)))
    firsts = {run.key for lot in (False, True) for run in first_attempts(units, lot)}
    header = [*_RUN_COLUMNS, "first_attempt", "format_version"]
    if with_measurements:
        header += [f"measurement_{name}" for name in _VALUE_COLUMNS]
    header += _LATER_COLUMNS  # Last, so that the first release's columns keep their places.
    writer = csv.writer(stream)
    writer.writerow(header)
    for run, values in _with_values(engine, chosen, with_measurements):
        cells = [getattr(run, name) for name in _RUN_COLUMNS]
        front = [*map(_cell, [*cells, run.key in firsts]), FORMAT_VERSION]
        back = [_cell(getattr(run, name)) for name in _LATER_COLUMNS]
        writer.writerows([*front, *map(_cell, row), *back] for row in values)
    return len(chosen)


def _with_values(
    engine: sa.Engine, runs: Sequence[Run], wanted: bool
) -> Iterator[tuple[Run, list[Sequence[Any]]]]:
    """Each run with its measurements, or with one blank, so that no run is left out."""
    blank = [None] * len(_VALUE_COLUMNS) if wanted else []
    for start in range(0, len(runs), _RUNS_AT_ONCE):
        chunk = runs[start : start + _RUNS_AT_ONCE]
        values: defaultdict[int, list[Sequence[Any]]] = defaultdict(list)
        keys = [run.key for run in chunk] if wanted else []
        for key, *row in measurements_of(engine, keys, _VALUE_COLUMNS):
            values[key].append(row)
        yield from ((run, values[run.key] or [blank]) for run in chunk)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.astimezone().isoformat(timespec="seconds")
    if isinstance(value, bool):
        return str(value).lower()
    return safe_cell(value) if isinstance(value, str) else value
