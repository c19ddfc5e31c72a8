"""What temperature does to a virtual sensor: the table `thermal` inside the sensor's own."""

import numpy as np

from instruments.schema import PerAxis, Positive, Section, Vector
from instruments.units import ZERO_CELSIUS
from instruments.virtual.sensors import Array, ThermalState

_ZERO = (0.0, 0.0, 0.0)
_REFERENCE = ZERO_CELSIUS + 25
_WIGGLE_PHASES = np.array([0.7, 2.9, 4.4])


class ThermalErrors(Section):
    """A sensor's errors over temperature. Biases are in its own unit, and scales are fractions.

    A polynomial lists its terms per K, per K² and so on, about 25 °C at the sensor itself.
    Each method gives (n, 3).
    """

    bias: tuple[PerAxis, ...] = ()
    scale: tuple[PerAxis, ...] = ()
    nonorthogonality: tuple[Vector, ...] = ()
    """Degrees, of xy, xz and yz."""
    wiggle: PerAxis = _ZERO
    """The amplitude of a wave in the bias, which no low polynomial follows."""
    scale_wiggle: PerAxis = _ZERO
    wiggle_period: Positive = 47.0
    hysteresis: PerAxis = _ZERO
    """The bias while heating minus that while cooling, long after a reversal, at any rate."""
    scale_hysteresis: PerAxis = _ZERO
    ramp: PerAxis = _ZERO
    """Bias for each K/min at which the sensor warms."""

    def bias_at(self, state: ThermalState) -> Array:
        of_ramp = np.outer(state.ramp * 60, self.ramp)
        return self._curve(state, self.bias, self.wiggle, self.hysteresis) + of_ramp

    def scale_at(self, state: ThermalState) -> Array:
        """The scale factor over that at 25 °C, minus 1."""
        return self._curve(state, self.scale, self.scale_wiggle, self.scale_hysteresis)

    def nonorthogonality_at(self, state: ThermalState) -> Array:
        return polynomial_at(state, self.nonorthogonality)

    def _curve(
        self, state: ThermalState, terms: tuple[Vector, ...], wiggle: Vector, hysteresis: Vector
    ) -> Array:
        curve = polynomial_at(state, terms) + np.outer(state.branch / 2, hysteresis)
        if any(wiggle):
            angle = 2 * np.pi * (state.sensor[:, None] - _REFERENCE) / self.wiggle_period
            curve += (np.sin(angle + _WIGGLE_PHASES) - np.sin(_WIGGLE_PHASES)) * wiggle
        return np.asarray(curve)


class HrgThermalErrors(ThermalErrors):
    """`[hrg.thermal]`. Biases are in deg/h, and `scale` is the electronics', which leaves K."""

    k: tuple[PerAxis, ...] = ()
    """Fractions of K. The firmware divides by a fixed K, so the scale factor changes as much."""

    def k_at(self, state: ThermalState) -> Array:
        return polynomial_at(state, self.k)


def polynomial_at(state: ThermalState, terms: tuple[Vector, ...]) -> Array:
    total, above = np.zeros((len(state.sensor), 3)), state.sensor[:, None] - _REFERENCE
    for term in reversed(terms):
        total = (total + term) * above
    return total
