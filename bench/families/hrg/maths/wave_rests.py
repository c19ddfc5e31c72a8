"""An HRG at rest, with its wave at several angles: angle noise and drift, and how they vary.

Unequal or correlated pick-off noise, and uneven damping, both go as a + b·cos 4θ + c·sin 4θ.
So a few rests spread over 90° of the wave angle θ give the mean and the worst case.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from scipy.special import stdtrit

from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.maths.harmonic_size import pooled_size
from bench.families.hrg.maths.hrg_noise import angle_variance, cramer_rao_variance
from bench.families.hrg.maths.hrg_pickoff import Pickoffs
from bench.maths.rest_noise import tapered_sums

_TINY = 1e-30


class TooFewAnglesError(ValueError):
    """The rests do not spread over the wave's angles."""


@dataclass(frozen=True)
class Rest:
    """An HRG's output during one rest, with its wave at one angle."""

    rate: Array
    """The output less the Earth's rate, in rad/s; NaN where a sample was lost."""
    period: float
    wave: float
    """θ in radians. Its zero need only be the same within a `series`."""
    series: int = 0
    signals: Array | None = None
    """(n, 2) the pick-offs, if the unit sends them; NaN likewise."""

    @property
    def count(self) -> int:
        return int(np.isfinite(self.rate).sum())

    @cached_property
    def variance(self) -> float:
        """Of the white noise on the output angle, which each increment carries twice."""
        return float(np.nanvar(self.rate * self.period, ddof=1)) / 2 + _TINY

    @cached_property
    def fast_variance(self) -> float:
        """The same from the angle's fifth differences, which a trembling table hardly reaches."""
        steps = np.diff(self.rate * self.period, 4)
        steps = steps[np.isfinite(steps)]
        return float(np.mean(steps**2)) / comb(10, 5) + _TINY if len(steps) else self.variance

    @property
    def drift(self) -> float:
        """The slope of the output angle, which unlike the mean rate averages its noise."""
        weights = np.arange(1.0, len(self.rate) + 1) * np.arange(len(self.rate), 0, -1)
        known = np.isfinite(self.rate)
        return float(np.average(self.rate[known], weights=weights[known]))

    @property
    def drift_variance(self) -> float:
        """Of `drift`, from two contrasts within the rest that are about as noisy."""
        filled = np.where(np.isfinite(self.rate), self.rate, self.drift)
        return float(np.mean(tapered_sums(filled[:, None])[1:] ** 2))


def angle_noise(rests: Sequence[Rest]) -> Estimate:
    """One sample's deviation of the output angle at the worst wave angle, in radians.

    The table's dither adds to it, and so would noise of the unit's that is not white. One cannot be
    told from the other, so the interval reaches down to what the fastest part of the noise shows.
    """
    # Of white noise, the variance of first differences is known to √(3/n), of fifth ones to √(6/n).
    value, bottom, top = _worst_deviation(rests, np.array([r.variance for r in rests]), 3)
    least = _worst_deviation(rests, np.array([r.fast_variance for r in rests]), 6)[1]
    return Estimate.between(value, min(bottom, least), top, "rad")


def _worst_deviation(rests: Sequence[Rest], variances: Array, spread: float) -> Array:
    """The value, and the bottom and top of its interval."""
    error_variances = variances**2 * spread / [rest.count for rest in rests]
    mean, swing, together = _over_wave(rests, variances, error_variances, K95)
    assert mean.span and swing.span and mean.value and swing.value is not None
    worst, reach = mean.value + swing.value, mean.span[1] - mean.value
    sides = np.abs(np.subtract(swing.span, swing.value))
    down, up = np.sqrt(reach**2 + sides**2 + 2 * together * reach * sides)
    # A variance's uncertainty is proportional to it, so the interval is laid out in its logarithm.
    return np.asarray(np.sqrt(worst * np.exp(np.array([0.0, -down, up]) / worst)))


def drift(rests: Sequence[Rest]) -> tuple[Estimate, Estimate]:
    """The bias, and the amplitude of the drift that depends on the wave's angle, in rad/s.

    Their uncertainty is the rests' own scatter, so it holds the table's settling too. A few rests
    may agree by chance, so it is no less than what the noise within them accounts for.
    """
    drifts = np.array([rest.drift for rest in rests])
    shares = 1 / np.array([rest.count for rest in rests])
    squares, spare = 0.0, 0
    for members, basis, solver in _series(rests):
        left = drifts[members] - basis @ solver @ drifts[members]
        squares, spare = squares + left**2 @ (1 / shares[members]), spare + len(left) - 3
    coverage = float(stdtrit(spare, 0.975))
    within = np.mean([rest.drift_variance * rest.count for rest in rests])
    within *= (stdtrit(2 * len(rests), 0.975) / coverage) ** 2
    error_variances = shares * max(squares / spare, within) + _TINY
    mean, swing, _ = _over_wave(rests, drifts, error_variances, coverage)
    return mean.scaled(1.0, "rad/s"), swing.scaled(1.0, "rad/s")


@dataclass(frozen=True)
class PickoffNoise:
    """The pick-offs' noise, and the noise on the output angle that it accounts for."""

    rests: Sequence[Rest]
    stored_k: float

    @cached_property
    def covariance(self) -> Array:
        """From sample-to-sample differences, which leave out the wave's slow movement."""
        steps = np.concatenate([np.diff(signals, axis=0) for signals in self._signals])
        steps = steps[np.isfinite(steps).all(axis=1)]
        return np.asarray(steps.T @ steps / (2 * len(steps)) + _TINY * np.eye(2))

    @cached_property
    def means(self) -> Array:
        return np.array([np.nanmean(signals, axis=0) for signals in self._signals])

    @property
    def amplitude(self) -> float:
        return float(np.hypot(*self.means.T).mean())

    def channel(self, index: int) -> Estimate:
        """The deviation of the sine (0) or cosine (1) channel, over the amplitude."""
        return self._deviation(float(np.sqrt(self.covariance[index, index])) / self.amplitude, "1")

    @property
    def correlation(self) -> Estimate:
        (first, cross), (_, second) = self.covariance
        r = float(cross / np.sqrt(first * second))
        return Estimate.from_budget(
            r, {"noise": (1 - r**2) * self._relative_uncertainty * np.sqrt(2)}
        )

    def propagated(self, points: Array) -> Array:
        """The output angle's deviation at (n, 2) values of the pick-offs."""
        variance = angle_variance(points[:, 0], points[:, 1], self.covariance)
        return np.asarray(np.sqrt(variance) / (2 * self.stored_k))

    def cramer_rao(self, points: Array) -> Array:
        variance = cramer_rao_variance(points[:, 0], points[:, 1], self.covariance)
        return np.asarray(np.sqrt(np.maximum(variance, 0.0)) / (2 * self.stored_k))

    def circle(self, wave: Array) -> Array:
        return Pickoffs(self.amplitude).signals(2 * wave)

    @property
    def worst_propagated(self) -> Estimate:
        return self._deviation(
            self.propagated(self.circle(np.linspace(0, np.pi, 181))).max(), "rad"
        )

    @property
    def worst_cramer_rao(self) -> Estimate:
        return self._deviation(
            self.cramer_rao(self.circle(np.linspace(0, np.pi, 181))).max(), "rad"
        )

    @property
    def excess(self) -> Estimate:
        """The output's angle noise over the propagated one, minus 1."""
        counts, measured = np.array([(rest.count, rest.variance) for rest in self.rests]).T
        ratio = float(np.sqrt(counts @ measured / (counts @ self.propagated(self.means) ** 2)))
        return Estimate.from_budget(ratio - 1, {"noise": ratio * self._relative_uncertainty})

    @property
    def _signals(self) -> list[Array]:
        return [rest.signals for rest in self.rests if rest.signals is not None]

    @property
    def _relative_uncertainty(self) -> float:
        """The 95 % relative uncertainty of a deviation."""
        return K95 * float(np.sqrt(0.75 / sum(rest.count for rest in self.rests)))

    def _deviation(self, value: float, unit: str) -> Estimate:
        return Estimate.from_budget(value, {"noise": value * self._relative_uncertainty}, unit)


def _series(rests: Sequence[Rest]) -> list[tuple[list[int], Array, Array]]:
    """For each series: its rests, their basis, and a solver that weighs them by length."""
    found = []
    for series in {rest.series for rest in rests}:
        members = [index for index, rest in enumerate(rests) if rest.series == series]
        phase = 4 * np.array([rests[index].wave for index in members])
        basis = np.column_stack([np.ones(len(phase)), np.cos(phase), np.sin(phase)])
        if len(phase) < 4 or np.linalg.cond(basis) > 10:
            raise TooFewAnglesError("the wave did not come to rest at enough different angles")
        root = np.sqrt([rests[index].count for index in members])
        found.append((members, basis, np.linalg.pinv(basis * root[:, None]) * root))
    return found


def _over_wave(
    rests: Sequence[Rest], values: Array, error_variances: Array, coverage: float
) -> tuple[Estimate, Estimate, float]:
    """The mean over wave angles, the swing's amplitude about it, and their errors' correlation.

    `error_variances` are those of the values.
    """
    solvers = [(members, solver) for members, _, solver in _series(rests)]
    terms = np.array([solver @ values[members] for members, solver in solvers])
    spreads = np.array(
        [solver * error_variances[members] @ solver.T for members, solver in solvers]
    )
    weights = np.array([sum(rests[index].count for index in members) for members, _ in solvers])
    weights = weights / weights.sum()
    reach = coverage * float(np.sqrt(weights**2 @ spreads[:, 0, 0]))
    mean = Estimate.from_budget(weights @ terms[:, 0], {"noise": reach})
    pairs, of_pairs = terms[:, 1:], spreads[:, 1:, 1:]
    scales = np.sqrt(spreads[:, 0, 0] * np.einsum("ni,nij,nj->n", pairs, of_pairs, pairs))
    together = np.sum(spreads[:, 0, 1:] * pairs, axis=1) / np.maximum(scales, np.finfo(float).tiny)
    return mean, pooled_size(pairs, of_pairs, coverage), float(weights @ together)
