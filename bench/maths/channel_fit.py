"""The result of fitting channels to known motion: coefficients, and what follows from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bench.core.estimate import K95, Array, Estimate
from bench.maths import triad_model
from bench.maths.observations import Observations
from bench.maths.worst_case import largest_miss, worst_case

UNOBSERVED = "unobserved"
NOT_OBSERVABLE = "not observable with the motions that this station could make"
_ASSUMED_LINEAR = "not observable, since the product asks for a linear fit"

_LEAST_REACH = 0.7
_STEP = 1e-7
_BLIND_STEP = 0.05
_COARSEST = 0.05
_MOST_UNOBSERVED = 0.1
"""A value is not reported if more than this share of its variance is the prior's."""
_CURVE = triad_model.shape_terms(np.linspace(-1, 1, 41))[:, 1:]
_CURVE_CHANCES = 4
"""A curve of two terms strays as far as the worst of about this many separate points."""


@dataclass(frozen=True)
class ChannelModel:
    """The coefficients that take each channel from its input to its output."""

    coefficients: Array
    """A row for each channel: matrix (3), bias, shape (3) and, for a gyro, g-sensitivity (3)."""
    ranges: Array
    """The largest input that each channel was tested with."""

    @property
    def matrix(self) -> Array:
        return self.coefficients[:, :3]

    @property
    def bias(self) -> Array:
        return self.coefficients[:, 3]

    @property
    def shape(self) -> Array:
        """The weights of `triad_model.shape_terms`."""
        return self.coefficients[:, 4:7]

    @property
    def g_sensitivity(self) -> Array:
        return self.coefficients[:, 7:]

    def terms(self, vector: Array, history: Array, force: Array | None) -> Array:
        """(channels, rows, coefficients): what each coefficient multiplies."""
        # A frozen channel has no axis, and any will do; with none, its scale would go unobserved.
        frozen = triad_model.scale_factors(self.matrix)[:, None] < 1e-12
        axes = triad_model.sensitive_axes(np.where(frozen, 1.0, self.matrix))
        inputs = np.einsum("cj,rpj->crp", axes / self.ranges[:, None], history)
        bends = triad_model.shape_terms(inputs).mean(axis=2) * self.ranges[:, None, None]
        shared = [vector, np.ones((len(vector), 1)), *([] if force is None else [force])]
        linear = np.broadcast_to(np.hstack(shared), (len(axes), len(vector), len(shared) * 3 - 2))
        return np.concatenate([linear[..., :4], bends, linear[..., 4:]], axis=-1)

    def predict(self, vector: Array, force: Array | None = None) -> Array:
        """(n, channels) outputs for (n, 3) true inputs; a gyro's also need the specific force."""
        terms = self.terms(vector, vector[:, None], force)
        return np.asarray(np.einsum("crk,ck->rc", terms, self.coefficients[:, : terms.shape[-1]]))


@dataclass(frozen=True)
class Residuals:
    """What a fit leaves of each observation, and the covariances of the held-out ones."""

    values: Array
    """(rows, channels) measured minus model."""
    held_out: Array
    """The mean miss at each held-out motion over the range, channel by channel."""
    held_out_weights: Array
    """What each output, channel by channel, adds to those misses."""
    held_out_covariances: Mapping[str, Array]
    held_out_unobserved: Array


@dataclass(frozen=True)
class ChannelFit:
    """A channel model fitted to known motion, with its covariance by source."""

    model: ChannelModel
    unit: str
    covariances: Mapping[str, Array]
    """Of `model.coefficients.ravel()`, by source."""
    blind_spots: Array
    """Changes of the coefficients that the motions would not have shown."""
    nonlinear: bool
    reach: Array
    """The share of each channel's range that was reached in both directions."""
    seen: Observations
    applied: Array
    applied_errors: Mapping[str, Array]
    residuals: Residuals
    noise_density: Array
    """Per √Hz."""
    drift: Array
    """The random walk of each bias, per √s."""

    def estimate(
        self, quantity: Callable[[ChannelModel], ArrayLike], unit: str = "1"
    ) -> list[Estimate]:
        """Any smooth functions of the coefficients, each with its budget."""
        values, covariances, hidden = self._propagate(quantity)
        return [
            Estimate.unobservable(why, unit)
            if (why := hidden[index])
            else Estimate.from_budget(value, _budget(covariances, index), unit)
            for index, value in enumerate(values)
        ]

    def worst(
        self, deviation: Callable[[ChannelModel], ArrayLike], size: Callable[[Array], Array]
    ) -> Estimate:
        """The worst case that `size` finds among smooth functions of the coefficients."""
        values, covariances, hidden = self._propagate(deviation)
        if any(hidden):
            return Estimate.unobservable(max(hidden))
        return worst_case(values, covariances, size)

    @cached_property
    def scales(self) -> list[Estimate]:
        """The slope of the chord from one end of the tested range to the other."""
        slopes = self.estimate(lambda model: triad_model.scale_factors(model.matrix))
        return self._of_whole_curve(slopes) if self.nonlinear else slopes

    @cached_property
    def biases(self) -> list[Estimate]:
        """At the start of the test."""
        return self.estimate(lambda model: model.bias, self.unit)

    @cached_property
    def asymmetries(self) -> list[Estimate]:
        """The positive half-range's slope minus the negative's, over their mean."""
        return self._of_whole_curve(
            self.estimate(
                lambda model: 2 * model.shape[:, 0] / triad_model.scale_factors(model.matrix)
            )
        )

    @cached_property
    def nonlinearities(self) -> list[Estimate]:
        """The largest departure from the two half-range chords, as a fraction of the range."""

        weights, covariances, hidden = self._propagate(
            lambda model: model.shape[:, 1:] / triad_model.scale_factors(model.matrix)[:, None]
        )

        def of(channel: int) -> Estimate:
            own = slice(2 * channel, 2 * channel + 2)
            if any(hidden[own]):
                return Estimate.unobservable(max(hidden[own]))
            along = {name: _CURVE @ each[own, own] @ _CURVE.T for name, each in covariances.items()}
            return largest_miss(_CURVE @ weights[own], along, _CURVE_CHANCES)

        return self._of_whole_curve([of(channel) for channel in range(len(self.drift))])

    @cached_property
    def model_error(self) -> Estimate:
        """The largest mean miss at a held-out motion, as a fraction of each channel's range."""
        held_out, residuals = self.seen.held_out, self.residuals
        if not held_out.any():
            return Estimate.unobservable("no held-out motion was within the station's travel")
        variance = np.sum(
            [np.diag(each) for each in residuals.held_out_covariances.values()], axis=0
        )
        if np.any(np.diag(residuals.held_out_unobserved) > _MOST_UNOBSERVED * variance):
            return Estimate.unobservable(NOT_OBSERVABLE)
        return largest_miss(residuals.held_out, residuals.held_out_covariances)

    @cached_property
    def _too_coarse(self) -> Array:
        """The variance of each element of the matrix that the noise all but hides; else 0.

        The Earth's rate alone shows a gyro's axis so roughly that no linear propagation holds.
        """
        noise = np.diag(self.covariances["noise"]).reshape(self.model.coefficients.shape)
        scales = np.maximum(triad_model.scale_factors(self.model.matrix), 1.0)[:, None]
        coarse = (noise > (_COARSEST * scales) ** 2) & (np.arange(len(noise.T)) < 3)
        return np.ravel(noise * coarse)

    def _of_whole_curve(self, estimates: list[Estimate]) -> list[Estimate]:
        """A part of the range that the bench never reached must not be extrapolated into."""
        why = NOT_OBSERVABLE if self.nonlinear else _ASSUMED_LINEAR
        return [
            estimate if self.nonlinear and reach >= _LEAST_REACH else Estimate.unobservable(why)
            for estimate, reach in zip(estimates, self.reach, strict=True)
        ]

    def _propagate(
        self, quantity: Callable[[ChannelModel], ArrayLike]
    ) -> tuple[Array, dict[str, Array], Sequence[str]]:
        """Values, their covariances by source, and for each one why it cannot be given."""
        centre = self.model.coefficients

        def at(change: Array | float) -> Array:
            moved = (centre.ravel() + change).reshape(centre.shape)
            try:
                return np.ravel(quantity(ChannelModel(moved, self.model.ranges))).astype(float)
            except np.linalg.LinAlgError:
                return np.full_like(values, np.nan)

        with np.errstate(all="ignore"):
            values = np.ravel(quantity(self.model)).astype(float)
            slopes = np.column_stack([at(step) - values for step in np.eye(centre.size) * _STEP])
            slopes /= _STEP
            covariances = {
                name: slopes @ each @ slopes.T for name, each in self.covariances.items()
            }
            prior = np.diag(covariances.pop(UNOBSERVED))
            variance = np.sum([np.diag(each) for each in covariances.values()], axis=0)
            unseen = prior + slopes**2 @ self._too_coarse > _MOST_UNOBSERVED * variance
            # A norm has no slope across its own direction, yet depends on what lies there.
            for change in self.blind_spots:
                unseen |= (at(_BLIND_STEP * change) - values) ** 2 > variance
        undefined = ~np.isfinite(values + variance)
        hidden = [
            "not defined: an axis is dead or reversed" if bad else NOT_OBSERVABLE if blind else ""
            for bad, blind in zip(undefined, unseen, strict=True)
        ]
        return values, covariances, hidden


def _budget(covariances: Mapping[str, Array], index: int) -> dict[str, float]:
    parts = {name: K95 * np.sqrt(max(each[index, index], 0)) for name, each in covariances.items()}
    return {name: part for name, part in parts.items() if part > 1e-4 * max(parts.values())}
