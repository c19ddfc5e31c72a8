"""What a navigator needs beyond `rotations`: long runs of attitudes, handled as arrays."""

import numpy as np

from bench.core.estimate import Array
from bench.maths.rotations import rotation_matrix


def skew(vector: Array) -> Array:
    """The matrix `[v×]`, for which `[v×] w = v × w`."""
    matrix = np.zeros((*vector.shape, 3))
    matrix[..., [2, 0, 1], [1, 2, 0]] = vector
    matrix[..., [1, 2, 0], [2, 0, 1]] = -vector
    return matrix


def rotation_vectors(matrix: Array) -> Array:
    """The inverse of `rotation_matrix` for a stack of rotations, each short of half a turn."""
    sine = (matrix[..., [2, 0, 1], [1, 2, 0]] - matrix[..., [1, 2, 0], [2, 0, 1]]) / 2
    cosine = (np.trace(matrix, axis1=-2, axis2=-1) - 1) / 2
    angle = np.arctan2(np.linalg.norm(sine, axis=-1), cosine)
    return np.asarray(sine / np.sinc(angle / np.pi)[..., None])


def shortest_rotation(source: Array, target: Array) -> Array:
    """The least rotation that makes `source` parallel to `target`. They may not be opposed."""
    normal = np.cross(source, target)
    size = np.linalg.norm(normal)
    if not size:
        return np.eye(3)
    return rotation_matrix(normal / size * np.arctan2(size, source @ target))


def chain(steps: Array) -> Array:
    """The running products `I, R0, R0·R1, …` of n rotations, in log2(n) array operations."""
    products = np.concatenate([np.eye(3)[None], steps])
    reach = 1
    while reach < len(products):
        products[reach:] = products[:-reach] @ products[reach:]
        reach *= 2
    return products


def turned(matrix: Array, vector: Array) -> Array:
    """Each matrix times its vector."""
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))
