"""What is left of a body's thermal transient, from its thermometer and the air around it.

The thermometer is fitted as y(t) = c + Σ wᵢ xᵢ(t) + Σ bᵢ exp(-t/τᵢ), where xᵢ is the air's change
behind a lag of τᵢ. The weights add up to about 1, and those of the slow lags cannot be negative;
the bᵢ are what earlier steps and self-heating have left. No number of time constants is assumed.
The bound is the largest remainder that fits nearly as well as the best, so it includes any slow
lag that the data cannot yet rule out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from bench.core.estimate import K95, Array

SLOWEST = 3600.0
"""Seconds: the longest time constant that is allowed for by default."""

_LAGS = 26
_FASTEST, _ANY_SIGN = 15.0, 150.0
"""A thermometer's own lag gives a negative weight, so lags below the second may have one."""
_GAIN = 0.03
_MISFIT = 3.0
"""Seconds by which the model may be out of step, as where convection changes with temperature."""
_LEAST_NOISE = 0.003
_BINS, _FEWEST_BINS = 48, 8
_WORSE = 4.0
"""The rise in χ² that ends the 95 % interval."""
_RATE_OVER = 60.0
_LEAST_MOVE = 0.15
_AIR_OVER = np.arange(0.0, 120.0, 10.0)


@dataclass(frozen=True)
class Transient:
    """How far from settled a thermometer is. Kelvin and seconds."""

    left: float
    """The 95 % bound on its distance from where it will end."""
    rate: float
    """The size of its rate of change, at the best fit."""
    expected: float
    """What it should read now."""
    shortfall: float
    """The part of `left` that is a share of the air's step which it does not show at all."""


def transient(
    time: Array,
    kelvin: Array,
    air_time: Array,
    air: Array,
    now: float,
    unsettled: float,
    slowest: float = SLOWEST,
) -> Transient | None:
    """None if there are too few readings. They are evenly spaced, and may end before `now`.

    `unsettled` bounds how far from its equilibrium the body was when the air's series began.
    """
    if len(time) < 2 * _FEWEST_BINS:
        return None
    lags = np.geomspace(_FASTEST, slowest, _LAGS)
    any_sign = lags < min(_ANY_SIGN, slowest / 4)
    grid = np.linspace(air_time[0], now, int((now - air_time[0]) / 10) + 2)
    change = np.interp(grid, air_time, air) - air[0]
    terms = np.hstack(
        [_lagged(change, grid[1] - grid[0], lags), np.exp((grid[0] - grid)[:, None] / lags)]
    )
    size = max(len(time) // _BINS, 2)

    def binned(values: Array) -> Array:
        return np.asarray(values[len(values) % size :].reshape(-1, size).mean(axis=1))

    design = np.column_stack([binned(np.interp(time, grid, column)) for column in terms.T])
    seen = binned(kelvin)
    noise = max(1.48 * np.median(np.abs(np.diff(kelvin, 2))) / np.sqrt(6 * size), _LEAST_NOISE)
    sigma = np.hypot(noise, _MISFIT * np.gradient(seen, binned(time)))
    fit = _Fit(design, seen, sigma, unsettled, any_sign)
    sigma = sigma * fit.understatement()
    fit = _Fit(design, seen, sigma, unsettled, any_sign)

    lately, before = (np.interp(now - ago - _AIR_OVER, grid, change).mean() for ago in (0, 120))
    to_go = np.append(np.full(_LAGS, lately), np.zeros(_LAGS)) - terms[-1]
    # Parts of both signs can cancel for a moment, so later moments count too.
    later = (to_go * np.exp(-ahead / np.tile(lags, 2)) for ahead in (0.0, 600.0))
    back = max(len(grid) - 1 - round(_RATE_OVER / (grid[1] - grid[0])), 0)
    rate = (terms[-1] - terms[back]) @ fit.best / (now - grid[back])
    # Air that is still moving may move as far again.
    left = max(map(fit.bound, later)) + abs(lately - before)
    shortfall = max(1 - fit.best[:_LAGS].sum() - K95 * _GAIN, 0.0) * abs(lately)
    expected = fit.level + terms[-1] @ fit.best
    return Transient(*map(float, (left + shortfall, abs(rate), expected, shortfall)))


def stalled_at(time: Array, kelvin: Array, since: float) -> float:
    """When a reading stopped more abruptly than a body in steady air can; else infinity.

    The rate of a sum of decaying exponentials never falls by a larger factor than it last did.
    """
    edges = np.arange(max(since, time[0]), time[-1] - _RATE_OVER, _RATE_OVER)
    if len(edges) < 10:
        return np.inf
    levels = np.interp(edges[:, None] + np.arange(0, _RATE_OVER, 10), time, kelvin).mean(axis=1)
    moves = (levels[3:] - levels[:-3]) * np.sign(levels[-1] - levels[0])
    before, last, then = moves[:-6], moves[3:-3], moves[6:]
    due = last * np.clip(last / np.maximum(before, 1e-9), 0.0, 1.0)
    # A coarse thermometer stands still between its steps.
    least = max(_LEAST_MOVE, 1.5 * np.abs(np.diff(kelvin[time >= edges[0]])).max())
    stalls = np.flatnonzero((due > least) & (then < 0.2 * due))
    return float(edges[stalls[0] + 3]) if len(stalls) else np.inf


def _lagged(change: Array, step: float, lags: Array) -> Array:
    """(times, lags): exact for air that is linear between its points."""
    kept = np.exp(-step / lags)
    share = lags / step * (1 - kept)
    drives = np.outer(change[1:], 1 - share) + np.outer(change[:-1], share - kept)
    states = np.zeros((len(change), _LAGS))
    for index, drive in enumerate(drives):
        states[index + 1] = kept * states[index] + drive
    return states


class _Fit:
    """Least squares with loose priors, in which a term of either sign is two that are positive."""

    def __init__(
        self,
        design: Array,
        seen: Array,
        sigma: Array,
        unsettled: float,
        any_sign: NDArray[np.bool_],
    ) -> None:
        count, weights = _LAGS, sigma**-2 / np.sum(sigma**-2)
        rows = (design - weights @ design) / sigma[:, None]
        target = (seen - weights @ seen) / sigma
        spread = np.append(np.ones(count), np.full(count, unsettled / K95 / np.sqrt(count)))
        total = np.append(np.ones(count), np.zeros(count)) / _GAIN
        either = np.append(any_sign, np.ones(count, bool))
        self._signs = np.hstack([np.eye(2 * count), -np.eye(2 * count)[:, either]])
        self._matrix = np.vstack([rows, total, np.diag(1 / spread)]) @ self._signs
        self._target = np.concatenate([target, [1 / _GAIN], np.zeros(2 * count)])
        self.best, self._least = self._solve(np.zeros(2 * count), 0.0)
        self._residuals = target - rows @ self.best
        self.level = float(weights @ (seen - design @ self.best))

    def understatement(self) -> float:
        """By how much the residuals' size and correlation say that `sigma` is too small."""
        late = self._residuals[len(self._residuals) // 3 :]
        alike = np.clip(late[1:] @ late[:-1] / (late @ late + 1e-30), 0.0, 0.8)
        return max(float(np.sqrt(1.3 * np.mean(late**2) * (1 + alike) / (1 - alike))), 1.0)

    def bound(self, row: Array) -> float:
        """The largest size of `row @ terms` in the interval."""
        best = float(row @ self.best)
        return max(abs(self._end(row, best, side)) for side in (-1, 1))

    def _end(self, row: Array, best: float, side: int) -> float:
        # χ² is convex along the row, so a chord from beyond the end errs inwards by little.
        inside, reach = (0.0, 0.0), 0.05
        while reach < 500:
            worse = np.sqrt(max(self._solve(row, best + side * reach)[1] - self._least, 0.0))
            if worse**2 >= _WORSE:
                share = (np.sqrt(_WORSE) - inside[1]) / (worse - inside[1])
                return float(best + side * (inside[0] + share * (reach - inside[0])))
            inside, reach = (reach, worse), reach * float(np.clip(2.2 / max(worse, 0.1), 1.3, 4))
        return best + side * reach

    def _solve(self, row: Array, value: float) -> tuple[Array, float]:
        """The terms and χ², with `row @ terms` held at `value`."""
        matrix = np.vstack([self._matrix, 1e3 * row @ self._signs])
        found, norm = nnls(matrix, np.append(self._target, 1e3 * value), maxiter=5000)
        return self._signs @ found, float(norm**2)
