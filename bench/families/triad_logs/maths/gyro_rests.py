"""What a gyro triad reads at rest, u = b + G·a, and the moves that lie between its rests."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bench.core.estimate import Array, Estimate
from bench.families.triad_logs.maths.still_periods import (
    attitude_means,
    find_still_periods,
    group_attitudes,
    overlap,
    still_means,
)
from bench.families.triad_logs.maths.triad_solution import combine, variance_of_mean


@dataclass(frozen=True)
class RestModel:
    """A gyro triad's bias and g-sensitivity, as found from its rests."""

    bias: Array
    """In raw units; the mean over the rests unless `g_sensitivity` is known."""
    bias_variance: Array
    dof: float
    g_sensitivity: Array | None = None
    """`G` in raw units per g: row is the gyro, column the direction of the specific force."""
    g_variance: Array | None = None
    is_constant: bool = False

    def g_estimates(self, earth_variance: float) -> list[Estimate]:
        """By rows; empty if the attitudes do not show it."""
        if self.g_sensitivity is None or self.g_variance is None:
            return []
        pairs = zip(self.g_sensitivity.ravel(), self.g_variance.ravel(), strict=True)
        return [
            combine(
                value, {"scatter": (variance, self.dof), "Earth rate": (earth_variance, np.inf)}
            )
            for value, variance in pairs
        ]


@dataclass(frozen=True)
class Move:
    """The rows from the last of one rest to the first of the next."""

    before: slice
    after: slice

    @property
    def rows(self) -> slice:
        return slice(self.before.stop - 1, self.after.start + 1)


def find_rests(gyro: Array, accel: Array | None = None) -> list[slice]:
    """Still periods with no rotation: a steady spin on a table is still, but is no rest."""
    rests = find_still_periods(gyro)
    if accel is not None:
        # Held in the hand, a unit keeps its attitude though the gyros tremble.
        rests = [
            rest
            for still in find_still_periods(accel)
            for rest in overlap([still], rests) or [still]
        ]
    if not rests:
        return []
    means = still_means(gyro, rests)
    level = np.median(means, axis=0)
    fastest = np.quantile(np.linalg.norm(gyro[:: 1 + len(gyro) // 50_000] - level, axis=1), 0.999)
    rates = np.linalg.norm(means - level, axis=1)
    rests = [rest for rest, rate in zip(rests, rates, strict=True) if rate <= 0.02 * fastest]
    # A move begins and ends below the noise, and those tails belong in its integral.
    usual = int(np.median([rest.stop - rest.start for rest in rests] or [0]))
    margins = [min(rest.stop - rest.start, usual) // 8 for rest in rests]
    return [slice(r.start + by, r.stop - by) for r, by in zip(rests, margins, strict=True)]


def moves_between(rests: Sequence[slice]) -> list[Move]:
    return [Move(before, after) for before, after in pairwise(rests)]


def proper_rests(rests: Sequence[slice], times: Array) -> list[slice]:
    """Leave out a change of grip: a pause of under a second that is short for this log."""
    lasting = [times[rest.stop - 1] - times[rest.start] for rest in rests]
    shortest = min(1.0, max(lasting) / 4)
    return [rest for rest, time in zip(rests, lasting, strict=True) if time >= shortest]


def constant_bias(gyro: Array, rests: Sequence[slice]) -> RestModel:
    """The mean of the longest rest, held for the whole log, as imu_tk does."""
    longest = gyro[max(rests, key=lambda rest: rest.stop - rest.start)]
    return RestModel(longest.mean(axis=0), *variance_of_mean(longest), is_constant=True)


def fit_rests(gyro: Array, rests: Sequence[slice], force: Array | None = None) -> RestModel:
    """`force` is the specific force in g, row for row; with it, `G` is fitted if it can be."""
    if force is not None:
        groups = group_attitudes(force, rests)
        design = np.column_stack([np.ones(len(groups)), attitude_means(force, groups)])
        if len(groups) >= 6 and np.linalg.svd(design, compute_uv=False)[-1] > 0.5:
            means, dof = attitude_means(gyro, groups), len(groups) - 4
            inverse = np.linalg.inv(design.T @ design)
            terms = inverse @ design.T @ means
            scatter = ((means - design @ terms) ** 2).sum(axis=0) / dof
            variances = np.outer(np.diag(inverse), scatter)
            return RestModel(terms[0], variances[0], dof, terms[1:].T, variances[1:].T)
    means = still_means(gyro, rests)
    if len(rests) < 4:
        noises, dofs = zip(*(variance_of_mean(gyro[rest]) for rest in rests), strict=True)
        return RestModel(means.mean(axis=0), np.mean(noises, axis=0) / len(rests), min(dofs))
    return RestModel(means.mean(axis=0), means.var(axis=0, ddof=1) / len(rests), len(rests) - 1)


def increments(
    gyro: Array, times: Array, move: Move, model: RestModel, force: Array | None
) -> Array:
    """∫(u − b − G·a)·dt over each sample interval of a move, by the trapezoid rule.

    Unless held constant, the bias is that of the two rests beside the move, so drift drops out.
    """

    def turning(rows: slice) -> Array:
        if force is None or model.g_sensitivity is None:
            return gyro[rows]
        return np.asarray(gyro[rows] - force[rows] @ model.g_sensitivity.T)

    still = np.vstack([turning(move.before), turning(move.after)])
    rates = turning(move.rows) - (model.bias if model.is_constant else still.mean(axis=0))
    return np.asarray((rates[1:] + rates[:-1]) / 2 * np.diff(times[move.rows])[:, None])
