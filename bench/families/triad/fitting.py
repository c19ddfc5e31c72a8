"""From recorded segments to fits, for triads and for any other set of single-axis channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.capture.segment import Segment
from bench.control.fixture import seating_of
from bench.control.rig import Rig
from bench.core.estimate import Array
from bench.families.triad.procedure import RATES, TUMBLE
from bench.families.triad.settings import RateSettings, TumbleSettings
from bench.maths.channel_fit import ChannelFit
from bench.maths.known_motion import fit_to_field, fit_to_rates
from bench.maths.observations import Observation, Observations, batch_means
from bench.maths.rest_noise import tapered_sums
from bench.maths.rig_geometry import Reference
from bench.maths.rounding_error import output_step
from bench.maths.triad_fit import TriadFit
from bench.maths.triad_model import AXES
from instruments.errors import BenchError


def fit_triad(rig: Rig, sensor: str) -> TriadFit:
    """Fit "accel", "mag" or a triad of gyros to the tumble and sweeps recorded so far."""
    columns = [f"{sensor}.{axis}" for axis in AXES]
    fit = {"accel": fit_accelerometers, "mag": fit_magnetometers}.get(sensor, fit_gyros)
    found = TriadFit(fit(rig, columns, np.eye(3)))
    if sensor == "mag" and any(found.reversed) and (field := rig.geometry.magnetic_field):
        _require_declared_direction(rig, found.channels, field)
    return found


def _require_declared_direction(rig: Rig, fit: ChannelFit, field: Reference) -> None:
    """A field that points the other way looks just like three reversed magnetometers."""
    geometry = rig.geometry.placed(fit.seen.rows[0].seating)
    declared = geometry.in_case(field.vector, fit.seen.table[0, 0], fit.seen.tilt[0, 0])
    cosine = fit.applied[0] @ declared / (declared @ declared)
    if np.arccos(np.clip(cosine, -1, 1)) > 2 * field.direction_accuracy:
        raise BenchError(
            "the magnetic field does not point where the station says, so the magnetometers' signs "
            "cannot be judged; check site.heading, and site.field.inclination (positive downward)"
        )


def fit_accelerometers(rig: Rig, columns: Sequence[str], axes: Array) -> ChannelFit:
    """`axes` holds each channel's nominal direction in the case."""
    seen = observe(rig.segments(TUMBLE), _in_unit(rig, columns, "m/s^2"))
    nonlinear = rig.product.section(TumbleSettings).nonlinear
    return fit_to_field(seen, rig.geometry, rig.geometry.gravity, axes, "m/s^2", nonlinear)


def fit_magnetometers(rig: Rig, columns: Sequence[str], axes: Array) -> ChannelFit:
    field = rig.geometry.magnetic_field
    if field is None:
        raise BenchError("the station has no [site.field] to test a magnetometer against")
    seen = observe(rig.segments(TUMBLE), _in_unit(rig, columns, "T"))
    nonlinear = rig.product.section(TumbleSettings).nonlinear
    return fit_to_field(seen, rig.geometry, field, axes, "T", nonlinear)


def fit_gyros(rig: Rig, columns: Sequence[str], axes: Array) -> ChannelFit:
    segments = [*rig.segments(TUMBLE), *rig.segments(RATES)]
    return fit_to_rates(
        observe(segments, _in_unit(rig, columns, "rad/s")),
        rig.geometry,
        axes,
        segments[-1].period_accuracy,
        rig.station.config.site.clock_accuracy,
        rig.product.section(RateSettings).nonlinear,
    )


def observe(segments: Sequence[Segment], columns: Sequence[str]) -> Observations:
    if not segments:
        raise BenchError("none of the product's poses is within the station's travel")
    rows = [_observation(segment, columns) for segment in segments]
    values = np.vstack([each.samples.stack(columns)[~each.samples.filled] for each in segments])
    rests = [row.mean for row in rows if row.at_rest]
    swept = rests and any("axis" in segment.meta for segment in segments)
    nears = np.median(rests, axis=0) if swept else [None] * len(columns)
    step = np.array(list(map(output_step, values.T, nears)))
    return Observations([replace(row, step=step) for row in rows])


def _observation(segment: Segment, columns: Sequence[str]) -> Observation:
    """Angles are as read back, since a servo may rest a little off its demand."""
    values, readback = segment.samples.stack(columns), segment.readback
    duration = len(values) * segment.period
    turning = segment.meta.get("axis")
    ends, wander = {}, 0.0
    for axis, angles in {"table": readback.table, "tilt": readback.tilt}.items():
        if axis == turning:
            ends[axis] = (angles[0], angles[-1])
        elif axis == "table" and segment.table_rate:
            ends[axis] = (segment.table[0], segment.table[0] + segment.table_rate * duration)
        else:
            ends[axis], wander = (angles.mean(), angles.mean()), max(wander, np.ptp(angles))
    return Observation(
        batches=batch_means(values, turning is not None),
        mean=values.mean(axis=0),
        start=segment.start,
        duration=duration,
        table=ends["table"],
        tilt=ends["tilt"],
        peak_rate=segment.meta["rate"] if turning else abs(segment.table_rate),
        spinning=bool(segment.table_rate),
        wander=wander,
        held_out=segment.meta.get("held_out", False),
        scatter=values.std(axis=0),
        seating=seating_of(segment.meta),
        approach=readback.approach,
        tapered=None if turning or segment.table_rate else tapered_sums(values),
    )


def _in_unit(rig: Rig, columns: Sequence[str], unit: str) -> Sequence[str]:
    for column in columns:
        rig.product.require_field(column, unit)
    return columns
