"""An HRG's pick-offs, and the ripple that their errors put into its output.

The standing wave lags the case, θ = −K·ψ, and is read at the electrical angle α = 2θ:

    As = A1·sin(α + q) + c1        Ac = A2·cos α + c2

With A = (A1 + A2)/2, γ = (A1 − A2)/A and m = hypot(c1, c2)/A, a steady rate Ω comes out with a
ripple of m·Ω at 2KΩ and hypot(γ, q)·Ω at 4KΩ (Zakharov, who has q = 0). Angles are in radians.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_STEPS = 256


@dataclass(frozen=True)
class Pickoffs:
    """The five parameters of a sine and cosine pair. Amplitude and offsets are in its raw unit."""

    amplitude: float = 1.0
    gain_mismatch: float = 0.0
    quadrature: float = 0.0
    offset_sin: float = 0.0
    offset_cos: float = 0.0

    @property
    def offsets(self) -> Array:
        return np.array([self.offset_sin, self.offset_cos])

    @property
    def mixing(self) -> Array:
        """M in (As, Ac) = M·(sin α, cos α) + offsets."""
        first, second = self.amplitude * (1 + np.array([1, -1]) * self.gain_mismatch / 2)
        q = self.quadrature
        return np.array([[first * np.cos(q), first * np.sin(q)], [0.0, second]])

    @property
    def correction(self) -> Array:
        """C such that C·((As, Ac) − offsets) = A·(sin α, cos α)."""
        return np.asarray(self.amplitude * np.linalg.inv(self.mixing), dtype=float)

    def signals(self, alpha: Array) -> Array:
        """(n, 2) As and Ac at the electrical angles `alpha`."""
        circle = np.column_stack([np.sin(alpha), np.cos(alpha)])
        return np.asarray(circle @ self.mixing.T + self.offsets)

    def corrected_angle(self, signals: Array) -> Array:
        """The electrical angle of (n, 2) signals, with these errors taken out."""
        sine, cosine = self.correction @ (signals - self.offsets).T
        return np.asarray(np.arctan2(sine, cosine))

    def wave_error(self, theta: Array) -> Array:
        """Δθ to first order: (γ/4)·sin 4θ − (m/2)·sin(2θ − a) + (q/4)·(1 + cos 4θ)."""
        u1, u2 = self.offsets / self.amplitude
        offset = np.hypot(u1, u2) * np.sin(2 * theta - np.arctan2(u1, u2))
        shape = self.gain_mismatch * np.sin(4 * theta) + self.quadrature * (1 + np.cos(4 * theta))
        return np.asarray(shape / 4 - offset / 2)

    def ripple(self) -> Array:
        """The rate ripple over the rate, as (cos, sin) amplitudes: a row for 2KΩ, one for 4KΩ.

        Exact for an uncorrected arctangent. The first-order sizes m and hypot(γ, q) miss cross
        terms such as m·γ/2 and m², which a good bench resolves.
        """
        alpha = np.arange(_STEPS) * 2 * np.pi / _STEPS
        sine, cosine = self.signals(alpha).T
        d_sine, d_cosine = (self.signals(alpha + np.pi / 2) - self.offsets).T
        slope = (cosine * d_sine - sine * d_cosine) / (sine**2 + cosine**2)
        lines = np.fft.rfft(slope)[1:3] * 2 / _STEPS
        return np.column_stack([lines.real, -lines.imag])


def angle_ripple(rate_ripple: float, order: int, k: float) -> float:
    """The swing of the output angle that goes with a harmonic's rate ripple: h / (2·order·K)."""
    return rate_ripple / (2 * order * k)
