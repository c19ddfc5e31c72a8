"""The method `updown`: one axis against gravity, or against the Earth's rotation."""

from enum import StrEnum
from math import cos, radians, sin
from pathlib import Path

import numpy as np

from bench.analysis.column_order import XYZ
from bench.analysis.context import RAW, Analysis
from bench.core.estimate import Estimate
from bench.families.triad_logs import charts
from bench.families.triad_logs.gyros import rate_unit
from bench.families.triad_logs.maths.triad_solution import Undetermined, variance_of_mean
from bench.families.triad_logs.maths.up_down import fit_up_down
from bench.families.triad_logs.results import PER_MAGNITUDE, check_axes
from bench.logs import Log
from bench.logs.source import LogNotes
from bench.logs.unsigned import restore_signs
from bench.maths.rig_geometry import EARTH_RATE
from bench.maths.triad_model import AXES, PAIRS
from instruments.errors import InputError
from instruments.units import si_factor

_FEWEST_ROWS = 16


class SensedAxis(StrEnum):
    """The axis that a two-position test measures."""

    X = "x"
    Y = "y"
    Z = "z"


def up_down(
    analysis: Analysis,
    down_path: Path,
    axis: SensedAxis | None,
    magnitude: float | None,
    relative_error: float,
    latitude: float | None,
    tilt_deg: float,
) -> None:
    up, check = analysis.read(order=XYZ, is_timed=False), analysis.check
    down = analysis.read_other(down_path, analysis.reading.columns, XYZ)
    if len(up.columns) not in (1, 3) or len(down.columns) != len(up.columns):
        raise InputError(f"{up.source}: give --columns with one column or three, for both logs")
    _require_alike(analysis, up, down)
    index = AXES.index(axis or "x")
    column = min(index, len(up.columns) - 1)
    vertical, horizontal, raw_scale = magnitude or 0.0, 0.0, PER_MAGNITUDE
    if latitude is not None:
        if abs(latitude) < 1:
            raise InputError("--latitude: at the equator, the Earth does not turn a vertical gyro")
        unit = rate_unit(analysis)
        earth, raw_scale = EARTH_RATE / si_factor(unit), f"{RAW}/({unit})"
        vertical, horizontal = earth * sin(radians(latitude)), earth * cos(radians(latitude))
        check.sensor = check.sensor or "gyro"
    _require_pair(up, down, column, abs(horizontal / vertical))
    fit = fit_up_down(
        up.values[:, column],
        down.values[:, column],
        vertical,
        horizontal=horizontal,
        tilt=radians(tilt_deg),
        vertical_error=relative_error * vertical,
    )
    if fit.scale.value is not None and fit.scale.value < 0:
        analysis.warn("the scale factor is negative: the axis is reversed, or the logs are swapped")
    unseen = Estimate.unobservable(f"two positions show only the {AXES[index]} axis")
    scales, biases = [unseen] * 3, [unseen] * 3
    scales[index], biases[index] = fit.scale, fit.bias
    check_axes(analysis, scales, biases, raw_scale)
    for pair in PAIRS:
        check(f"nonorthogonality.{pair}", Estimate.unobservable(unseen.note, "rad"))
    check.finding(
        f"The input was ±{abs(vertical):.6g}, with the axis vertical within {tilt_deg:g}°. "
        "Two positions cannot tell the scale factor from a bias that changes between the logs"
        f"{'' if latitude is None else ', or from g-sensitivity'}."
    )
    check.chart(charts.up_and_down(up, down, column))


def _require_alike(analysis: Analysis, up: Log, down: Log) -> None:
    """Each log was checked alone, but some faults show only between the two."""
    if all(up.units + down.units) and up.units != down.units and not analysis.reading.override_unit:
        raise InputError(
            f"{down.source}: it is in {down.units[0]}, but {up.source} is in {up.units[0]}; "
            "give --override-unit if a file is wrong"
        )
    if analysis.reading.signed is None:
        notes = LogNotes()
        restore_signs(np.vstack([up.values, down.values]), up.titles, None, notes)
        if notes.warnings:
            raise InputError(
                f"{down.source}: beside {up.source}, the counts seem to wrap, as signed ones do "
                "that were logged as unsigned; give --signed with their bits, or --signed 0"
            )


def _require_pair(up: Log, down: Log, index: int, sideways: float) -> None:
    """`sideways` is how much a level axis may change, as a share of the vertical one's change."""
    change = np.abs(up.values.mean(axis=0) - down.values.mean(axis=0))
    noise = 0.0
    for log in (up, down):
        if len(log) < _FEWEST_ROWS:
            raise InputError(f"{log.source}: {len(log)} rows are too few to show the noise")
        noise += float(variance_of_mean(log.values[:, index])[0])
    if change.max() > (1.2 * sideways + 0.3) * change[index] and change.argmax() != index:
        raise Undetermined(
            f"{AXES[int(change.argmax())]} changes more between the logs than {AXES[index]}; "
            "give --axis"
        )
    if not change[index] > 5 * np.sqrt(noise):
        raise Undetermined(
            f"column {up.names[index]} differs between the logs by no more than it scatters; "
            "the unit was not still, or cannot resolve the input in this time"
        )
