"""What a cycle shows of each sensor, under the measurements' names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bench.config.chamber import CHAMBER, chamber_options
from bench.config.product import Product
from bench.control import thermometer
from bench.core.estimate import Estimate
from bench.families.outputs.columns import OUTPUT_UNITS
from bench.families.profile.plateau import Plateau
from bench.families.profile.procedure import JUST_SWITCHED_ON
from bench.families.profile.settings import profile_of
from bench.families.thermal.maths.curve import CycleCurve
from bench.families.thermal.maths.cycle import ThermalCycle
from bench.families.thermal.maths.ramps import RampFit, RampSeries, fit_ramps
from bench.families.thermal.quantities import FIGURES, POLYNOMIALS, SHOWN_IN, name_of
from bench.families.thermal.settings import OFFSET, TRACKING, ThermalSettings, axes_by_sensor
from bench.families.thermal.tracking import indicated, segments_of, track
from bench.maths.channel_fit import NOT_OBSERVABLE
from bench.maths.rig_geometry import RigGeometry
from bench.maths.triad_model import AXES, PAIRS
from instruments.units import from_kelvin, to_kelvin

LEVEL = "at rest it lies level, where the table's lean would pass for it"
_LEAN, _TABLE_LAG = np.radians(0.002), 1800.0
"""Assumed bounds on how far the table leans for a kelvin, and on how late, in seconds."""


@dataclass(frozen=True)
class SensorOverTemperature:
    """One kind of sensor through a cycle."""

    sensor: str
    plateaus: Sequence[Plateau]

    @property
    def product(self) -> Product:
        return self.plateaus[0].rig.product

    @property
    def axes(self) -> str:
        return axes_by_sensor(self.product)[self.sensor]

    @property
    def level(self) -> str:
        """The axes that feel the table's lean on the ramps."""
        return level_axes(self.plateaus[0].rig.geometry) if self.sensor == "accel" else ""

    @cached_property
    def cycle(self) -> ThermalCycle:
        plateaus, profile = self.plateaus, profile_of(self.product)
        assert profile
        station = plateaus[0].rig.station
        options = chamber_options(station)
        ambient = to_kelvin(options.ambient, "degC")
        recorded = [segments_of(each.rig, self.sensor) for each in plateaus]
        first = {each.index: n for n, each in enumerate(plateaus) if each.repeats is None}
        return ThermalCycle(
            set_point=np.array([each.set_point for each in plateaus]),
            chamber=np.array([each.air for each in plateaus]),
            indicated=indicated(self.product, recorded, self.sensor),
            left=np.array(transients(plateaus, ambient, profile.tolerance)),
            rate=np.array([each.rate or 0.0 for each in plateaus]),
            time=np.array([(p.start + p.end) / 2 for p in plateaus]) + clock_offsets(plateaus),
            ambient=ambient,
            accuracy=station.auxiliaries[CHAMBER].temperature_accuracy or options.tolerance,
            repeats={n: first[p.repeats] for n, p in enumerate(plateaus) if p.repeats is not None},
        )

    @cached_property
    def ramps(self) -> dict[str, RampFit]:
        """By axis. Empty if the ramps were too short."""
        level, has_own = self.level, self.cycle.gain is not None
        fits: dict[str, RampFit] = {}
        for axes, leaning in (([a for a in self.axes if a not in level], False), (level, True)):
            series = [self._series(each, axes, has_own) for each in self.plateaus if axes]
            # The sensor lags the air, much as the table does.
            fits |= dict(zip(axes, fit_ramps(series, leaning or not has_own) or (), strict=False))
        return fits

    @cached_property
    def curves(self) -> dict[tuple[str, str], CycleCurve]:
        """By quantity and axis, of all that the station's motions show."""
        order = self.product.section(ThermalSettings).fixed_order
        return {
            (quantity, axis): CycleCurve(
                self.cycle, values, order, self.ramps.get(axis) if quantity == "bias" else None
            )
            for (quantity, axis), values in track(
                [p.rig for p in self.plateaus], self.sensor
            ).items()
        }

    def figure(self, quantity: str, figure: str, axis: str) -> Estimate:
        if figure == "ramp":
            return self._ramp_sensitivity(axis)
        if (curve := self.curves.get((quantity, axis))) is None:
            spun = self.sensor == "hrg"
            return Estimate.unobservable("not shown at every plateau" if spun else NOT_OBSERVABLE)
        if figure == "residual" and self.cycle.gain is None:
            return Estimate.unobservable("compensation needs a thermometer that works")
        found: Estimate = getattr(curve, figure)
        return found

    @cached_property
    def model(self) -> dict[str, Any] | None:
        """As it goes on the record. None without a thermometer, or a temperature to spare."""
        wanted = [(quantity, axis) for quantity in ("bias", "scale") for axis in self.axes]
        if any(self.figure(q, "residual", axis).value is None for q, axis in wanted):
            return None
        reference = self.product.section(ThermalSettings).reference
        rows = [self.curves[key].coefficients(to_kelvin(reference, "degC")) for key in wanted]
        padded = [np.pad(row, (0, max(map(len, rows)) - len(row))).tolist() for row in rows]
        ends = self.cycle.shown(self.curves[wanted[0]].temperatures[[0, -1]])
        return {
            "formula": f"true = (output − bias) / scale; {POLYNOMIALS}",
            "reference": reference,
            "range": from_kelvin(ends).round(2).tolist(),
            "bias": padded[: len(self.axes)],
            "scale": padded[len(self.axes) :],
        }

    def _series(self, plateau: Plateau, axes: Sequence[str], has_own: bool) -> RampSeries:
        ramp, kelvin = plateau.ramp, plateau.ramp.air
        if has_own:
            kelvin = thermometer.in_samples(self.product, ramp.columns, self.sensor)  # type: ignore[arg-type]
        outputs = np.column_stack([ramp.columns[f"{self.sensor}.{axis}"] for axis in axes])
        return RampSeries(ramp.time, kelvin, outputs)

    def _ramp_sensitivity(self, axis: str) -> Estimate:
        geometry = self.plateaus[0].rig.geometry
        if axis in self.level:
            return Estimate.unobservable(LEVEL)
        if self.cycle.gain is None:
            return Estimate.unobservable("it needs a thermometer that works")
        if axis not in self.ramps:
            return Estimate.unobservable("the ramps were too short")
        if (found := self.ramps[axis].sensitivity).value is None:
            return found
        lean = _LEAN
        if self.sensor == "accel":  # only as far as it is not quite vertical
            askew = np.hypot(geometry.gravity.direction_accuracy, np.radians(1))
            lean *= _TABLE_LAG * askew * np.linalg.norm(geometry.gravity.vector)
        budget = {**found.budget, "table's lean": lean}
        return Estimate.from_budget(found.value, budget, f"{OUTPUT_UNITS[self.sensor]}/(K/s)")


class ThermalResults:
    """The `thermal` fixture: every sensor of a unit over the profile's plateaus."""

    def __init__(self, plateaus: Sequence[Plateau]) -> None:
        self.plateaus, self.product = plateaus, plateaus[0].rig.product
        self.sensors = {
            sensor: SensorOverTemperature(sensor, plateaus)
            for sensor in axes_by_sensor(self.product)
        }

    def of(self, quantity: str, *figures: str) -> dict[str, Estimate]:
        """Those figures of "bias", "scale", "nonorthogonality" or "k", by measurement name.

        One that has no limit, and that the station or the profile cannot show, is left out.
        """
        named = {
            name_of(sensor, quantity, figure, axis): each.figure(quantity, figure, axis)
            for sensor, each in self.sensors.items()
            if quantity in SHOWN_IN[sensor]
            for figure in figures or FIGURES[quantity]
            for axis in (PAIRS if quantity == "nonorthogonality" else each.axes)
        }
        return {n: e for n, e in named.items() if e.value is not None or n in self.product.limits}

    @property
    def thermometer(self) -> dict[str, Estimate]:
        """The worst of the unit's thermometers against the chamber. Empty if it has none."""
        cycles = [each.cycle for each in self.sensors.values() if each.cycle.indicated is not None]
        found = {
            OFFSET: [each.thermometer_offset for each in cycles],
            TRACKING: [each.thermometer_tracking for each in cycles],
        }
        return {name: max(each, key=_reach) for name, each in found.items() if each}

    @property
    def thermometer_is_stuck(self) -> bool:
        """Whether one of them all but ignores the chamber."""
        cycles = [each.cycle for each in self.sensors.values()]
        return any(each.indicated is not None and each.gain is None for each in cycles)


def level_axes(geometry: RigGeometry) -> str:
    """The accelerometers that are not vertical while the axes rest at 0."""
    up = geometry.in_case(geometry.gravity.vector, 0.0, 0.0)
    return "".join(a for a, g in zip(AXES, up / np.linalg.norm(up), strict=True) if abs(g) < 0.9999)


def transients(plateaus: Sequence[Plateau], ambient: float, trusted: float) -> list[float]:
    """Bounds on what was left of each. A soak that no thermometer watched is `trusted`."""
    bounds, before = [JUST_SWITCHED_ON], ambient
    for each in plateaus:
        # A soak too short for a fit may have left the whole step, and all that was left before.
        at_most = bounds[-1] + abs(each.set_point - before)
        unknown = trusted if each.source == "chamber" else at_most
        bounds.append(unknown if each.left is None else each.left)
        before = each.set_point
    return bounds[1:]


def clock_offsets(plateaus: Sequence[Plateau]) -> list[float]:
    """What makes each plateau's times run on from those of the sitting before."""
    offsets = [0.0]
    for before, plateau in pairwise(plateaus):
        offsets.append(offsets[-1] + before.end * (plateau.sitting != before.sitting))
    return offsets


def _reach(estimate: Estimate) -> float:
    return max(map(abs, estimate.span)) if estimate.span else np.inf
