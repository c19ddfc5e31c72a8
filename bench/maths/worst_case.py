"""The uncertainty of a worst case, such as the largest of several residuals."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bench.core.estimate import K95, Array, Estimate

_DRAWS = 2000


def largest(deviations: Array) -> Array:
    return np.asarray(np.abs(deviations).max(axis=-1))


def largest_miss(misses: Array, covariances: Mapping[str, Array], separate: int = 0) -> Estimate:
    """The largest of some measured misses, of which only `separate` may be independent.

    Noise inflates a maximum, so the interval is lopsided. Its top needs only the truly largest miss
    to lie within its own interval, but its bottom needs all of them to.
    """
    variances = {source: np.maximum(np.diag(each), 0) for source, each in covariances.items()}
    sizes, spreads = np.abs(misses), np.sqrt(np.sum(list(variances.values()), axis=0))
    tops, for_all = (
        sizes + K95 * spreads,
        NormalDist().inv_cdf(1 - 0.025 / (separate or len(misses))),
    )
    found = Estimate.between(sizes.max(), max((sizes - for_all * spreads).max(), 0.0), tops.max())
    parts = {source: float(np.sqrt(each[tops.argmax()])) for source, each in variances.items()}
    whole, reach = spreads[tops.argmax()], found.uncertainty or 0.0
    budget = {s: float(reach * part / whole) for s, part in parts.items() if part > 1e-4 * whole}
    return replace(found, budget=budget)


def worst_case(
    deviation: Array,
    covariances: Mapping[str, Array],
    size: Callable[[Array], Array] = largest,
    unit: str = "1",
) -> Estimate:
    """`size` maps (…, k) deviations from the ideal to their worst case.

    A maximum has no derivative where two candidates tie, and noise inflates it, so its interval
    comes from a seeded simulation: about the deviation with the noise's share taken out.
    """
    total = np.sum(list(covariances.values()), axis=0)
    variances, modes = np.linalg.eigh(total)
    spreads = np.sqrt(np.maximum(variances, 0))
    parts = deviation @ modes
    plausible = modes @ (np.sign(parts) * np.sqrt(np.maximum(parts**2 - spreads**2, 0)))
    errors = np.random.default_rng(0).standard_normal((_DRAWS, len(deviation))) * spreads @ modes.T
    misses = size(plausible + errors) - size(plausible)
    half_width = float(np.quantile(np.abs(misses), 0.95))
    # Shared out along the direction in which the worst case grows.
    steps = np.diag(np.sqrt(np.diag(total)) * 1e-3 + 1e-15)
    slope = (size(deviation + steps) - size(deviation)) / np.diag(steps)
    shares = {source: max(slope @ each @ slope, 0.0) for source, each in covariances.items()}
    whole = sum(shares.values())
    budget = {
        s: half_width * float(np.sqrt(x / whole)) for s, x in shares.items() if x > whole * 1e-8
    }
    return Estimate(float(size(deviation)), half_width, unit, budget)
