"""The quantities of a triad, from the fit of its three channels."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bench.core.estimate import Array, Estimate
from bench.maths import triad_model
from bench.maths.channel_fit import ChannelFit, ChannelModel
from bench.maths.triad_model import AXES, PAIRS
from bench.maths.worst_case import largest, largest_miss

_UPPER = np.triu_indices(3)
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_DEAD = 0.01
"""An axis with less than this of its nominal scale has no direction worth the name."""
_FLAT = 0.1
"""Axes that span less than this volume lie too near a plane to have a hand."""


class TriadFit:
    """The scale factors, biases and alignment of a fitted triad.

    Each mapping is keyed by axis or by pair of axes.
    """

    def __init__(self, channels: ChannelFit) -> None:
        self.channels = channels

    @property
    def scale(self) -> dict[str, Estimate]:
        """Negative for the axis that makes the triad left-handed, which no mounting can."""
        return {
            axis: replace(scale, value=-scale.value) if scale.value and backwards else scale
            for axis, scale, backwards in zip(
                AXES, self.channels.scales, self.reversed, strict=True
            )
        }

    @cached_property
    def reversed(self) -> list[bool]:
        """For each axis, whether it must be negated to make the triad right-handed."""
        axes = triad_model.sensitive_axes(_live(self.channels.model))
        if not np.isfinite(axes).all() or np.linalg.det(axes) > -_FLAT:
            return [False] * 3
        along = np.diag(axes)
        return [bool(along.max() < -0.5 or index == along.argmin()) for index in range(3)]

    @property
    def bias(self) -> dict[str, Estimate]:
        return _by(AXES, self.channels.biases)

    @property
    def asymmetry(self) -> dict[str, Estimate]:
        return _by(AXES, self.channels.asymmetries)

    @property
    def nonlinearity(self) -> dict[str, Estimate]:
        return _by(AXES, self.channels.nonlinearities)

    @property
    def model_error(self) -> Estimate:
        return self.channels.model_error

    @cached_property
    def nonorthogonality(self) -> dict[str, Estimate]:
        return _by(
            PAIRS, self.channels.estimate(lambda m: triad_model.nonorthogonality(_live(m)), "rad")
        )

    @cached_property
    def misalignment(self) -> dict[str, Estimate]:
        def rotation(model: ChannelModel) -> Array:
            matrix = _live(model)
            return (
                triad_model.mounting_rotation(matrix)
                if np.isfinite(matrix).all()
                else matrix.sum(0)
            )

        return _by(AXES, self.channels.estimate(rotation, "rad"))

    @cached_property
    def g_sensitivity(self) -> dict[str, Estimate]:
        """Keyed by the gyro, then by the axis of the force."""
        names = tuple(gyro + force for gyro in AXES for force in AXES)
        return _by(names, self.channels.estimate(lambda m: m.g_sensitivity, "rad/s/(m/s^2)"))

    @cached_property
    def modulus_error(self) -> Estimate:
        """The worst over all attitudes, with only the bias removed."""

        def stretch(model: ChannelModel) -> Array:
            left, gains, _ = np.linalg.svd(model.matrix)
            return np.asarray(((left * gains) @ left.T - np.eye(3))[_UPPER])

        return self.channels.worst(
            stretch, lambda s: largest(np.linalg.eigvalsh(s[..., _SYMMETRIC]).astype(float))
        )

    @cached_property
    def corrected_modulus_error(self) -> Estimate:
        """The worst that the exported correction leaves, at the attitudes kept out of the fit."""
        fit, means = self.channels, self.channels.seen.held_out_means
        if self.correction is None or fit.model_error.value is None:
            return Estimate.unobservable(fit.model_error.note or "no correction could be found")
        size = fit.model.ranges[0]
        corrected = (fit.seen.mean - fit.model.bias) @ self.correction.T / size
        moduli = np.linalg.norm(corrected, axis=1)
        slopes = corrected / np.maximum(moduli, 1e-12)[:, None] @ self.correction / size
        radial = means @ np.einsum("rj,rjq->rq", fit.applied, fit.applied_errors["reference size"])
        noise = np.sum(slopes**2 * fit.seen.noise_variance, axis=1)
        rounding = np.einsum("rc,crs,sc->rs", slopes, fit.seen.rounding, slopes)
        covariances = {
            "noise": means * noise @ means.T,
            "resolution": means @ rounding @ means.T,
            "reference size": radial @ radial.T / size**4,
        }
        return largest_miss(means @ moduli - 1, covariances)

    @cached_property
    def correction(self) -> Array | None:
        """`C` in `v = C·(u − b)`; None unless all of the matrix and the bias was observed."""
        parts = [*self.scale.values(), *self.bias.values(), *self.nonorthogonality.values()]
        matrix = self.channels.model.matrix
        if any(part.value is None for part in parts) or np.linalg.cond(matrix) > 1 / _DEAD:
            return None
        return np.asarray(np.linalg.inv(matrix))


def _live(model: ChannelModel) -> Array:
    return np.where(triad_model.scale_factors(model.matrix)[:, None] > _DEAD, model.matrix, np.nan)


def _by(names: tuple[str, ...], estimates: list[Estimate]) -> dict[str, Estimate]:
    return dict(zip(names, estimates, strict=True))
