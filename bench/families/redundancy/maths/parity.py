"""The parity test of a redundant set of single-axis sensors, and what it can achieve.

`n` sensors read `z = H·x + noise`. The rows of `H` are their axes in the frame of `x`, and the
noise is white with deviation `σ`. A residual `r = P·z` holds what no motion can explain:

    P = I − H(HᵀH)⁻¹Hᵀ        |r|²/σ² is χ² with trace(P) degrees of freedom

A fault `f` on sensor `i` makes it non-central, with `λ = m·f²·P_ii/σ²` for a mean of `m` samples.
Every aid to isolation is one more known fact, and so only a larger `P`. Faults are in units of σ.

Reference: Gordin and Zekina, with isolation restricted to what `P` allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc, chdtri, chndtr, chndtrinc

from bench.core.estimate import Array

EVEN_HALF_ANGLE = float(np.arccos(1 / np.sqrt(3)))
"""The cone on which every direction is measured equally well: 54.74°."""

# Below this P_ii is rounding error in the axes: the fault would have to be 1,000 times larger.
_BLIND = 1e-6


class GeometryError(ValueError):
    """The axes do not make a redundant set."""


def cone_axes(count: int, half_angle: float = EVEN_HALF_ANGLE) -> Array:
    """Axes spaced evenly round Z, the first leaning toward +X."""
    azimuth = 2 * np.pi * np.arange(count) / count
    lean = np.sin(half_angle)
    return np.column_stack(
        [lean * np.cos(azimuth), lean * np.sin(azimuth), np.full(count, np.cos(half_angle))]
    )


def require_redundant(axes: Array) -> None:
    if len(axes) < 4:
        raise GeometryError(f"{len(axes)} sensors are not redundant; four or more are needed")
    lengths = np.linalg.norm(axes, axis=1)
    if not lengths.all():
        raise GeometryError(f"axis {int(lengths.argmin()) + 1} is zero and has no direction")
    if np.linalg.svd(axes / lengths[:, None], compute_uv=False)[-1] < 1e-2:
        raise GeometryError("the axes lie in one plane, so they cannot measure a vector")


def solver(axes: Array, without: Sequence[int] = ()) -> Array:
    """The 3×n matrix that turns readings into the least-squares vector, ignoring some sensors."""
    kept = axes.copy()
    kept[list(without)] = 0
    return np.asarray(np.linalg.pinv(kept), dtype=float)


def noise_gain(axes: Array, without: Sequence[int] = ()) -> float:
    """RMS length of the solution's error over σ: the root of trace (HᵀH)⁻¹."""
    return float(np.linalg.norm(solver(axes, without)))


@dataclass(frozen=True)
class ParityTest:
    """The parity test of a redundant set: the χ² of what no true motion can explain."""

    projector: Array
    noise_variance: float = 1.0
    """Of the residual, over σ²: above 1 where the aid is itself noisy."""

    @classmethod
    def unaided(cls, axes: Array) -> Self:
        require_redundant(axes)
        return cls._beside(axes)

    @classmethod
    def with_reference(cls, count: int) -> Self:
        """The true vector is known, so each sensor is checked alone on `z − H·x`."""
        return cls(np.eye(count))

    @classmethod
    def with_magnitude(cls, axes: Array, vector: Array) -> Self:
        """Only the length of `vector` is known, as at rest. Holds for faults small beside it."""
        require_redundant(axes)
        return cls._beside(axes @ np.linalg.svd(np.atleast_2d(vector)).Vh[1:].T)

    @classmethod
    def with_history(cls, count: int, earlier_windows: float = 1.0) -> Self:
        """Motion is steady, so each sensor is checked on its step from its own earlier mean."""
        return cls(np.eye(count), 1 + 1 / earlier_windows)

    @classmethod
    def _beside(cls, explained: Array) -> Self:
        basis = np.linalg.qr(explained).Q
        return cls(np.eye(len(explained)) - basis @ basis.T)

    @property
    def dof(self) -> int:
        return round(float(np.trace(self.projector)))

    @property
    def visible(self) -> list[int]:
        """The sensors whose faults reach the residual at all."""
        return np.flatnonzero(np.diag(self.projector) > _BLIND).tolist()

    def without(self, sensors: Sequence[int]) -> Self:
        """The test that is left once these sensors may read anything."""
        signatures, sizes, _ = np.linalg.svd(self.projector[:, list(sensors)], full_matrices=False)
        basis = signatures[:, sizes**2 > _BLIND]
        return type(self)(self.projector - basis @ basis.T, self.noise_variance)

    def statistic(self, readings: Array) -> Array:
        """χ² of each row of `readings`, which are in units of σ."""
        return np.asarray(np.square(readings @ self.projector).sum(-1) / self.noise_variance)

    def threshold(self, false_alarm: float) -> float:
        return float(chdtri(self.dof, false_alarm))

    def false_alarm_probability(self, threshold: float) -> float:
        return float(chdtrc(self.dof, threshold))

    def detection_probability(
        self, sensor: int, fault: float, false_alarm: float, samples: float = 1
    ) -> float:
        noncentrality = samples * fault**2 * self._weight(sensor)
        return float(1 - chndtr(self.threshold(false_alarm), self.dof, noncentrality))

    def smallest_fault(
        self, sensor: int, false_alarm: float, detection: float, samples: float = 1
    ) -> float:
        """The fault that a mean of `samples` reveals with probability `detection`."""
        if sensor not in self.visible:
            return np.inf
        needed = chndtrinc(self.threshold(false_alarm), self.dof, 1 - detection)
        return float(np.sqrt(needed / (samples * self._weight(sensor))))

    def signature_cosines(self) -> Array:
        """|cos| between the residuals of two sensors' faults. At 1 they cannot be told apart."""
        lengths = np.sqrt(np.maximum(np.diag(self.projector), _BLIND))
        return np.asarray(np.abs(self.projector) / np.outer(lengths, lengths))

    def candidates(self, sensor: int) -> list[int]:
        """All the sensors that a fault on this one could be blamed on, however large it is."""
        alike = self.signature_cosines()[sensor] > 1 - _BLIND
        return sorted({sensor, *np.flatnonzero(alike).tolist()})

    def _weight(self, sensor: int) -> float:
        return max(float(self.projector[sensor, sensor]), 0.0) / self.noise_variance
