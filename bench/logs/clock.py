"""Makes a clock of a time column: its wraps, its unit, and whether the options agree with it."""

from dataclasses import dataclass, replace

import numpy as np

from bench.core.estimate import Array
from bench.logs.log import Log
from bench.logs.reading import Reading
from bench.logs.stamps import DAY
from bench.logs.timing import Rows, UnclearClockError, find_timing, usual_steps
from bench.logs.units import TIME_UNITS
from instruments.errors import InputError

_DECIMAL = ("s", "ms", "us", "ns")
_COUNTERS = [2.0**bits / per for bits in (16, 24, 31, 32) for per in (1, 1e3, 1e6)]
_CALENDAR = [span * per for span in (DAY, 7 * DAY) for per in (1, 1e3, 1e6)]
_UNIX_S = (9e8, 2.5e9)  # 1998 to 2049
_LARGEST = 1e100


@dataclass(frozen=True)
class TimeColumn:
    """A column that may be the log's clock."""

    name: str
    stamps: Array
    unit: str
    """What the file says, which may be no unit of time."""
    is_text: bool
    """Dates or times of day, already in seconds."""


def with_clock(log: Log, column: TimeColumn, how: Reading, places: Rows, place: str) -> Log:
    """The log timed by the column. If it gives no rate, `no_rate` says why."""
    subject, is_asked = f"the time column {column.name!r}", how.time is not None
    stamps = _unwrapped(_filled(column.stamps, log.rows), column.is_text)
    steps = np.diff(stamps)
    falls = np.flatnonzero(~(steps >= 0))
    if len(falls) or not 0 < stamps[-1] - stamps[0] < _LARGEST:
        fault = "does not advance"
        if len(falls):
            fault = f"runs backwards at {place} {places[falls[0] + 1]}"
        if is_asked:
            advice = "; split the log there, or give --sample-rate in place of --time"
            raise InputError(f"{subject} {fault}{advice * bool(len(falls))}")
        if log.sample_rate and 0 < len(falls) < 0.1 * np.sum(steps > 0):
            return _noted(log, f"{subject} {fault}, and was not used")
        return replace(log, no_rate=f"{subject} {fault}; give --sample-rate HZ")
    elapsed = stamps - stamps[0]
    try:
        unit, is_sure = _unit(column, stamps[0], usual_steps(elapsed, log.rows), how, log)
        elapsed *= TIME_UNITS[unit]
        timing = find_timing(elapsed, log.rows, log.sample_rate)
    except UnclearClockError as error:
        if is_asked and log.sample_rate:
            raise InputError(f"{subject} {error}; or leave --time out") from None
        return replace(log, no_rate=f"{subject} {error}; or give --sample-rate HZ")

    # A rate in a header is nominal, and gives way to the stamps.
    stated = how.sample_rate
    if stated and abs(timing.rate / stated - 1) > 0.01:
        clash = f"the time column gives {timing.rate:.6g} Hz, but --sample-rate says {stated:g} Hz"
        if is_asked:
            raise InputError(f"{clash}; leave one out, or give --time-unit")
        if abs(timing.rate / stated - 1) < 0.05:
            return _noted(log, f"{clash}, which was used")
        advice = "leave it out, or give --time none"
        if column.unit == unit and not 2 / 3 < timing.rate / stated < 1.5:
            return replace(log, sample_rate=None, no_rate=f"{clash}; {advice}")
        return _noted(log, f"{clash}, which was used; {advice}", is_guess=True)
    if not is_sure:
        guess = f"{subject} has no unit, and was taken for seconds; give --time-unit"
        log = _noted(log, guess, is_guess=True)
    if timing.rival and not stated:
        guess = f"{subject} gives {timing.rate:.6g} Hz, but may mean {timing.rival:.6g} Hz"
        log = _noted(log, f"{guess}; give --sample-rate", is_guess=True)
    if missing := int(timing.rows[-1] - log.rows[-1]):
        first = elapsed[np.argmax(timing.rows != log.rows) - 1]
        log = _noted(
            log,
            f"the time column shows that {missing} samples are missing, "
            f"the first {first:.6g} s into the log",
        )
    if not timing.is_even and not stated:
        log = _noted(
            log,
            "the time stamps are uneven; "
            f"the samples were taken to be evenly spaced at {timing.rate:.6g} Hz",
        )
    source = f"column {column.name}" + ("" if column.is_text else f", in {unit}")
    return replace(
        log,
        rows=timing.rows,
        sample_rate=stated or timing.rate,
        stamps=elapsed + stamps[0] * TIME_UNITS[unit] if timing.is_even and not stated else None,
        missing=log.missing + missing,
        clock=f"--sample-rate and {source}" if stated else source,
        no_rate="",
    )


def _noted(log: Log, text: str, is_guess: bool = False) -> Log:
    if is_guess:
        return replace(log, clock_guesses=(*log.clock_guesses, f"{log.source}: {text}"))
    return replace(log, warnings=(*log.warnings, f"{log.source}: {text}"))


def _filled(stamps: Array, rows: Rows) -> Array:
    """A stamp that nobody asked for must not cost a sample."""
    known = np.abs(stamps) < _LARGEST
    if known.all():
        return stamps
    if known.mean() <= 0.9:
        return np.zeros(len(stamps))
    from scipy.interpolate import make_interp_spline

    return np.asarray(make_interp_spline(rows[known], stamps[known], k=1)(rows))


def _unwrapped(stamps: Array, is_text: bool) -> Array:
    """Undo midnights and a counter's overflows. A fall of any other size is left."""
    steps = np.diff(stamps)
    falls = steps < 0
    if not falls.any() or not (steps > 0).any():
        return stamps
    longest = max(20 * float(np.quantile(steps[steps > 0], 0.99)), 0)
    for period in (3600.0, DAY / 2, DAY) if is_text else sorted(_COUNTERS + _CALENDAR):
        across = steps[falls] + period
        most = DAY / 6 if period == DAY and is_text else min(longest, period / 4)
        # A counter that wraps keeps its pace; one that was reset seldom lands so.
        if np.ptp(stamps) < period and (across > 0).all() and (across <= most).all():
            return np.asarray(stamps + period * np.r_[0, np.cumsum(falls)])
    return stamps


def _unit(
    column: TimeColumn, first: float, steps: tuple[float, float], how: Reading, log: Log
) -> tuple[str, bool]:
    """The stamps' unit, and whether it is more than a guess."""
    if column.is_text:
        return "s", True
    short, trend = steps
    rates = {unit: 1 / (trend * seconds) for unit, seconds in TIME_UNITS.items()}
    matching = [
        unit
        for unit in _DECIMAL
        if any(0.8 < step * TIME_UNITS[unit] * (log.sample_rate or 0) < 1.25 for step in steps)
    ]
    choices = ", ".join(f"{unit} gives {rates[unit]:.4g} Hz" for unit in _DECIMAL)
    headed = column.unit if column.unit in TIME_UNITS else ""
    is_headed = bool(headed) and rates[headed] > 1e-3
    if asked := how.time_unit:
        if rates[asked] < 1e-5:
            raise InputError(
                f"--time-unit {asked} would mean {rates[asked]:.3g} Hz; of the others, {choices}"
            )
        if is_headed and headed != asked and asked not in matching and not how.override_unit:
            raise InputError(
                f"the time column {column.name!r} is in {headed}, but --time-unit says {asked}; "
                "leave that out, or give --override-unit if the file is wrong"
            )
        return asked, True
    if is_headed:
        return headed, True
    if matching:
        return matching[0], True
    for unit in _DECIMAL:
        # A date in ms or µs could also be a phone's uptime in ns, but then the rate is absurd.
        is_date = _UNIX_S[0] < first * TIME_UNITS[unit] < _UNIX_S[1]
        if is_date and (unit == "ns" or 0.9 < rates[unit] < 5e4):
            return unit, True
    is_day_number = trend < 1e-4 and 2e4 < first < 3e6  # as Excel and MATLAB count
    if not column.unit and not is_day_number:
        step = short if short > trend / 1000 and short < 0.1 < trend else trend
        # As milliseconds, a step of 0.1 would be faster than any inertial sensor.
        is_date = _UNIX_S[0] < first < _UNIX_S[1]
        if step < 0.11 or (is_date and step < 61 and (column.stamps % 1).any()):
            return "s", True
        if is_date and step < 61:
            return "s", False
        if step < 1.5 and (how.time is not None or (column.stamps % 1).any()):
            return "s", False
    said = f"is headed {column.unit}, which gives no likely rate" if column.unit else "has no unit"
    raise UnclearClockError(f"{said}; give --time-unit ({choices})")
