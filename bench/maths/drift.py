"""How much a channel's bias wandered, judged from what a fit leaves over."""

import numpy as np

from bench.core.estimate import Array

_FEWEST_FREE = 5


def random_walk_covariance(start: Array, duration: Array) -> Array:
    """Of the means over separate stretches of a unit random walk that begins with the first."""
    since = start - start.min()
    middle = since + duration / 2
    covariance = np.minimum.outer(middle, middle)
    np.fill_diagonal(covariance, since + duration / 3)
    return np.asarray(covariance)


def walk_intensity(residual: Array, design: Array, known: Array, walk: Array) -> float:
    """The `q` in the residual's covariance `known + q·walk`; `design` is in prior deviations.

    It is the median over the restricted likelihood, flat in √q. Unlike the likeliest value, that is
    never zero, and it widens an interval much as Student's t does when the poses are few.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(known))
    basis, strengths, _ = np.linalg.svd(whiten @ design)
    free = basis[:, np.sum(strengths > 1) :].T @ whiten
    if not len(free):
        return 0.0
    gains, modes = np.linalg.eigh(free @ walk @ free.T)
    gains, squares = np.maximum(gains, 0), (modes.T @ free @ residual) ** 2
    if len(free) < _FEWEST_FREE:
        return float(max(squares.sum(), len(free)) / gains.sum())
    grid = max(squares.mean(), 1) / gains.mean() * np.logspace(-6, 4, 120)
    spread = 1 + np.outer(grid, gains)
    log_weight = np.log(grid) / 2 - np.sum(np.log(spread) + squares / spread, axis=1) / 2
    weight = np.exp(log_weight - log_weight.max())
    return float(np.interp(0.5, (np.cumsum(weight) - weight / 2) / weight.sum(), grid))
