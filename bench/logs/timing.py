"""A log's sample rate and its gaps, from its time stamps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array


@dataclass(frozen=True)
class Timing:
    """The sample rate of a log, and each row's place on an even grid."""

    rate: float
    rows: NDArray[np.int64]
    """The sample numbers, with room made for samples that were never logged."""
    is_even: bool
    """False for stamps of arrival, or coarse ones: only their trend can be trusted."""


def find_timing(stamps: Array, rows: NDArray[np.int64]) -> Timing:
    """`stamps` are in seconds, never fall, and span some time; `rows` count the file's rows."""
    counted, elapsed = np.diff(rows), np.diff(stamps)
    steps = elapsed / counted
    step = float(np.median(steps))
    is_even = bool(np.mean(np.abs(steps - step) < 0.3 * step) > 0.8)
    if is_even:
        step = float(steps[np.abs(steps - step) < 0.3 * step].mean())
        late = elapsed / step - counted
        # A stamp that is merely late is made up for by its neighbours.
        made_up = np.minimum(np.r_[late[1:], 0], 0) + np.minimum(np.r_[0, late[:-1]], 0)
        missing = np.where(late + made_up > 0.6, np.rint(late), 0)
    else:
        gaps = steps > 10 * np.quantile(steps[steps > 0], 0.9)
        step = float(elapsed[~gaps].sum() / counted[~gaps].sum())
        missing = np.where(gaps, np.rint(elapsed / step) - counted, 0)
    rows = rows + np.r_[0, np.cumsum(missing.clip(0, 1e12))].astype(np.int64)
    return Timing(float((rows[-1] - rows[0]) / (stamps[-1] - stamps[0])), rows, is_even)
