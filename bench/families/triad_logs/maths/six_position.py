"""A triad from plateaus of +|v| and −|v| along each axis: six faces, or table rates.

Column `k` of `M` is (u₊ − u₋) / 2|v| of axis `k`, and each bias is the middle of its own axis's
two plateaus (IEEE Std 1293). A face that lies a little askew moves only the other two channels, to
first order. So placement, judged from how the three pairs' middles disagree, enters the angles
fully and the scale factors only by its cosine.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtri

from bench.core.estimate import Array
from bench.families.triad_logs.maths.still_periods import (
    attitude_means,
    find_still_periods,
    still_means,
)
from bench.families.triad_logs.maths.triad_solution import (
    Scatter,
    TriadSolution,
    Undetermined,
    parameter_covariance,
    variance_of_mean,
)
from bench.maths.triad_model import AXES

FACES = tuple(sign + axis for axis in AXES for sign in "+-")
DIRECTIONS = np.kron(np.eye(3), [[1.0], [-1.0]])

_OWN = np.eye(3, dtype=bool)
_ASKEW = 0.26  # sin 15°: the axes' own misalignment and the placing together
_STRAY = 0.02  # of |v|, between two visits to one face
_BRIEF = 0.25  # of the longest plateau on the face
_FEW_ROWS = 60


@dataclass(frozen=True)
class Faces:
    """The plateaus of a log, sorted onto the six faces."""

    visits: list[list[slice]]
    """The plateaus on each face, in the order of `FACES`."""
    others: list[slice]
    """Plateaus on no face. Those with no input, as between table rates, are not counted."""


@dataclass(frozen=True)
class SixFit:
    """A triad fitted to its six faces."""

    solution: TriadSolution
    visits: list[list[slice]]
    """The plateaus that were averaged."""
    means: Array
    """One row per face."""


def find_faces(values: Array) -> Faces:
    """Sort a log's plateaus onto the six faces. Raises `Undetermined` if one has none."""
    if len(values) < _FEW_ROWS:
        return _sorted(values, _jumps(values))
    # A spinning table shakes more than one at rest, which sets the noise floor.
    found, errors = [], []
    for tolerance in (1e-3, 1e-2, 3e-2, 0.1):
        try:
            found.append(_sorted(values, find_still_periods(values, tolerance)))
        except Undetermined as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # The crests of a ripple are steady too, but they are brief, and their mean is too high.
    briefest = [min(max(v.stop - v.start for v in face) for face in each.visits) for each in found]
    return next(
        each for each, rows in zip(found, briefest, strict=True) if rows > max(briefest) / 2
    )


def fit_six(values: Array, visits: Sequence[Sequence[slice]], magnitude: float) -> SixFit:
    """`visits` are each face's plateaus. The spare ones of a face serve only to show drift."""
    paired = [
        _nearest(visits[i], visits[i ^ 1], min(len(visits[i]), len(visits[i ^ 1])))
        for i in range(6)
    ]
    means = attitude_means(values, paired)
    plus, minus = means[::2].T, means[1::2].T  # [channel, axis]
    matrix, middles = (plus - minus) / (2 * magnitude), (plus + minus) / 2
    bias, reach = np.diag(middles).copy(), np.diag(matrix)[:, None] * magnitude
    # Variances are of half the sum, or half the difference, of a pair; relative to `reach`.
    misfit = float(np.mean(((middles - middles.mean(axis=1, keepdims=True)) / reach) ** 2)) * 1.5

    def source(variances: Array, dof: float) -> Scatter:
        absolute = variances * reach**2
        covariance = parameter_covariance(matrix=absolute / magnitude**2, bias=np.diag(absolute))
        return Scatter(covariance, dof)

    noises = [_noise(values, face) for face in paired]
    dof = min(dof for _, dof in noises)
    if dof == 0:
        errors = {"scatter": source(np.full((3, 3), misfit), 6)}
    else:
        variances = np.array([variance for variance, _ in noises])
        noise = (variances[::2] + variances[1::2]).T / 4 / reach**2
        rate, drift_dof = _random_walk(values, visits, reach[:, 0])
        drift = rate * np.array([_walk(paired[k], paired[k + 1]) for k in (0, 2, 4)]) / 4
        # Two of the three middles in a row of `misfit` feel the placement.
        placement = max(0.0, misfit - float(np.mean(noise + drift))) * 1.5
        errors = {
            "noise": source(noise, 2 * dof),
            "drift": source(np.broadcast_to(drift, (3, 3)), drift_dof),
            "placement": source(np.where(_OWN, 0, placement), 6),
        }
        cosine = parameter_covariance(
            matrix=np.diag(8 * (placement * np.diag(matrix)) ** 2),
            bias=2 * (placement * reach[:, 0]) ** 2,
        )
        errors["placement's cosine"] = Scatter(cosine, 6)
    return SixFit(TriadSolution(matrix, bias, errors), paired, means)


def _nearest(face: Sequence[slice], opposite: Sequence[slice], count: int) -> list[slice]:
    """Drift, and a set-up that shifts, cancel best between faces that are close in time."""
    by_gap = sorted(face, key=lambda visit: min(_gap(visit, other) for other in opposite))
    return sorted(by_gap[:count], key=lambda visit: visit.start)


def _gap(one: slice, two: slice) -> int:
    return int(max(one.start, two.start) - min(one.stop, two.stop))


def _jumps(values: Array) -> list[slice]:
    """A handful of rows are readings noted down, with nothing between them."""
    steps = np.abs(np.diff(values, axis=0)).max(axis=1, initial=0)
    ends = (np.flatnonzero(steps > 0.05 * np.ptp(values, axis=0).max()) + 1).tolist()
    return [slice(start, stop) for start, stop in pairwise([0, *ends, len(values)])]


def _sorted(values: Array, periods: Sequence[slice]) -> Faces:
    if len(periods) < 6:
        raise Undetermined(f"six plateaus are needed, and the log has {len(periods)}")
    means = still_means(values, periods)
    lengths = np.array([period.stop - period.start for period in periods])
    low, high = means.min(axis=0), means.max(axis=0)
    half = (high - low) / 2
    if not half.min() > 0.05 * half.max():
        raise Undetermined(f"no plateau lies along {AXES[int(np.argmin(half))]}")
    vectors = (means - (high + low) / 2) / half
    visits, missing = [], []
    placed = np.linalg.norm(vectors, axis=1) < 0.1
    for face, direction in zip(FACES, DIRECTIONS, strict=True):
        along = vectors @ direction
        askew = np.linalg.norm(vectors - np.outer(along, direction), axis=1)
        near = (along > 0.95) & (askew < _ASKEW)
        if not near.any():
            missing.append(face)
            continue
        # A pose that only leans towards the face must not be averaged into it.
        square = near & (askew < askew[near].min() + 2 * _STRAY)
        longest = int(np.argmax(lengths * square))
        alike = np.linalg.norm(vectors - vectors[longest], axis=1) < _STRAY
        visits.append(np.flatnonzero(alike & (lengths >= _BRIEF * lengths[longest])).tolist())
        placed |= alike
    if missing:
        raise Undetermined(
            f"the {len(periods)} plateaus are not six faces: none is found on {', '.join(missing)}"
        )
    faces = np.array([vectors[face].mean(axis=0) for face in visits])
    middles = (faces[::2] + faces[1::2]) / 2
    if np.abs(middles).max() > 0.1:
        raise Undetermined(
            "the plateaus are not three opposite pairs about one centre; a face is missing or askew"
        )
    placed |= lengths < _BRIEF * min(lengths[face].max() for face in visits)
    return Faces(
        [[periods[i] for i in face] for face in visits],
        [periods[i] for i in np.flatnonzero(~placed).tolist()],
    )


def _noise(values: Array, face: Sequence[slice]) -> tuple[Array, float]:
    """The variance of a face's mean, from the visits that are long enough to tell."""
    rows = np.array([visit.stop - visit.start for visit in face])
    found = [variance_of_mean(values[visit]) for visit in face]
    dofs = np.array([dof for _, dof in found])
    if not dofs.any():
        return np.zeros(3), 0.0
    per_row = np.average([v * n for (v, _), n in zip(found, rows, strict=True)], 0, dofs)
    return per_row / rows.sum(), float(dofs.sum())


def _random_walk(
    values: Array, visits: Sequence[Sequence[slice]], reach: Array
) -> tuple[float, float]:
    """The variance per row of the bias's random walk, if the log shows one; and its dof.

    It shows between the halves of a plateau, and along the own axis between visits to a face.
    """
    changes = []  # (square, its expectation from noise, rows of random walk)
    for index, face in enumerate(visits):
        long = [visit for visit in face if visit.stop - visit.start >= 32]
        noises = [variance_of_mean(values[visit])[0] / reach**2 for visit in long]
        for visit, noise in zip(long, noises, strict=True):
            first, second = (half.mean(axis=0) for half in np.array_split(values[visit], 2))
            squares = ((second - first) / reach) ** 2
            changes += [
                (squares[k], 4 * noise[k], (visit.stop - visit.start) / 3) for k in range(3)
            ]
        own = index // 2
        for (one, noise), (two, more) in pairwise(zip(long, noises, strict=True)):
            change = (values[two, own].mean() - values[one, own].mean()) / reach[own]
            changes.append((change**2, noise[own] + more[own], _walk([one], [two])))
    if not changes:
        return 0.0, 1.0
    seen, expected, rows = np.array(changes).sum(axis=0)
    if seen <= expected * 1.2 * chdtri(len(changes), 0.02) / len(changes):
        return 0.0, 1.0
    return (seen - expected) / rows, len(changes) / 2


def _walk(first: Sequence[slice], second: Sequence[slice]) -> float:
    """The variance of the difference of two means of a random walk of unit steps."""
    edges = np.unique([end for visit in (*first, *second) for end in (visit.start, visit.stop)])

    def share(visits: Sequence[slice]) -> Array:
        done = sum(np.clip(edges, visit.start, visit.stop) - visit.start for visit in visits)
        return np.asarray(done / np.max(done))

    lead = share(first) - share(second)
    return float(np.diff(edges) @ (lead[:-1] ** 2 + lead[:-1] * lead[1:] + lead[1:] ** 2) / 3)
