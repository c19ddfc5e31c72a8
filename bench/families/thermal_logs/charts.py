"""The plots of `analyze thermal`, with heating and cooling told apart."""

import numpy as np

from bench.core.estimate import Array
from bench.core.record import MAX_SERIES_POINTS, Chart, Series
from bench.families.thermal_logs.maths.sweep import ThermalSweep
from bench.families.thermal_logs.maths.thermal_curve import ThermalCurve

_POINTS = 400
_DIRECTIONS = {-1: "cooling", 1: "heating", 0: "rows"}  # the first colour is blue
_TEMPERATURE = "Temperature, °C"


def profile_chart(sweep: ThermalSweep, seconds: Array | None) -> Chart:
    rows = np.arange(1.0, len(sweep.celsius) + 1)
    return Chart(
        title="Temperature through the log",
        x_label="Row" if seconds is None else "Time, min",
        y_label=_TEMPERATURE,
        series=_by_direction(sweep, rows if seconds is None else seconds / 60, sweep.celsius),
    )


def curve_chart(
    sweep: ThermalSweep, name: str, values: Array, curve: ThermalCurve, unit: str
) -> Chart:
    x, y = curve.polynomial.linspace(100)
    fit = Series(label=f"order {len(curve.terms) - 1}", x=x, y=y, style="line")
    return Chart(
        title=f"{name} against temperature",
        x_label=_TEMPERATURE,
        y_label=f"Output, {unit}",
        series=[*_by_direction(sweep, sweep.celsius, values), fit],
        caption="Each point is the mean of some rows." * (len(values) > _POINTS),
    )


def _by_direction(sweep: ThermalSweep, x: Array, y: Array) -> list[Series]:
    size, series = -(-len(x) // _POINTS), []
    for direction, label in _DIRECTIONS.items():
        if legs := [leg.rows for leg in sweep.legs if leg.direction == direction]:
            points = np.vstack([_thinned(x[rows], y[rows], size, direction) for rows in legs])
            along, up = points[:MAX_SERIES_POINTS].T
            series.append(Series(label=label, x=along, y=up))
    return series


def _thinned(x: Array, y: Array, size: int, direction: int) -> Array:
    points, starts = np.column_stack([x, y]), np.arange(0, len(x), size)
    points = points if direction else points[np.argsort(x)]
    return np.asarray(np.add.reduceat(points, starts) / np.diff(starts, append=len(x))[:, None])
