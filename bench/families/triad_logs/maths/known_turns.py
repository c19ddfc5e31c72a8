"""A gyro triad from turns through a known angle about each of its axes (Ferraris, 1995).

Over a turn of θ about axis `k`, ∫(u − b − G·a)·dt = θ·(column `k` of `M`), whatever the rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.core.estimate import K95, Array
from bench.families.triad_logs.maths.gyro_rests import (
    Move,
    RestModel,
    increments,
    moves_between,
    proper_rests,
)
from bench.families.triad_logs.maths.triad_solution import (
    Scatter,
    TriadSolution,
    Undetermined,
    parameter_covariance,
    variance_of_mean,
)
from bench.maths.triad_model import AXES

_ALIKE = 0.03
_ASKEW = 0.26


@dataclass(frozen=True)
class Turn:
    """One turn about an axis of the triad, and the gyros' integral over it."""

    move: Move
    axis: int
    integral: Array
    """In raw units times seconds."""


@dataclass(frozen=True)
class TurnsFit:
    """A gyro triad fitted to turns through a known angle."""

    solution: TriadSolution
    turns: list[Turn]


def fit_turns(
    gyro: Array,
    times: Array,
    rests: Sequence[slice],
    model: RestModel,
    force: Array | None,
    angle: float,
    angle_error: float,
) -> TurnsFit:
    """The largest move about each axis, and any like it, is taken to be a turn of ±`angle`.

    `angle_error` is how well a turn's angle and axis are kept (95 %). Both are in radians, and
    `M` is in raw units per rad/s.
    """
    turns = _largest_turns(gyro, times, rests, model, force)
    columns, noise, placing, scatter = np.zeros((3, 3)), np.zeros((3, 3)), np.zeros((3, 3)), 0.0
    counts = np.bincount([turn.axis for turn in turns])
    for axis, count in enumerate(counts):
        own = [turn for turn in turns if turn.axis == axis]
        found = np.array([turn.integral * np.sign(turn.integral[axis]) for turn in own]) / angle
        columns[:, axis] = found.mean(axis=0)
        noise[:, axis] = sum(_noise(gyro, times, turn.move) for turn in own) / (angle * count) ** 2
        scatter += ((found[:, axis] / columns[axis, axis] - 1) ** 2).sum()
    scales = np.diag(columns)
    if scales.max() > 1.25 * scales.min():
        raise Undetermined(
            f"the largest turn about {AXES[int(np.argmin(scales))]} is only "
            f"{scales.min() / scales.max():.0%} of that about {AXES[int(np.argmax(scales))]}; "
            "each axis needs one whole turn, from rest to rest"
        )
    # An error of the angle scales a column; a tilted axis leaks into the other two channels.
    placing = np.where(np.eye(3), angle_error / angle, angle_error) * scales[:, None] / K95
    errors = {
        "noise": Scatter(parameter_covariance(matrix=noise), 20),
        "turns' accuracy": Scatter(parameter_covariance(matrix=placing**2)),
        "scatter": Scatter(parameter_covariance(bias=model.bias_variance), model.dof),
    }
    if repeats := len(turns) - 3:
        unexplained = (scatter / repeats * scales**2 / counts - np.diag(noise + placing**2)).clip(0)
        errors["repeatability"] = Scatter(
            parameter_covariance(matrix=np.diag(unexplained)), repeats
        )
    return TurnsFit(TriadSolution(columns, model.bias, errors), turns)


def _largest_turns(
    gyro: Array, times: Array, rests: Sequence[slice], model: RestModel, force: Array | None
) -> list[Turn]:
    def turn_of(move: Move) -> Turn:
        integral = increments(gyro, times, move, model, force).sum(axis=0)
        return Turn(move, int(np.argmax(np.abs(integral))), integral)

    proper = {rest.start for rest in proper_rests(rests, times)}
    joined: list[Turn] = []
    for turn in map(turn_of, moves_between(rests)):
        if joined and turn.move.before.start not in proper and _continues(joined[-1], turn):
            turn = turn_of(Move(joined.pop().move.before, turn.move.after))
        joined.append(turn)
    turns = []
    for axis, name in enumerate(AXES):
        own = [turn for turn in joined if turn.axis == axis and _is_about_one_axis(turn)]
        sizes = np.array([abs(turn.integral[axis]) for turn in own])
        if not own or sizes.max() ** 2 < 400 * _noise(gyro, times, own[sizes.argmax()].move)[axis]:
            raise Undetermined(f"no turn about {name}, from rest to rest, was found")
        turns += [own[i] for i in np.flatnonzero(sizes > (1 - _ALIKE) * sizes.max())]
    return turns


def _continues(first: Turn, second: Turn) -> bool:
    """The second goes on the same way; or either is a nudge, as against an end stop."""
    small, large = sorted(float(np.linalg.norm(turn.integral)) for turn in (first, second))
    return bool(small < 0.05 * large or first.integral @ second.integral > 0.95 * small * large)


def _is_about_one_axis(turn: Turn) -> bool:
    across = np.linalg.norm(np.delete(turn.integral, turn.axis))
    return bool(across < _ASKEW * abs(turn.integral[turn.axis]))


def _noise(gyro: Array, times: Array, move: Move) -> Array:
    """The integral's variance: the noise within the move, and that of the bias taken off."""
    rests = (gyro[move.before], gyro[move.after])
    per_row = np.mean([variance_of_mean(rest)[0] * len(rest) for rest in rests], axis=0)
    during = times[move.rows]
    return np.asarray(per_row * np.ptp(during) ** 2 * (1 / len(during) + 1 / sum(map(len, rests))))
