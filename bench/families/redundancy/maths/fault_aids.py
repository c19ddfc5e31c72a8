"""Facts from outside the parity residual that can narrow a fault's candidates.

Each function returns the candidates that remain. Evidence that excludes them all is no evidence,
so the list is never emptied. Readings and axes are in units of each sensor's σ.
"""

import numpy as np

from bench.core.estimate import Array
from bench.families.redundancy.maths.parity import solver

_SIGNIFICANT = 5.0
_FROZEN_SAMPLES = 16


def narrow_by_magnitude(
    candidates: list[int], axes: Array, readings: Array, magnitude: float
) -> list[int]:
    """Keep the sensors without which the others give a vector of the known length."""

    def fits(sensor: int) -> bool:
        solve = solver(axes, [sensor])
        vectors = readings @ solve.T
        lengths = np.linalg.norm(vectors, axis=1)
        along = np.linalg.norm(vectors @ solve, axis=1) / np.maximum(lengths, 1e-300)
        # One sample's noise is allowed on top, since calibration errors do not average out.
        allowed = along.mean() * (1 + _SIGNIFICANT / np.sqrt(len(readings)))
        return bool(abs(lengths.mean() - magnitude) < allowed)

    return [sensor for sensor in candidates if fits(sensor)] or candidates


def narrow_by_history(candidates: list[int], readings: Array) -> list[int]:
    """Keep the one sensor that alone froze or alone jumped, in rows that span the fault's onset."""
    steps = np.diff(readings, axis=0)
    if len(steps) < _FROZEN_SAMPLES:
        return candidates
    frozen = ~steps[-_FROZEN_SAMPLES:].any(axis=0)
    # Smooth motion gives a steady difference, which the median takes out.
    jumps = np.abs(steps - np.median(steps, axis=0)).max(axis=0) / np.sqrt(2)
    jumped = jumps > _SIGNIFICANT
    for marked in (frozen & ~frozen.all(), jumped & (np.sort(jumps)[-2] < jumps.max() / 2)):
        if marked.sum() == 1 and int(marked.argmax()) in candidates:
            return [int(marked.argmax())]
    return candidates
