"""How far the true curve may lie from a least-squares one, when its residuals are not independent.

The log is averaged in short stretches. What they hold besides the polynomial is taken to be white
noise, noise with a memory, a random walk and, where the temperature turns, a loop. Their sizes are
unknown, so many mixtures are tried, each weighted by its restricted likelihood. Drawing from them
gives curves that the log allows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import cholesky, solve_triangular

from bench.core.estimate import Array
from bench.families.thermal_logs.maths.sweep import ThermalSweep

_MIXTURES = 800
_DRAWS = 2000
_MEMORIES = (0.01, 0.04, 0.16)  # of the log's length
_TURN_WIDTHS = (0.01, 0.08, 0.25)  # of the span
_DECADES = (-2.0, 5.5)  # of each part's variance over the white noise's


@dataclass(frozen=True)
class PossibleErrors:
    """Draws of what the noise may have done to one column. The last axis counts the draws."""

    curves: Array
    """Legendre coefficients of the true curve, over the log's span."""
    crossings: Array
    """The error of the difference at each of the sweep's crossings."""


class Wander:
    """The models of the residuals of one sweep, which all its columns share."""

    def __init__(self, sweep: ThermalSweep, place: Array, order: int) -> None:
        """`place` is each row's temperature, from -1 at the lowest to 1 at the highest."""
        self._order = np.arange(len(place)) if sweep.is_in_order else np.argsort(place)
        progress = _progress(sweep.smooth[self._order])
        most = min(max(96, 8 * len(sweep.legs)), 192)
        stretch = np.arange(len(place)) if len(place) <= most else (progress * most).astype(int)
        _, self._starts, self._stretch, self._counts = np.unique(
            stretch, return_index=True, return_inverse=True, return_counts=True
        )
        self._design = self.means(np.asarray(legvander(place, order), float))
        when, rng = self.means(progress[np.argsort(self._order)]), np.random.default_rng(0)
        self._white = np.median(self._counts) / self._counts
        self._walk = np.minimum.outer(when, when) + 1e-6
        self._memories = [np.exp(-np.abs(when - when[:, None]) / each) for each in _MEMORIES]
        self._loop = self._loop_covariance(sweep)
        self._sizes = 10 ** rng.uniform(*_DECADES, (_MIXTURES, 3))
        self._crossing_noise = self._at_crossings(sweep, rng)

    def means(self, values: Array) -> Array:
        """Of each stretch."""
        sums = np.add.reduceat(values[self._order], self._starts)
        return np.asarray((sums.T / self._counts).T)

    def possible_errors(self, columns: Array) -> list[PossibleErrors]:
        """`columns` has a row for each row of the log."""
        terms = self._design.shape[1]
        both = np.hstack([self._design, self.means(columns)])
        spare = max(len(both) - terms, 1)
        roots, fits, squares, volumes = [], [], [], []
        for number, (walk, memory, loop) in enumerate(self._sizes):
            covariance = walk * self._walk + loop * self._loop + np.diag(self._white)
            covariance += memory * self._memories[number % len(_MEMORIES)]
            root = cholesky(covariance, lower=True, check_finite=False)
            whitened = solve_triangular(root, both, lower=True, check_finite=False)
            basis, upper = np.linalg.qr(whitened[:, :terms])
            along = basis.T @ whitened[:, terms:]
            roots.append(np.linalg.inv(upper))
            fits.append(roots[-1] @ along)
            squares.append(np.sum((whitened[:, terms:] - basis @ along) ** 2, axis=0))
            volumes.append(np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(upper))).sum())
        found, all_roots = [], np.array(roots)
        for fit, square in zip(
            np.moveaxis(np.array(fits), 2, 0), np.transpose(squares), strict=True
        ):
            rng = np.random.default_rng(1)
            likelihood = -np.array(volumes) - spare / 2 * np.log(square + 1e-300)
            weights = np.exp(likelihood - likelihood.max())
            chosen = rng.choice(_MIXTURES, _DRAWS, p=weights / weights.sum())
            scale = np.sqrt(square[chosen] / rng.chisquare(spare, _DRAWS))
            scatter = np.einsum("dij,jd->id", all_roots[chosen], rng.normal(size=(terms, _DRAWS)))
            white, walk, *memories = self._crossing_noise
            of_walk, of_memory, _ = np.sqrt(self._sizes[chosen].T)
            noise = white + of_walk * walk + of_memory * np.choose(chosen % len(memories), memories)
            found.append(PossibleErrors(fit[chosen].T + scale * scatter, scale * noise))
        return found

    def _loop_covariance(self, sweep: ThermalSweep) -> Array:
        """Errors that follow the direction or the ramp, and may change slowly with temperature."""
        count = len(self._counts)
        if not sweep.crossings:  # they could not be told from the curve, and belong to it
            return np.zeros((count, count))
        # After a turn, the other branch is reached within some kelvins that are not known.
        branches = np.empty((len(sweep.smooth), len(_TURN_WIDTHS)))
        for leg in sweep.legs:
            gone = np.abs(sweep.smooth[leg.rows] - sweep.smooth[max(leg.rows.start - 1, 0)])
            left = np.exp(-gone[:, None] / (sweep.span * np.array(_TURN_WIDTHS)))
            branches[leg.rows] = leg.direction * (1 - 2 * left)
        ramp = self.means(np.gradient(sweep.smooth))
        # A lagging thermometer also sees the ramp change late.
        ramps = np.column_stack([ramp, np.gradient(ramp)])
        causes = np.column_stack([self.means(branches), ramps / ramps.std(axis=0)])
        celsius = self.means(sweep.smooth)
        near = np.exp(-(((celsius - celsius[:, None]) / (sweep.span / 3)) ** 2))
        return np.asarray(causes @ causes.T * (1 + near) / 10)

    def _at_crossings(self, sweep: ThermalSweep, rng: np.random.Generator) -> list[Array]:
        """Draws of each crossing's difference, for unit white noise, walk and memories."""
        count = len(self._counts)
        weights, white = np.zeros((len(sweep.crossings), count)), np.zeros(len(sweep.crossings))
        for number, crossing in enumerate(sweep.crossings):
            for sign, rows in ((1, crossing.heating), (-1, crossing.cooling)):
                weights[number] += sign * np.bincount(self._stretch[rows], None, count) / len(rows)
                white[number] += np.median(self._counts) / len(rows)
        return [np.sqrt(white)[:, None] * rng.normal(size=(len(white), _DRAWS))] + [
            weights @ np.linalg.cholesky(each) @ rng.normal(size=(count, _DRAWS))
            for each in (self._walk, *self._memories)
        ]


def _progress(celsius: Array) -> Array:
    """From 0 to just under 1, half by the rows gone and half by the kelvins travelled.

    So a quick ramp between two long plateaus, or the gap between two logs, still counts for long.
    """
    rows = np.arange(len(celsius))
    marks = np.unique(np.linspace(0, rows[-1], 500).round().astype(int))
    travelled = np.interp(
        rows, marks, np.cumsum(np.abs(np.diff(celsius[marks], prepend=celsius[0])))
    )
    return np.asarray((rows / rows[-1] + travelled / max(travelled[-1], 1e-9)) * 0.499999)
