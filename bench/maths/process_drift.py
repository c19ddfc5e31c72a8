"""Has a reference unit's reading left its own baseline?

The baseline is n earlier nights, with mean b and sample deviation s. If nights are independent
and normal, the mean x of any m later nights gives

    t = (x − b) / (s √(1/m + 1/n)),

which follows Student's law with n − 1 degrees of freedom, exactly. Two such tests are made: of
tonight alone, which sees a step, and of the last few nights, which sees a creep. Each gets half
of the false-alarm rate. A run's stated uncertainty is not the yardstick: most of it is the
station's accuracy, which is the same every night and is the very thing being watched.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from bench.core.estimate import Array

RECENT_NIGHTS = 5
SHORTEST_BASELINE = 3


@dataclass(frozen=True)
class Shift:
    """The mean of the last `nights` less the baseline's, and how large chance allows it to be."""

    nights: int
    size: float
    allowed: float

    @property
    def is_drift(self) -> bool:
        return abs(self.size) > self.allowed


@dataclass(frozen=True)
class BaselineComparison:
    """A reference unit's latest readings against its baseline."""

    mean: float
    scatter: float
    tonight: Shift
    recent: Shift

    @property
    def is_drift(self) -> bool:
        return self.tonight.is_drift or self.recent.is_drift


def compare(
    baseline: Array, later: Array, false_alarm_rate: float, resolution: float = 0.0
) -> BaselineComparison:
    """Judge the last of `later`. A steady bench is flagged with at most the given probability.

    `resolution` stands in for the scatter of a baseline whose values are all the same.
    """
    from scipy.special import stdtrit

    if len(baseline) < SHORTEST_BASELINE or len(later) == 0:
        raise ValueError(f"needs {SHORTEST_BASELINE} nights of baseline, and one after them")
    if not (np.isfinite(baseline).all() and np.isfinite(later).all()):
        raise ValueError("a value is not finite")
    if not 0 < false_alarm_rate < 1:
        raise ValueError("the false-alarm rate must lie between 0 and 1")
    # Differences from one value are exactly zero where nothing changes; a mean would round.
    origin = float(baseline[0])
    offset = float((baseline - origin).mean())
    scatter = float((baseline - origin).std(ddof=1)) or resolution
    critical = -float(stdtrit(len(baseline) - 1, false_alarm_rate / 4))

    def shift(values: Array) -> Shift:
        allowed = critical * scatter * sqrt(1 / len(values) + 1 / len(baseline))
        return Shift(len(values), float((values - origin).mean()) - offset, allowed)

    return BaselineComparison(
        origin + offset, scatter, shift(later[-1:]), shift(later[-RECENT_NIGHTS:])
    )
