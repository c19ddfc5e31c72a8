"""The calibration as parameters of PX4 and of ArduPilot, for their first IMU."""

from pathlib import Path

import numpy as np

from bench.core.estimate import Array
from bench.export.calibration import CalibrationFile, decimal
from bench.export.source import ExportSource

_FLOAT = 9
"""MAVLink's code for a 32-bit float."""


def export_px4(source: ExportSource, path: Path) -> str:
    """A QGroundControl `.params` file."""
    file = CalibrationFile(source)
    values = _parameters(file, "CAL_ACC0_{}OFF", "CAL_ACC0_{}SCALE", "CAL_GYRO0_{}OFF")
    file.notes.append("Set CAL_ACC0_ID and CAL_GYRO0_ID to the sensors' device ids yourself.")
    lines = [f"1\t1\t{name}\t{decimal(value)}\t{_FLOAT}" for name, value in values.items()]
    return file.write(path, "PX4", lines)


def export_ardupilot(source: ExportSource, path: Path) -> str:
    file = CalibrationFile(source)
    values = _parameters(file, "INS_ACCOFFS_{}", "INS_ACCSCAL_{}", "INS_GYROFFS_{}")
    file.notes += [
        "Set INS_ACC_ID to the sensor's device id yourself.",
        "With INS_TCAL1_ENABLE on, also set INS_ACC1_CALTEMP and INS_GYR1_CALTEMP to the "
        "sensor's temperature during the test.",
        "By default ArduPilot measures the gyro offsets again at each boot.",
    ]
    return file.write(path, "ArduPilot", [f"{k},{decimal(value)}" for k, value in values.items()])


def _parameters(file: CalibrationFile, offset: str, scale: str, gyro: str) -> dict[str, float]:
    """Both compute (raw − offset) ∘ scale for accelerometers, and raw − offset for gyros."""
    found = file.corrections("accel", "gyro")
    vectors: dict[str, Array] = {}
    if accel := found.get("accel"):
        vectors |= {offset: accel.bias, scale: np.diag(accel.matrix)}
        file.dropped.append(f"the accelerometers' cross-axis terms, up to {accel.cross_axis:.3%}")
    if gyros := found.get("gyro"):
        vectors[gyro] = gyros.bias
        worst = np.abs(np.diag(gyros.matrix) - 1).max()
        file.dropped.append(f"the gyros' scale factors, up to {worst:.3%} from 1")
        file.dropped.append(f"the gyros' cross-axis terms, up to {gyros.cross_axis:.3%}")
    file.notes.append("They must be the axes in which the autopilot's driver reports the sensor.")
    return {
        name.format(axis): float(value)
        for name, vector in vectors.items()
        for axis, value in zip("XYZ", vector, strict=True)
    }
