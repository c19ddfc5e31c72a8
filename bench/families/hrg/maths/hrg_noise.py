"""How pick-off noise becomes angle noise in α = atan2(U1, U2) (Bondarenko and Dolinskaya).

`covariance` is that of the noise on (U1, U2): [[σ1², r·σ1·σ2], [r·σ1·σ2, σ2²]]. R² = U1² + U2².
The formulas hold for σ ≪ R. The rotation angle's noise is σ_α / 2K. Angles are in radians.
"""

from dataclasses import dataclass
from math import ceil, log2, log10, sqrt

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def angle_variance(u1: Array, u2: Array, covariance: Array) -> Array:
    """var α = (σ1²U2² + σ2²U1² − 2·r·σ1·σ2·U1·U2) / R⁴."""
    (var1, cross), (_, var2) = covariance
    return np.asarray((var1 * u2**2 + var2 * u1**2 - 2 * cross * u1 * u2) / (u1**2 + u2**2) ** 2)


def mean_angle_error(u1: Array, u2: Array, covariance: Array) -> Array:
    """E[Δα] = [(σ2² − σ1²)·U1·U2 + r·σ1·σ2·(U1² − U2²)] / R⁴.

    The paper has r·σ1·σ2 / R², from a wrong cross derivative; simulation bears out this form.
    """
    (var1, cross), (_, var2) = covariance
    return np.asarray(((var2 - var1) * u1 * u2 + cross * (u1**2 - u2**2)) / (u1**2 + u2**2) ** 2)


def cramer_rao_variance(u1: Array, u2: Array, covariance: Array) -> Array:
    """The least var α of any unbiased reading that knows R: 1 / (tᵀ·Σ⁻¹·t), t = (U2, −U1).

    The arctangent reaches it, σ²/R², when the noise is equal and independent.
    """
    (var1, cross), (_, var2) = covariance
    information = var2 * u2**2 + var1 * u1**2 + 2 * cross * u1 * u2
    return np.asarray((var1 * var2 - cross**2) / information)


@dataclass(frozen=True)
class FrontEnd:
    """What a pair of pick-off channels needs, for one sample at the worst wave angle."""

    total_snr: float
    """R/σ, with σ the analogue and the quantisation noise together."""
    analogue_snr: float | None
    """R/σ of the analogue noise alone; None if the ADC by itself is too coarse."""
    bits: int
    quantisation_share: float
    """The part of the allowed angle variance that this ADC takes."""


def size_front_end(
    angle_noise: float,
    k: float,
    *,
    fill: float = 0.8,
    correlation: float = 0.0,
    quantisation_share: float = 0.25,
    bits: int | None = None,
) -> FrontEnd:
    """The front end for a rotation-angle deviation of `angle_noise`, with equal channels.

    R is `fill` of the ADC's half range, so LSB/R = 2^(1 − bits) / fill, and quantisation adds
    LSB²/12 to each channel. Analogue noise of correlation r is worst at α = ±45°, by 1 + |r|.
    Without `bits`, the ADC is the smallest that takes no more than `quantisation_share`.
    """
    allowed = (2 * k * angle_noise) ** 2
    if bits is None:
        bits = max(1, ceil(1 - log2(fill * sqrt(12 * quantisation_share * allowed))))
    quantisation = (2.0 ** (1 - bits) / fill) ** 2 / 12
    analogue = (allowed - quantisation) / (1 + abs(correlation))
    if analogue <= 0:
        return FrontEnd(allowed**-0.5, None, bits, quantisation / allowed)
    return FrontEnd((analogue + quantisation) ** -0.5, analogue**-0.5, bits, quantisation / allowed)


def decibels(amplitude_ratio: float) -> float:
    return 20 * log10(amplitude_ratio)
