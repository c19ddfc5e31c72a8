"""A triad's bias, scale factors and non-orthogonality at each plateau, from the same motions.

Every plateau is fitted with the same weights. So an error of the station, or a bend of the sensor,
that comes back with each motion shifts all plateaus alike, and cancels from slopes and ranges. What
does not come back shows as scatter of the residuals from plateau to plateau, and is measured there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.families.thermal.maths.cycle import PlateauValues
from bench.maths import triad_model
from bench.maths.observations import Observations
from bench.maths.rig_geometry import RigGeometry, X, Y
from bench.maths.rotations import rotation_matrix
from bench.maths.stimulus import rate_stimulus
from bench.maths.triad_model import AXES, PAIRS

Tracks = dict[tuple[str, str], PlateauValues]
"""By quantity and axis, such as ("bias", "x"). What the motions cannot show is left out."""

_NAMES = [
    *((kind, axis) for kind in ("bias", "scale") for axis in AXES),
    *(("nonorthogonality", pair) for pair in PAIRS),
]
_NOT_REPEATED = ("timing", "table ripple", "settling")
_PASSES = 4
_LEAST_DRIVE = 0.1
_DEAD = 0.01


@dataclass(frozen=True)
class _Solved:
    """One plateau's fit. Outputs are flattened row by row."""

    coefficients: Array
    """(3, 4): the matrix, then the bias."""
    gain: Array
    """(12, outputs)"""
    leftover: Array
    """(outputs, outputs): from outputs to residuals."""
    residuals: Array
    known: Mapping[str, Array]
    """Covariances of the outputs, by source."""


def track_accelerometers(plateaus: Sequence[Observations], rig: RigGeometry) -> Tracks:
    """The base's lean is fitted afresh at each plateau. That of the table's top turns the whole
    triad, which changes none of these quantities."""
    if not tilts_enough(plateaus[0].table[:, 0], plateaus[0].tilt[:, 0], rig):
        return {}
    solved = [_against_gravity(seen, rig) for seen in plateaus]
    attitude = rig.attitude(plateaus[0].table[:, 0], plateaus[0].tilt[:, 0])
    felt, rows = rig.gravity.vector @ attitude, np.eye(len(attitude))
    shapes = [np.eye(felt.size)] + [
        _of_errors(np.cross(axis, felt), rows, solved) for axis in (X @ attitude, rig.mounting[2])
    ]
    return _tracks(solved, shapes, np.ones(3, bool), "m/s^2")


def tilts_enough(table: Array, tilt: Array, rig: RigGeometry) -> bool:
    """Whether rests at those angles tell the accelerometers' errors from the base's lean."""
    up = rig.gravity.vector / np.linalg.norm(rig.gravity.vector)
    design = _gravity_design(rig.attitude(table, tilt), up, np.eye(3))
    sizes = np.linalg.svd(design, compute_uv=False)
    return bool(len(design) > len(sizes) == design.shape[1] and sizes[-1] > _LEAST_DRIVE)


def track_gyros(plateaus: Sequence[Observations], rig: RigGeometry, timing: Array) -> Tracks:
    """`timing` is how well each plateau shows the unit's sample period, as a fraction."""
    first = plateaus[0]
    stimuli = [rate_stimulus(seen, rig, each) for seen, each in zip(plateaus, timing, strict=True)]
    rates = np.abs(stimuli[0].vector).max(axis=0)
    driven = rates > _LEAST_DRIVE * (first.peak_rate.max() or np.inf)
    solved = []
    for seen, stimulus in zip(plateaus, stimuli, strict=True):
        # Weights that are the same at every plateau, though a move's length is not.
        terms = np.column_stack([stimulus.vector * driven, np.ones(len(seen))])
        root = np.sqrt(first.duration)
        solver = np.linalg.pinv(terms * root[:, None]) * root
        outputs = seen.mean - stimulus.vector * ~driven
        coefficients = (solver @ outputs).T
        gain = np.einsum("cd,kr->ckrd", np.eye(3), solver).reshape(12, -1)
        leftover = np.kron(np.eye(len(seen)) - terms @ solver, np.eye(3))
        known = _of_outputs(seen)
        for source in _NOT_REPEATED:
            factor = (coefficients[:, :3] @ stimulus.errors[source]).reshape(outputs.size, -1)
            known[source] = factor @ factor.T
        solved.append(_Solved(coefficients, gain, leftover, leftover @ outputs.ravel(), known))
    along = stimuli[0].vector / np.maximum(np.linalg.norm(stimuli[0].vector, axis=1), 1e-9)[:, None]
    shapes = [
        np.diag(np.repeat(1 / first.duration, 3)),
        _of_errors(along * first.spinning[:, None], np.eye(len(first)), solved),
        _of_errors(along, _stops(first), solved),
    ]
    return _tracks(solved, shapes, driven, "rad/s")


def _stops(seen: Observations) -> Array:
    """(rows, stops): what an error in each angle at which a turn stops adds to the mean rates.

    A turn that goes back from where the last one ended shares that stop.
    """
    effects = np.zeros((len(seen), 2 * len(seen)))
    for row in np.flatnonzero((seen.peak_rate > 0) & ~seen.spinning):
        effects[row, 2 * row + 1] = 1
        goes_back = (
            row
            and effects[row - 1].any()
            and abs(seen.table[row, 0] - seen.table[row - 1, 1]) < 0.01
        )
        effects[row, 2 * row - bool(goes_back)] = 1 if goes_back else -1
    return np.asarray(effects / seen.duration[:, None])


def _against_gravity(seen: Observations, rig: RigGeometry) -> _Solved:
    attitude = rig.attitude(seen.table.mean(axis=1), seen.tilt.mean(axis=1))
    gravity, outputs, matrix = rig.gravity.vector, seen.mean.ravel(), np.eye(3)
    for number in range(_PASSES):
        # The lean is looked for only once the matrix is roughly known, whatever the mounting.
        design = _gravity_design(attitude, gravity, matrix * bool(number))
        gain = np.asarray(np.linalg.pinv(design), float)
        found = gain @ outputs
        matrix = found[:12].reshape(3, 4)[:, :3]
        gravity = rotation_matrix(found[12] * X + found[13] * Y) @ gravity
    leftover = np.eye(len(outputs)) - design @ gain
    return _Solved(
        found[:12].reshape(3, 4), gain[:12], leftover, leftover @ outputs, _of_outputs(seen)
    )


def _gravity_design(attitude: Array, gravity: Array, matrix: Array) -> Array:
    """(outputs, 14): for the coefficients, then for the two angles of the base's lean."""
    terms = np.column_stack([gravity @ attitude, np.ones(len(attitude))])
    own = np.einsum("cd,rk->rcdk", np.eye(3), terms).reshape(3 * len(terms), 12)
    leans = matrix @ (np.cross([X, Y], gravity) @ attitude).mT
    return np.hstack([own, leans.reshape(-1, 2)])


def _of_outputs(seen: Observations) -> dict[str, Array]:
    rounding = np.einsum("cd,crs->rcsd", np.eye(3), seen.rounding)
    return {
        "noise": np.diag(seen.noise_variance.ravel()),
        "resolution": rounding.reshape(seen.mean.size, -1),
    }


def _of_errors(directions: Array, effects: Array, solved: Sequence[_Solved]) -> Array:
    """The outputs' covariance from unit errors whose (rows, errors) `effects` lie along those."""
    moved = directions @ solved[0].coefficients[:, :3].T
    factor = (moved[:, :, None] * effects[:, None]).reshape(moved.size, -1)
    return np.asarray(factor @ factor.T)


def _scatter(solved: Sequence[_Solved], shapes: Sequence[Array]) -> Array:
    """The covariance that the residuals show beyond what is known, as a sum of those shapes."""
    residuals = np.array([each.residuals for each in solved])
    residuals -= residuals.mean(axis=0)
    leftover, repeats = solved[0].leftover, max(len(solved) - 1, 1)
    known = np.mean([np.sum([*each.known.values()], axis=0) for each in solved], axis=0)
    excess = residuals.T @ residuals / repeats - leftover @ known @ leftover.T
    seen = np.column_stack([(leftover @ shape @ leftover.T).ravel() for shape in shapes])
    live = np.linalg.norm(seen, axis=0) > 0
    while live.any():
        sizes = np.zeros(len(shapes))
        sizes[live] = np.linalg.lstsq(seen[:, live], excess.ravel())[0]
        if sizes.min() >= 0:
            # Few plateaus may agree by chance, as Student's t allows for.
            return np.asarray(np.tensordot(sizes, np.array(shapes), 1) * (1 + 2 / repeats))
        live &= sizes > 0
    return np.zeros(known.shape)


def _tracks(
    solved: Sequence[_Solved], shapes: Sequence[Array], driven: NDArray[np.bool_], unit: str
) -> Tracks:
    mean = np.mean([each.coefficients for each in solved], axis=0)
    live = driven & (triad_model.scale_factors(mean[:, :3]) > _DEAD)
    with np.errstate(all="ignore"):
        values = np.array([_quantities(each.coefficients) for each in solved])
        steps = np.eye(12).reshape(12, 3, 4) * 1e-7
        slopes = np.array([_quantities(mean + step) - _quantities(mean) for step in steps]).T / 1e-7
    scatter, variances = _scatter(solved, shapes), []
    for each in solved:
        weights = slopes @ each.gain
        sources = {**each.known, "repeatability": scatter}
        variances.append({s: np.sum(weights @ c * weights, axis=1) for s, c in sources.items()})
    units = {"bias": unit, "scale": "1", "nonorthogonality": "rad"}
    shown = [True] * 3 + list(live) + [bool(live.all())] * 3
    return {
        name: PlateauValues(
            values[:, index],
            {s: np.diag([each[s][index] for each in variances]) for s in variances[0]},
            units[name[0]],
        )
        for index, name in enumerate(_NAMES)
        if shown[index]
    }


def _quantities(coefficients: Array) -> Array:
    matrix = coefficients[:, :3]
    return np.concatenate(
        [
            coefficients[:, 3],
            triad_model.scale_factors(matrix),
            triad_model.nonorthogonality(matrix),
        ]
    )
