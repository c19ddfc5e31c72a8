"""A log's sample rate and its gaps, from its time stamps."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from instruments.errors import InputError

Rows = NDArray[np.int64]

_FEWEST_BURSTS = 5
_LONGEST_BURST_S = 1.1  # Adapters and FIFOs deliver more often; a longer silence is a pause.
_TICKS_S = (1e-3, 1 / 64)  # of `millis()`, and of Windows


class UnclearClockError(InputError):
    """The time column gives no one sample rate. An analysis that needs no rate can go on."""


@dataclass(frozen=True)
class Timing:
    """The sample rate of a log, and each row's place on an even grid."""

    rate: float
    rows: Rows
    """The sample numbers, with room made for samples that were never logged."""
    is_even: bool
    """False for stamps of arrival, or coarse ones: only their trend can be trusted."""
    rival: float | None = None
    """Another rate that the stamps could mean, though it is less likely."""


def usual_steps(stamps: Array, rows: Rows) -> tuple[float, float]:
    """A row's usual step, and its step over long stretches. A few gaps move neither."""
    stride = max(1, len(rows) // 100_000) | 1
    steps = np.diff(stamps)[::stride] / np.diff(rows)[::stride]
    marks = np.unique(np.linspace(0, len(rows) - 1, 8).astype(int))
    trend = float(np.median(np.diff(stamps[marks]) / np.diff(rows[marks])))
    return float(np.quantile(steps, 0.4)), trend or _mean_step(stamps, rows)


def find_timing(stamps: Array, rows: Rows, stated: float | None = None) -> Timing:
    """`stamps` are in seconds, never fall, and span some time; `rows` count the file's rows.

    A `stated` rate chooses between readings that the stamps leave open.
    """
    steps = np.diff(stamps) / np.diff(rows)
    if steps.max() < 1.3 * steps.min():
        return Timing(1 / _mean_step(stamps, rows), rows, True)
    short, trend = usual_steps(stamps, rows)
    if short < trend / 2 and not _agrees(stated, short):
        starts = np.flatnonzero(steps > trend) + 1
        if len(starts) >= (_FEWEST_BURSTS if short else 3) and (
            short < 2e-4
            or _agrees(stated, trend)
            or np.median(np.diff(stamps[starts])) < _LONGEST_BURST_S
        ):
            timing = _in_bursts(stamps, rows, starts)
            return replace(timing, rival=1 / short) if 3 * short > trend else timing
    step = float(np.median(steps))
    usual = np.abs(steps - step) < 0.3 * step
    if usual.mean() > 0.8:
        return _evenly(stamps, rows, float(steps[usual].mean()), stated)
    counted, elapsed = np.diff(rows), np.diff(stamps)
    gaps = steps > 10 * np.quantile(steps[steps > 0], 0.9)
    step = float(elapsed[~gaps].sum() / counted[~gaps].sum())
    if not step > 0:
        raise UnclearClockError("advances too seldom to give a rate")
    rows = _with_room(rows, np.where(gaps, np.rint(elapsed / step) - counted, 0))
    return Timing(1 / _mean_step(stamps, rows), rows, False)


def _evenly(stamps: Array, rows: Rows, step: float, stated: float | None) -> Timing:
    """Stamps of the samples themselves, so a long step is a loss."""
    late = np.diff(stamps) / step - np.diff(rows)
    gaps = np.flatnonzero(late > 0.6)
    # A stamp that is merely late is made up for by those around it.
    early = np.r_[0, np.minimum(late, 0), 0]
    settled = np.flatnonzero(early > -0.3)
    until = settled[np.searchsorted(settled, gaps + 2)]
    total = np.cumsum(early)
    made_up = early[gaps] + total[np.maximum(until - 1, gaps + 2)] - total[gaps + 1]
    gaps = gaps[late[gaps] + made_up > 0.6]
    missing = np.zeros(len(late))
    missing[gaps] = np.rint(late[gaps])
    spaced = _with_room(rows, missing)
    timing = Timing(1 / _mean_step(stamps, spaced), spaced, True)
    runs = np.diff(gaps)
    if len(gaps) < _FEWEST_BURSTS or _agrees(stated, step):
        return timing
    run, size = float(np.median(runs)), float(np.median(missing[gaps]))
    if np.mean(np.abs(runs - run) <= max(1, 0.2 * run)) < 0.8 or size < 0.02 * run:
        return timing
    # Gaps that come like clockwork may be no losses at all.
    unbroken = _in_bursts(stamps, rows, gaps + 1)
    if _agrees(stated, 1 / unbroken.rate):
        return unbroken
    if size == 1 and any(abs(step / tick - 1) < 0.02 for tick in _TICKS_S):
        return replace(unbroken, rival=timing.rate)
    is_on_grid = np.median(np.abs(late[gaps] - missing[gaps])) < 0.1
    if not is_on_grid and (run + size) * step < _LONGEST_BURST_S:
        raise UnclearClockError(
            f"pauses after every {run:.0f} rows, so the rate is {unbroken.rate:.6g} Hz if they "
            f"arrive in bursts, or {timing.rate:.6g} Hz if samples are lost"
        )
    return replace(timing, rival=unbroken.rate) if size > 1 else timing


def _in_bursts(stamps: Array, rows: Rows, starts: Rows) -> Timing:
    """Stamps of arrival. Only one row of each burst is on time: its first, or else its last."""

    def fit(anchors: Rows) -> tuple[float, Array, Array]:
        elapsed, counted = np.diff(stamps[anchors]), np.diff(rows[anchors])
        usual = elapsed < 3 * np.median(elapsed)
        excess = elapsed - counted * elapsed[usual].sum() / counted[usual].sum()
        return float(np.quantile(np.abs(excess - np.median(excess)), 0.75)), excess, elapsed

    by_first, by_last = fit(starts), fit(starts - 1)
    use_last = by_last[0] < 0.8 * by_first[0]
    scatter, excess, elapsed = by_last if use_last else by_first
    counted, period = np.diff(rows[starts - use_last]), float(np.median(elapsed))
    early = np.r_[0, np.minimum(excess, 0), 0]
    lost = excess + early[:-2] + early[2:] > max(0.6 * period, 5 * scatter)
    step = float(elapsed[~lost].sum() / counted[~lost].sum())
    missing = np.zeros(len(rows) - 1)
    between = starts[:-1] if use_last else starts[1:]
    missing[between[lost] - 1] = np.rint(elapsed[lost] / step) - counted[lost]
    edge = starts[-1] if use_last else starts[0]
    if (silence := stamps[edge] - stamps[edge - 1]) > 3 * period:
        missing[edge - 1] = np.rint((silence - period) / step)
    return Timing(1 / step, _with_room(rows, missing), False)


def _with_room(rows: Rows, missing: Array) -> Rows:
    return np.asarray(rows + np.r_[0, np.cumsum(missing.clip(0, 1e12))].astype(np.int64))


def _mean_step(stamps: Array, rows: Rows) -> float:
    return float((stamps[-1] - stamps[0]) / (rows[-1] - rows[0]))


def _agrees(rate: float | None, step: float) -> bool:
    return rate is not None and abs(rate * step - 1) < 0.015
