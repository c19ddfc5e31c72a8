"""Statistics of a production process: yield, capability and Shewhart control limits.

Values are in any one unit, in the order in which they were made. The short-term ("within")
deviation is the mean moving range over d2 = 2/√π; the overall one is the sample deviation s.

    Cp = (U − L) / 6σ        Cpk = min(U − mean, mean − L) / 3σ

with the within deviation for σ; Pp and Ppk are the same with s. They predict a share out of
limits only for normal values.
"""

from dataclasses import dataclass
from itertools import groupby
from math import ceil, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import K95, Array

D2 = 2 / sqrt(pi)
RUN_LENGTH = 9
"""This many points in a row on one side of the centre signal a shift (Nelson's second rule)."""


@dataclass(frozen=True)
class Capability:
    """The capability and performance indices of a process against its limits.

    An index is None where it does not exist: Cp with one limit, or any without spread.
    """

    count: int
    mean: float
    within: float | None = None
    overall: float | None = None
    cp: float | None = None
    cpk: float | None = None
    pp: float | None = None
    ppk: float | None = None
    ppk_uncertainty: float | None = None
    """The 95 % half-width, by Bissell's approximation 1.96 √(1/9n + Ppk²/2(n − 1))."""
    is_normal: bool = True
    """False if skewness or kurtosis is both significant and large."""


@dataclass(frozen=True)
class ControlChart:
    """A Shewhart chart: its points, centre line, control limits and signals."""

    subgroup: int
    """How many consecutive values each point averages."""
    ends: Array
    """The number, from 1, of each point's last value."""
    points: Array
    centre: float
    reach: float
    """The control limits lie this far either side of the centre."""
    signals: NDArray[np.bool_]


def yield_interval(passed: int, tested: int) -> tuple[float, float]:
    """Wilson's 95 % score interval for a share."""
    if not 0 <= passed <= tested or tested == 0:
        raise ValueError(f"{passed} of {tested} is no share")
    centre = passed + K95**2 / 2
    reach = K95 * sqrt(passed * (tested - passed) / tested + K95**2 / 4)
    total = tested + K95**2
    return max(0.0, (centre - reach) / total), min(1.0, (centre + reach) / total)


def capability(values: Array, lower: float | None, upper: float | None) -> Capability:
    """Capability and performance indices against one or two limits."""
    _require_finite(values)
    count, mean = len(values), float(values.mean())
    if count < 2:
        return Capability(count, mean)
    if values.min() == values.max():
        return Capability(count, float(values[0]), 0.0, 0.0)
    within, overall = _within(values), float(values.std(ddof=1))
    margins = [sign * (end - mean) for sign, end in ((-1, lower), (1, upper)) if end is not None]
    if not margins or not overall:
        return Capability(count, mean, within, overall)
    width = sum(margins) if len(margins) == 2 else None
    ppk = min(margins) / (3 * overall)
    return Capability(
        count,
        mean,
        within,
        overall,
        cp=None if width is None else width / (6 * within),
        cpk=min(margins) / (3 * within),
        pp=None if width is None else width / (6 * overall),
        ppk=ppk,
        ppk_uncertainty=K95 * sqrt(1 / (9 * count) + ppk**2 / (2 * (count - 1))),
        is_normal=_looks_normal((values - mean) / overall),
    )


def control_chart(values: Array, most_points: int = 200) -> ControlChart:
    """A chart of individuals, or of consecutive means where there are too many to draw.

    The limits are ±3σ/√m for means of m, with the within deviation for σ. Subgroups are counted
    back from the newest value, so fewer than m of the oldest may be left out.
    """
    _require_finite(values)
    if len(values) < 2:
        raise ValueError("a control chart needs two values")
    size = ceil(len(values) / most_points)
    skipped = len(values) % size
    points = values[skipped:].reshape(-1, size).mean(axis=1)
    centre, reach = float(values.mean()), 3 * _within(values) / sqrt(size)
    offsets = points - centre if reach else np.zeros_like(points)
    signals = np.abs(offsets) > reach
    for side, streak in groupby(range(len(points)), key=np.sign(offsets).__getitem__):
        signals[list(streak)[RUN_LENGTH - 1 :: RUN_LENGTH]] |= side != 0
    ends = skipped + size * np.arange(1.0, len(points) + 1)
    return ControlChart(size, ends, points, centre, reach, signals)


def _within(values: Array) -> float:
    return float(np.abs(np.diff(values)).mean()) / D2


def _looks_normal(scores: Array) -> bool:
    squares = scores * scores
    skewness, excess = float((squares * scores).mean()), float((squares * squares).mean()) - 3
    error = sqrt(6 / len(scores))  # of the skewness; that of the kurtosis is twice this
    return abs(skewness) < max(0.5, 3 * error) and abs(excess) < max(1.0, 8 * error)


def _require_finite(values: Array) -> None:
    if len(values) == 0 or not np.isfinite(values).all():
        raise ValueError("there are no values, or one is not finite")
