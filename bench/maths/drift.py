"""What a fit leaves over beyond its known errors: drift, and misfit that is no drift."""

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array

_FEWEST_FREE = 5
_MISFIT_SHARES = {0.0: 0.55, 0.5: 0.15, 0.9: 0.15, 0.98: 0.15}
"""The share of the excess that is misfit, and how likely that is before the data are seen."""
_WARM_UP_STEPS = np.array([7.0, 30.0])
"""Time constants, in steps from one of the first rests to the next."""
_LEVELS = np.logspace(-6, 4, 120)


def random_walk_covariance(start: Array, duration: Array) -> Array:
    """Of the means over separate stretches of a unit random walk that begins with the first."""
    since = start - start.min()
    middle = since + duration / 2
    covariance = np.minimum.outer(middle, middle)
    np.fill_diagonal(covariance, since + duration / 3)
    return np.asarray(covariance)


def warm_up_shapes(start: Array, duration: Array) -> Array:
    """(stretches, 2): a quick and a slow unit warm-up, less their values at the first start.

    They die away from the earliest instant, which comes last if the times have been negated.
    """
    age = np.abs(np.append(start + duration / 2, start.min()))
    pace = np.median(np.diff(np.sort(age[:-1])[:10])) if len(start) > 1 else 1.0
    left = np.exp(-np.outer(age - age.min(), 1 / (_WARM_UP_STEPS * max(pace, 1e-3))))
    return np.asarray(left[:-1] - left[-1])


def misfit_covariance(motion: NDArray[np.intp]) -> Array:
    """Of a unit error, half of which comes back whenever the same motion does."""
    return np.asarray((np.equal.outer(motion, motion) + np.eye(len(motion))) / 2)


def excess_variances(
    residual: Array, design: Array, known: Array, walk: Array, misfit: Array
) -> Array:
    """(2, channels): each channel's `q` and `m` in the covariance `known + q·walk + m·misfit`.

    The rows go channel by channel, and `design` is in prior deviations. The channels are whitened
    together, so that an error of the station, which all of them share, hides no drift.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(known))
    basis, strengths, _ = np.linalg.svd(whiten @ design, full_matrices=False)
    fitted = basis[:, strengths > 1]
    free = whiten - fitted @ (fitted.T @ whiten)
    left, found = free @ residual, []
    for start in range(0, len(residual), len(walk)):
        own = slice(start, start + len(walk))
        modes, sizes, rows = np.linalg.svd(free[:, own], full_matrices=False)
        kept = sizes > 1e-7 * np.abs(whiten[:, own]).max()
        reach = sizes[kept, None] * rows[kept]
        shapes = (reach @ shape @ reach.T for shape in (walk, misfit))
        found.append(_medians(left @ modes[:, kept], *shapes))
    return np.array(found).T


def _medians(white: Array, walk: Array, misfit: Array) -> tuple[float, float]:
    """`q` and `m` in the covariance `1 + q·walk + m·misfit`, over a prior that is flat in size.

    Unlike the likeliest value, the median of `q` is never zero, and it widens an interval much as
    Student's t does when the poses are few. That of `m` is zero unless the data ask for it.
    """
    if not len(white):
        return 0.0, 0.0
    per_walk, per_misfit = len(white) / np.trace(walk), len(white) / np.trace(misfit)
    level = max(float(np.mean(white**2)), 1.0)
    if len(white) < _FEWEST_FREE:
        return level * per_walk, (level - 1) * per_misfit
    levels, log_weights = level * _LEVELS, []
    for share, prior in _MISFIT_SHARES.items():
        gains, modes = np.linalg.eigh((1 - share) * per_walk * walk + share * per_misfit * misfit)
        spread = 1 + np.outer(levels, np.maximum(gains, 0))
        surprise = np.sum(np.log(spread) + (white @ modes) ** 2 / spread, axis=1)
        log_weights.append(np.log(prior) + (np.log(levels) - surprise) / 2)
    weights = np.exp(np.ravel(log_weights) - np.max(log_weights))
    shares = np.array(list(_MISFIT_SHARES))
    return (
        _median(np.outer(1 - shares, levels).ravel(), weights) * per_walk,
        _median(np.outer(shares, levels).ravel(), weights) * per_misfit,
    )


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return float(np.interp(0.5, below, values[order]))
