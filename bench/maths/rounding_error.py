"""The error of a mean whose samples have too little noise to average their rounding away.

Samples that share two levels a step `q` apart, a part `p` on the rarer, show only that the true
value lies between their mean and the midpoint. That is within `q·(½ − p) = √(q²/4 − s²)`, where `s`
is their deviation, and the error is taken as uniform. From `s = q/2` on, the noise has removed it.
"""

import numpy as np

from bench.core.estimate import Array


def output_step(values: Array, near: float | None = None) -> float:
    """The smallest step between one channel's readings; 0 if it only ever gave one.

    With `near`, the step next to that reading, which shows a dead band too. That is sound only
    where the input was swept smoothly through it.
    """
    levels = np.unique(values)
    if len(levels) < 2:
        return 0.0
    if near is None:
        return float(np.diff(levels).min())
    nearest = levels[np.abs(levels - near).argmin()]
    return float(np.abs(levels[levels != nearest] - nearest).min())


def rounding_covariance(means: Array, scatters: Array, step: float) -> Array:
    """Of one channel's means, given the deviation of the samples in each.

    Means that read alike may share their error or differ by as much, so both are allowed for.
    """
    if not step:
        return np.zeros((len(means), len(means)))
    deviations = np.sqrt(np.maximum(step**2 / 4 - scatters**2, 0) / 3)
    alike = np.exp(-2 * (np.subtract.outer(means, means) / step) ** 2)
    return np.asarray((alike + np.eye(len(means))) * np.outer(deviations, deviations))
