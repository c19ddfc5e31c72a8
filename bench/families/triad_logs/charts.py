"""The plots and tables of `analyze triad`."""

from collections.abc import Sequence

import numpy as np

from bench.core.estimate import Array
from bench.core.record import Chart, Series, Table
from bench.families.triad_logs.maths.hand_rotations import RotationsFit
from bench.families.triad_logs.maths.known_turns import TurnsFit
from bench.families.triad_logs.maths.six_position import FACES, SixFit
from bench.families.triad_logs.maths.triad_solution import TriadSolution
from bench.logs import Log
from bench.maths.triad_model import AXES, scale_factors

_POINTS = 500


def _some(count: int) -> slice:
    return slice(None, None, -(-count // _POINTS))


def modulus(points: Array, solution: TriadSolution, magnitude: float, what: str) -> list[Chart]:
    """The modulus error against the model's, and what the correction leaves."""
    numbers, points = np.arange(1, len(points) + 1)[_some(len(points))], points[_some(len(points))]
    vectors, scale = solution.correct(points), scale_factors(solution.matrix).mean()
    lengths = np.linalg.norm(vectors, axis=1)
    measured = 100 * (np.linalg.norm(points - solution.bias, axis=1) / (scale * magnitude) - 1)
    modelled = 100 * (np.linalg.norm(vectors @ solution.matrix.T, axis=1) / (scale * lengths) - 1)
    return [
        Chart(
            title="Modulus error before correction",
            x_label=what,
            y_label="modulus error (%)",
            series=[
                Series(label="model", x=numbers, y=modelled, style="line"),
                Series(label="measured", x=numbers, y=measured),
            ],
            caption="With the bias removed, against the mean of the three scale factors.",
        ),
        Chart(
            title="Modulus error after correction",
            x_label=what,
            y_label="residual (%)",
            series=[Series(label="residual", x=numbers, y=100 * (lengths / magnitude - 1))],
        ),
    ]


def coverage(vectors: Array) -> Chart:
    x, y, z = vectors[_some(len(vectors))].T
    azimuth, elevation = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
    return Chart(
        title="Directions visited",
        x_label="azimuth from x (deg)",
        y_label="elevation towards z (deg)",
        series=[Series(label="direction", x=azimuth, y=elevation)],
        caption="The more evenly they cover the sphere, the smaller the uncertainty.",
    )


def face_residuals(residuals: Array) -> Chart:
    return Chart(
        title="Residuals on the six faces",
        x_label="face: +x −x +y −y +z −z",
        y_label="residual (% of M)",
        series=[
            Series(label=axis, x=np.arange(1, 7), y=100 * column)
            for axis, column in zip(AXES, residuals.T, strict=True)
        ],
        caption="1 % across a face's own axis is a tilt of 0.57°.",
    )


def log_with_periods(log: Log, periods: Sequence[slice], what: str) -> Chart:
    """The log itself, with a bar under the stretches that were picked out."""
    some, timed = _some(len(log)), log.sample_rate is not None
    along = log.times() if timed else log.rows + 1.0
    series = [
        Series(label=axis, x=along[some], y=column[some], style="line")
        for axis, column in zip(AXES, log.values.T, strict=True)
    ]
    if periods:
        ends = [(along[one.start], along[one.stop - 1], np.nan) for one in periods[:_POINTS]]
        level = log.values[some].min() - 0.05 * np.ptp(log.values[some])
        bars = np.ravel(ends)
        series.append(Series(label=what, x=bars, y=bars * 0 + level, style="line"))
    return Chart(
        title="The log", x_label="time (s)" if timed else "row", y_label="raw", series=series
    )


def faces_table(log: Log, fit: SixFit) -> Table:
    return Table(
        title="Plateaus",
        header=["face", "rows", *(f"mean {axis}" for axis in AXES)],
        rows=[
            [face, _rows(log, visits), *(f"{value:.7g}" for value in mean)]
            for face, visits, mean in zip(FACES, fit.visits, fit.means, strict=True)
        ],
    )


def turns_table(log: Log, fit: TurnsFit) -> Table:
    return Table(
        title="Turns",
        header=["axis", "rows", *(f"integral {axis} (raw·s)" for axis in AXES)],
        rows=[
            [AXES[turn.axis], _rows(log, [turn.move.rows]), *(f"{v:.6g}" for v in turn.integral)]
            for turn in fit.turns
        ],
    )


def turned_angle(log: Log, fit: TurnsFit, angle_deg: float) -> Chart:
    series, every = [], log.times()
    for axis, name in enumerate(AXES):
        move = next(turn.move for turn in fit.turns if turn.axis == axis)
        times = every[move.rows] - every[move.rows.start]
        rates = fit.solution.correct(log.values[move.rows])[:, axis]
        rates -= fit.solution.correct(log.values[move.before])[:, axis].mean()
        angles, some = np.degrees(np.cumsum(rates * np.diff(times, prepend=0))), _some(len(times))
        series.append(
            Series(label=name, x=times[some], y=angles[some] * np.sign(angles[-1]), style="line")
        )
    return Chart(
        title="The turns, after correction",
        x_label="time (s)",
        y_label="angle (deg)",
        series=series,
        y_marks={"known angle": angle_deg},
    )


def rotations(fit: RotationsFit) -> list[Chart]:
    some = _some(len(fit.moves))
    numbers = np.arange(1, len(fit.moves) + 1)[some]
    return [
        Chart(
            title="Tilt in each move",
            x_label="move",
            y_label="tilt (deg)",
            series=[
                Series(label="accelerometers", x=numbers, y=np.degrees(fit.tilts[some])),
                Series(label="gyros", x=numbers, y=np.degrees(fit.gyro_tilts[some]), style="line"),
            ],
        ),
        Chart(
            title="What the corrected gyros miss",
            x_label="move",
            y_label="error in gravity's direction (deg)",
            series=[Series(label="residual", x=numbers, y=np.degrees(fit.misses[some]))],
        ),
    ]


def up_and_down(up: Log, down: Log, index: int) -> Chart:
    series = []
    for label, log in (("up", up), ("down", down)):
        column = log.values[:, index]
        means = [part.mean() for part in np.array_split(column, 16)]
        series += [
            Series(label=label, x=np.arange(1, 17), y=means, group=label),
            Series(
                label=f"{label}, mean", x=[1, 16], y=[column.mean()] * 2, style="line", group=label
            ),
        ]
    return Chart(
        title="Up and down",
        x_label="sixteenth of the log",
        y_label="mean (raw)",
        series=series,
    )


def _rows(log: Log, periods: Sequence[slice]) -> str:
    spans = [f"{log.rows[one.start] + 1}–{log.rows[one.stop - 1] + 1}" for one in periods[:3]]
    return ", ".join(spans) + (", …" if len(periods) > 3 else "")
