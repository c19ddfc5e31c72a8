"""The methods for gyros: known turns, and hand rotations between still attitudes."""

from dataclasses import dataclass, replace
from itertools import product
from math import radians
from pathlib import Path

import numpy as np

from bench.analysis.column_order import XYZ, in_order
from bench.analysis.context import RAW, Analysis, split_columns
from bench.core.estimate import K95, Array, Estimate
from bench.families.triad_logs import charts
from bench.families.triad_logs.attitudes import calibrate_accelerometers
from bench.families.triad_logs.maths.gyro_rests import (
    Move,
    RestModel,
    constant_bias,
    find_rests,
    fit_rests,
    moves_between,
    proper_rests,
)
from bench.families.triad_logs.maths.hand_rotations import fit_rotations
from bench.families.triad_logs.maths.known_turns import fit_turns
from bench.families.triad_logs.maths.still_periods import find_still_periods
from bench.families.triad_logs.maths.triad_solution import (
    Scatter,
    TriadSolution,
    Undetermined,
    parameter_covariance,
)
from bench.families.triad_logs.results import check_solution
from bench.logs import Log
from bench.maths.rig_geometry import EARTH_RATE
from bench.maths.triad_model import AXES, scale_factors
from instruments.errors import InputError
from instruments.units import STANDARD_GRAVITY, si_factor, si_unit

_BRIDGED_S = 0.05
"""The longest gap in a move that the trapezoid rule may span."""


@dataclass(frozen=True)
class GyroLog:
    """A log of gyros, with the rests found in it."""

    log: Log
    """The gyros."""
    accel: Array | None
    rests: list[slice]
    is_bias_constant: bool

    def rest_model(self, force: Array | None) -> RestModel:
        rests = proper_rests(self.rests, self.log.times())
        if self.is_bias_constant:
            return constant_bias(self.log.values, rests)
        return fit_rests(self.log.values, rests, force)

    def has_gap(self, move: Move) -> bool:
        lost = np.diff(self.log.rows[move.rows]).max(initial=1) - 1
        return bool(lost > 1 and lost / self.log.rate() > _BRIDGED_S)


def read_motion(
    analysis: Analysis, columns: str | None, other: Path | None, is_bias_constant: bool
) -> GyroLog:
    if columns is not None and len(split_columns(columns)) != 3:
        raise InputError(f"--accel takes three columns, not {columns!r}")
    analysis.check.sensor = analysis.check.sensor or "gyro"
    log, accel = analysis.read(3, more=None if other else columns, order=XYZ), None
    if other is not None:
        log, accel = _joined(log, analysis.read_other(other, columns, XYZ, "accel"))
    elif columns is not None:
        log, accel = (
            log.take(range(3)),
            in_order(log.take(range(3, 6)), XYZ, True, analysis.warn).values,
        )
    log.rate()
    rests = find_rests(log.values, accel)
    if len(rests) < 2:
        raise Undetermined("the gyros must be at rest before and after each move, and are not")
    return GyroLog(log, accel, rests, is_bias_constant)


def turns(analysis: Analysis, motion: GyroLog, angle_deg: float, error_deg: float) -> None:
    log, check, force = motion.log, analysis.check, None
    if motion.accel is not None:
        try:
            force = calibrate_accelerometers(motion.accel).correct(motion.accel)
        except Undetermined as error:
            analysis.warn(f"{log.source}: --accel was not used, since {error}")
    model = motion.rest_model(force)
    fit = fit_turns(
        log.values, log.times(), motion.rests, model, force, radians(angle_deg), radians(error_deg)
    )
    for turn in fit.turns:
        if force is not None and angle_deg % 360 == 0 and _tilts(force, turn.move):
            raise Undetermined(
                f"the largest move about {AXES[turn.axis]} ends in another attitude than it "
                f"began in, so it is no turn of {angle_deg:g}°"
            )
        if motion.has_gap(turn.move):
            raise Undetermined(f"samples are missing from the turn about {AXES[turn.axis]}")
        if _clips(log.values[turn.move.rows, turn.axis], log.values[turn.move.before, turn.axis]):
            raise Undetermined(f"the {AXES[turn.axis]} gyro clips in its turn; turn it more slowly")
    _check_gyros(analysis, fit.solution, model, "the axes of the turns")
    check.finding(
        f"The largest move about each axis was taken to be a turn of {angle_deg:g}°, with its "
        f"angle and axis kept within {error_deg:g}°. "
        "The scale factors share the sample clock's error."
    )
    if model.g_sensitivity is None:
        check.finding("The g-sensitivity was not found, so each turn must be about the vertical.")
    check.table(charts.turns_table(log, fit))
    check.chart(charts.turned_angle(log, fit, angle_deg))
    check.chart(charts.log_with_periods(log, [turn.move.rows for turn in fit.turns], "turns"))


def rotations(analysis: Analysis, motion: GyroLog) -> None:
    log, accel, check = motion.log, motion.accel, analysis.check
    assert accel is not None
    calibration = calibrate_accelerometers(accel)
    if motion.is_bias_constant:
        # As Tedaldi does: a bias that is off does the least harm in the shortest moves.
        motion = replace(motion, rests=find_still_periods(accel))
    model = motion.rest_model(calibration.correct(accel))
    every = moves_between(motion.rests)
    moves = [move for move in every if not motion.has_gap(move)]
    fit = fit_rotations(log.values, accel, log.times(), moves, model, calibration)
    if count := len(every) - len(moves) + len(fit.left_out):
        analysis.warn(
            f"{log.source}: {count} of {len(every)} moves were left out: samples are missing "
            "from them, or no matrix explains them, as when a gyro clips"
        )
    _check_gyros(analysis, fit.solution, model, "that of the calibrated accelerometers")
    check.finding(
        f"Fitted to {len(fit.moves)} moves, which the corrected gyros miss by "
        f"{np.degrees(np.sqrt(np.mean(fit.misses**2))):.2g}° RMS. "
        "The scale factors share the sample clock's error."
    )
    for chart in charts.rotations(fit):
        check.chart(chart)
    check.chart(charts.log_with_periods(log, motion.rests, "rests"))


def rate_unit(analysis: Analysis) -> str:
    unit = analysis.scaling.unit if analysis.scaling else "deg/s"
    if si_unit(unit) != "rad/s":
        raise InputError(f"--unit {unit} is no rate of turn, and this method is for gyros")
    return unit


def _check_gyros(analysis: Analysis, solution: TriadSolution, model: RestModel, frame: str) -> None:
    unit, scaling = rate_unit(analysis), analysis.scaling
    # With the heading unknown, the Earth's rotation passes for bias or for g-sensitivity.
    earth = (EARTH_RATE * scale_factors(solution.matrix) / K95) ** 2
    errors = {**solution.errors, "Earth rate": Scatter(parameter_covariance(bias=earth))}
    solution = replace(solution, errors=errors).per_input(si_factor(unit))
    check_solution(analysis, solution, frame, f"{RAW}/({unit})")
    found = model.g_estimates(float(earth.mean()))
    if not found:
        why = "needs --accel, rests on six or more faces, and no --constant-bias"
        found = [Estimate.unobservable(why)] * 9
    for (gyro, along), per_g in zip(product(AXES, AXES), found, strict=True):
        shown = per_g.scaled(1, f"{RAW}/g")
        if scaling:
            factor = si_factor(unit) / scaling.counts / STANDARD_GRAVITY
            shown = per_g.scaled(factor / si_factor("deg/s/g"), "deg/s/g")
        analysis.check(f"g_sensitivity.{gyro}{along}", shown)
    if model.g_sensitivity is not None:
        analysis.check.corrections[analysis.check.sensor or "triad"].update(
            equation="true = matrix · (raw − bias − g_sensitivity · specific force in g)",
            g_sensitivity=model.g_sensitivity.tolist(),
        )


def _joined(gyros: Log, accels: Log) -> tuple[Log, Array]:
    """The samples that both logs have. They must have been taken together."""
    rows, first, second = np.intersect1d(gyros.rows, accels.rows, return_indices=True)
    in_step = abs(int(gyros.rows[-1] - accels.rows[-1])) <= 2 and len(rows) > 0
    if in_step and gyros.stamps is not None and accels.stamps is not None:
        in_step = np.abs(gyros.stamps[first] - accels.stamps[second]).max() < 1 / gyros.rate()
    if not in_step:
        raise InputError(
            f"{accels.source}: its {len(accels)} rows were not sampled together with the "
            f"{len(gyros)} of {gyros.source}"
        )
    stamps = None if gyros.stamps is None else gyros.stamps[first]
    return replace(gyros, values=gyros.values[first], rows=rows, stamps=stamps), accels.values[
        second
    ]


def _tilts(force: Array, move: Move) -> bool:
    """The move itself must show it too: a log joined from parts may cut to another face."""
    turning = force[move.rows]
    thirds = [np.median(part, axis=0) for part in np.array_split(turning, 3)]
    ends = force[move.before].mean(axis=0) - force[move.after].mean(axis=0)
    return bool(np.linalg.norm(ends) > 0.1 and np.linalg.norm(thirds[0] - thirds[2]) > 0.1)


def _clips(turning: Array, resting: Array) -> bool:
    """Noise never repeats the extreme reading; the end of a range does."""
    peak = turning[np.argmax(np.abs(turning - resting.mean()))]
    has_noise = len(np.unique(resting)) > 4
    return has_noise and bool(
        np.sum((turning[2:] == peak) & (turning[1:-1] == peak) & (turning[:-2] == peak)) > 2
    )
