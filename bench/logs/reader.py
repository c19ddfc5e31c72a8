"""Opens a log of any kind, and takes the chosen columns from it."""

import stat
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.logs import arrays, sizes
from bench.logs.columns import TIME_UNITS, as_asked, find_column, time_unit_in, unit_in
from bench.logs.encoding import find_encoding, text_chunks
from bench.logs.log import Log
from bench.logs.source import Source
from bench.logs.text import TextSource
from bench.logs.timing import find_timing
from bench.logs.workbook import open_workbook
from instruments.errors import InputError

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}
_UNREAD = {
    b"\x1f\x8b": "the file is compressed; unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x89HDF": "HDF5 is not read; save the log as CSV",
}
_HUGE = 1e100  # Its square still fits a float; no sensor reads it.


def read_log(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    sample_rate: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read `columns`, by name or number from 1; by default every column of numbers but the time.

    `time` is the column of time stamps; one that is plainly named so is found without it.
    `format` is for binary logs: records such as `7xfloat64`, a decoder's name, or a product.
    """
    if decimal not in _MARKS:
        raise InputError(f"--decimal must be point or comma, not {decimal!r}")
    if time_unit is not None and time_unit not in TIME_UNITS:
        raise InputError(f"--time-unit must be one of {', '.join(TIME_UNITS)}, not {time_unit!r}")
    try:
        source = _open(path, format, _MARKS[decimal], sheet, sample_rate)
        return _take(path, source, columns, sample_rate, time, time_unit)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(
            f"{path}: the log does not fit in memory; take fewer columns, or split it"
        ) from None


def _open(
    path: Path, format: str | None, mark: str | None, sheet: str | None, sample_rate: float | None
) -> Source:
    """The content tells the kind of file: a `.mat` may well be text."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is a folder, pipe or device; a log must be a file")
    sizes.check_bytes(path, status.st_size, sizes.MAX_BYTES)
    if format is not None:
        if spec := arrays.RECORDS.fullmatch(format):
            return arrays.open_records(path, spec)
        from bench.logs.frames import FrameSource

        return FrameSource(path, format, sample_rate)
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if head.startswith(b"PK\x03\x04"):
        return open_workbook(path, sheet, mark)
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return arrays.open_matlab(path)
    if head.startswith(b"\x93NUMPY"):
        return arrays.open_numpy(path)
    for magic, advice in _UNREAD.items():
        if head.startswith(magic):
            raise InputError(f"{path}: {advice}")
    encoding = find_encoding(head)
    if encoding is None:
        raise InputError(
            f"{path}: the file is binary; give --format with its records (such as 7xfloat64), "
            "a decoder's name, or a product that declares its frames"
        )
    return TextSource(path, partial(text_chunks, path, encoding), mark)


def _take(
    path: Path,
    source: Source,
    columns: Sequence[str] | None,
    sample_rate: float | None,
    time: str | None,
    time_unit: str | None,
) -> Log:
    width = len(source.numeric)
    names = source.headers[0][:width] if source.headers else [""] * width
    units = [unit or unit_in(name) for name, unit in zip(names, source.units, strict=True)]
    clocks = [time_unit_in(name, unit) for name, unit in zip(names, units, strict=True)]
    clock = None if time is None else find_column(path, time, source.headers, width)
    if columns is None:
        indices = [
            i for i in range(width) if source.numeric[i] and clocks[i] is None and i != clock
        ]
        asked = tuple(names[i] or i + 1 for i in indices)
    else:
        indices = [find_column(path, column, source.headers, width) for column in columns]
        asked = tuple(map(as_asked, columns))
    if not indices:
        raise InputError(f"{path}: there is no column of numbers besides the time")
    for position, index in enumerate(indices):
        if index in indices[:position]:
            raise InputError(f"{path}: column {asked[position]!r} is asked for twice")
    if clock is None and isinstance(source, TextSource):
        named = (i for i in range(width) if clocks[i] is not None and source.numeric[i])
        clock = next((i for i in named if i not in indices), None)

    samples = source.read(indices if clock is None else [*indices, clock], clock)
    values, count = samples.values, len(samples.values)
    places = np.arange(1, count + 1) if samples.places is None else samples.places
    needed = values if time is not None else values[:, : len(indices)]
    good = ((needed < _HUGE) & (needed > -_HUGE)).all(axis=1)
    if not good.any():
        raise InputError(f"{path}: no row has a finite number in each of the chosen columns")
    warnings = list(samples.warnings)
    if not good.all():
        warnings.append(_left_out(path, source.place, places[~good], count))
        values, places = values[good], places[good]
    log = Log(
        str(path),
        asked,
        np.ascontiguousarray(values[:, : len(indices)]),
        np.flatnonzero(good) if samples.numbers is None else samples.numbers[good],
        tuple(units[i] for i in indices),
        sample_rate or source.sample_rate,
        warnings=tuple(warnings),
    )
    if clock is None:
        return log
    unit = time_unit or clocks[clock] or (units[clock] if units[clock] in TIME_UNITS else "")
    stamps = values[:, -1] * TIME_UNITS.get(unit, 1.0)
    known = np.abs(stamps) < _HUGE
    if 0.9 < known.mean() < 1:  # A stamp that nobody asked for must not cost a sample.
        from scipy.interpolate import make_interp_spline

        stamps = make_interp_spline(log.rows[known], stamps[known], k=1)(log.rows)
    fault = _clock_fault(stamps, places, source.place)
    if time is not None and fault:
        raise InputError(f"{path}: the time column {time!r} {fault}")
    # Whole numbers with no unit are as likely milliseconds or ticks as seconds.
    if time is None and (fault or not (unit or (stamps % 1).any())):
        return log
    return _timed(log, stamps, sample_rate, is_asked=time is not None)


def _left_out(path: Path, place: str, places: NDArray[np.int64], count: int) -> str:
    listed = ", ".join(map(str, places[:5])) + (", …" if len(places) > 5 else "")
    verb, plural = ("was", "") if len(places) == 1 else ("were", "s")
    return (
        f"{path}: {len(places)} of {count} rows {verb} left out for NaN, infinity, a missing or "
        f"unreadable value, or a cut-off end ({place}{plural} {listed})"
    )


def _clock_fault(stamps: Array, places: NDArray[np.int64], place: str) -> str:
    falls = np.flatnonzero(~(np.diff(stamps) >= 0))
    if len(falls):
        return (
            f"runs backwards at {place} {places[falls[0] + 1]}; "
            "split the log there, or give --sample-rate in place of --time"
        )
    return "" if 0 < stamps[-1] - stamps[0] < _HUGE else "does not advance"


def _timed(log: Log, stamps: Array, stated_rate: float | None, is_asked: bool) -> Log:
    timing, warnings = find_timing(stamps, log.rows), list(log.warnings)
    if stated_rate and abs(timing.rate / stated_rate - 1) > 0.01:
        clash = (
            f"{log.source}: the time column gives {timing.rate:.6g} Hz, "
            f"but --sample-rate says {stated_rate:g} Hz"
        )
        if is_asked:
            raise InputError(f"{clash}; leave one out, or give --time-unit")
        return replace(log, warnings=(*warnings, f"{clash}, which was used"))
    if missing := int(timing.rows[-1] - log.rows[-1]):
        first = stamps[np.argmax(timing.rows != log.rows) - 1] - stamps[0]
        warnings.append(
            f"{log.source}: the time column shows that {missing} samples are missing, "
            f"the first {first:.6g} s into the log"
        )
    if not timing.is_even and not stated_rate:
        warnings.append(
            f"{log.source}: the time stamps are uneven; "
            f"the samples were taken to be evenly spaced at {timing.rate:.6g} Hz"
        )
    return replace(
        log,
        rows=timing.rows,
        sample_rate=stated_rate or timing.rate,
        stamps=stamps if timing.is_even and not stated_rate else None,
        warnings=tuple(warnings),
    )
