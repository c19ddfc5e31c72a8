"""Plots of a parity residual."""

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.core.record import Chart, Series


def peaks(values: Array, most: int = 1000) -> NDArray[np.intp]:
    """The largest row of each stretch, so that thinning a long trace hides no alarm."""
    stretches = np.array_split(np.arange(len(values)), min(most, len(values)))
    return np.array([rows[values[rows].argmax()] for rows in stretches])


def parity_chart(times: Array, statistic: Array, threshold: float) -> Chart:
    shown = peaks(statistic)
    size = np.sqrt(statistic[shown]).clip(min=0.1)
    return Chart(
        title="Parity residual over time",
        x_label="Time (s)",
        y_label="Residual (deviations of its noise)",
        series=[Series(label="moving mean", x=times[shown], y=size, style="line")],
        log_y=True,
        y_marks={"alarm": float(np.sqrt(threshold))},
        caption="Each point is the largest of its stretch of the log.",
    )
