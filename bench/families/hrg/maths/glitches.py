"""Isolated jumps in an HRG's output angle, and whether they fall where its sectors hand over.

The firmware changes between atan and acot at every 45° of the wave, which is 45°/K of the table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.maths.ripple_search import K_WINDOW
from bench.families.hrg.maths.spin_windows import Spin

_THRESHOLD = 9.0
"""In robust deviations. With one noisy channel the loudest wave angle is 1.5 times the typical."""
_QUIETEST = 2e-4
"""The least deviation, as a fraction of the rate: what the smooth model may miss."""
_SAME_EVENT = 3


@dataclass(frozen=True)
class Jumps:
    """The samples of one spin or turn that the smooth model cannot explain. In radians."""

    flagged: NDArray[np.bool_]
    places: Array
    """The case's angle at each event."""
    largest: float
    deviation: float
    """Of one sample's angle increment."""

    @classmethod
    def find(cls, spin: Spin, smooth: Array | float) -> Self:
        angles = np.arange(len(spin.rate), dtype=np.float64) * spin.step
        return cls.among((spin.rate - smooth) * spin.period, angles)

    @classmethod
    def among(cls, errors: Array, angles: Array) -> Self:
        """From each increment's error, and the case's angle at that sample."""
        sizes = np.abs(errors)
        typical = float(np.nanquantile(sizes, 0.8) / ndtri(0.9))
        deviation = max(typical, _QUIETEST * float(np.abs(np.diff(angles)).max()), 1e-12)
        flagged = sizes > _THRESHOLD * deviation
        hits = np.flatnonzero(flagged)
        starts = hits[np.diff(hits, prepend=-_SAME_EVENT - 1) > _SAME_EVENT]
        return cls(flagged, angles[starts], float(sizes[flagged].max(initial=0)), deviation)


@dataclass(frozen=True)
class Glitches:
    """A summary of the jumps in the output angle: their size, number and place."""

    size: Estimate
    """The largest jump of the output angle, or the most that one could be and go unseen."""
    count: int
    at_handover: bool

    @classmethod
    def of(cls, spins: Sequence[Jumps], k: float | None) -> Self:
        count = sum(len(jumps.places) for jumps in spins)
        if not count:
            unseen = (_THRESHOLD + K95) * max(jumps.deviation for jumps in spins)
            return cls(Estimate.upper_bound(unseen, "rad", "no jump stands out"), 0, False)
        worst = max(spins, key=lambda jumps: jumps.largest)
        # The largest of many like jumps is the one that noise helped most.
        reach = float(ndtri(1 - 0.025 / count)) * worst.deviation
        size = Estimate.from_budget(worst.largest, {"noise": reach}, "rad")
        return cls(size, count, _keep_sector_time(spins, k))


def _keep_sector_time(spins: Sequence[Jumps], k: float | None) -> bool:
    gaps = np.abs(np.concatenate([np.diff(jumps.places) for jumps in spins]))
    if len(gaps) < 3:
        return False
    k = k or np.pi / 4 / float(np.median(gaps))
    sectors = gaps * k / (np.pi / 4)
    on_time = (np.abs(sectors - np.round(sectors)) < 0.1) & (sectors > 0.5)
    return bool(K_WINDOW[0] < k < K_WINDOW[1] and on_time.mean() >= 0.8)
