"""What a cycle puts on the certificate beside its measurements."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from bench.control import thermometer
from bench.core.checks import Checks
from bench.core.estimate import Array
from bench.core.record import Chart, Series, Table
from bench.families.outputs.coverage import NO_LIMIT
from bench.families.thermal.maths.curve import CycleCurve
from bench.families.thermal.quantities import FIGURES, SHOWN_IN, name_of
from bench.families.thermal.results import SensorOverTemperature, ThermalResults, clock_offsets
from bench.families.thermal.settings import ThermalSettings
from bench.maths.triad_model import PAIRS
from instruments.units import from_kelvin, si_factor, to_kelvin

_SENSORS = {"accel": "Accelerometer", "gyro": "Gyro", "hrg": "HRG"}
_QUANTITIES = {
    "bias": "bias",
    "scale": "scale factor",
    "nonorthogonality": "non-orthogonality",
    "k": "K",
}
_MOST_POINTS = 280


class ThermalReport:
    """The `thermal_report` fixture: plots, tables, what was left out, and the model."""

    def __init__(self, check: Checks, results: ThermalResults) -> None:
        self._check, self._results = check, results

    def profile(self) -> None:
        """Plot the temperatures against time."""
        plateaus, product = self._results.plateaus, self._results.product
        offsets = clock_offsets(plateaus)
        hours = np.concatenate([p.ramp.time + t for p, t in zip(plateaus, offsets, strict=True)])
        hours, step = hours / 3600, len(hours) // _MOST_POINTS + 1
        cycle = next(iter(self._results.sensors.values())).cycle
        air = from_kelvin(np.concatenate([each.ramp.air for each in plateaus]))
        series = [Series(label="chamber", x=hours[::step], y=air[::step], style="dashed")]
        if cycle.indicated is not None:
            own = from_kelvin(np.concatenate([each.ramp.temperature for each in plateaus]))
            series.append(Series(label="unit", x=hours[::step], y=own[::step], style="line"))
        measured = from_kelvin(cycle.chamber if cycle.indicated is None else cycle.indicated)
        series.append(Series(label="plateaus", x=cycle.time / 3600, y=measured))
        self._check.chart(
            Chart(
                title="Temperature profile",
                x_label="Time (h)",
                y_label="Temperature (°C)",
                series=series,
                caption="Time between sittings is left out." if any(offsets) else "",
            )
        )
        for sensor in self._results.sensors:
            self._check.covers(*thermometer.columns(product, sensor))

    def plot(self, quantity: str) -> None:
        """Plot and tabulate "bias", "scale", "nonorthogonality" or "k" against temperature."""
        for each in self._results.sensors.values():
            if curves := {a: curve for (q, a), curve in each.curves.items() if q == quantity}:
                self._plot(each, quantity, curves)

    def limitations(self) -> None:
        """List the figures that have no limit, and what the ramps could not show."""
        self._list_unlimited()
        why = "The axes rest on the ramps, so a change that no plateau shows goes unseen."
        self._check.not_tested("Scale factor and axes between plateaus", why)
        for each in self._results.sensors.values():
            if each.level:
                outputs = [f"accel.{axis}" for axis in each.level]
                why = "At rest they lie level, where the table's lean would pass for it."
                self._check.not_tested("Sensitivity to the ramp", why, outputs)
            if len(each.ramps) < len(each.axes):
                why = "The ramps were too short to measure it, so it counts as temperature's."
                self._check.not_tested("Drift during the cycle", why)
            if len(each.ramps) < len(each.axes) or each.cycle.gain is None:
                why = "That needs the unit's own thermometer, and ramps that are long enough."
                self._check.not_tested("Bias between plateaus", why)

    def export_model(self) -> None:
        """Put each sensor's polynomials on the record, beside any matrix that is there."""
        written = self._results.product.section(ThermalSettings).write
        for sensor, each in self._results.sensors.items():
            if sensor in written:  # whoever applied it as well would correct twice
                continue
            if each.model is None:
                self._check.finding(
                    f"No thermal model is given for {sensor}. It needs a thermometer that works, "
                    "three temperatures, and the bias and scale factor of every axis."
                )
                continue
            key = f"hrg.{each.axes}" if sensor == "hrg" else sensor
            known = self._check.corrections.get(key, {})
            self._check.correction(key, {**known, "thermal": each.model})

    def _list_unlimited(self) -> None:
        by_outputs: dict[tuple[str, str], dict[str, list[str]]] = {}
        for sensor, each in self._results.sensors.items():
            for quantity, figure in ((q, f) for q in SHOWN_IN[sensor] for f in FIGURES[q]):
                pairs = quantity == "nonorthogonality"
                axes = "".join(
                    axis
                    for axis in (PAIRS if pairs else each.axes)
                    if name_of(sensor, quantity, figure, axis) not in each.product.limits
                    and not (figure == "ramp" and axis in each.level)
                )
                if axes:
                    key = sensor, "".join(sorted(set(axes)))
                    by_outputs.setdefault(key, {}).setdefault(quantity, []).append(figure)
        for (sensor, axes), left in by_outputs.items():
            subjects = [
                _QUANTITIES[quantity]
                + ("" if tuple(figures) == FIGURES[quantity] else f" ({', '.join(figures)})")
                for quantity, figures in left.items()
            ]
            outputs = [f"{sensor}.{axis}" for axis in axes]
            self._check.not_tested(f"Over temperature: {', '.join(subjects)}", NO_LIMIT, outputs)

    def _plot(
        self, over: SensorOverTemperature, quantity: str, curves: dict[str, CycleCurve]
    ) -> None:
        cycle, unit = over.cycle, SHOWN_IN[over.sensor][quantity]
        reference = to_kelvin(over.product.section(ThermalSettings).reference, "degC")
        shown, cooled = cycle.shown(cycle.kelvin), np.diff([cycle.ambient, *cycle.kelvin]) < 0
        cooled = np.where(cycle.side, cycle.side < 0, cooled)
        grid, nearest = (
            np.linspace(shown.min(), shown.max(), 40),
            np.abs(shown - reference).argmin(),
        )
        series, columns, orders = [], [], []
        for axis, curve in curves.items():
            zero = curve.values[nearest]
            if curve.residual.value is not None:
                fitted = polyval(grid - reference, curve.coefficients(reference))
                line = (fitted - zero) / si_factor(unit)
                series.append(
                    Series(label="", x=from_kelvin(grid), y=line, style="line", group=axis)
                )
                orders.append(f"{curve.order} for {axis}")
            values, reach = np.array([curve.values - zero, curve.uncertainties]) / si_factor(unit)
            series += [
                Series(
                    label=f"{axis} {way}",
                    x=from_kelvin(shown[chosen]),
                    y=values[chosen],
                    low=(values - reach)[chosen],
                    high=(values + reach)[chosen],
                    group=axis,
                    hollow=way == "cooling",
                )
                for way, chosen in (("heating", ~cooled), ("cooling", cooled))
                if chosen.any()
            ]
            columns.append(_with_reach(values, reach))
        title = f"{_SENSORS[over.sensor]} {_QUANTITIES[quantity]} against temperature"
        whose = "Chamber" if cycle.gain is None else "Unit"
        change = f"Change from the plateau at {from_kelvin(shown[nearest]):.0f} °C"
        lines = f" The lines are the polynomials, of order {', '.join(orders)}." if orders else ""
        self._check.chart(
            Chart(
                title=title,
                x_label=f"{whose}'s thermometer (°C)",
                y_label=f"Change ({unit})",
                series=series,
                caption=f"{change}. Hollow points were reached by cooling.{lines}",
            )
        )
        places = [
            f"{from_kelvin(kelvin):.1f} {'↓' if down else '↑'}"
            for kelvin, down in zip(shown, cooled, strict=True)
        ]
        self._check.table(
            Table(
                title=title,
                header=[f"{whose}, °C", *(f"{axis}, {unit}" for axis in curves)],
                rows=[list(row) for row in zip(places, *columns, strict=True)],
                caption=f"{change}, in the order of the visits. ↑ is heating and ↓ is cooling.",
            )
        )


def _with_reach(values: Array, reach: Array) -> list[str]:
    digits = int(np.clip(1 - np.floor(np.log10(max(reach.max(), 1e-12))), 0, 6))
    return [f"{v:z.{digits}f} ± {r:.{digits}f}" for v, r in zip(values, reach, strict=True)]
