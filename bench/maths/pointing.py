"""How far the unit may point from where the axes' read-back says.

Each source is a factor `F` of shape (poses, 3, q): the error is the small rotation `F·n` in the
frame of the case, with `n` standard normal. A declared accuracy says nothing of an error's shape,
and a shape that is left out passes for an error of the unit. So every shape is allowed for, each
with a share of the declared variance, and the shares add up to well over one.
"""

from dataclasses import dataclass

import numpy as np

from bench.core.estimate import K95, Array
from bench.maths.rig_geometry import RigGeometry, X, Y, Z

BACKLASH = "backlash"

_GRADUATION_WIDTH = np.radians(3.0)
_UNREPEATED = 0.3
_LOST_MOTION = np.array([1.5, 0.3])
"""The part that is the same all round, and the part that goes with the angle."""
_WOBBLE, _SAG = 0.5, 0.4


@dataclass(frozen=True)
class PointingErrors:
    """The factors of each source. One source may have a part in both frames."""

    of_table: dict[str, Array]
    """Those that the table carries round."""
    of_stage: dict[str, Array]
    """Those beneath the table, which its turning leaves as they are."""


def pointing_errors(rig: RigGeometry, table: Array, tilt: Array, approach: Array) -> PointingErrors:
    """`approach` is (poses, 2): the sign of each axis's last move, or 0 if that is not known."""
    x, y, z = np.moveaxis(rig.attitude(table, -rig.fixed_tilt), 1, 0)
    own_x, own_y, own_z = (np.broadcast_to(axis @ rig.mounting, x.shape) for axis in (X, Y, Z))
    of_table, of_tilt = _round_the_circle(table), _round_the_circle(tilt)
    table_size, tilt_size = rig.table.position / K95, rig.tilt.position / K95
    table_wobble, tilt_wobble = rig.table.wobble / K95, rig.tilt.wobble / K95
    sag = rig.in_case(Z, table, tilt) * max(table_wobble, tilt_wobble) * np.sqrt(_SAG)
    return PointingErrors(
        of_table={
            "table angle": _about([own_z], _with_scatter(of_table) * table_size),
            BACKLASH: _about([own_z], _lost_motion(of_table, approach[:, 0]) * table_size),
            "wobble": _about([own_x, own_y], of_table * table_wobble * np.sqrt(_WOBBLE)),
            "sag": _about([own_x, own_y, own_z], sag),
        },
        of_stage={
            "tilt angle": _about([x], _with_scatter(of_tilt) * tilt_size),
            BACKLASH: _about([x], _lost_motion(of_tilt, approach[:, 1]) * tilt_size),
            "wobble": _about([y, z], of_tilt * tilt_wobble * np.sqrt(_WOBBLE)),
            "axis squareness": y[..., None] * rig.squareness / K95,
        },
    )


def joined(*parts: dict[str, Array]) -> dict[str, Array]:
    """Independent factors, side by side where they share a source's name."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {n: np.concatenate([part[n] for part in parts if n in part], axis=-1) for n in names}


def _about(axes: list[Array], sizes: Array) -> Array:
    """Independent turns about each of some (poses, 3) axes, by a (poses, q) factor."""
    return np.concatenate([axis[..., None] * sizes[:, None] for axis in axes], axis=-1)


def _round_the_circle(angles: Array) -> Array:
    """(angles, q) factor of a unit error that is the same each time an angle recurs.

    Half its variance is smooth (eccentricity and ovality), and half changes within a few degrees.
    """
    places, index = np.unique(np.round(angles % (2 * np.pi), 3), return_inverse=True)
    apart = places[:, None] - places
    kernel = 0.3 * np.cos(apart) + 0.2 * np.cos(2 * apart)
    kernel += 0.5 * np.exp((np.cos(apart) - 1) / _GRADUATION_WIDTH**2)
    values, vectors = np.linalg.eigh(kernel)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0)))[index])


def _with_scatter(recurring: Array) -> Array:
    return np.hstack([recurring, np.eye(len(recurring)) * np.sqrt(_UNREPEATED)])


def _lost_motion(recurring: Array, approach: Array) -> Array:
    """The load trails the encoder. Before its first move, it may lie on either flank."""
    even, uneven = np.sqrt(_LOST_MOTION)
    sides = np.column_stack([approach, approach == 0])
    return np.hstack([even * sides, uneven * approach[:, None] * recurring])
