"""What the bench applied to the unit in each observation, and how wrong that may be.

Each source of error is a factor `F` of shape (rows, 3, q): the error of the applied vector is
`F·n`, with `n` standard normal. So errors that recur from pose to pose are not averaged away.
"""

from dataclasses import dataclass

import numpy as np

from bench.core.estimate import K95, Array
from bench.maths.observations import Observations
from bench.maths.rig_geometry import Reference, RigGeometry, X, Y, Z
from bench.maths.rotations import rotation_matrix

_STEP = 1e-6
_GRADUATION_WIDTH = np.radians(3.0)


@dataclass(frozen=True)
class AppliedInput:
    """The input that the bench applied in each observation, with its errors by source."""

    vector: Array
    """(rows, 3) mean of the applied vector, in the frame of the case."""
    history: Array
    """(rows, points, 3) the same through the segment, for the non-linear terms."""
    errors: dict[str, Array]
    lean: Array
    """(rows, 3, k) change with each standard deviation of the angles that the fit also finds."""
    force: Array | None = None
    """(rows, 3) mean specific force, for a gyro's g-sensitivity."""


def field_stimulus(
    seen: Observations, rig: RigGeometry, reference: Reference, lean: Array
) -> AppliedInput:
    """A fixed vector seen from each pose. `lean` turns it, in standard deviations of two angles."""
    table, tilt = seen.table.mean(axis=1), seen.tilt.mean(axis=1)
    attitude = rig.attitude(table, tilt)
    across = np.linalg.svd(reference.vector[None])[2][1:] * reference.direction_accuracy / K95
    base = rotation_matrix(lean @ across) @ reference.vector
    vector = base @ attitude
    by_table = np.cross(vector, rig.mounting[2])
    by_tilt = np.cross(base, X) @ attitude
    by_skew = (rig.in_case(base, table, tilt, _STEP) - vector) / _STEP
    errors = {
        "table angle": by_table[..., None] * _angle_errors(table, rig.table.position)[:, None],
        "tilt angle": by_tilt[..., None] * _angle_errors(tilt, rig.tilt.position)[:, None],
        "axis squareness": by_skew[..., None] * rig.squareness / K95,
        "reference size": vector[..., None] * reference.size_accuracy / K95,
    }
    leaning = np.stack([np.cross(axis, base) @ attitude for axis in across], axis=-1)
    return AppliedInput(vector, vector[:, None], errors, leaning)


def rate_stimulus(seen: Observations, rig: RigGeometry, timing_accuracy: float) -> AppliedInput:
    """The mean rate of each rest, spin and turn, Earth rate included."""
    done = (np.cumsum(seen.profile, axis=1) - seen.profile / 2) / seen.profile.shape[1]
    turned, tilted = np.diff(seen.table), np.diff(seen.tilt)
    attitude = rig.attitude(seen.table[:, :1] + turned * done, seen.tilt[:, :1] + tilted * done)
    mean_attitude = attitude.mean(axis=1)
    table_axis = np.broadcast_to(rig.mounting[2], (len(seen), 3))
    tilt_axis = X @ mean_attitude
    seconds = seen.duration[:, None]
    tilt_rate = tilt_axis * tilted / seconds
    applied = table_axis * turned / seconds + tilt_rate
    history = applied[:, None] * seen.profile[..., None]
    inward = np.cross(history, np.cross(history, rig.lever_arm @ rig.mounting)).mean(axis=1)

    def between_ends(axis: Array, ends: Array) -> Array:
        """`ends` holds the angle's errors at each start and end."""
        return np.asarray((axis / seconds)[..., None] * (ends[:, 1] - ends[:, 0])[:, None])

    def at_ends(angles: Array, accuracy: float) -> Array:
        return _angle_errors(angles.ravel(), accuracy).reshape(len(seen), 2, -1)

    table_errors, spinning = at_ends(seen.table, rig.table.position), seen.spinning[:, None, None]
    ripple = np.stack([np.sin(seen.table), np.cos(seen.table)], axis=-1) * rig.table.ripple / K95
    skewed = rig.in_case(X, seen.table[:, 0], seen.tilt[:, 0], _STEP)
    by_skew = (skewed - rig.in_case(X, seen.table[:, 0], seen.tilt[:, 0])) / _STEP
    wobble = np.diag(seen.wobble / seen.duration / K95)[:, None]
    errors = {
        "table angle": between_ends(table_axis, table_errors)
        + np.cross(tilt_rate, table_axis)[..., None] * table_errors[:, :1],
        "tilt angle": between_ends(tilt_axis, at_ends(seen.tilt, rig.tilt.position)),
        "axis squareness": (by_skew * tilted / seconds)[..., None] * rig.squareness / K95,
        "table rate": spinning * applied[..., None] * rig.table.rate / K95,
        "table ripple": spinning * between_ends(table_axis, ripple),
        "timing": ~spinning * applied[..., None] * timing_accuracy / K95,
        "Earth rate": np.swapaxes(_earth_rate_errors(rig) @ mean_attitude, 1, 2),
        "settling": np.concatenate([a[..., None] * wobble for a in (table_axis, tilt_axis)], -1),
    }
    return AppliedInput(
        applied + rig.earth_rate @ mean_attitude,
        history,
        errors,
        np.zeros((len(seen), 3, 0)),
        rig.gravity.vector @ mean_attitude + inward,
    )


def _angle_errors(angles: Array, accuracy: float) -> Array:
    """(angles, q) factor of an encoder's error, which is the same each time an angle recurs.

    Half its variance is smooth (eccentricity and ovality), and half changes within a few degrees.
    """
    places, index = np.unique(np.round(angles % (2 * np.pi), 3), return_inverse=True)
    apart = places[:, None] - places
    kernel = 0.3 * np.cos(apart) + 0.2 * np.cos(2 * apart)
    kernel += 0.5 * np.exp((np.cos(apart) - 1) / _GRADUATION_WIDTH**2)
    values, vectors = np.linalg.eigh(kernel)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0)))[index] * accuracy / K95)


def _earth_rate_errors(rig: RigGeometry) -> Array:
    """Rows in the base frame. An unknown heading leaves the level part anywhere on a circle."""
    level, swing = rig.earth_rate * (X + Y), rig.heading_accuracy / K95
    return np.vstack(
        [
            np.cross(Z, level) * min(swing, np.sqrt(0.5)),
            level * min(swing**2 * np.sqrt(0.75), np.sqrt(1.5)),
            np.cross([X, Y], rig.earth_rate) * rig.gravity.direction_accuracy / K95,
        ]
    )
