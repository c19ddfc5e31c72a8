"""The triaxial sensor, u = S·A·v + b (Biryukov and Tyukin).

`v` is the true vector, the rows of `A` are the unit sensitive axes and `S` holds the scale
factors. Every function takes the 3×3 product `M = S·A`. Angles are in radians.
"""

import numpy as np

from bench.core.estimate import Array
from bench.maths.rotations import rotation_vector

AXES = ("x", "y", "z")
PAIRS = ("xy", "xz", "yz")


def scale_factors(matrix: Array) -> Array:
    """The norm of each row."""
    return np.asarray(np.linalg.norm(matrix, axis=-1))


def sensitive_axes(matrix: Array) -> Array:
    return matrix / scale_factors(matrix)[..., None]


def nonorthogonality(matrix: Array) -> Array:
    """The angle between two sensitive axes minus 90°, for xy, xz and yz.

    It depends on `A·Aᵀ` alone, so no mounting can change it.
    """
    axes = sensitive_axes(matrix)
    cosines = (axes @ axes.T)[[0, 0, 1], [1, 2, 2]]
    return np.asarray(-np.arcsin(np.clip(cosines, -1, 1)))


def mounting_rotation(matrix: Array) -> Array:
    """The rotation vector that turns the nominal axes onto the triad (polar decomposition).

    NaN for a left-handed triad, which no rotation can produce.
    """
    left, _, right = np.linalg.svd(sensitive_axes(matrix))
    rotation = (left @ right).T
    return rotation_vector(rotation) if np.linalg.det(rotation) > 0 else np.full(3, np.nan)


def worst_modulus_error(matrix: Array, nominal_scale: float = 1.0) -> float:
    """The largest `| |u − b| / (k·|v|) − 1 |` over all attitudes, from the singular values."""
    return float(np.max(np.abs(np.linalg.svd(matrix, compute_uv=False) / nominal_scale - 1)))


def modulus_rule_of_thumb(matrix: Array) -> float:
    """The paper's 1.75 % per degree of the worst pair: a first-order bound, not a prediction."""
    return float(np.max(np.abs(nonorthogonality(matrix))))


def shape_terms(x: Array) -> Array:
    """The three ways in which a channel may bend, for an input `x` as a fraction of its range.

    `|x|` makes the two half-ranges' slopes differ. `x² − |x|` and `x³ − x` vanish at 0 and ±1,
    so they are the departure from those two chords, and leave the scale factor alone.
    """
    return np.stack([np.abs(x), x * x - np.abs(x), x**3 - x], axis=-1)
