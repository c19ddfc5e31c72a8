"""How late an output is against a reference that is known only at certain instants.

The output is read at each instant plus a trial delay, and fitted to the reference by least
squares, so its scale, sign, bias and direction do not matter. The delay that fits best is the
latency. For a low-pass filter that is its group delay at low frequency.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import stdtrit

from bench.core.estimate import K95, Array, Estimate

EARLIEST, LATEST = -0.15, 0.75
"""The delays that are searched, in seconds."""

_GRID = np.linspace(EARLIEST, LATEST, 37)
_HALF_STEP = 0.01
_REFINEMENTS = 4

Reader = Callable[[Array], Array]
"""From (k, 1) delays to the (k, instants) values that the output has after them."""


def smoothed_at(time: Array, output: Array, instants: Array, width: float = 0.04) -> Reader:
    """The output's mean over `width` seconds about each instant."""
    total = integral_over(time, output, instants - width / 2, instants + width / 2)
    return lambda delays: total(delays) / width


def integral_over(time: Array, output: Array, starts: Array, ends: Array) -> Reader:
    """A rate's integral over each interval, to be held against the angle turned."""
    total = np.append(0.0, np.cumsum((output[1:] + output[:-1]) / 2 * np.diff(time)))
    return lambda delays: np.asarray(
        np.interp(ends + delays, time, total) - np.interp(starts + delays, time, total)
    )


def orthonormal(reference: Array) -> Array:
    """A basis of the (instants, terms) of which a prompt output would be some mixture."""
    sizes = np.linalg.norm(reference, axis=0)
    basis, strengths, _ = np.linalg.svd(reference[:, sizes > 0] / sizes[sizes > 0], False)
    return np.asarray(basis[:, strengths > 1e-6])


def fit_delay(read: Reader, basis: Array) -> Estimate:
    """The interval comes from each instant's own misfit, so they need not be equally good."""

    def misfits(delays: Array) -> Array:
        values = read(delays[:, None])
        return np.asarray(values - values @ basis @ basis.T)

    delay = float(_GRID[np.square(misfits(_GRID)).sum(axis=1).argmin()])
    for _ in range(_REFINEMENTS):
        early, misfit, late = misfits(delay + np.array([-_HALF_STEP, 0.0, _HALF_STEP]))
        slope = (late - early) / (2 * _HALF_STEP)
        if not slope @ slope > 0:
            return Estimate.unobservable("the output does not follow the motion", "s")
        delay -= float(np.clip(slope @ misfit / (slope @ slope), -_HALF_STEP, _HALF_STEP))
    shares = slope**2 / (slope @ slope)
    unfitted = np.maximum(1 - np.square(basis).sum(axis=1) - shares, 0.1)
    # Neighbouring instants share the error of a reading, so their pulls are added in pairs too.
    pulls = slope * misfit / unfitted / (slope @ slope)
    variance = max(pulls @ pulls, pulls @ pulls + pulls[1:] @ pulls[:-1])
    freedom = max(1 / (shares @ shares) - 1, 1.0)
    return Estimate.from_budget(delay, {"fit": stdtrit(freedom, 0.975) * np.sqrt(variance)}, "s")


def pooled_delay(delays: Sequence[Estimate]) -> Estimate:
    """The weighted mean of several, widened if they disagree."""
    known = [(each.value, each.uncertainty) for each in delays if each.span]
    if not known:
        return delays[0]
    values, reaches = np.array(known).T
    weights = 1 / np.maximum(reaches, 1e-6) ** 2
    mean = weights @ values / weights.sum()
    disagreement = K95**2 * weights @ (values - mean) ** 2 / max(len(values) - 1, 1)
    return Estimate.from_budget(mean, {"fit": np.sqrt(max(disagreement, 1) / weights.sum())}, "s")
