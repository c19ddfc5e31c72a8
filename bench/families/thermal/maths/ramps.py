"""What outputs at rest show between plateaus: their curve, sensitivity to the ramp, and drift.

The model is `output = curve(T) + sensitivity · dT/dt + steady drift + random walk + white noise`,
with a level of its own for each ramp. That level takes up hysteresis, which stays when the ramp
ends, and the curve is shared by heating and cooling. `T` is the unit's own thermometer, so its lag
is part of the sensitivity, as it is for whoever compensates by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from bench.core.estimate import K95, Array, Estimate
from bench.families.thermal.maths.cycle import LEAST_TRAVEL

_STEP = 60.0
_FEWEST_STEPS, _FEWEST_SPARE = 4, 12
_CURVE_ORDER = 12
_REVERSAL_WIDTHS = np.array([3.0, 7.0, 16.0])
"""Kelvin in which a sensor may cross to the other branch of its loop."""
_THERMOMETER_LAGS = np.array([0.0, 90.0])
_TABLE_LAGS = (600.0, 1800.0, 5400.0)
_WALK_SHARES = np.array([0.001, 0.004, 0.015, 0.05, 0.15, 0.35, 0.6, 0.85, 0.99])
_SLOW = np.pi / 3
"""Radians a step. Faster changes of the rate are mostly the thermometer's own noise."""
_NOT_BOTH_WAYS = "not observable: the unit was not both heated and cooled through one stretch"


@dataclass(frozen=True)
class RampSeries:
    """Means of equal steps of time over one ramp and its soak, with the axes at rest."""

    time: Array
    kelvin: Array
    outputs: Array
    """(steps, channels)"""


@dataclass(frozen=True)
class RampCurve:
    """An output at rest against the thermometer, but for a constant."""

    low: float
    span: float
    terms: Array
    covariance: Array

    def weighted(self, weights: Array, kelvin: Array) -> tuple[Array, Array]:
        """Sums of its values at `kelvin`, and their covariance. Each row must add up to 0."""
        rows = weights @ _shapes(kelvin, self.low, self.span)
        return rows @ self.terms, rows @ self.covariance @ rows.T


@dataclass(frozen=True)
class RampFit:
    """One channel over all the ramps of a cycle."""

    curve: RampCurve | None
    sensitivity: Estimate
    """Output for each K/s, as a mean over the span, in no named unit."""
    walk: float
    """The variance that its random walk gains in a second."""
    steady: float
    """A steady drift per second, as far as that stands out from the walk."""

    def drift_covariances(self, time: Array) -> dict[str, Array]:
        since = time - time.min()
        # The steady drift is not taken out, so it must lie well within the interval.
        # One that does no more than the walk in the whole cycle may have gone unseen.
        steady = np.sqrt((self.steady**2 + self.walk / max(since.max(), 1.0)) / 2) * since
        return {"drift": self.walk * np.minimum.outer(since, since) + np.outer(steady, steady)}


def fit_ramps(ramps: Sequence[RampSeries], leaning: bool = False) -> list[RampFit] | None:
    """One for each channel, or None if the ramps are too short to show any drift.

    `leaning` is for level accelerometers. They feel the table lean long after the air has changed,
    which cannot be told from their own sensitivity.
    """
    stepped = [each for each in map(_in_steps, ramps) if len(each.time) >= _FEWEST_STEPS]
    if not stepped:
        return None
    every = np.concatenate([each.kelvin for each in stepped])
    low, span = float(every.min()), max(float(np.ptp(every)), LEAST_TRAVEL)
    angles, design, outputs = _modes(stepped, low, span, leaning)
    design, to_curve = _independent(design)
    slow = angles < _SLOW
    if len(angles) - design.shape[1] < _FEWEST_SPARE:
        return None
    if slow.sum() - design.shape[1] < _FEWEST_SPARE:
        slow = angles > 0
    # The changes from step to step of a walk, and of white noise, by mode.
    of_walk, of_white = (2 + np.cos(angles)) / 3, 2 - 2 * np.cos(angles)
    shapes = np.outer(_WALK_SHARES, of_walk) + np.outer(1 - _WALK_SHARES, of_white)
    solved = [_solve(design, outputs, shape) for shape in shapes]
    surprise = np.array([each[3] for each in solved])
    likelihood = np.exp((surprise.min(axis=0) - surprise) / 2)
    levels = np.array([each[2] for each in solved])
    walks = (likelihood * levels * _WALK_SHARES[:, None]).sum(axis=0) / likelihood.sum(axis=0)
    why = "the table's lean hides it" if leaning else "" if _overlap(stepped) else _NOT_BOTH_WAYS
    fits = []
    for channel, best in enumerate(surprise.argmin(axis=0)):
        own = outputs[slow, channel, None]
        found, inverse, level, _ = _solve(design[slow], own, shapes[best, slow])
        excess = max(level[0] / levels[best, channel], 1.0)
        covariance = inverse * levels[best, channel] * excess
        spreads = np.sqrt(np.diag(covariance))
        reach = (K95 + 2.5 / (slow.sum() - design.shape[1])) * spreads[-1]
        sensitivity = Estimate.from_budget(found[-1, 0], {"noise and drift": reach})
        steady = np.sqrt(max(found[-2, 0] ** 2 - (K95 * spreads[-2]) ** 2, 0.0))
        fits.append(
            RampFit(
                RampCurve(low, span, to_curve @ found[:, 0], to_curve @ covariance @ to_curve.T),
                Estimate.unobservable(why) if why else sensitivity,
                float(walks[channel] * excess / _STEP),
                float(steady),
            )
        )
    return fits


def _in_steps(ramp: RampSeries) -> RampSeries:
    """With the rate as a last output."""
    known = np.isfinite(ramp.kelvin) & np.isfinite(ramp.outputs).all(axis=1)
    time, kelvin = ramp.time[known], ramp.kelvin[known]
    if len(time) < _FEWEST_STEPS:
        return RampSeries(time[:0], kelvin[:0], ramp.outputs[:0])
    table = np.column_stack([time, kelvin, ramp.outputs[known], np.gradient(kelvin, time)])
    # The last step is seldom whole.
    starts = np.flatnonzero(np.diff((time - time[0] + 1e-6) // _STEP, prepend=-1))
    means = np.add.reduceat(table, starts)[:-1] / np.diff(starts)[:, None]
    return RampSeries(means[:, 0], means[:, 1], means[:, 2:])


def _shapes(kelvin: Array, low: float, span: float) -> Array:
    return np.asarray(legvander(2 * (kelvin - low) / span - 1, _CURVE_ORDER)[:, 1:])


def _modes(
    ramps: Sequence[RampSeries], low: float, span: float, leaning: bool
) -> tuple[Array, Array, Array]:
    """Changes from step to step as sine modes, in which both kinds of noise are uncorrelated.

    The design's first columns are the curve's, and its last two are time and the rate.
    """
    start = ramps[0].kelvin[0]
    lagged, turned_at, heading, reversals = np.full(len(_TABLE_LAGS), start), start, 0.0, -1
    angles, rows = [], []
    for ramp in ramps:
        kelvin = ramp.kelvin
        if np.sign(travel := kelvin[-1] - kelvin[0]) != heading and abs(travel) > 1:
            turned_at, heading, reversals = kelvin[0], np.sign(travel), reversals + 1
        # The sensor crosses before its thermometer says so, which would pass for the rate's effect.
        gone = np.abs(kelvin[:, None] + ramp.outputs[:, -1:] * _THERMOMETER_LAGS - turned_at)
        crossing = heading * np.exp(-np.hstack([gone / width for width in _REVERSAL_WIDTHS]))
        table = []
        for each in kelvin if leaning else ():
            lagged = lagged + (each - lagged) * _STEP / np.array(_TABLE_LAGS)
            table.append(lagged)
        shapes = _shapes(kelvin, low, span)
        columns = [
            shapes,
            # It may vary with temperature. These average to 0, which leaves its mean over the span.
            ramp.outputs[:, -1:] * shapes[:, :2],
            # Before the cycle the sensor was on no known branch.
            crossing * (reversals < 1),
            crossing * (reversals >= 1),
            # So too the sensor's rate changes before the thermometer's.
            np.gradient(ramp.outputs[:, -1], ramp.time),
            np.reshape(table, (len(kelvin), -1)),
            ramp.time,
            ramp.outputs[:, -1],
            ramp.outputs[:, :-1],
        ]
        angles.append(np.pi * np.arange(1, len(kelvin)) / len(kelvin))
        sines = np.sin(np.outer(angles[-1], np.arange(1, len(kelvin)))) * np.sqrt(2 / len(kelvin))
        rows.append(sines @ np.diff(np.column_stack(columns), axis=0))
    whole, channels = np.vstack(rows), ramps[0].outputs.shape[1] - 1
    return np.concatenate(angles), whole[:, :-channels], whole[:, -channels:]


def _independent(design: Array) -> tuple[Array, Array]:
    """The model with all but its last two columns orthonormal, and the way back to the curve."""
    basis, sizes, turns = np.linalg.svd(design[:, :-2], full_matrices=False)
    kept = sizes > 1e-7 * sizes[0]
    to_curve = np.pad(turns[kept, :_CURVE_ORDER].T / sizes[kept], ((0, 0), (0, 2)))
    return np.column_stack([basis[:, kept], design[:, -2:]]), to_curve


def _solve(design: Array, outputs: Array, variances: Array) -> tuple[Array, Array, Array, Array]:
    """Coefficients, their covariance at level 1, each channel's level and its REML deviance."""
    weights = 1 / np.sqrt(variances)[:, None]
    lengths = np.maximum(np.linalg.norm(design * weights, axis=0), 1e-30)
    white, target = design * weights / lengths, outputs * weights
    normal = white.T @ white + 1e-12 * np.eye(len(lengths))
    inverse = np.linalg.inv(normal)
    found, spare = inverse @ white.T @ target, len(design) - len(lengths)
    level = np.maximum(np.sum((target - white @ found) ** 2, axis=0) / spare, 1e-40)
    volume = np.linalg.slogdet(normal)[1] + 2 * np.log(lengths).sum() + np.log(variances).sum()
    deviance = spare * np.log(level) + volume
    return found / lengths[:, None], inverse / np.outer(lengths, lengths), level, deviance


def _overlap(ramps: Sequence[RampSeries]) -> bool:
    """Whether enough of the span was crossed both ways."""
    ends = np.array([each.kelvin[[0, -1]] for each in ramps])
    kelvins = np.arange(ends.min(), ends.max())[:, None]
    up = ((ends[:, 0] <= kelvins) & (kelvins < ends[:, 1])).any(axis=1)
    down = ((ends[:, 1] <= kelvins) & (kelvins < ends[:, 0])).any(axis=1)
    return bool(np.sum(up & down) >= LEAST_TRAVEL)
