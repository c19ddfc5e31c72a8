"""Lines that the ripple model leaves in a spin. Frequencies are in cycles per turn."""

from dataclasses import dataclass

import numpy as np

from bench.core.estimate import Array
from bench.families.hrg.maths.ripple_model import BLIND_WIDTH, MEAN, SLIP, TABLE_TERMS, SpinModel

_CLEAR = 8.0
"""A line stands out if it is this many times the median of the spectrum around it."""
_AS_WELL = 3.0
"""Two fits are as good if they differ by less than a line of this many times that median."""
_SLOWEST = 0.3


@dataclass(frozen=True)
class StrayLine:
    """A spectral line that the ripple model leaves unexplained."""

    frequency: float
    size: float
    """Its amplitude, as a fraction of the rate."""
    most: float
    """The largest amplitude at any frequency that fits about as well."""


def strongest_line(model: SpinModel, k: float | None, top: float = 1.8) -> tuple[float, float]:
    """The frequency and amplitude of the largest line that the model leaves in a spin."""
    frequencies, amplitudes = model.windows.spectrum(model.linearise(k)[0], padding=4)
    peak = np.argmax(amplitudes * ((frequencies > _SLOWEST) & (frequencies < top)))
    return float(frequencies[peak]), float(amplitudes[peak] / abs(model.terms[MEAN]))


def line_outside(
    model: SpinModel, k: float | None, window: tuple[float, float], top: float
) -> StrayLine | None:
    """The largest line left below `top`, if it stands out and no K in `window` would give it.

    It is fitted afresh, since a spectrum understates a line between its points or near the table's.
    """
    windows, (residual, columns) = model.windows, model.linearise(k)
    # A free slip would let the table's lines pose as any line near them.
    basis = np.linalg.qr(np.delete(columns[:, :TABLE_TERMS], SLIP, axis=1))[0]
    residual = residual - basis @ (basis.T @ residual)

    def fit(frequency: float) -> tuple[float, Array]:
        lines = windows.line(np.array([frequency])).view(float)
        lines = lines - basis @ (basis.T @ lines)
        pair = np.linalg.lstsq(lines, residual, rcond=None)[0]
        return float(np.hypot(*pair)), residual - lines @ pair

    frequency, bin_width = strongest_line(model, k, top)[0], 2 * np.pi / np.ptp(windows.angles)
    # The table's lines take up part of a line near them, which moves its peak by up to a bin.
    for bins in (1.2, 0.15, 0.02):
        trials = frequency + np.linspace(-bins, bins, 17) * bin_width
        frequency = float(min(trials[trials > 0.1], key=lambda f: float(np.sum(fit(f)[1] ** 2))))
    size, left = fit(frequency)
    frequencies, amplitudes = windows.spectrum(left, padding=4)
    floor = np.median(amplitudes[(frequencies > _SLOWEST) & (abs(frequencies - frequency) < 1.5)])
    seen = np.sqrt(2 * np.mean((residual - left) ** 2))
    inside = any(window[0] < frequency / cycles < window[1] for cycles in (2, 4))
    if inside or _is_on_table(frequency) or seen <= _CLEAR * floor:
        return None
    allowed = np.mean(left**2) + (_AS_WELL * floor) ** 2 / 2
    trials = frequency + np.linspace(-0.2, 0.2, 41) * bin_width
    alternatives = (fit(trial) for trial in trials if not _is_on_table(trial))
    most = max([size, *(each for each, rest in alternatives if np.mean(rest**2) <= allowed)])
    mean = abs(float(model.terms[MEAN]))
    return StrayLine(frequency, size / mean, most / mean)


def _is_on_table(frequency: float) -> bool:
    return any(abs(frequency / cycles - 1) < BLIND_WIDTH for cycles in (1, 2))
