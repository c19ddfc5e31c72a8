"""Allan curves on the record: as numbers, as charts, and what is odd about them."""

from collections.abc import Mapping

import numpy as np

from bench.core.checks import Checks
from bench.core.record import Chart, Curve, Series, Table
from bench.families.noise.maths.allan_noise import NoiseCoefficients
from instruments.units import si_factor

_PER_CHART = 6
_CAPTION = "Overlapping, with 95 % intervals. Lines are the fitted mix of noises."


def record_curves(check: Checks, channels: Mapping[str, NoiseCoefficients], unit: str) -> None:
    for column, noise in channels.items():
        curve = noise.curve
        adev, low, high = (
            np.array([curve.deviation, curve.low, curve.high]) / si_factor(unit)
        ).tolist()
        check.curve(column, Curve(tau=curve.tau.tolist(), adev=adev, low=low, high=high, unit=unit))


def plot_curves(
    check: Checks, channels: Mapping[str, NoiseCoefficients], unit: str, title: str
) -> None:
    # A logarithmic axis has no place for a constant channel.
    columns = [column for column, noise in channels.items() if noise.curve.deviation.all()]
    for first in range(0, len(columns), _PER_CHART):
        some = columns[first : first + _PER_CHART]
        check.chart(
            Chart(
                title=title,
                x_label="Averaging time τ (s)",
                y_label=f"Allan deviation ({unit})",
                series=[s for column in some for s in _series(column, channels[column], unit)],
                log_x=True,
                log_y=True,
                caption=_CAPTION,
            )
        )


def _series(column: str, noise: NoiseCoefficients, unit: str) -> list[Series]:
    curve, factor = noise.curve, si_factor(unit)
    tau = curve.tau.tolist()
    y, low, high, model = (
        np.array([curve.deviation, curve.low, curve.high, curve.model]) / factor
    ).tolist()
    points = Series(label=column, x=tau, y=y, low=low, high=high, group=column)
    line = Series(label="", x=tau, y=model, style="line", group=column)
    return [points, line] if np.isfinite(model).any() else [points]


def tabulate_curve(check: Checks, column: str, noise: NoiseCoefficients, unit: str) -> None:
    curve = noise.curve
    deviations = np.array([curve.deviation, curve.low, curve.high]).T / si_factor(unit)
    rows = [
        [f"{tau:.6g}", f"{value:.7g}", f"{low:.4g} to {high:.4g}", f"{freedom:.1f}", kind]
        for tau, (value, low, high), freedom, kind in zip(
            curve.tau, deviations, curve.freedom, curve.noise, strict=True
        )
    ]
    header = [
        "τ (s)",
        f"Deviation ({unit})",
        "95 % interval",
        "Degrees of freedom",
        "NoiseCoefficients",
    ]
    check.table(Table(title=f"Overlapping Allan deviation of {column}", header=header, rows=rows))


def state_caveats(check: Checks, channels: Mapping[str, NoiseCoefficients]) -> None:
    for caveat in dict.fromkeys(noise.caveat for noise in channels.values() if noise.caveat):
        columns = ", ".join(name for name, noise in channels.items() if noise.caveat == caveat)
        check.finding(f"Allan deviation of {columns}: {caveat}.")
