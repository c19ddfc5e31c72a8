"""A resonator's rate output held against its own pick-offs, which needs no steady spin."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.maths.harmonic_size import pooled_size
from bench.families.hrg.maths.wave_rests import Rest

_FINEST = 1e-6
"""Firmware arithmetic is not taken to be better than single precision."""


def wrapped(angle: Array) -> Array:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


def output_ripple(angle: Array, steps: Array, increments: Array) -> list[Estimate]:
    """The first two harmonics of the output's gain, as fractions of it.

    `angle` is the wave's true electrical angle in the middle of each sample, `steps` how far it
    moved, and `increments` the angle that the output gave for that.
    """
    waves = [f(order * angle) for order in (1, 2) for f in (np.cos, np.sin)]
    design = steps[:, None] * np.column_stack([np.ones(len(angle)), *waves])
    solver = np.linalg.pinv(design)
    terms = solver @ increments
    if not terms[0]:
        return [Estimate.unobservable("the output does not follow the pick-offs")] * 2
    covariance = (solver * (increments - design @ terms) ** 2) @ solver.T / terms[0] ** 2
    covariance += _FINEST**2 * np.eye(len(terms))
    pairs = (slice(1, 3), slice(3, 5))
    return [pooled_size(terms[None, at] / terms[0], covariance[None, at, at]) for at in pairs]


def largest_mismatch(steps: Array, increments: Array, gearing: float) -> Estimate:
    """The most by which one sample's increment differs from what its pick-offs moved."""
    errors = np.abs(increments - gearing * steps)
    noise = max(
        K95 * 1.4826 * float(np.median(errors)), _FINEST * float(np.abs(steps).max()), 1e-12
    )
    return Estimate.from_budget(errors.max(), {"noise": noise}, "rad")


def drift_change(rests: Sequence[Rest], first: float, last: float) -> tuple[float, float]:
    """The drift at one wave angle less that at an earlier one, and its 95 % half-width."""
    phase = 4 * np.array([first, last, *(rest.wave for rest in rests)])
    basis = np.column_stack([np.ones(len(phase)), np.cos(phase), np.sin(phase)])
    root = np.sqrt([rest.count for rest in rests])
    design, drifts = basis[2:] * root[:, None], root * [rest.drift for rest in rests]
    solver, spare = np.linalg.pinv(design), len(rests) - 3
    deviation = np.linalg.norm(drifts - design @ solver @ drifts) / np.sqrt(spare)
    gain = (basis[1] - basis[0]) @ solver
    return float(gain @ drifts), float(stdtrit(spare, 0.975) * deviation * np.linalg.norm(gain))
