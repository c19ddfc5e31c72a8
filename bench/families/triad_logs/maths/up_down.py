"""One axis from two still logs, pointing up and pointing down (IEEE Std 952, 1293).

k = (u_up − u_down) / 2|v| and b = (u_up + u_down) / 2. The input is gravity, or for a gyro the
vertical part of the Earth's rotation, Ω·sin(latitude).
"""

from dataclasses import dataclass

import numpy as np

from bench.core.estimate import K95, Array, Estimate
from bench.families.triad_logs.maths.triad_solution import combine, variance_of_mean


@dataclass(frozen=True)
class UpDownFit:
    """One axis's scale factor and bias, from pointing up and pointing down."""

    scale: Estimate
    bias: Estimate


def fit_up_down(
    up: Array,
    down: Array,
    vertical: float,
    *,
    horizontal: float = 0.0,
    tilt: float = 0.0,
    vertical_error: float = 0.0,
) -> UpDownFit:
    """`tilt` (rad, 95 %) is the axis's lean, which lets in some of `horizontal`."""
    scale, bias = (up.mean() - down.mean()) / (2 * vertical), (up.mean() + down.mean()) / 2
    (first, dof), (second, more) = variance_of_mean(up), variance_of_mean(down)
    noise = float(first + second) / 4
    lean = (tilt / K95) ** 2
    leak = scale**2 * horizontal**2 * lean / 2
    # The cosine only ever lowers the reading, so its mean counts as well as its scatter.
    cosine = (scale * vertical * lean) ** 2
    parts = {"noise": (noise, dof + more), "levelling": (leak + cosine / 2, np.inf)}
    of_scale = {
        "noise": (noise / vertical**2, dof + more),
        "levelling": ((leak + 1.5 * cosine) / vertical**2, np.inf),
        "magnitude": ((scale * vertical_error / vertical / K95) ** 2, np.inf),
    }
    return UpDownFit(combine(scale, of_scale), combine(bias, parts))
