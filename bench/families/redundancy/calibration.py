"""Each single sensor of a redundant set, fitted to the shared tumble and rate sweeps."""

from collections.abc import Mapping
from functools import partial
from math import degrees

import numpy as np
from pydantic import JsonValue

from bench.capture.segment import Segment
from bench.config.product import Product
from bench.config.station import Station
from bench.control.dry_run import DryRun
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.record import Verdict
from bench.families.redundancy.maths.skewed_axes import SkewedFit
from bench.families.redundancy.settings import RedundancySettings
from bench.families.triad import naming
from bench.families.triad.fitting import fit_accelerometers, fit_gyros, fit_triad
from bench.families.triad.observability import gaps
from bench.families.triad.procedure import RATES, TUMBLE, sweep_rates, tumble
from bench.families.triad.settings import RateSettings, TumbleSettings
from bench.maths.channel_fit import ChannelFit
from bench.maths.rig_geometry import RigGeometry


def calibration_motions(rig: Rig) -> list[Segment]:
    """The triad plans' motions, repeated while a single sensor's verdict is open."""
    poses, rates = rig.product.section(TumbleSettings), rig.product.section(RateSettings)
    segments = rig.perform(
        TUMBLE,
        partial(tumble, product=rig.product, settings=poses, evaluate=partial(_open, "accel")),
    )
    if "gyro" not in rig.product.section(RedundancySettings).sets:
        return segments
    sweeps = partial(
        sweep_rates, product=rig.product, settings=rates, evaluate=partial(_open, "gyro")
    )
    return [*segments, *rig.perform(RATES, sweeps)]


def fit_set(rig: Rig, name: str) -> SkewedFit:
    sensors = rig.product.section(RedundancySettings).sets[name]
    fit = fit_gyros if name == "gyro" else fit_accelerometers
    return SkewedFit(fit(rig, sensors.columns(name), sensors.design), sensors.design)


def correction(fit: SkewedFit) -> dict[str, JsonValue]:
    """Empty unless every coefficient was observed."""
    if any(each.value is None for each in (*fit.axis_errors, *fit.scale_errors, *fit.biases)):
        return {}
    return {
        "formula": "reading = scale · (axis · true) + bias",
        "unit": fit.channels.unit,
        "axes": fit.axes.tolist(),
        "scale": [scale.value for scale in fit.channels.scales],
        "bias": fit.channels.model.bias.tolist(),
    }


def broken_sensors(fit: SkewedFit) -> list[int]:
    """Those, from 0, with less than half their sensitivity along their own axis."""
    lengths = np.linalg.norm(fit.channels.model.matrix, axis=1)
    along = lengths * (fit.axes * fit.design).sum(axis=1)
    return [int(sensor) for sensor in np.flatnonzero(along < 0.5)]


def broken_sets(rig: Rig, check: Checks) -> list[str]:
    """The sets that have already failed, and have a dead or reversed sensor."""
    failed = [name for name, entry in check.measurements.items() if entry.verdict == Verdict.FAIL]
    return [
        name
        for name in rig.product.section(RedundancySettings).sets
        if any(key.startswith((f"{name}.axis_error.", f"{name}.scale_error.")) for key in failed)
        and broken_sensors(fit_set(rig, name))
    ]


def explain_axes(check: Checks, fits: Mapping[str, SkewedFit]) -> None:
    """Where axes failed, name the one sensor that accounts for it."""
    failed = [name for name, entry in check.measurements.items() if entry.verdict == Verdict.FAIL]
    for name, fit in fits.items():
        if broken := broken_sensors(fit):
            check.finding(
                f"Dead, reversed or swapped: {', '.join(f'{name}.{k + 1}' for k in broken)}. "
                "The set is aligned on all its sensors, so that spoils the others' axis errors."
            )
        elif any(key.startswith(f"{name}.axis_error.") for key in failed) and (
            odd := fit.odd_one_out()
        ):
            check.finding(
                f"One sensor explains the axis errors: with the set aligned on the others, "
                f"{name}.{odd[0] + 1} leans {degrees(odd[1]):.2g}° from its design axis."
            )


def _open(name: str, rig: Rig) -> Mapping[str, Estimate]:
    if name not in rig.product.section(RedundancySettings).sets:
        return {}
    fused = {}
    if f"{name}.scale.x" in rig.product.limits and rig.product.has_triad(name):
        sharpened = naming.in_motion if name == "gyro" else naming.at_rest
        fused = sharpened(name, fit_triad(rig, name))
    return fused | _by_sensor(name, fit_set(rig, name))


def sensor_gaps(
    settings: RedundancySettings, product: Product, station: Station, dry_runs: Mapping[str, DryRun]
) -> dict[str, str]:
    """What the tumble and the sweeps would not show of the single sensors, and the cure."""

    def named(name: str, channels: ChannelFit, _: RigGeometry) -> dict[str, Estimate]:
        fit = SkewedFit(channels, settings.sets[name].design)
        mounting = {
            f"{prefix}.{axis}": angle
            for prefix in (f"{name}.mounting", "gyro.from_accel")
            for axis, angle in zip("xyz", fit.mounting, strict=True)
        }
        return _by_sensor(name, fit) | mounting

    found: dict[str, str] = {}
    for name, sensors in settings.sets.items():
        found |= gaps(name, sensors.design, partial(named, name), product, station, dry_runs)
    return found


def _by_sensor(name: str, fit: SkewedFit) -> dict[str, Estimate]:
    found = {"axis_error": fit.axis_errors, "scale_error": fit.scale_errors, "bias": fit.biases}
    return {
        f"{name}.{quantity}.{number}": estimate
        for quantity, estimates in found.items()
        for number, estimate in enumerate(estimates, 1)
    }
