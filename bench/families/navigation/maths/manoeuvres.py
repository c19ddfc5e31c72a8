"""Twelve constant sensor errors, and the reduced model of each of four manoeuvres.

Body axes are X forward, Y up, Z right. `Δω` are gyro drifts, `δa` accelerometer biases, and
`φij` is the small angle by which gyro axis `i` is turned about axis `j`:

    δωX = ΔωX − φXY·ωZ + φXZ·ωY
    δωY = ΔωY + φYX·ωZ − φYZ·ωX
    δωZ = ΔωZ − φZX·ωY + φZY·ωX

A reduced model keeps the few terms that its manoeuvre excites, on a flat Earth at rest:

    dψ/dt = C·δω        dδv/dt = ψ × f + C·δa

`ΔωY` and `δaY` are in none of them, since alignment removes both.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bench.core.estimate import Array
from bench.families.navigation.maths.navigation_errors import ErrorModel
from bench.families.navigation.maths.trajectory import Trajectory

AXES = "XYZ"
_TURNED = ("XY", "XZ", "YX", "YZ", "ZX", "ZY")

TERMS = (
    *(f"drift.{axis}" for axis in AXES),
    *(f"accel_bias.{axis}" for axis in AXES),
    *(f"misalignment.{pair}" for pair in _TURNED),
)
TERM_UNITS = ("rad/s",) * 3 + ("m/s^2",) * 3 + ("rad",) * 6
REMOVED_AT_ALIGNMENT = ("drift.Y", "accel_bias.Y")

MISALIGNMENT_PATTERNS = np.array(
    [
        np.outer(own, np.cross(about, own))
        for own, about in (np.eye(3)[[AXES.index(axis) for axis in pair]] for pair in _TURNED)
    ]
)
"""(6, 3, 3): what one radian of each angle adds to the gyros' matrix."""


@dataclass(frozen=True)
class Manoeuvre:
    """One of the four manoeuvres, and the sensor errors in its reduced model."""

    name: str
    axis: tuple[float, float, float]
    """What it turns about, in body axes."""
    terms: tuple[str, ...]
    """What its reduced model keeps."""


_DRIFTS = ("drift.X", "drift.Z")
MANOEUVRES = {
    manoeuvre.name: manoeuvre
    for manoeuvre in (
        Manoeuvre("level", (0, 0, 0), _DRIFTS),
        Manoeuvre(
            "pitch", (0, 0, 1), (*_DRIFTS, "accel_bias.X", "misalignment.XY", "misalignment.YX")
        ),
        Manoeuvre(
            "roll", (1, 0, 0), (*_DRIFTS, "accel_bias.Z", "misalignment.YZ", "misalignment.ZY")
        ),
        Manoeuvre("yaw", (0, 1, 0), (*_DRIFTS, "misalignment.XZ", "misalignment.ZX")),
    )
}


def term_effects(truth: Trajectory) -> Array:
    """(n, 6, 12): the sensor errors that one SI unit of each of `TERMS` causes."""
    rate = truth.output[:, :3]
    effects = np.zeros((len(rate), 6, len(TERMS)))
    effects[:, :, :6] = np.eye(6)
    effects[:, :3, 6:] = np.einsum("tij,nj->nit", MISALIGNMENT_PATTERNS, rate)
    return effects


def full_errors(truth: Trajectory, still: int, terms: Array) -> Array:
    """The nine states after alignment, for values of the twelve terms: (12,) or (12, cases)."""
    return ErrorModel(truth, still).propagate(term_effects(truth) @ terms)


def reduced_errors(truth: Trajectory, still: int, terms: Array, kept: Collection[str]) -> Array:
    """The same by the reduced model that has only the terms `kept`."""
    effects = term_effects(truth) * [name in kept for name in TERMS]
    return ErrorModel(truth, still, earth=False).propagate(effects @ terms)
