"""The overlapping Allan variance of evenly sampled rates, in memory or as a stream.

With x the running sum of the n samples, x₀ = 0, and m samples to a cluster,

    σ²(m) = Σᵢ (x[i+2m] − 2·x[i+m] + x[i])² / (2·m²·(n − 2m + 1))

in the samples' unit squared, at τ = m / sample rate. Reference: W. J. Riley, Handbook of Frequency
Stability Analysis, NIST SP 1065.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bench.core.estimate import Array

_BLOCK = 1 << 14  # differences formed at a time; they stay in cache
_EXACT = 1 << 16  # the largest cluster for which a stream keeps every sample
_STRIDE = 1 << 10


@dataclass(frozen=True)
class AllanVariance:
    """One channel's variances, with what their statistics depend on."""

    sizes: tuple[int, ...]
    """Samples in a cluster."""
    variance: Array
    lengths: tuple[int, ...]
    """Samples in each unbroken stretch of the record."""
    strides: tuple[int, ...]
    """Samples between the starts of successive clusters; 1 is full overlap."""


def octaves(length: int) -> tuple[int, ...]:
    """1, 2, 4, … up to a quarter of the record, beyond which little is left to average."""
    if length < 4:
        raise ValueError(f"an Allan deviation needs at least 4 samples in a row, not {length}")
    return tuple(1 << power for power in range((length // 4).bit_length()))


def allan_variance(stretches: Sequence[Array], sizes: Sequence[int] = ()) -> AllanVariance:
    """The variance pooled over unbroken stretches of one channel; at octaves unless told."""
    lengths = tuple(len(stretch) for stretch in stretches)
    sizes = tuple(sizes) or octaves(max(lengths))
    if not 1 <= min(sizes) <= max(sizes) <= max(lengths) // 2:
        raise ValueError(f"clusters must hold 1 to {max(lengths) // 2} samples")
    totals, counts = np.zeros(len(sizes)), np.zeros(len(sizes))
    for stretch in (stretch for stretch in stretches if len(stretch) >= 2):
        phase = _running_sum(stretch, _level(stretch), 0.0)
        totals += _squared_differences(phase, sizes, 0)
        counts += np.maximum(len(phase) - 2 * np.array(sizes), 0)
    variance = totals / (2 * counts * np.array(sizes, float) ** 2)
    return AllanVariance(sizes, variance, lengths, (1,) * len(sizes))


def streamed_allan_variance(blocks: Iterable[Array]) -> list[AllanVariance]:
    """The variance at octaves of each column of one unbroken record that arrives in blocks.

    Clusters of up to 65,536 samples overlap fully. Longer ones start at every 1,024th sample,
    128 or more times in each cluster, so that a thousandth of the record is all that is kept.
    """
    channels: list[_Channel] = []
    for block in _regrouped(blocks, 2 * _EXACT):
        channels = channels or [_Channel(_level(column)) for column in block.T]
        for channel, column in zip(channels, block.T, strict=True):
            channel.add(column)
    if not channels:
        raise ValueError("an Allan deviation needs samples, and there are none")
    return [channel.result() for channel in channels]


def pooled(records: Sequence[AllanVariance]) -> AllanVariance:
    """One channel's variances at octaves from several records, at the sizes that all reach."""
    shortest = min(records, key=lambda record: len(record.sizes))
    sizes = np.array(shortest.sizes)
    counts = [np.maximum(np.c_[list(r.lengths)] + 1 - 2 * sizes, 0).sum(axis=0) for r in records]
    variance = np.average([r.variance[: len(sizes)] for r in records], axis=0, weights=counts)
    lengths = tuple(length for record in records for length in record.lengths)
    return AllanVariance(shortest.sizes, variance, lengths, shortest.strides)


class _Channel:
    _SIZES = octaves(4 * _EXACT)

    def __init__(self, level: float) -> None:
        self._level = level
        self._length = 0
        self._recent = np.zeros(1)
        self._sparse = [np.zeros(1)]
        self._totals = np.zeros(len(self._SIZES))

    def add(self, samples: Array) -> None:
        new = _running_sum(samples, self._level, self._recent[-1])[1:]
        phase = np.concatenate([self._recent, new])
        self._totals += _squared_differences(phase, self._SIZES, len(self._recent))
        self._sparse.append(new[(-self._length - 1) % _STRIDE :: _STRIDE].copy())
        self._recent = phase[-2 * _EXACT :]
        self._length += len(samples)

    def result(self) -> AllanVariance:
        sizes = octaves(self._length)
        short, long = sizes[: len(self._SIZES)], [m // _STRIDE for m in sizes[len(self._SIZES) :]]
        sparse = np.concatenate(self._sparse)
        totals = [*self._totals[: len(short)], *_squared_differences(sparse, long, 0)]
        counts = [self._length + 1 - 2 * m for m in short] + [len(sparse) - 2 * m for m in long]
        variance = np.array(totals) / (2 * np.array(counts) * np.array(sizes, float) ** 2)
        strides = (1,) * len(short) + (_STRIDE,) * len(long)
        return AllanVariance(sizes, variance, (self._length,), strides)


def _regrouped(blocks: Iterable[Array], least: int) -> Iterable[Array]:
    """The same rows in blocks of at least `least`, so that carrying the history costs little."""
    waiting, rows = [], 0
    for block in blocks:
        waiting.append(block)
        rows += len(block)
        if rows >= least:
            yield np.concatenate(waiting)
            waiting, rows = [], 0
    if rows:
        yield np.concatenate(waiting)


def _level(samples: Array) -> float:
    """A typical sample. Taking it off keeps the sums small, and a constant exactly zero."""
    return float(np.median(samples[:: max(1, len(samples) // 1000)]))


def _running_sum(samples: Array, level: float, start: float) -> Array:
    phase = np.empty(len(samples) + 1)
    phase[0] = start
    np.subtract(samples, level, out=phase[1:], dtype=np.float64)
    return np.cumsum(phase, out=phase)


def _squared_differences(phase: Array, sizes: Sequence[int], first: int) -> Array:
    """For each size, the sum of the squared second differences that end at `first` or later."""
    totals = np.zeros(len(sizes))
    scratch = np.empty(min(_BLOCK, len(phase)))
    for block in range(first, len(phase), _BLOCK):
        stop = min(block + _BLOCK, len(phase))
        for index, m in enumerate(sizes):
            start = max(block, 2 * m)
            if start < stop:
                middle, difference = phase[start - m : stop - m], scratch[: stop - start]
                np.subtract(phase[start:stop], middle, out=difference)
                difference -= middle
                difference += phase[start - 2 * m : stop - 2 * m]
                totals[index] += difference @ difference
    return totals
