"""The amplitude of a sinusoid that was fitted several times, each time at an unknown phase.

`pairs` is (..., n, 2): the cosine and sine coefficients of n fits. `covariances` is (..., n, 2, 2).
Noise only ever lengthens a pair, so lengths are pooled as squares, less the noise's own share.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from bench.core.estimate import K95, Array, Estimate

_CHANCE = 0.002
"""How often noise alone may pass for an amplitude."""


def size_bound(pairs: Array, covariances: Array, coverage: float = K95) -> Array:
    """The largest amplitude that could have given these pairs."""
    weights, square, floor = _pooled_square(pairs, covariances)
    largest = np.linalg.eigvalsh(covariances)[..., 1]
    # The squared amplitude x at which (x − square)² = coverage²·(slope·x + floor).
    half = coverage**2 * 2 * np.sum(weights**2 * largest, axis=-1)
    square = np.maximum(square, 0.0)
    reach = np.sqrt(half**2 + 2 * half * square + coverage**2 * floor)
    return np.asarray(np.sqrt(square + half + reach))


def stands_out(pairs: Array, covariances: Array) -> bool:
    """Whether the pairs are longer than noise alone would make them."""
    scaled = np.linalg.solve(covariances, pairs[..., None])[..., 0]
    return bool(chdtrc(pairs.size, np.sum(pairs * scaled)) < _CHANCE)


def pooled_size(
    pairs: Array, covariances: Array, coverage: float = K95, shared: Array | None = None
) -> Estimate:
    """The common amplitude, or a bound on it. `coverage` is the 95 % factor for the covariances.

    `shared` is (n, 2): how each pair moves with one standard deviation of an error common to all.
    """
    shared = np.zeros_like(pairs) if shared is None else shared
    total = covariances + shared[:, :, None] * shared[:, None, :]
    weights, square, _ = _pooled_square(pairs, total)
    if square <= 0 or not stands_out(pairs, total):
        return Estimate.upper_bound(float(size_bound(pairs, total, coverage)))
    lengths = np.maximum(np.hypot(*pairs.T), np.finfo(float).tiny)
    along = pairs / lengths[:, None]
    variances = np.einsum("ni,nij,nj->n", along, covariances, along)
    common = float(weights @ np.sum(along * shared, axis=1))
    budget = {"noise": coverage * float(np.sqrt(weights**2 @ variances + common**2))}
    spare = len(pairs) - 1
    misfit = float(np.sum((lengths - weights @ lengths) ** 2 / variances))
    if spare and chdtrc(spare, misfit * (K95 / coverage) ** 2) < _CHANCE:
        budget["scatter between fits"] = budget["noise"] * float(np.sqrt(misfit / spare - 1))
    return Estimate.from_budget(float(np.sqrt(square)), budget)


def largest_of(values: Sequence[tuple[float, float]]) -> Estimate:
    """The largest size among (value, 95 % half-width) pairs, in an interval that holds for all."""
    sizes, reaches = np.abs(values).T
    reaches *= ndtri(1 - 0.025 / len(sizes)) / K95
    low, high = (sizes - reaches).max(), (sizes + reaches).max()
    return Estimate.between(sizes.max(), low, high) if low > 0 else Estimate.upper_bound(high)


def _pooled_square(pairs: Array, covariances: Array) -> tuple[Array, Array, Array]:
    """The weights, the unbiased squared amplitude, and its variance if the amplitude is zero."""
    traces = np.trace(covariances, axis1=-2, axis2=-1)
    weights = 1 / traces / np.sum(1 / traces, axis=-1, keepdims=True)
    square = np.sum(weights * (np.sum(pairs**2, axis=-1) - traces), axis=-1)
    floor = 2 * np.sum(weights**2 * np.sum(covariances**2, axis=(-2, -1)), axis=-1)
    return weights, square, floor
