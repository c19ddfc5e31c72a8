"""Seeded logs of a triad whose errors are known. Nothing here comes from the estimators."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

RATE = 50.0
SIX_FACES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1.0]])


@dataclass
class Unit:
    matrix: np.ndarray
    bias: np.ndarray

    @classmethod
    def random(cls, random, scale=2048.0, zero=32768.0):
        matrix = scale * (np.eye(3) + 0.01 * random.standard_normal((3, 3)))
        return cls(matrix, zero + 0.02 * scale * random.standard_normal(3))

    def read(self, vectors, random, noise):
        """`noise` is in the unit of `vectors`."""
        return (vectors + noise * random.standard_normal(vectors.shape)) @ self.matrix.T + self.bias

    def truth(self):
        scales = np.linalg.norm(self.matrix, axis=1)
        axes = dict(zip("xyz", self.matrix / scales[:, None], strict=True))
        stretches = np.sqrt(np.linalg.eigvalsh(self.matrix @ self.matrix.T)) / scales.mean()
        return {
            **{f"scale.{axis}": value for axis, value in zip("xyz", scales, strict=True)},
            **{f"bias.{axis}": value for axis, value in zip("xyz", self.bias, strict=True)},
            **{
                f"nonorthogonality.{a}{b}": np.degrees(np.arccos(axes[a] @ axes[b])) - 90
                for a, b in ("xy", "xz", "yz")
            },
            "modulus_error.before": 100 * np.abs(stretches - 1).max(),
        }


def unit_vectors(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def directions(random, count):
    return unit_vectors(random.standard_normal((count, 3)))


def posed(poses, random, still=100, moving=30, shake=0.05):
    """The true vectors of a unit that rests in each pose and is carried to the next by hand."""
    parts = []
    for pose, following in zip(poses, np.roll(poses, -1, axis=0), strict=True):
        share = np.linspace(0, 1, moving + 2)[1:-1, None]
        carried = pose + share * (following - pose) + shake * random.standard_normal((moving, 3))
        parts += [np.tile(pose, (still, 1)), carried]
    return np.vstack(parts[:-1])


def waved(random, count):
    """The directions of a field seen from a unit that never stops turning."""
    phases = np.linspace(0, 1, count)[:, None, None] * random.uniform(20, 90, (3, 3))
    return unit_vectors(np.sin(phases + random.uniform(0, 7, (3, 3))).sum(axis=2))


def rotated(moves, still=75, moving=75):
    """Rate (deg/s) and specific force (g) in the body, for rotation vectors (deg) between rests."""
    share = np.linspace(0, 1, moving + 1)[:, None]
    speed = (1 - np.cos(2 * np.pi * share)) * RATE / moving
    done = share - np.sin(2 * np.pi * share) / (2 * np.pi)
    up = np.array([0, 0, 1.0])
    rates, forces = [np.zeros((still, 3))], [np.tile(up, (still, 1))]
    for move in np.asarray(moves, dtype=float):
        path = Rotation.from_rotvec(-done * move, degrees=True).apply(up)
        up = path[-1]
        rates += [speed * move, np.zeros((still, 3))]
        forces += [path, np.tile(up, (still, 1))]
    return np.vstack(rates), np.vstack(forces)


def ferraris_moves(random, error_deg):
    """Six faces and a whole turn about each axis, which is kept within `error_deg` (95 %)."""
    flips = [[90, 0, 0], [90, 0, 0], [90, 0, 0], [0, 0, 90], [0, 0, 180]]
    sigma = error_deg / 1.96
    axes = unit_vectors(np.eye(3) + np.radians(sigma) * random.standard_normal((3, 3)))
    return np.vstack([flips, axes * (360 + sigma * random.standard_normal((3, 1)))])


def write_csv(path, values, header="x,y,z"):
    np.savetxt(path, values, fmt="%.10g", delimiter=",", header=header, comments="")
    return path
