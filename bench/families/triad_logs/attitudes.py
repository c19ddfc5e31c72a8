"""The methods that need only the size of the true vector: `free` and `six`."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from bench.analysis.column_order import XYZ
from bench.analysis.context import Analysis
from bench.core.estimate import Array
from bench.families.triad_logs import charts
from bench.families.triad_logs.maths.free_fit import FEWEST_ATTITUDES, FreeFit, fit_free
from bench.families.triad_logs.maths.six_position import DIRECTIONS, find_faces, fit_six
from bench.families.triad_logs.maths.still_periods import (
    attitude_means,
    find_still_periods,
    group_attitudes,
    spread,
    still_means,
)
from bench.families.triad_logs.maths.triad_solution import (
    TriadSolution,
    Undetermined,
    variance_of_mean,
)
from bench.families.triad_logs.results import check_left_over, check_solution

_ROWS_FROM_A_REST = 20


class Points(StrEnum):
    """Which of a log's readings a free fit uses."""

    STILL = "still"
    ROWS = "rows"


def free(
    analysis: Analysis, magnitude: float, relative_error: float, choice: Points | None
) -> None:
    log, check = analysis.read(3, order=XYZ, is_timed=False), analysis.check
    points, fit, groups = _fit_unknown_attitudes(log.values, magnitude, choice)
    what = "still attitudes" if groups else "rows"
    if not fit.used.all():
        analysis.warn(
            f"{log.source}: {np.sum(~fit.used)} of {len(points)} {what} lie far from the fitted "
            f"ellipsoid, by up to {np.abs(fit.residuals).max():.2%}, and were left out of the fit"
        )
    check.finding(f"Fitted to {fit.used.sum()} {what}.")
    if not groups:
        check.finding(
            "Every row was taken for a reading of the field alone. That holds for a magnetometer; "
            "an accelerometer must be still."
        )
    solution = fit.solution.with_scale_error("magnitude", relative_error)
    check_solution(
        analysis,
        solution,
        "x along the x sensor, y in the plane of the x and y sensors",
        magnitude=magnitude,
    )
    # An attitude that the fit left out may be the unit's own fault, so it still counts here.
    residuals = fit.residuals
    if not groups:
        residuals = _by_direction(solution.correct(points[fit.used]), residuals[fit.used])
    check_left_over(analysis, float(np.abs(residuals).max()), solution.correction_reach(magnitude))
    label = "still attitude" if groups else "point"
    for chart in charts.modulus(points[fit.used], solution, magnitude, label):
        check.chart(chart)
    check.chart(charts.coverage(solution.correct(points[fit.used])))
    check.chart(charts.log_with_periods(log, [rest for group in groups for rest in group], "still"))


def six(analysis: Analysis, magnitude: float, relative_error: float) -> None:
    log, check = analysis.read(3, order=XYZ, is_timed=False), analysis.check
    faces = find_faces(log.values)
    fit = fit_six(log.values, faces.visits, magnitude)
    if faces.others:
        analysis.warn(
            f"{log.source}: {len(faces.others)} plateaus lie on none of the six faces and were not "
            "used; the outermost along each axis were taken to be ±M"
        )
    solution = fit.solution.with_scale_error("magnitude", relative_error)
    check_solution(analysis, solution, "the faces, or the table's axes", magnitude=magnitude)
    corrected = solution.correct(fit.means) / magnitude
    seen = float(np.abs(np.linalg.norm(corrected, axis=1) - 1).max())
    check_left_over(analysis, seen, solution.correction_reach(magnitude))
    check.finding(
        "The angles take the six positions to be square to each other. "
        "An axis that is reversed, or swapped with another, cannot be seen."
    )
    check.table(charts.faces_table(log, fit))
    check.chart(charts.modulus(fit.means, solution, magnitude, "face: +x −x +y −y +z −z")[0])
    check.chart(charts.face_residuals(corrected - DIRECTIONS))
    check.chart(charts.log_with_periods(log, [one for face in fit.visits for one in face], "used"))


def calibrate_accelerometers(values: Array) -> TriadSolution:
    """Raw to g, by whichever method the log's still attitudes allow."""
    try:
        return _fit_still(values, group_attitudes(values, find_still_periods(values)), 1)[
            1
        ].solution
    except Undetermined as error:
        try:
            return fit_six(values, find_faces(values).visits, 1).solution
        except Undetermined:
            raise Undetermined(f"the accelerometers cannot be calibrated: {error}") from None


def _fit_unknown_attitudes(
    values: Array, magnitude: float, choice: Points | None
) -> tuple[Array, FreeFit, list[list[slice]]]:
    """The points, their fit, and the still periods behind them, if they are not single rows."""
    periods = _poses(values)
    groups = group_attitudes(values, periods)
    share = sum(period.stop - period.start for period in periods) / len(values)
    # Rows logged between poses hold the hand's acceleration, and would mislead the fit.
    is_posed = len(groups) >= 4 and share > 0.4
    if choice == Points.STILL or (choice is None and (is_posed or len(groups) >= FEWEST_ATTITUDES)):
        try:
            return (*_fit_still(values, groups, magnitude), groups)
        except Undetermined as error:
            if is_posed or choice == Points.STILL:
                raise Undetermined(f"{error}{_advice(values)}") from None
    keep = np.ones(len(values), dtype=bool)
    if share > 0.25:  # A long rest is one attitude, however many rows it has.
        for period in periods:
            keep[period.start + _ROWS_FROM_A_REST : period.stop] = False
    try:
        return values[keep], fit_free(values[keep], magnitude), []
    except Undetermined as error:
        raise Undetermined(f"{error}{_advice(values)}") from None


def _poses(values: Array) -> list[slice]:
    """Still periods, without those that are steady only as rows in no order are."""
    periods = find_still_periods(values)
    moving = np.ones(len(values), dtype=bool)
    for period in periods:
        moving[period] = False
    marks = np.vstack([still_means(values, periods), values[moving]])
    reach = np.median(np.linalg.norm(marks - np.median(marks, axis=0), axis=1))
    return [period for period in periods if spread(values[period]) < 0.3 * reach]


def _fit_still(
    values: Array, groups: Sequence[Sequence[slice]], magnitude: float
) -> tuple[Array, FreeFit]:
    means = attitude_means(values, groups)
    variances = [variance_of_mean(values[group[0]])[0].mean() for group in groups]
    return means, fit_free(means, magnitude, float(np.sqrt(np.median(variances or [0.0]))))


def _advice(values: Array) -> str:
    try:
        find_faces(values)
    except Undetermined:
        return ""
    return ". The log has six faces, which --method six can use"


def _by_direction(vectors: Array, residuals: Array) -> Array:
    """Mean residuals in 26 directions: a single row's is mostly noise."""
    directions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    cells = (np.rint(directions * 1.2).astype(int) + 1) @ [9, 3, 1]
    counts = np.bincount(cells)
    enough = counts >= min(5, np.median(counts[counts > 0]))
    return np.asarray(np.bincount(cells, residuals)[enough] / counts[enough])
