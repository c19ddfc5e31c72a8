"""The static tests' results, brought up to date by one rest just before the manoeuvres.

A fit's biases hold for the start of the test, minutes earlier. A short tumble says little about
their drift, and that uncertainty would swamp the prediction.
"""

from dataclasses import replace

import numpy as np

from bench.capture.segment import Segment
from bench.control.rig import Rig
from bench.families.navigation.maths.navigation_inputs import Calibration
from bench.families.triad.fitting import observe
from bench.maths.channel_fit import ChannelFit
from bench.maths.known_motion import fit_to_field, fit_to_rates
from bench.maths.observations import Observations
from bench.maths.triad_model import AXES


def calibrate(rig: Rig, rest: Segment, gyro: ChannelFit, accel: ChannelFit) -> Calibration:
    """Fit the same observations again with `rest`, so that the biases hold for its end."""

    def with_rest(fit: ChannelFit, sensor: str) -> Observations:
        rows = [*fit.seen.rows, *observe([rest], [f"{sensor}.{axis}" for axis in AXES]).rows]
        # A random walk is the same backwards, and a fit gives the biases at its first instant.
        return Observations([replace(row, start=-row.start - row.duration) for row in rows])

    geometry, axes = rig.geometry, np.eye(3)
    timing = rest.period_accuracy, rig.station.config.site.clock_accuracy
    return Calibration.from_fits(
        fit_to_rates(with_rest(gyro, "gyro"), geometry, axes, *timing, gyro.nonlinear),
        fit_to_field(
            with_rest(accel, "accel"), geometry, geometry.gravity, axes, accel.unit, accel.nonlinear
        ),
    )
