"""The mix of power-law noises that explains an Allan curve, and the mixes that it allows.

Each estimate is close to a scaled χ², so its cube root is close to normal (Wilson and Hilferty).
With their correlation taken out, those roots give each mix a likelihood. A 95 % interval is the
range of a quantity over the mixes whose cost, −2·ln(likelihood), is within 3.84 of the least.

The first level may be negative: a low-pass filter lowers the short end of a curve by a term in
1/m², just as quantisation raises it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, nnls
from scipy.special import chdtri

from bench.core.estimate import K95, Array
from bench.families.noise.maths.allan import AllanVariance
from bench.families.noise.maths.allan_covariance import covariance, shapes

FEWEST_POINTS = 6
_ALL = np.ones(3, np.bool_)
_REJECT = 1e-3  # chance of rejecting a mix that is true
_PART_OF_CURVE = 5.02  # for 3.84 where the data chose the points, which else covers only 92 %
_TINY = 1e-3  # the model is held above this share of each estimate, where its root is smooth


class NoFit(ValueError):
    """No mix explains the curve, or the range of the mixes could not be found."""


@dataclass(frozen=True)
class NoiseMix:
    """A fit to some neighbouring points of a curve."""

    points: slice
    levels: Array
    """q, n, b and k of  q/m² + n/m + b + k·m."""
    _scores: "_Scores"
    _curve: AllanVariance

    def reach(self, weights: Array, sign: int) -> Array:
        """The allowed mix with the least (-1) or the greatest (+1) `weights @ levels`.

        For the greatest, `weights` may hold several rows, of which the smallest product counts.
        """
        first = self._reach(self._scores, self.levels, weights, sign)
        if not (np.atleast_2d(weights) @ first).any():
            return first
        # That mix is then judged as if it were true: by its own scatter, and against the best fit
        # without the noises that it lacks. Otherwise flicker, which cannot go below zero, takes
        # up chance excess and leaves the random walk too low one time in twelve.
        scores = _Scores(self._curve, self.points, first)
        second = self._reach(scores, scores.least(first, first[1:] > 0), weights, sign)
        return max(first, second, key=lambda mix: (sign * np.atleast_2d(weights) @ mix).min())

    def _reach(self, scores: "_Scores", best: Array, weights: Array, sign: int) -> Array:
        slope = scores.slope(best)
        step = 1 / np.linalg.norm(slope, axis=0)
        step *= np.linalg.norm(np.linalg.pinv(slope * step), axis=1)  # standard errors
        rows = np.atleast_2d(weights)
        at_best = sign * rows @ best
        unit = float(np.abs(rows[at_best.argmin()]) @ step)
        gains, slack = sign * rows * step / unit, (at_best - at_best.min()) / unit
        whole = self.points == slice(0, len(self._curve.sizes))
        allowed = scores.cost(best) + (K95**2 if whole else _PART_OF_CURVE)
        norm = 1 + slack + np.abs(gains).sum(axis=1)

        # The unknowns are the moves from the best mix, in standard errors, and then the gain.
        def room(move: Array) -> Array:
            spare = allowed - scores.cost(best + step * move[:-1])
            return np.append((slack + gains @ move[:-1] - move[-1]) / norm, spare)

        def room_slope(move: Array) -> Array:
            levels = best + step * move[:-1]
            last = np.append(-2 * scores.pull(levels) @ scores.slope(levels) * step, 0)
            return np.vstack([np.column_stack([gains, -np.ones(len(gains))]) / norm[:, None], last])

        free: list[Any] = [(None, None)]
        result = minimize(
            lambda move: -move[-1],
            np.zeros(len(best) + 1),
            jac=lambda move: -np.eye(len(move))[-1],
            method="SLSQP",
            bounds=free + [(low, None) for low in -best[1:] / step[1:]] + free,
            constraints={"type": "ineq", "fun": room, "jac": room_slope},
            options={"ftol": 1e-5, "maxiter": 200},
        )
        if not result.success:
            raise NoFit("the range of the noise levels could not be found")
        levels: Array = best + step * result.x[:-1]
        levels[1:][levels[1:] < 1e-4 * step[1:]] = 0
        return levels


class _Scores:
    """Independent standard normal scores of some points, as a function of the levels."""

    def __init__(self, curve: AllanVariance, points: slice, levels: Array) -> None:
        # Everything is relative to the estimates, so no unit can underflow.
        self.design = shapes(curve.sizes)[points] / curve.variance[points, None]
        noise = np.maximum(levels, 0)
        expected = shapes(curve.sizes)[points] @ noise
        if not (expected > 0).all():
            raise NoFit("the mix holds no noise")
        relative = covariance(curve, noise)[points, points] / np.outer(expected, expected)
        self._centre = 1 - np.diag(relative) / 9
        try:
            self._colour = np.linalg.cholesky(relative) / 3
        except np.linalg.LinAlgError:
            raise NoFit("the points are too closely correlated to be weighed") from None
        self._whiten = np.linalg.inv(self._colour)

    def of(self, levels: Array) -> Array:
        model = self.design @ levels
        held = np.maximum(model, _TINY)
        root = held ** (-1 / 3) * (1 - (model - held) / (3 * held))
        scores: Array = self._whiten @ (root - self._centre)
        return scores

    def slope(self, levels: Array) -> Array:
        held = np.maximum(self.design @ levels, _TINY)
        return self._whiten @ (self.design * (-(held ** (-4 / 3)) / 3)[:, None])

    def cost(self, levels: Array) -> float:
        """The logarithms are the Jacobian; without them a larger mix would always look better."""
        z = self.of(levels)
        return float(z @ z + 2 / 3 * np.log(np.maximum(self.design @ levels, _TINY)).sum())

    def pull(self, levels: Array) -> Array:
        """The scores, shifted so that the cost's gradient is `2 * pull @ slope`."""
        shift = np.cbrt(np.maximum(self.design @ levels, _TINY)) @ self._colour
        return np.asarray(self.of(levels) - shift)

    def least(self, levels: Array, present: NDArray[np.bool_] = _ALL) -> Array:
        """Gauss-Newton steps, halved until they help. Of n, b and k, those not present stay 0."""
        cost = self.cost(levels)
        for _ in range(50):
            slope = self.slope(levels)
            move = _solve(slope, slope @ levels - self.pull(levels), present) - levels
            trials = (levels + move / 2**halvings for halvings in range(30))
            levels = next((trial for trial in trials if self.cost(trial) <= cost), levels)
            before, cost = cost, self.cost(levels)
            if before - cost < 1e-4:
                break
        return levels


def _solve(design: Array, target: Array, present: NDArray[np.bool_]) -> Array:
    """Least squares in which only the first level may be negative."""
    norms = np.linalg.norm(design, axis=0)
    scaled = design / norms
    first, rest = scaled[:, 0], scaled[:, 1:] * present
    others = nnls(rest - np.outer(first, first @ rest), target - first * (first @ target))[0]
    levels: Array = np.append(first @ (target - rest @ others), others) / norms
    return levels


def _fit(curve: AllanVariance, points: slice) -> NoiseMix | None:
    sizes = np.array(curve.sizes[points], float)
    weights = sizes**-0.5
    design = shapes(sizes) / curve.variance[points, None] * weights[:, None]
    norms = np.linalg.norm(design, axis=0)
    levels = nnls(design / norms, weights)[0] / norms
    for _ in range(3):  # the scatter of the points depends on the mix
        try:
            scores = _Scores(curve, points, levels)
        except NoFit:
            return None
        levels = scores.least(levels)
    free = 1 + np.count_nonzero(levels[1:])
    if not (scores.of(levels) ** 2).sum() <= chdtri(len(sizes) - free, _REJECT):
        return None
    return NoiseMix(points, levels, scores, curve)


def _windows(count: int, anchor: int) -> Iterator[slice]:
    """Runs of points, the widest first; but all that hold `anchor` before any that does not."""
    for holding in (True, False):
        for width in range(count, FEWEST_POINTS - 1, -1):
            for start in range(count - width, -1, -1):
                if (start <= anchor < start + width) == holding:
                    yield slice(start, start + width)


def fit_noise_mix(curve: AllanVariance, anchor: int) -> NoiseMix:
    """Fit the widest run of points that a mix explains, by preference one that holds `anchor`.

    Filters spoil the short end of a real curve, and warm-up or the room's temperature the long end.
    """
    for points in _windows(len(curve.sizes), anchor):
        if mix := _fit(curve, points):
            # What spoils a point plainly still biases the next a little.
            if points.start and points.stop - points.start > FEWEST_POINTS:
                return _fit(curve, slice(points.start + 1, points.stop)) or mix
            return mix
    raise NoFit("no mix of quantisation, white, flicker and random-walk noise explains the curve")
