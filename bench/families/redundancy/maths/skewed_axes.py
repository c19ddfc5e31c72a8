"""The measured axes of a redundant set against its design.

A fit's rows are `k_i·a_i` in the nominal case frame. The rotation that best takes the design axes
onto the `a_i` (Kabsch) is the mounting. What is left is the sensors' own error, so a unit that is
bolted down askew shows none.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bench.core.estimate import Array, Estimate
from bench.maths.channel_fit import ChannelFit, ChannelModel
from bench.maths.rotations import rotation_vector


def best_rotation(design: Array, axes: Array) -> Array:
    """R that minimises Σ|R·design_i − axes_i|²."""
    left, _, right = np.linalg.svd(axes.T @ design)
    return np.asarray(left * [1, 1, np.linalg.det(left @ right)] @ right)


@dataclass(frozen=True)
class SkewedFit:
    """The fitted axes, scale factors and biases of a redundant set, against its design."""

    channels: ChannelFit
    design: Array

    @property
    def axis_errors(self) -> list[Estimate]:
        """The angle between each sensor's axis and its design."""
        return [
            replace(self.channels.worst(partial(self._lean, sensor), _length), unit="rad")
            for sensor in range(len(self.design))
        ]

    @property
    def scale_errors(self) -> list[Estimate]:
        return self.channels.estimate(lambda model: np.linalg.norm(model.matrix, axis=1) - 1)

    @property
    def biases(self) -> list[Estimate]:
        return self.channels.biases

    @property
    def mounting(self) -> list[Estimate]:
        """The rotation of the whole set from the nominal case, about X, Y and Z."""
        return self.channels.estimate(
            lambda model: rotation_vector(best_rotation(self.design, _axes(model))), "rad"
        )

    @property
    def axes(self) -> Array:
        """The measured directions, with the mounting taken out."""
        return self._in_design_frame(self.channels.model)

    def odd_one_out(self) -> tuple[int, float] | None:
        """The sensor that leans, and by what angle, if the others agree well without it.

        Aligning on all the axes spreads one sensor's error over the rest.
        """
        axes, found = _axes(self.channels.model), []
        for sensor in range(len(axes)):
            others = np.arange(len(axes)) != sensor
            aligned = axes @ best_rotation(self.design[others], axes[others])
            angles = np.arccos((aligned * self.design).sum(axis=1).clip(-1, 1))
            found.append((float(angles[others].max()), sensor, float(angles[sensor])))
        rest, sensor, angle = min(found)
        return (sensor, angle) if angle > 3 * rest else None

    def _in_design_frame(self, model: ChannelModel) -> Array:
        return _axes(model) @ best_rotation(self.design, _axes(model))

    def _lean(self, sensor: int, model: ChannelModel) -> Array:
        """A vector as long as the angle. The chord is used, so that a reversed axis shows."""
        chord = self._in_design_frame(model)[sensor] - self.design[sensor]
        angle = 2 * np.arcsin(min(np.linalg.norm(chord) / 2, 1.0))
        return np.asarray(chord / np.sinc(angle / (2 * np.pi)))


def rotation_between(first: SkewedFit, second: SkewedFit) -> list[Estimate]:
    """The small rotation of one set from another. The station's share is counted in both."""
    return [_difference(a, b) for a, b in zip(first.mounting, second.mounting, strict=True)]


def _difference(first: Estimate, second: Estimate) -> Estimate:
    if first.value is None or second.value is None:
        return first if first.value is None else second
    budget = {
        source: float(np.hypot(first.budget.get(source, 0), second.budget.get(source, 0)))
        for source in {**first.budget, **second.budget}
    }
    return Estimate.from_budget(first.value - second.value, budget, first.unit)


def _length(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def _axes(model: ChannelModel) -> Array:
    lengths = np.linalg.norm(model.matrix, axis=1, keepdims=True)
    return np.asarray(model.matrix / np.maximum(lengths, 1e-300))
