"""A steady spin, reduced to one value for every 15° or so of the table's angle.

The output angle is averaged over blocks, and neighbouring blocks are differenced. That keeps
all that white angle noise and white rate noise allow, and a lost sample costs only two values.
Frequencies are in cycles per turn of the table, angles in radians.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded, lapack

from bench.core.estimate import Array
from bench.maths.rotations import phasor

_BLOCK_ANGLE = np.radians(15)
_TYPICAL_LINE = 1.15


@dataclass(frozen=True)
class Spin:
    """An HRG's rate output during one steady spin."""

    rate: Array
    """The output in rad/s, each value the mean over one sample interval; NaN where one was lost."""
    period: float
    """The true length of a sample interval, in seconds."""
    table_rate: float
    """The table's mean rate in rad/s, with its sign."""

    @property
    def step(self) -> float:
        """The table's angle per sample."""
        return abs(self.table_rate) * self.period

    @property
    def turns(self) -> float:
        return float(np.isfinite(self.rate).sum() * self.step / (2 * np.pi))


@dataclass(frozen=True)
class Windows:
    """A spin reduced to one value for each window of table angle."""

    spin: Spin
    block: int
    """Samples per block."""
    angles: Array
    """The table's angle at the middle of each block, from the middle of the spin."""
    kept: NDArray[np.bool_]
    """Which differences of neighbouring blocks have all their samples."""
    values: Array
    """The kept differences, as output rate over table rate."""

    @classmethod
    def of(cls, spin: Spin) -> Self:
        lost = ~np.isfinite(spin.rate)
        # Shorter blocks where samples are often missing, so that most blocks stay whole.
        gaps = int(np.count_nonzero(lost[1:] & ~lost[:-1]))
        block = max(1, min(round(_BLOCK_ANGLE / spin.step), len(lost) // (8 * gaps + 1)))
        count = (len(lost) + 1) // block
        excess = np.where(lost, 0.0, spin.rate / spin.table_rate - 1)
        angle, losses = (
            np.concatenate([[0], np.cumsum(series)])[: count * block].reshape(count, block)
            for series in (excess, lost)
        )
        kept = losses[1:, -1] == losses[:-1, 0]
        middles = np.arange(count) * block + (block - 1 - len(lost)) / 2
        values = 1 + np.diff(angle.mean(axis=1)) / block
        return cls(spin, block, middles * spin.step, kept, values[kept])

    @property
    def width(self) -> float:
        return self.block * self.spin.step

    @cached_property
    def adjacent(self) -> NDArray[np.bool_]:
        """Whether each value shares a block with the next."""
        return np.asarray(np.diff(np.flatnonzero(self.kept), append=-1) == 1)

    @cached_property
    def centres(self) -> Array:
        """The table's angle at each value."""
        return np.asarray((self.angles[1:] - self.width / 2)[self.kept])

    def line(self, frequency: float | Array, lead: float | Array = 0.0) -> NDArray[np.complex128]:
        """What a rate ripple exp(i·frequency·angle) adds to the values: (values, frequencies).

        The table is `lead` ahead of its steady angle at each block. The averaging within a sample
        and within a block is allowed for, so that a fitted coefficient is the true amplitude.
        """
        cycles = np.atleast_1d(frequency)
        gain = np.sinc(cycles * self.width / (2 * np.pi))
        gain /= np.sinc(cycles * self.spin.step / (2 * np.pi))
        swing = np.diff(phasor(np.outer(self.angles + lead, cycles)), axis=0)[self.kept]
        return np.asarray(swing * (gain / (1j * cycles * self.width)))

    @cached_property
    def noise_bands(self) -> Array:
        """(2, 2): the values' variance and lag-one covariance, for unit angle and rate noise."""
        m = self.block
        angle = np.array([2.0, -1.0]) / m
        rate = np.array([(2 * m**2 + 1) / 3, (m**2 - 1) / 6]) / m * self.spin.period
        return np.array([angle / self.width**2, rate / self.width**2])

    def noise_near_ripple(self) -> Array:
        """The spectral level that each kind of unit noise has near the ripple's frequency."""
        return np.asarray(self.noise_bands @ [1, 2 * np.cos(_TYPICAL_LINE * self.width)])

    def spectrum(self, values: Array, padding: int = 1) -> tuple[Array, Array]:
        """The frequencies and amplitudes in one number per kept value, untapered."""
        filled = np.zeros(len(self.kept))
        filled[self.kept] = values
        size = padding * len(filled)
        amplitudes = np.abs(np.fft.rfft(filled, size)) * 2 / len(values)
        return np.asarray(np.fft.rfftfreq(size, self.width / (2 * np.pi))), amplitudes


class Whitener:
    """A filter that whitens a spin's values, given the variances of its two kinds of noise."""

    def __init__(self, windows: Windows, variances: Array) -> None:
        diagonal, beside = variances @ windows.noise_bands
        bands = np.array([np.full(len(windows.values), diagonal), beside * windows.adjacent])
        self._factor = cholesky_banded(bands, lower=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(self._factor[0]).sum())

    def __call__(self, columns: Array) -> Array:
        return np.asarray(lapack.dtbtrs(self._factor, columns, uplo="L")[0])
