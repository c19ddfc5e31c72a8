"""`gyrobench analyze thermal`"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from bench.analysis.column_axes import axes_of
from bench.analysis.context import RAW, Analysis
from bench.analysis.scaling import stated_scaling
from bench.core.estimate import Estimate
from bench.core.text import celsius_range, counted
from bench.families.thermal.quantities import POLYNOMIALS
from bench.families.thermal_logs import charts
from bench.families.thermal_logs.maths.sweep import HIGHEST_ORDER, ThermalSweep
from bench.families.thermal_logs.maths.thermal_curve import ThermalCurve, fit_curves
from bench.families.thermal_logs.thermal_log import ThermalLog, read_thermal_log
from bench.logs.units import sensor_of
from instruments.errors import InputError
from instruments.units import si_factor

_TERMS = (
    "bias",
    "slope",
    "quadratic",
    "cubic",
    *(f"order{n}" for n in range(4, HIGHEST_ORDER + 1)),
)
_LIMITS = {
    "line_slope": "thermal.bias_slope",
    "range": "thermal.bias_range",
    "hysteresis": "thermal.bias_hysteresis",
}
"""The results that mean what a product's limits do, and their names there."""


def thermal(
    analysis: Analysis,
    temperature: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of temperatures.", show_default=False)
    ],
    order: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=HIGHEST_ORDER, help="Of the polynomial; by default up to 3."
        ),
    ] = None,
    reference_temperature: Annotated[
        float, typer.Option(metavar="DEG_C", help="Where the bias and slope are given, in degC.")
    ] = 25.0,
    temperature_unit: Annotated[
        str | None, typer.Option(metavar="degC|degF|K", help="If the file does not say: degC.")
    ] = None,
    also: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A later log of the same unit. It can be repeated."),
    ] = None,
    axes: Annotated[
        str | None,
        typer.Option(metavar="x,y,z", help="Each column's axis, for --product and exports."),
    ] = None,
) -> None:
    """Bias against temperature from a log at rest, with its slope, range and hysteresis."""
    reference = reference_temperature
    if not -273.15 < reference <= 200:
        raise InputError(f"--reference-temperature {reference:g}: give it in degC, such as 25")
    log = read_thermal_log(analysis, temperature, temperature_unit, also or [])
    try:
        sweep = ThermalSweep(log.celsius)
        curves = fit_curves(sweep, log.values, reference, order)
    except ValueError as error:
        raise InputError(f"{analysis.path}: {error}") from None
    _state_caveats(analysis, log, sweep, reference)
    analysis.check.finding(
        f"A polynomial of order {len(curves[0].terms) - 1} about {reference:g} °C, "
        f"over {celsius_range(log.celsius.min(), log.celsius.max())}."
    )
    names, unit = log.first.names, analysis.scaling.unit if analysis.scaling else RAW
    axis_of = axes_of(log.first, axes) if axes or analysis.acceptance else names
    results = [_results(curve, unit) for curve in curves]
    for quantity in results[0]:
        for name, axis, found in zip(names, axis_of, results, strict=True):
            limit = f"{_LIMITS.get(quantity, 'unjudged')}.{axis}"
            analysis.check(f"{quantity}.{name}", found[quantity], limit)
    analysis.check.chart(charts.profile_chart(sweep, log.seconds))
    for title, values, curve in zip(log.first.titles, log.values.T, curves, strict=True):
        analysis.check.chart(charts.curve_chart(sweep, title, values, curve, unit))
    _keep_model(analysis, log, curves, reference, axes)


def _results(curve: ThermalCurve, unit: str) -> dict[str, Estimate]:
    # Reports show rates in degrees, and a slope must keep in step with its bias.
    factor, unit = (1 / si_factor("deg/s"), "deg/s") if unit == "rad/s" else (1.0, unit)
    units = [unit, f"{unit}/K", *(f"{unit}/K^{n}" for n in range(2, len(curve.terms)))]
    found = {name: (term, per) for name, term, per in zip(_TERMS, curve.terms, units, strict=False)}
    found["line_slope"] = curve.line_slope, units[1]
    found |= {name: (getattr(curve, name), unit) for name in ("range", "residual", "hysteresis")}
    return {name: estimate.scaled(factor, per) for name, (estimate, per) in found.items()}


def _state_caveats(
    analysis: Analysis, log: ThermalLog, sweep: ThermalSweep, reference: float
) -> None:
    if count := len(sweep.glitches):
        analysis.guess(
            f"the temperature leaps away and back in {counted(count, 'row')}, first to "
            f"{log.celsius[sweep.glitches[0]]:g} degC; remove them, since they are in the fit"
        )
    if max(log.celsius.min() - reference, reference - log.celsius.max()) > sweep.span / 10:
        analysis.guess(
            f"the bias and slope at {reference:g} degC are extrapolated; "
            "give a --reference-temperature inside the log's range"
        )
    for title, values in zip(log.first.titles, log.values.T, strict=True):
        if not np.ptp(values):
            analysis.guess(f"column {title} never changes, so it may be no sensor's output")
    if analysis.acceptance and (plateaus := analysis.acceptance.plateaus):
        low, high = min(plateaus), max(plateaus)
        # Self-heating shifts both ends alike, but a narrower span would understate the range.
        short = max(sweep.smooth.min() - low, high - sweep.smooth.max())
        if short > (high - low) / 10 or sweep.span < 0.98 * (high - low):
            analysis.guess(f"the log does not span the product's {celsius_range(low, high)}")
    if sweep.highest_order == 1:
        state = analysis.guess if analysis.acceptance else analysis.check.finding
        state("The log fixes a line only: it does not show whether the curve bends.")
    if not sweep.crossings:
        analysis.check.finding(
            "Without both directions, the thermometer's lag and any steady drift in time are part "
            "of the curve, and not of its intervals."
        )
        return
    crossed = [each.celsius for each in sweep.crossings]
    analysis.check.finding(
        f"Hysteresis was compared over {celsius_range(min(crossed), max(crossed))}. "
        "On a ramp it includes the thermometer's lag."
    )
    if analysis.acceptance and np.ptp(crossed) < sweep.span / 3:
        analysis.guess("heating and cooling overlap for under a third of the span")


def _keep_model(
    analysis: Analysis,
    log: ThermalLog,
    curves: list[ThermalCurve],
    reference: float,
    axes: str | None,
) -> None:
    """For `export`, if the columns are one triad in a known unit."""
    factor, scaling = 1.0, analysis.scaling
    if not (scaling or analysis.reading.override_unit) and (scaling := stated_scaling(log.first)):
        factor = 1 / scaling.counts
    if not (scaling and len(curves) == 3 and (sensor := sensor_of(scaling.unit))):
        return
    try:
        by_axis = dict(zip(axes_of(log.first, axes), curves, strict=True))
    except InputError:
        return
    if set(by_axis) == set("xyz"):
        factor *= si_factor(scaling.unit)
        model = {
            "formula": f"true = output − bias; {POLYNOMIALS}",
            "reference": reference,
            "range": [float(log.celsius.min()), float(log.celsius.max())],
            "bias": [[(t.value or 0.0) * factor for t in by_axis[axis].terms] for axis in "xyz"],
        }
        analysis.check.correction(sensor, {"thermal": model})  # type: ignore[dict-item]
