"""How Allan variance estimates scatter, and scatter together, under a mix of power-law noises.

For a cluster of m samples the mix has the variance  q/m² + n/m + b + k·m:  quantisation, white
noise, flicker and random walk. Each has a generalised autocovariance G of the running sum, and the
covariance c of two second differences is a sum of nine values of G. For Gaussian noise,

    Cov(σ̂²ᵢ, σ̂²ⱼ) = 2 · Σ over pairs of differences c² / (2mᵢ²·countᵢ · 2mⱼ²·countⱼ)

and the equivalent degrees of freedom are 2·σ⁴ / Var(σ̂²). For a single noise, that is the
quantity which Greenhall and Riley's algorithm approximates.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.families.noise.maths.allan import AllanVariance

NOISES = ("quantisation", "white", "flicker", "random walk")

_WEIGHTS = np.outer([1, -2, 1], [1, -2, 1]).ravel()
_FLICKER_REACH = 8  # cluster lengths past which c² of flicker, falling as lag⁻⁴, is left out


def shapes(sizes: Array | tuple[int, ...]) -> Array:
    """The variance of each noise at unit level: one row per cluster size."""
    return np.asarray(np.asarray(sizes, float)[:, None] ** np.arange(-2.0, 2.0))


def covariance(curve: AllanVariance, levels: Array) -> Array:
    """The covariance matrix of the curve's estimates, were the noises at these levels."""
    terms = _all_pairs(curve.sizes, curve.lengths, curve.strides)
    result: Array = terms @ levels @ levels
    return result


def degrees_of_freedom(curve: AllanVariance, levels: Array) -> Array:
    """Each estimate's equivalent degrees of freedom; `levels` may hold several mixes as rows."""
    terms = _own_terms(curve.sizes, curve.lengths, curve.strides)
    scatter = np.einsum("ikl,...k,...l->...i", terms, levels, levels)
    result: Array = 2 * (levels @ shapes(curve.sizes).T) ** 2 / scatter
    return result


@lru_cache(maxsize=8)
def _own_terms(sizes: tuple[int, ...], lengths: tuple[int, ...], strides: tuple[int, ...]) -> Array:
    ordered = np.sort(lengths)
    return np.array([_pair(m, m, ordered, s) for m, s in zip(sizes, strides, strict=True)])


@lru_cache(maxsize=8)
def _all_pairs(sizes: tuple[int, ...], lengths: tuple[int, ...], strides: tuple[int, ...]) -> Array:
    ordered = np.sort(lengths)
    terms = np.empty((len(sizes), len(sizes), len(NOISES), len(NOISES)))
    for i, j in zip(*np.triu_indices(len(sizes)), strict=True):
        terms[i, j] = terms[j, i] = _pair(sizes[i], sizes[j], ordered, min(strides[i], strides[j]))
    return terms


def _pair(first: int, second: int, lengths: Array, stride: int) -> Array:
    """The covariance of two estimates, as a quadratic form in the four levels."""
    kinks: NDArray[Any] = (first * np.arange(3)[:, None] - second * np.arange(3)).ravel()
    lags, widths = _lags(kinks, _FLICKER_REACH * max(first, second))
    t = np.abs(lags[:, None] - kinks).astype(float)
    flicker = t**2 * np.log(np.maximum(t, 1)) / (4 * np.log(2))
    c = np.array([(t == 0) / 3, -t / 2, flicker, t * t * t / 4]) @ _WEIGHTS
    spans = np.maximum(2 * first, lags + 2 * second) - np.minimum(lags, 0)
    terms: Array = (c * widths * _placements(spans, lengths)) @ c.T
    # Quantisation errors are independent from sample to sample, so they alone gain by overlap.
    terms[0, :] *= stride
    terms[1:, 0] *= stride
    counts = _placements(np.array([2 * first, 2 * second]), lengths)
    return np.asarray(terms / (2 * counts[0] * counts[1] * float(first * second) ** 2))


def _lags(kinks: Array, reach: int) -> tuple[Array, Array]:
    """Lags that are dense about each kink and sparse between, and how many each stands for."""
    offsets = np.unique(np.rint(1.15 ** np.arange(np.log(reach) / np.log(1.15) + 1)).astype(int))
    edges = np.unique(kinks)
    room = np.concatenate([[reach], np.diff(edges) // 2, [reach]])
    parts = [edges, edges[:-1] + room[1:-1]]
    for edge, before, after in zip(edges, room[:-1], room[1:], strict=True):
        parts += [edge - offsets[offsets <= before], edge + offsets[offsets <= after]]
    lags = np.unique(np.concatenate(parts))
    return lags, np.gradient(lags)


def _placements(spans: Array, lengths: Array) -> Array:
    """In how many places a pattern of each span fits into stretches of these sorted lengths."""
    longer = len(lengths) - np.searchsorted(lengths, spans)
    totals = np.concatenate([[0], np.cumsum(lengths[::-1] + 1)])
    return np.asarray(totals[longer] - longer * spans, float)
