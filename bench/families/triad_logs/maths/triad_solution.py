"""A triad's matrix and bias as found from a log, and every quantity that follows from them.

The twelve parameters are `M` by rows, then `b`, of u = M·v + b. Each source of error has its own
covariance and degrees of freedom; a quantity's 95 % factor is Student's t at their
Welch–Satterthwaite total (GUM, annex G).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
from scipy.special import stdtrit

from bench.core.estimate import K95, Array, Estimate
from bench.maths import triad_model

_DRAWS = 400


class Undetermined(ValueError):
    """The log does not hold the attitudes or motions that a method needs."""


@dataclass(frozen=True)
class Scatter:
    """A covariance, with its degrees of freedom."""

    covariance: Array
    dof: float = inf


@dataclass(frozen=True)
class TriadSolution:
    """A triad's matrix and bias as found from a log, with their errors by source."""

    matrix: Array
    """Raw units per unit of the true vector."""
    bias: Array
    errors: Mapping[str, Scatter]
    """By source; each covariance is 12×12."""

    def correct(self, raw: Array) -> Array:
        """The true vectors, M⁻¹·(u − b), for rows of raw readings."""
        return np.asarray((raw - self.bias) @ np.linalg.inv(self.matrix).T)

    def scale(self) -> list[Estimate]:
        return self._derive(lambda matrix, _: triad_model.scale_factors(matrix), "1")

    def offset(self) -> list[Estimate]:
        return self._derive(lambda _, bias: bias, "1")

    def nonorthogonality(self) -> list[Estimate]:
        return self._derive(lambda matrix, _: triad_model.nonorthogonality(matrix), "rad")

    def worst_modulus_error(self, nominal_scale: float | None = None) -> Estimate:
        """With only the bias removed. Without a nominal scale, the axes' mean is taken.

        A maximum has no derivative where two singular values tie, so its interval is sampled.
        """

        def worst(matrices: Array) -> Array:
            scale = nominal_scale or triad_model.scale_factors(matrices).mean(
                axis=-1, keepdims=True
            )
            singular = np.linalg.svd(matrices, compute_uv=False)
            return np.asarray(np.abs(singular / scale - 1).max(axis=-1))

        value = float(worst(self.matrix))
        errors = self._draws()[:, :9].reshape(-1, 3, 3)
        reach = float(np.quantile(np.abs(worst(self.matrix + errors) - value), 0.95))
        # Noise alone makes a maximum positive: a value that noise can explain may be zero.
        perfect = np.linalg.svd(self.matrix, full_matrices=False)
        size = nominal_scale or perfect.S.mean()
        noise = np.quantile(worst(size * perfect.U @ perfect.Vh + errors), 0.95)
        return Estimate.between(
            value, 0.0 if value < noise else max(0.0, value - reach), value + reach
        )

    def correction_reach(self, magnitude: float) -> float:
        """The modulus error that the fit's own uncertainty may leave at any attitude (95 %)."""
        errors, inverse = self._draws(), np.linalg.inv(self.matrix)
        gain = inverse @ errors[:, :9].reshape(-1, 3, 3)
        stretch = np.abs(np.linalg.eigvalsh(gain + gain.transpose(0, 2, 1))).max(axis=1) / 2
        shift = np.linalg.norm(errors[:, 9:] @ inverse.T, axis=1) / magnitude
        return float(np.quantile(stretch + shift, 0.95))

    def with_scale_error(self, source: str, fraction: float) -> Self:
        """Add a 95 % relative error that all axes share, such as that of the true magnitude."""
        if fraction == 0:
            return self
        change = np.r_[self.matrix.ravel(), 0, 0, 0] * fraction / K95
        return replace(self, errors={**self.errors, source: Scatter(np.outer(change, change))})

    def per_input(self, size: float) -> Self:
        """The same solution for inputs counted in a unit of that `size`."""
        factors = np.r_[np.full(9, size), 1, 1, 1]
        errors = {
            source: Scatter(error.covariance * np.outer(factors, factors), error.dof)
            for source, error in self.errors.items()
        }
        return replace(self, matrix=self.matrix * size, errors=errors)

    def _derive(self, quantity: Callable[[Array, Array], Array], unit: str) -> list[Estimate]:
        centre = np.r_[self.matrix.ravel(), self.bias]
        sizes = np.r_[np.repeat(triad_model.scale_factors(self.matrix), 3), 1 + np.abs(self.bias)]

        def at(point: Array) -> Array:
            return quantity(point[:9].reshape(3, 3), point[9:])

        steps = np.diag(1e-6 * sizes)
        slopes = np.array([at(centre + step) - at(centre - step) for step in steps]).T
        return [
            combine(
                value,
                {
                    source: (float(slope @ error.covariance @ slope), error.dof)
                    for source, error in self.errors.items()
                },
                unit,
            )
            for value, slope in zip(at(centre), slopes / (2e-6 * sizes), strict=True)
        ]

    def _draws(self) -> Array:
        """Plausible errors of the parameters; always the same, so that a result repeats."""
        random = np.random.default_rng(0)
        total = np.zeros((_DRAWS, 12))
        for error in self.errors.values():
            variances, directions = np.linalg.eigh(error.covariance)
            draws = random.standard_normal((_DRAWS, 12)) * np.sqrt(variances.clip(0)) @ directions.T
            total += draws * stdtrit(error.dof, 0.975) / K95
        return total


def combine(value: float, parts: Mapping[str, tuple[float, float]], unit: str = "1") -> Estimate:
    """An estimate from each source's (variance, degrees of freedom)."""
    variance = sum(part for part, _ in parts.values() if part > 0)
    kept = {source: part for source, part in parts.items() if part[0] > 1e-12 * variance}
    inverse_dof = sum((part / variance) ** 2 / dof for part, dof in kept.values())
    factor = stdtrit(1 / inverse_dof, 0.975) if inverse_dof else K95
    # A variance with so few degrees of freedom is often far too small, and the total would then
    # hide it among the others. It keeps its own factor (Banerjee).
    budget = {
        source: (stdtrit(dof, 0.975) if dof < 4 else factor) * np.sqrt(part)
        for source, (part, dof) in kept.items()
    }
    return Estimate.from_budget(value, budget, unit)


def parameter_covariance(*, matrix: Array | None = None, bias: Array | None = None) -> Array:
    """The 12×12 covariance of independent errors, from their variances."""
    variances = np.zeros(12)
    if matrix is not None:
        variances[:9] = np.broadcast_to(matrix, (3, 3)).ravel()
    if bias is not None:
        variances[9:] = bias
    return np.diag(variances)


def variance_of_mean(values: Array) -> tuple[Array, float]:
    """Each column's, with its degrees of freedom; 0 for a single row.

    Successive differences of 16 batch means allow for a sensor's filter and ignore slow drift.
    """
    count = min(16, len(values))
    if count < 2:
        return np.zeros(values.shape[1:]), 0.0
    size = len(values) // count
    batches = values[: count * size].reshape(count, size, *values.shape[1:]).mean(axis=1)
    variance = (np.diff(batches, axis=0) ** 2).mean(axis=0) / 2 * size / len(values)
    return variance, 2 * (count - 1) ** 2 / (3 * count - 4)
