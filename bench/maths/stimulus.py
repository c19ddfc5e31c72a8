"""What the bench applied to the unit in each observation, and how wrong that may be.

Each source of error is a factor `F` of shape (rows, 3, q): the error of the applied vector is
`F·n`, with `n` standard normal. So errors that recur from pose to pose are not averaged away.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.core.estimate import K95, Array
from bench.maths.observations import Observations
from bench.maths.pointing import joined, pointing_errors
from bench.maths.rig_geometry import Reference, RigGeometry, X, Y, Z
from bench.maths.rotations import rotation_matrix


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
    seen: Observations, rig: RigGeometry, reference: Reference
) -> Callable[[Array], AppliedInput]:
    """A fixed vector seen from each pose, once it is turned by a lean.

    The lean is in standard deviations of two angles.
    """
    table, tilt = seen.table.mean(axis=1), seen.tilt.mean(axis=1)
    attitude = rig.attitude(table, tilt)
    across = np.linalg.svd(reference.vector[None])[2][1:] * reference.direction_accuracy / K95
    pointing = pointing_errors(rig, table, tilt, seen.approach)
    turns = joined(pointing.of_table, pointing.of_stage)

    def leaning_by(lean: Array) -> AppliedInput:
        base = rotation_matrix(lean @ across) @ reference.vector
        vector = base @ attitude
        crossing = _crossing(vector)
        errors = {name: crossing @ each for name, each in turns.items()}
        errors["reference size"] = vector[..., None] * reference.size_accuracy / K95
        return AppliedInput(vector, vector[:, None], errors, (np.cross(across, base) @ attitude).mT)

    return leaning_by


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

    spinning = seen.spinning[:, None, None]
    ripple = np.diff([np.sin(seen.table), np.cos(seen.table)])[..., 0].T * rig.table.ripple / K95
    wander = np.diag(seen.wander / seen.duration / K95)[:, None]
    errors = {
        **_pointing_rates(seen, rig, applied),
        "table rate": spinning * applied[..., None] * rig.table.rate / K95,
        "table ripple": spinning * (table_axis / seconds)[..., None] * ripple[:, None],
        "timing": ~spinning * applied[..., None] * timing_accuracy / K95,
        "Earth rate": np.swapaxes(_earth_rate_errors(rig) @ mean_attitude, 1, 2),
        "settling": np.concatenate([a[..., None] * wander for a in (table_axis, tilt_axis)], -1),
    }
    return AppliedInput(
        applied + rig.earth_rate @ mean_attitude,
        history,
        errors,
        np.zeros((len(seen), 3, 0)),
        rig.gravity.vector @ mean_attitude + inward,
    )


def _pointing_rates(seen: Observations, rig: RigGeometry, applied: Array) -> dict[str, Array]:
    """A pointing error adds its own change to the mean rate, and turns the applied rate."""
    travel = np.sign(np.hstack([np.diff(seen.table), np.diff(seen.tilt)]))
    moving = travel.any(axis=1)
    if not moving.any():
        return {}
    sides = np.stack([seen.approach, np.where(travel, travel, seen.approach)], axis=1)[moving]
    ends = seen.table[moving].ravel(), seen.tilt[moving].ravel(), sides.reshape(-1, 2)
    pointing, crossing = pointing_errors(rig, *ends), _crossing(applied[moving])

    def rates(turns: Array) -> Array:
        first, last, found = turns[::2], turns[1::2], np.zeros((len(seen), *turns.shape[1:]))
        found[moving] = (last - first) / seen.duration[moving, None, None]
        found[moving] += crossing @ (first + last) / 2
        return found

    tilting = travel[:, 1, None, None] != 0
    return joined(
        {name: rates(turns) for name, turns in pointing.of_table.items()},
        {name: rates(turns) * tilting for name, turns in pointing.of_stage.items()},
    )


def _crossing(vectors: Array) -> Array:
    """(rows, 3, 3): from a small turn of the case to what it adds to each vector that it feels."""
    return np.asarray(np.cross(np.eye(3), vectors[:, None]))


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
