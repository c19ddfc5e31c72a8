"""Finds where a log holds still, knowing neither its units nor its sample rate.

A window is quiet if its variance is near the log's own noise floor. A run of quiet windows is
still if it wanders no more than noise would, by von Neumann's ratio of the mean square successive
difference to the variance. Windows of 4, 8, 16 … rows are tried, since a short one cannot see slow
motion and a long one cannot see a short rest.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array

_Spans = NDArray[np.int64]

_WINDOW = 4  # blocks
_QUIET = 3.0  # times the floor's variance
_LEAP = 6.0  # Doubling a window at most quadruples the variance of smooth noise.
_VON_NEUMANN = 0.5  # 2 for white noise, near 0 for a trend
_MOST_BLOCKS = 500_000


def find_still_periods(values: Array, tolerance: float = 1e-3) -> list[slice]:
    """The stretches of rows in which `values` (rows × channels, all in one unit) are steady.

    Movement below `tolerance` times the spread of the whole log always counts as still.
    """
    values = values.reshape(len(values), -1)
    if len(values) < _WINDOW:
        return []
    if (fresh := _fresh_rows(values)) is not None:
        periods = find_still_periods(values[fresh[:-1]], tolerance)
        return [slice(int(fresh[period.start]), int(fresh[period.stop])) for period in periods]
    allowance = max((tolerance * spread(values)) ** 2, _flicker(values))
    found: list[tuple[float, int, _Spans, Array]] = []
    threshold = np.inf
    for size, means, variances in _blocks(values):
        activity = _activity(means, variances)
        before, threshold = threshold, max(_QUIET * _floor(activity), allowance)
        if threshold > _LEAP * before and any(score for score, *_ in found):
            break  # The window has outgrown the rests, and the floor is now that of motion.
        spans = _still_spans(means, activity <= threshold, allowance)
        found.append((_merit(spans, means, size), size, spans, means))
    # Of the windows that see about as much, the longest is the most sensitive to slow motion.
    best = max(score for score, *_ in found)
    _, size, spans, means = [entry for entry in found if entry[0] >= 0.97 * best][-1]
    trimmed = (_trimmed(means, start, stop) for start, stop in spans.tolist())
    return [slice(start * size, stop * size) for start, stop in trimmed]


def still_means(values: Array, periods: Sequence[slice]) -> Array:
    """The mean of each period, one row each."""
    means = [values[period].mean(axis=0) for period in periods]
    return np.array(means).reshape(len(periods), *values.shape[1:])


def group_attitudes(values: Array, periods: Sequence[slice]) -> list[list[slice]]:
    """Join successive periods with the same mean: a knock does not make a new attitude."""
    if not periods:
        return []
    moved = _moved(still_means(values, periods))
    groups: list[list[slice]] = []
    for period, is_new in zip(periods, moved, strict=True):
        if is_new:
            groups.append([])
        groups[-1].append(period)
    return groups


def attitude_means(values: Array, groups: Sequence[Sequence[slice]]) -> Array:
    """The mean of each group of periods, one row each."""
    means = [
        np.average(still_means(values, group), axis=0, weights=[p.stop - p.start for p in group])
        for group in groups
    ]
    return np.array(means).reshape(len(groups), *values.shape[1:])


def overlap(first: Sequence[slice], second: Sequence[slice]) -> list[slice]:
    """The rows that lie in a period of each list, both being in order."""
    both, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        start, stop = max(first[i].start, second[j].start), min(first[i].stop, second[j].stop)
        if stop - start >= _WINDOW:
            both.append(slice(start, stop))
        i, j = (i + 1, j) if first[i].stop < second[j].stop else (i, j + 1)
    return both


def spread(values: Array) -> float:
    """How far the rows lie from their middle, unmoved by a few wild ones."""
    some = values[:: max(1, len(values) // 20_000)]
    return float(np.quantile(np.linalg.norm(some - np.median(some, axis=0), axis=1), 0.9))


def _fresh_rows(values: Array) -> NDArray[np.intp] | None:
    """Where each new reading starts, and the end, if the logger outran the sensor."""
    fresh = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(axis=1), True])
    if not 100 < len(fresh) < len(values) / 1.9:
        return None
    shortest, longest = np.quantile(np.diff(fresh), [0.1, 0.9])
    return fresh if shortest >= 2 and longest <= 2 * shortest else None


def _flicker(values: Array) -> float:
    """The variance of a last digit that toggles, which a coarse sensor shows in place of noise."""
    steps = np.abs(np.diff(values[:200_000], axis=0))
    if not steps.any():
        return 0.0
    digit = steps[steps > 0].min()
    return float(values.shape[1] * digit**2 / 4) if digit < 0.02 * np.ptp(values) else 0.0


def _blocks(values: Array) -> Iterator[tuple[int, Array, Array]]:
    """Means and summed variances of blocks of 1, 2, 4 … rows, each made from the one before."""
    size, means, variances = 1, values, np.zeros(len(values))
    while size == 1 or len(means) >= 8 * _WINDOW:
        if len(means) <= _MOST_BLOCKS:
            yield size, means, variances
        last = len(means) // 2 * 2
        step = means[1:last:2] - means[:last:2]
        variances = (variances[1:last:2] + variances[:last:2]) / 2 + _squares(step) / 4
        size, means = 2 * size, means[:last:2] + step / 2


def _activity(means: Array, variances: Array) -> Array:
    """The variance in the window that starts at each block."""
    count = len(means) - _WINDOW + 1
    centres = sum(means[i : i + count] for i in range(_WINDOW)) / _WINDOW
    activity = np.zeros(count)
    for i in range(_WINDOW):
        activity += (variances[i : i + count] + _squares(means[i : i + count] - centres)) / _WINDOW
    return activity


def _still_spans(means: Array, quiet: NDArray[np.bool_], allowance: float) -> _Spans:
    """The first block and the end of each still period."""
    spans = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2)
    spans[:, 1] += _WINDOW - 1
    spans[1:, 0] = np.maximum(spans[1:, 0], spans[:-1, 1])
    spans = spans[spans[:, 1] - spans[:, 0] >= _WINDOW]
    if not len(spans):
        return spans
    lengths = spans[:, 1] - spans[:, 0]
    firsts = np.cumsum(lengths) - lengths
    inside = means[np.arange(lengths.sum()) + np.repeat(spans[:, 0] - firsts, lengths)]
    inside = inside - np.repeat(np.add.reduceat(inside, firsts) / lengths[:, None], lengths, axis=0)
    steps = _squares(np.diff(inside, axis=0, prepend=inside[:1]))
    steps[firsts] = 0
    wander = np.add.reduceat(_squares(inside), firsts)
    # Over a handful of blocks, a trend looks like noise.
    noisy = (np.add.reduceat(steps, firsts) > _VON_NEUMANN * wander) & (lengths >= 2 * _WINDOW)
    spans = spans[noisy | (wander <= allowance * lengths)]
    if not len(spans):
        return spans
    # A hand that hesitates is not at rest.
    lengths = spans[:, 1] - spans[:, 0]
    return np.asarray(spans[lengths >= np.median(lengths) / 8])


def _floor(activity: Array) -> float:
    """The median of the quietest cluster of windows."""
    ranked = np.sort(activity[:: max(1, len(activity) // 20_000)])
    floor = ranked[len(ranked) // 20]
    for _ in range(8):
        floor = ranked[np.searchsorted(ranked, _QUIET * floor, side="right") // 2]
    return float(floor)


def _merit(spans: _Spans, means: Array, size: int) -> float:
    """The sum over attitudes of the root of their length: many and long are both good."""
    if not len(spans):
        return 0.0
    lengths = spans[:, 1] - spans[:, 0]
    sums = np.add.reduceat(np.vstack([means, means[:1]]), spans.ravel())[::2]
    attitude = np.cumsum(_moved(sums / lengths[:, None], spread(means)))
    return float(np.sqrt(np.bincount(attitude, lengths * size)).sum())


def _moved(means: Array, reach: float = 0.0) -> NDArray[np.bool_]:
    """Which means differ from the one before by more than about a degree."""
    reach = max(reach, float(np.ptp(means, axis=0).max()) / 2)
    return np.append(True, _squares(np.diff(means, axis=0)) > (0.02 * reach) ** 2)


def _trimmed(means: Array, start: int, stop: int) -> tuple[int, int]:
    """Drop the ends, where a motion dies away or begins below the threshold."""
    off = _squares(means[start:stop] - np.median(means[start:stop], axis=0))
    settled = np.flatnonzero(off <= _QUIET * np.median(off))
    margin = int(settled[-1] - settled[0] >= 3 * _WINDOW)
    return start + int(settled[0]) + margin, start + int(settled[-1]) + 1 - margin


def _squares(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
