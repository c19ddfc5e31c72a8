"""An HRG's firmware: the arctangent that follows the wave from sector to sector."""

import numpy as np

from instruments.virtual.sensors import Array


class SectorTracker:
    """The firmware that unwraps the electrical angle of each of several resonators.

    It uses atan(As/Ac) until |As/Ac| exceeds 1 + `hysteresis`, then acot(Ac/As) until |Ac/As|
    does, and counts a quarter turn at each handover. Two faults can be planted: `acot_error`,
    in radians, is a wrong constant in the second branch, and a `late` counter lags one sample.
    """

    def __init__(self, hysteresis: float, acot_error: Array, late: bool = False) -> None:
        self._threshold = 1 + hysteresis
        self._acot_error = acot_error
        self._late = late
        self._sector: Array | None = None

    def follow(self, sine: Array, cosine: Array) -> Array:
        """(samples, resonators) in, and the same out."""
        if self._sector is None:
            self._sector = np.round(np.arctan2(sine[0], cosine[0]) / (np.pi / 2))
        to_acot = np.abs(sine) > self._threshold * np.abs(cosine)
        decided = to_acot | (np.abs(cosine) > self._threshold * np.abs(sine))
        # Inside the hysteresis band the branch is that of the last sample outside it.
        rows = np.arange(1, len(sine) + 1)[:, None]
        last = np.maximum.accumulate(rows * decided, axis=0)
        acot = np.take_along_axis(np.vstack([self._sector % 2 == 1, to_acot]), last, axis=0)
        divisor, dividend = np.where(acot, sine, cosine), np.where(acot, -cosine, sine)
        quadrant = acot + 2 * (divisor < 0)
        steps = (np.diff(np.vstack([self._sector, quadrant]), axis=0) + 1) % 4 - 1
        sector = self._sector + np.cumsum(steps, axis=0)
        self._sector = sector[-1]
        within = np.arctan2(np.where(divisor < 0, -dividend, dividend), np.abs(divisor))
        counted = sector - steps if self._late else sector
        return np.asarray(counted * (np.pi / 2) + within + acot * self._acot_error)
