"""A first look at the gyros, from the tumble alone."""

from dataclasses import replace

import numpy as np

from bench.control.rig import Rig
from bench.core.estimate import Array
from bench.families.triad.fitting import observe
from bench.families.triad.procedure import TUMBLE
from bench.maths.known_motion import fit_to_rates
from bench.maths.observations import Observations
from bench.maths.rig_geometry import RigGeometry
from bench.maths.seating import in_position
from bench.maths.triad_fit import TriadFit
from bench.maths.triad_model import AXES


class _StillEarth(RigGeometry):
    @property
    def earth_rate(self) -> Array:
        return np.zeros(3)


def fit_resting_gyros(rig: Rig) -> TriadFit:
    """Bias and g-sensitivity, good enough to say whether the tumble should go on.

    Until the sweeps have given the gyros' matrix, the full fit cannot tell g-sensitivity from the
    Earth's rate. So here that rate is taken out as nominal gyros would read it.
    """
    seen = observe(rig.segments(TUMBLE), [f"gyro.{axis}" for axis in AXES])
    geometry = rig.geometry
    earth = geometry.in_case(geometry.earth_rate, seen.table[:, 0], seen.tilt[:, 0])
    earth = in_position(earth, seen, geometry)
    rows = [replace(row, mean=row.mean - rate) for row, rate in zip(seen.rows, earth, strict=True)]
    still = _StillEarth(**vars(geometry))
    return TriadFit(fit_to_rates(Observations(rows), still, np.eye(3), 0.0, 0.0, nonlinear=False))
