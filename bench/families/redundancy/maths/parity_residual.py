"""The size of a redundant set's parity residual, in the units of its readings."""

import numpy as np
from scipy.special import chdtri, gammaln

from bench.core.estimate import K95, Array, Estimate
from bench.families.redundancy.maths.parity import ParityTest


def typical_parity_noise(readings: Array, test: ParityTest) -> Estimate:
    """One sensor's white noise, from the median step of the residual, which faults hardly move."""
    pairs = len(readings) // 2
    if pairs < 4:
        return Estimate.unobservable("too few rows")
    steps = readings[1 : 2 * pairs : 2] - readings[: 2 * pairs : 2]
    median, half = chdtri(test.dof, 0.5), test.dof / 2
    sigma = np.sqrt(np.median(test.statistic(steps)) / 2 / median)
    # A median's standard error is 1 / (2·density·√n); here the density of log χ² is wanted.
    density = np.exp(half * np.log(median / 2) - median / 2 - gammaln(half))
    return Estimate.from_budget(sigma, {"sampling": K95 * sigma / (4 * density * np.sqrt(pairs))})


def mean_parity_residual(readings: Array, test: ParityTest, sigma: float) -> Estimate:
    """The length of the mean residual: how far healthy sensors disagree, noise aside."""
    length = float(np.linalg.norm(readings.mean(axis=0) @ test.projector))
    reach = sigma * np.sqrt(chdtri(test.dof, 0.05) / len(readings))
    return Estimate.from_budget(length, {"noise": reach})


def largest_parity_residual(statistic: Array, test: ParityTest, window: int) -> Estimate:
    """From χ² of each moving mean. The interval allows for the largest of that many noises."""
    length = float(np.sqrt(statistic.max() / window))
    reach = float(np.sqrt(chdtri(test.dof, 0.05 / len(statistic)) / window))
    return Estimate.from_budget(length, {"noise": reach})
