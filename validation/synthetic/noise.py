"""Noise of known coefficients, made without the estimators' formulas."""

import numpy as np
from scipy.signal import lfilter


def planted(rng, length, rate, white=0.0, flicker=0.0, walk=0.0, quantum=0.0):
    """Rates with random walk N, flicker B, rate random walk K, and an angle quantum."""
    samples = white * np.sqrt(rate) * rng.standard_normal(length)
    samples += np.cumsum(walk / np.sqrt(rate) * rng.standard_normal(length))
    if flicker:
        # IEEE Std 952: the two-sided spectral density is B² / (2πf).
        frequency = np.fft.rfftfreq(8 * length, 1 / rate)
        gain = np.append(0, flicker * np.sqrt(rate / (2 * np.pi * frequency[1:])))
        samples += np.fft.irfft(np.fft.rfft(rng.standard_normal(8 * length)) * gain)[:length]
    return samples + np.diff(quantum * rng.uniform(-0.5, 0.5, length + 1)) * rate


def low_pass(samples, memory):
    """A first-order filter of unit gain, with a time constant of `memory` samples."""
    pole = np.exp(-1 / memory)
    return lfilter([1 - pole], [1, -pole], samples)


def true_deviation(tau, white=0.0, flicker=0.0, walk=0.0, quantum=0.0):
    floor = 2 * np.log(2) / np.pi * flicker**2
    return np.sqrt(quantum**2 / 4 / tau**2 + white**2 / tau + floor + walk**2 * tau / 3)
