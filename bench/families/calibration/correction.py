"""From the fits as found, and the coefficients then in force, to those that should be written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bench.control.rig import Rig
from bench.core.estimate import Array, Estimate
from bench.core.record import Numbers
from bench.families.calibration.settings import CalibrationSettings, dialogue_of, size_name
from bench.families.triad.fitting import fit_triad
from bench.maths.channel_fit import ChannelModel
from bench.maths.correction import compose, mounting_of
from bench.maths.triad_fit import TriadFit
from instruments.dialogue.templates import BIAS, MATRIX
from instruments.errors import BenchError
from instruments.units import SENSOR_UNITS

AS_FOUND = "as found"


@dataclass
class NewCoefficients:
    """What a unit should be given, and how large a correction that is."""

    numbers: Numbers = field(default_factory=dict)
    """By sensor, in the unit's own numbers. A triad that could not be fitted has none."""
    sizes: dict[str, Estimate] = field(default_factory=dict)
    """Of the whole correction, the stored one included: repeated runs cannot creep past a limit."""


def fit_as_found(rig: Rig) -> dict[str, TriadFit]:
    sensors = rig.product.section(CalibrationSettings).write
    return {sensor: fit_triad(rig.during(AS_FOUND), sensor) for sensor in sensors}


def stored_as_found(rig: Rig) -> Numbers:
    if not (entries := rig.capture.entries("coefficients")):
        raise BenchError("the unit's stored coefficients were not read")
    found: Numbers = entries[0]["state"]["found"]
    return found


def new_coefficients(rig: Rig, fits: Mapping[str, TriadFit]) -> NewCoefficients:
    dialogue, found, new = dialogue_of(rig.product), stored_as_found(rig), NewCoefficients()
    for sensor, store in dialogue.coefficients.items():
        if (fit := fits.get(sensor)) is None:
            continue
        held, stored = dialogue.holds(sensor), store.correction(found[sensor])
        if fit.correction is None or np.linalg.cond(stored[0]) > 100:
            unknown = Estimate.unobservable("no correction could be found for this triad")
            new.sizes |= {size_name(sensor, name): unknown for name in held}
            continue
        whole = partial(_whole, stored, _common_axes(fits) if sensor == "gyro" else None)
        new.numbers[sensor] = store.numbers(*whole(fit.channels.model), held)
        sizes = [
            *fit.channels.estimate(lambda model: whole(model)[0] - np.eye(3)),  # noqa: B023
            *fit.channels.estimate(lambda model: whole(model)[1], SENSOR_UNITS[sensor]),  # noqa: B023
        ]
        for name, size in zip(MATRIX + BIAS, sizes, strict=True):
            if name in held:
                new.sizes[size_name(sensor, name)] = size
            elif size_name(sensor, name) in rig.product.limits:
                none = Estimate(0.0, 0.0, size.unit, note="the unit has no such coefficient")
                new.sizes[size_name(sensor, name)] = none
    return new


def _common_axes(fits: Mapping[str, TriadFit]) -> Array | None:
    """The accelerometers' axes, if the gyros can be brought onto them.

    An angle between the two triads is the unit's own error. What they share is the mounting.
    """
    angles = [angle for fit in fits.values() for angle in fit.misalignment.values()]
    if "accel" not in fits or any(angle.value is None for angle in angles):
        return None
    return mounting_of(fits["accel"].channels.model.matrix)


def _whole(
    stored: tuple[Array, Array], axes: Array | None, model: ChannelModel
) -> tuple[Array, Array]:
    kept = mounting_of(model.matrix) if axes is None else axes
    return compose(stored, (kept @ np.linalg.inv(model.matrix), model.bias))
