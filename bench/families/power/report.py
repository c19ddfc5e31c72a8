"""The power test's plots."""

import numpy as np

from bench.core.checks import Checks
from bench.core.estimate import Array
from bench.core.record import Chart, Series
from bench.families.power.maths.start_up import block_means
from bench.families.power.procedure import START, VOLTAGE
from bench.families.power.results import PowerResults
from instruments.units import si_factor

_SHOWN = {"accel": ("Accelerometer", "mg"), "gyro": ("Gyro", "deg/h")}


def plot_power(check: Checks, power: PowerResults, volts: dict[str, float]) -> None:
    def plot(sensor: str, title: str, x_label: str, x: Array, y: Array, caption: str) -> None:
        name, unit = _SHOWN[sensor]
        columns = zip("xyz", y.T / si_factor(unit), strict=True)
        check.chart(
            Chart(
                title=f"{name} bias: {title}",
                x_label=x_label,
                y_label=f"Change ({unit})",
                series=[Series(label=axis, x=x, y=values) for axis, values in columns],
                caption=caption,
            )
        )

    edges, blocks, _ = block_means(*power.valid_samples(power.cold_start), power.cold_start.end)
    for index, sensor in enumerate(power.sensors):
        unit, own = _SHOWN[sensor][1], blocks[:, 3 * index : 3 * index + 3]
        within = power.settings.warm_within.of(sensor) / si_factor(unit)
        warm = f"Warm means within {within:.3g} {unit} of the last quarter of this record."
        change = own - own[-len(own) // 4 :].mean(axis=0)
        plot(sensor, "warm-up", "Time from power (s)", (edges[1:] + edges[:-1]) / 2, change, warm)
        if dwells := power.dwells(VOLTAGE):
            means, x = power.means(dwells, sensor), [volts[each.meta["level"]] for each in dwells]
            plot(sensor, "supply", "Voltage (V)", np.array(x), means - means.mean(axis=0), "")
        means = power.means(power.dwells(START), sensor)
        numbers = np.arange(1.0, len(means) + 1)
        plot(sensor, "from start to start", "Start", numbers, means - means.mean(axis=0), "")
