"""The calibration as parameters of PX4 and of ArduPilot, for their first IMU."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from bench.core.estimate import Array
from bench.export.calibration import NAMES, CalibrationFile, decimal
from bench.export.source import ExportSource
from bench.export.thermal_model import ThermalPolynomials
from instruments.errors import InputError
from instruments.units import SENSOR_UNITS

_MAVLINK_TYPES = {int: 6, float: 9}
_ARDUPILOT_REFERENCE = 35.0  # °C, whatever the range

Parameters = dict[str, float]


def export_px4(source: ExportSource, path: Path) -> str:
    """A QGroundControl `.params` file."""
    file = CalibrationFile(source)
    models, offsets, thermal = file.thermal_models("accel", "gyro"), {}, Parameters()
    for sensor, model in models.items():
        name, terms = f"TC_{sensor[0].upper()}", _cubic(file, sensor, model, model.reference)
        # X0 and OFF add up. As in PX4's own script, only the gyros' constant goes in X0.
        offsets[sensor] = terms[0] * (sensor == "accel")
        terms[0] -= offsets[sensor]
        thermal[f"{name}_ENABLE"] = 1
        ends = {"TREF": model.reference, "TMIN": model.lowest, "TMAX": model.highest}
        thermal |= {f"{name}0_{key}": celsius for key, celsius in ends.items()}
        thermal |= {f"{name}0_X{n}_{axis}": float(c) for (n, axis), c in np.ndenumerate(terms)}
        file.notes.append(f"Set {name}0_ID to the sensor's device id, or PX4 ignores {name}0_*.")
    names = "CAL_ACC0_{}OFF", "CAL_ACC0_{}SCALE", "CAL_GYRO0_{}OFF"
    values = _parameters(file, models, offsets, *names) | thermal
    file.notes.append("Set CAL_ACC0_ID and CAL_GYRO0_ID to the sensors' device ids yourself.")
    lines = [f"1\t1\t{k}\t{_text(v)}\t{_MAVLINK_TYPES[type(v)]}" for k, v in values.items()]
    return file.write(path, "PX4", lines)


def export_ardupilot(source: ExportSource, path: Path) -> str:
    file = CalibrationFile(source)
    models, offsets, thermal = file.thermal_models("accel", "gyro"), {}, Parameters()
    if models:
        lowest = max(model.lowest for model in models.values())
        highest = min(model.highest for model in models.values())
        if lowest >= highest:
            raise InputError(f"{source.path}: the sensors' models share no range of temperature")
        thermal = {"INS_TCAL1_ENABLE": 1, "INS_TCAL1_TMIN": lowest, "INS_TCAL1_TMAX": highest}
    for sensor, name in {"accel": "ACC", "gyro": "GYR"}.items():
        if model := models.get(sensor):
            terms = _cubic(file, sensor, model, _ARDUPILOT_REFERENCE)
            held_at = min(max(model.reference, lowest), highest)
            offsets[sensor] = np.asarray(polyval(held_at - _ARDUPILOT_REFERENCE, terms))
            if _has_offset(sensor, model):
                thermal[f"INS_{name}1_CALTEMP"] = held_at
            for (n, axis), term in np.ndenumerate(terms[1:]):
                thermal[f"INS_TCAL1_{name}{n + 1}_{'XYZ'[axis]}"] = float(term) * 1e6
        elif models:
            file.notes.append(f"INS_TCAL1_ENABLE also turns on whatever INS_TCAL1_{name}* holds.")
    names = "INS_ACCOFFS_{}", "INS_ACCSCAL_{}", "INS_GYROFFS_{}"
    values = _parameters(file, models, offsets, *names) | thermal
    file.notes.append("Set INS_ACC_ID to the sensor's device id yourself.")
    if unset := [n for n in ("INS_ACC1_CALTEMP", "INS_GYR1_CALTEMP") if n not in values]:
        file.notes.append(
            f"With INS_TCAL1_ENABLE on, also set {' and '.join(unset)} to the sensor's "
            "temperature when its offsets were measured."
        )
    file.notes.append("By default ArduPilot measures the gyro offsets again at each boot.")
    return file.write(path, "ArduPilot", [f"{k},{_text(value)}" for k, value in values.items()])


def _text(value: float) -> str:
    return str(value) if isinstance(value, int) else decimal(value)


def _has_offset(sensor: str, model: ThermalPolynomials) -> bool:
    """In one attitude, an accelerometer's bias cannot be told from gravity."""
    return sensor == "gyro" or model.scale is not None


def _cubic(file: CalibrationFile, sensor: str, model: ThermalPolynomials, about: float) -> Array:
    terms, error = model.cubic(about)
    if model.bias[4:].any():
        file.dropped.append(
            f"the {NAMES[sensor]}' thermal terms above the third order; the nearest cubic is "
            f"given, and is off by up to {error:.3g} {SENSOR_UNITS[sensor]}"
        )
    if change := model.scale_change:
        file.dropped.append(f"the {NAMES[sensor]}' scale over temperature, up to {change:.3%}")
    return terms


def _parameters(
    file: CalibrationFile,
    models: Mapping[str, ThermalPolynomials],
    offsets: Mapping[str, Array],
    offset: str,
    scale: str,
    gyro: str,
) -> Parameters:
    """Both compute (raw − offset) ∘ scale for accelerometers, and raw − offset for gyros.

    Where there is a thermal model, its `offsets` and its scale at the reference are taken.
    """
    found = file.corrections("accel", "gyro", modelled=models)
    vectors: dict[str, Array] = {}
    for sensor, name in {"accel": offset, "gyro": gyro}.items():
        fixed, model, gains = found.get(sensor), models.get(sensor), None
        if fixed:
            vectors[name], gains = fixed.bias, np.diag(fixed.matrix)
            file.dropped.append(
                f"the {NAMES[sensor]}' cross-axis terms, up to {fixed.cross_axis:.3%}"
            )
        if model and _has_offset(sensor, model):
            vectors[name] = offsets[sensor]
            gains = gains if model.scale is None else 1 / model.scale[0]
        elif model:
            file.dropped.append("the accelerometers' offsets, which a log at rest does not give")
        if gains is not None and sensor == "accel":
            vectors[scale] = gains
        elif gains is not None:
            worst = np.abs(gains - 1).max()
            file.dropped.append(f"the gyros' scale factors, up to {worst:.3%} from 1")
    file.notes.append("They must be the axes in which the autopilot's driver reports the sensor.")
    if models:
        file.notes.append("The autopilot must read the thermometer that the model was fitted to.")
    return {
        name.format(axis): float(value)
        for name, vector in vectors.items()
        for axis, value in zip("XYZ", vector, strict=True)
    }
