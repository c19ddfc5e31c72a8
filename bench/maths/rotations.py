"""Rotations as matrices and rotation vectors; scipy's take a third of a second to import."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.core.estimate import Array


def rotation_matrix(vector: ArrayLike) -> Array:
    """Rodrigues' formula for one rotation vector, or for an (…, 3) array of them."""
    vector = np.asarray(vector, dtype=float)
    angle = np.linalg.norm(vector, axis=-1)[..., None, None]
    cross = np.cross(np.eye(3), vector[..., None, :])
    half_sinc = np.sinc(angle / (2 * np.pi))
    return np.asarray(np.eye(3) + np.sinc(angle / np.pi) * cross + half_sinc**2 / 2 * cross @ cross)


def rotation_vector(matrix: Array) -> Array:
    """The inverse of `rotation_matrix`, sound up to and including half a turn."""
    sine_axis = (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]] / 2
    cosine = (np.trace(matrix) - 1) / 2
    angle = np.arctan2(np.linalg.norm(sine_axis), cosine)
    if cosine > 0:
        return np.asarray(sine_axis / np.sinc(angle / np.pi))
    axis = np.linalg.eigh(matrix + matrix.T)[1][:, -1]
    return np.asarray(angle * axis * (-1 if axis @ sine_axis < 0 else 1))


def phasor(angles: ArrayLike) -> NDArray[np.complex128]:
    """exp(iθ), without the complex `exp` that Wine's C library lacks."""
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), dtype=np.complex128)
