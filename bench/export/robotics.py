"""The correction for ROS's `imu_calib`, and the noise for Kalibr."""

from pathlib import Path

from bench.core.record import Record
from bench.export.calibration import UNKNOWN_SENSOR, CalibrationFile, decimal, yaml_list
from bench.export.source import ExportSource
from bench.storage.folder import stored_product
from instruments.errors import InputError
from instruments.units import si_factor, si_unit

_KALIBR = {
    "accelerometer_noise_density": "m/s/sqrt(s)",
    "accelerometer_random_walk": "m/s^2/sqrt(s)",
    "gyroscope_noise_density": "rad/sqrt(s)",
    "gyroscope_random_walk": "rad/s/sqrt(s)",
}
"""Each key's SI unit, which tells it from all other measurements of noise."""
_NOISES = {"random_walk", "rate_random_walk", "noise"}


def export_ros(source: ExportSource, path: Path) -> str:
    """`imu_calib` computes SM · raw − bias, so its bias comes after the matrix."""
    file = CalibrationFile(source)
    accel, *_ = file.corrections("accel", UNKNOWN_SENSOR).values()
    file.dropped.append("non-linearity")
    lines = [
        f"SM: {yaml_list(accel.matrix.ravel())}",
        f"bias: {yaml_list(accel.matrix @ accel.bias)}",
    ]
    return file.write(path, "ROS imu_calib", lines)


def export_kalibr(source: ExportSource, path: Path) -> str:
    """Kalibr's `imu.yaml` holds noise alone, as continuous-time densities."""
    file, lines = CalibrationFile(source), []
    file.notes.append("Each value is that of the worst axis at rest. It has not been inflated.")
    for key, unit in _KALIBR.items():
        value, is_bound = _worst(source.record, unit)
        if value > 0:
            lines.append(f"{key}: {decimal(value)}" + "  # an upper bound" * is_bound)
        else:
            file.dropped.append(f"{key}, which Kalibr needs but this record did not measure")
    if not lines:
        raise InputError(
            f"{source.path}: it holds no noise in known units; export a run of a product such as "
            "imu-noise, or the result of `gyrobench analyze allan` with --unit"
        )
    file.dropped.append("scale factors, biases, misalignment and bias instability")
    if rate := _sample_rate(source):
        lines.append(f"update_rate: {decimal(rate)}")
    file.notes.append("Set rostopic, and check update_rate against your recording.")
    return file.write(path, "Kalibr", [*lines, "rostopic: /imu0"])


def _worst(record: Record, unit: str) -> tuple[float, bool]:
    values = [
        ((e.interval[1] if e.is_bound and e.interval else e.value) * si_factor(e.unit), e.is_bound)
        for e in record.measurements
        if e.value is not None and si_unit(e.unit) == unit and _NOISES & {*e.name.split(".")[:2]}
    ]
    return max(values, default=(0.0, False))


def _sample_rate(source: ExportSource) -> float | None:
    if source.folder:
        return stored_product(source.folder, source.record.product).wire.sample_rate
    taus = [curve.tau[0] for curve in source.record.curves.values() if curve.tau]
    return 1 / min(taus) if taus and min(taus) > 0 else None
