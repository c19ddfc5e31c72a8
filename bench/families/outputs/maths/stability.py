"""An output's noise density and bias drift, from a few short rests in one attitude."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from bench.core.estimate import K95, Array, Estimate

BAND = (1.0, 10.0)
"""In hertz: above the drift, and below most filters, dither and vibration."""

_BATCH = 0.25
_INDEPENDENT_BINS = 0.55
"""The share of them that a Hann window leaves."""


def noise_density(rests: Sequence[Array], period: float, hidden: float = 0.0) -> Estimate:
    """The white-noise level, as the Allan deviation at 1 s, from the spectrum's median in `BAND`.

    A median ignores a line, such as a ringing fixture. `hidden` is the deviation that could lie
    within the output's step unseen.
    """
    powers = []
    for values in rests:
        window = np.hanning(len(values) + 2)[1:-1]
        spectrum = np.abs(np.fft.rfft((values - values.mean()) * window)) ** 2
        frequency = np.fft.rfftfreq(len(values), period)
        inside = (frequency >= min(BAND[0], frequency[-1] / 4)) & (frequency <= BAND[1])
        powers.append(spectrum[inside] * period / (window @ window))
    power = np.concatenate(powers)
    # Each bin is exponentially distributed, with its median at ln 2 of its mean.
    density = float(np.sqrt(np.median(power) / np.log(2)))
    factor = np.exp(K95 / np.log(2) / 2 / np.sqrt(_INDEPENDENT_BINS * len(power)))
    top = float(np.hypot(density * factor, hidden * np.sqrt(period)))
    return Estimate.between(density, density / factor, top)


def bias_drift(
    opening: tuple[Array, Array], closing: tuple[Array, Array], repeatability: float
) -> Estimate:
    """The mean rate of change of an output, per second, from the (times, values) of two rests.

    `repeatability` is the 95 % bound on how far their true inputs differ. As it grows, the answer
    comes more and more from the slopes within the rests.
    """
    rests = [_batched(*rest) for rest in (opening, closing)]
    time, values = (np.concatenate(parts) for parts in zip(*rests, strict=True))
    later = np.arange(len(time)) >= len(rests[0][0])
    within = np.where(later, time - time[later].mean(), time - time[~later].mean())
    about_mean = np.where(later, values - values[later].mean(), values - values[~later].mean())
    own_slope = within @ about_mean / (within @ within)
    freedom = len(time) - 3
    deviation = np.linalg.norm(about_mean - own_slope * within) / np.sqrt(freedom)
    noise = max(float(stdtrit(freedom, 0.975) * deviation), 1e-30)

    apart = time[later].mean() - time[~later].mean()
    across_slope = (values[later].mean() - values[~later].mean()) / apart
    own = noise / np.sqrt(within @ within)
    across = noise * np.sqrt(1 / later.sum() + 1 / (~later).sum()) / apart
    weight = own**2 / (own**2 + across**2 + (repeatability / apart) ** 2)
    budget = {"noise": np.hypot(weight * across, (1 - weight) * own)}
    if weight and repeatability:
        budget["repeatability"] = weight * repeatability / apart
    found = Estimate.from_budget(weight * across_slope + (1 - weight) * own_slope, budget)
    return replace(found, note=f"over {apart:.0f} s") if weight > 0.5 else found


def _batched(time: Array, values: Array) -> tuple[Array, Array]:
    """Means long enough that a low-pass filter does not make their scatter look small."""
    count = int(np.clip(np.ptp(time) / _BATCH, 2, len(time)))
    size = len(time) // count
    first, second = (each[-count * size :].reshape(count, size) for each in (time, values))
    return first.mean(axis=1), second.mean(axis=1)
