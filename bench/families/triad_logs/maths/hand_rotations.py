"""A gyro triad from unknown rotations between still attitudes (Tedaldi and others, ICRA 2014).

Seen from the sensor, gravity's direction obeys dg/dt = −ω × g, with ω = M⁻¹·(u − b). `M` is chosen
so that each move carries the direction that the accelerometers saw before it onto that after it.
It comes out in the accelerometers' frame, in raw units per rad/s.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.families.triad_logs.maths.gyro_rests import Move, RestModel, increments
from bench.families.triad_logs.maths.still_periods import still_means
from bench.families.triad_logs.maths.triad_solution import (
    Scatter,
    TriadSolution,
    Undetermined,
    parameter_covariance,
)

FEWEST_MOVES = 8
_STEP = 1e-6
_NO_SPAN = (
    "the moves do not turn the unit about all three axes, each in turn away from the vertical"
)


@dataclass(frozen=True)
class RotationsFit:
    """A gyro triad fitted to unknown rotations between still attitudes."""

    solution: TriadSolution
    moves: list[Move]
    """Those that were used."""
    left_out: list[Move]
    """Those that no matrix explains, as when a gyro clips."""
    tilts: Array
    """The angle between gravity's directions before and after each move."""
    gyro_tilts: Array
    """The same, as the corrected gyros have it."""
    misses: Array
    """The angle by which the gyros miss the direction after each move."""


def fit_rotations(
    gyro: Array,
    accel: Array,
    times: Array,
    moves: Sequence[Move],
    model: RestModel,
    calibration: TriadSolution,
) -> RotationsFit:
    """`accel` is raw, and `calibration` turns it into g."""
    force = calibration.correct(accel)
    before = still_means(accel, [move.before for move in moves])
    after = still_means(accel, [move.after for move in moves])
    start, end = _unit(calibration.correct(before)), _unit(calibration.correct(after))
    tilts = _between(start, end)
    # A knock says nothing of the matrix, and its tiny miss would flatter the scatter.
    used: list[int] = np.flatnonzero(tilts > np.radians(5)).tolist()
    left_out = []
    steps = [increments(gyro, times, move, model, force) for move in moves]
    inverse = None
    while True:
        if len(used) < FEWEST_MOVES:
            raise Undetermined(
                f"{len(used)} usable moves that tilt the unit are too few; "
                f"{FEWEST_MOVES} or more are needed, and 30 are better"
            )
        paths = [steps[i] for i in used]
        try:
            if inverse is None:
                seen = [force[moves[i].rows] for i in used]
                inverse = _first_guess(paths, seen, end[used] - start[used])
            inverse, misses, slopes, turned = _refine(inverse, paths, start[used], end[used])
        except np.linalg.LinAlgError:
            raise Undetermined(_NO_SPAN) from None
        sizes = np.linalg.norm(misses, axis=1)
        if sizes.max() < max(8 * np.median(sizes), 1e-3):
            break
        left_out.append(moves[used.pop(int(np.argmax(sizes)))])

    dof = 2 * len(used) - 9
    scatter = np.sqrt(np.sum(misses**2) / dof)
    if scatter > np.radians(5):
        raise Undetermined(
            f"the gyros miss the attitudes by {np.degrees(scatter):.0f}° whatever their matrix; "
            "they clip, are sampled too slowly, or were not logged with these accelerometers"
        )
    singular = np.linalg.svd(slopes, compute_uv=False)
    if singular[-1] < max(0.02 * singular[0], 20 * scatter):
        raise Undetermined(_NO_SPAN)

    # The fit's parameters are E in (I + E)·M⁻¹, so dM = −M·E.
    matrix = np.asarray(np.linalg.inv(inverse), dtype=float)
    gain = np.zeros((12, len(slopes)))
    gain[:9] = np.kron(matrix, np.eye(3)) @ np.linalg.pinv(slopes)
    errors = {
        "scatter": Scatter(_robust_covariance(gain, slopes, misses), dof / 2),
        "rests": Scatter(parameter_covariance(bias=model.bias_variance), model.dof),
    }
    leak = gain @ _calibration_slopes(calibration, before[used], after[used], turned)
    for source, error in calibration.errors.items():
        errors[f"accelerometers' {source}"] = Scatter(leak @ error.covariance @ leak.T, error.dof)
    return RotationsFit(
        TriadSolution(matrix, model.bias, errors),
        [moves[i] for i in used],
        left_out,
        tilts[used],
        _between(start[used], end[used] + misses),
        sizes,
    )


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _between(first: Array, second: Array) -> Array:
    return np.asarray(np.arccos(np.clip((first * second).sum(axis=1), -1, 1)))


def _first_guess(steps: Sequence[Array], forces: Sequence[Array], changes: Array) -> Array:
    """Δg = ∫ g × ω·dt is linear in M⁻¹, if the accelerometers are believed during the move too."""
    rows = []
    for step, force in zip(steps, forces, strict=True):
        moments = (force[1:] + force[:-1]).T @ step / 2  # [direction of g, channel]
        rows.append(np.cross(moments.T[None], np.eye(3)[:, None]).reshape(9, 3).T)
    return np.asarray(np.linalg.lstsq(np.vstack(rows), changes.ravel())[0].reshape(3, 3))


def _refine(
    inverse: Array, steps: Sequence[Array], start: Array, end: Array
) -> tuple[Array, Array, Array, Array]:
    """Gauss–Newton. Gives M⁻¹, the misses, their slopes, and each move's rotation matrix."""
    nudges = np.eye(3) + _STEP * np.vstack([np.zeros(9), np.eye(9)]).reshape(10, 3, 3)
    for _ in range(30):
        trials = (nudges @ inverse).transpose(0, 2, 1)
        turned = _matrices(np.array([_compose(step @ trials) for step in steps]))
        carried = np.einsum("mtji,mj->tmi", turned, start)
        misses = carried[0] - end
        slopes = (carried[1:] - carried[0]).reshape(9, -1).T / _STEP
        change = np.linalg.lstsq(slopes, -misses.ravel(), rcond=1e-4)[0].reshape(3, 3)
        stride = np.abs(change).max()
        inverse = inverse + change @ inverse * min(1.0, 0.2 / stride if stride else 1.0)
        if stride < 1e-6:
            break
    return inverse, misses, slopes, turned[:, 0]


def _compose(vectors: Array) -> NDArray[np.complex128]:
    """Successive rotation vectors (trials × steps × 3) as one quaternion, w + xi and y + zi."""
    angles = np.linalg.norm(vectors, axis=-1)
    x, y, z = np.moveaxis(vectors, -1, 0) * np.sinc(angles / (2 * np.pi)) / 2
    size = 1 << (angles.shape[1] - 1).bit_length()
    a, b = np.ones((len(angles), size), complex), np.zeros((len(angles), size), complex)
    a[:, : angles.shape[1]], b[:, : angles.shape[1]] = np.cos(angles / 2) + 1j * x, y + 1j * z
    while a.shape[1] > 1:
        p, q, r, s = a[:, ::2], b[:, ::2], a[:, 1::2], b[:, 1::2]
        a, b = p * r - q * s.conj(), p * s + q * r.conj()
    return np.hstack([a, b])


def _matrices(pairs: NDArray[np.complex128]) -> Array:
    w, vector = pairs[..., 0].real, np.ascontiguousarray(pairs).view(float)[..., 1:]
    cross = np.cross(np.eye(3), vector[..., None, :])
    return np.asarray(np.eye(3) + 2 * w[..., None, None] * cross + 2 * cross @ cross)


def _robust_covariance(gain: Array, slopes: Array, misses: Array) -> Array:
    """Each move brings its own scatter, since a long or rough one misses by more."""
    blocks = slopes.reshape(len(misses), 3, 9)
    leverage = blocks @ np.linalg.inv(slopes.T @ slopes) @ blocks.transpose(0, 2, 1)
    shares, directions = np.linalg.eigh(leverage)
    restore = (
        directions / np.sqrt(1 - shares.clip(0, 0.99))[:, None] @ directions.transpose(0, 2, 1)
    )
    pulls = np.einsum("pmi,mij,mj->mp", gain.reshape(12, -1, 3), restore, misses)
    return np.asarray(pulls.T @ pulls)


def _calibration_slopes(
    calibration: TriadSolution, before: Array, after: Array, turned: Array
) -> Array:
    """How the misses change with the accelerometers' twelve parameters."""

    def misses(change: Array) -> Array:
        moved = TriadSolution(
            calibration.matrix + change[:9].reshape(3, 3), calibration.bias + change[9:], {}
        )
        carried = np.einsum("mji,mj->mi", turned, _unit(moved.correct(before)))
        return np.asarray((carried - _unit(moved.correct(after))).ravel())

    step = _STEP * np.abs(calibration.matrix).max()
    return np.array([(misses(e) - misses(-e)) / (2 * step) for e in step * np.eye(12)]).T
