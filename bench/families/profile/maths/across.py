"""A quantity's range and slope over plateaus, from its value and half-width at each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from bench.core.estimate import K95, Array, Estimate

_APART = 5.0
"""Kelvin between two plateaus whose difference is taken for a slope."""


@dataclass(frozen=True)
class OverPlateaus:
    """One quantity at each plateau. Its errors are taken as independent, which overstates those
    that the plateaus share."""

    kelvin: Array
    values: Array
    errors: Array
    """(plateaus, sources): the half-width that each independent source gives each value."""

    @classmethod
    def bridged(
        cls,
        kelvin: Array,
        values: Array,
        half_widths: Array,
        sittings: Sequence[int],
        indices: Sequence[int],
    ) -> Self:
        """A sitting first repeats a plateau. The step that this shows comes off its values."""
        rows: dict[int, Array] = {}
        kept, step = [], np.zeros(len(values))
        for place, own in enumerate(np.eye(len(values))):
            if indices[place] in rows:
                step = own - rows[indices[place]]
                continue
            if place and sittings[place] != sittings[place - 1]:
                raise ValueError("a sitting must begin with a plateau that an earlier one measured")
            rows[indices[place]] = own - step
            kept.append(place)
        mixing = np.array(list(rows.values()))
        return cls(kelvin[kept], mixing @ values, mixing * half_widths)

    def range(self, unit: str) -> Estimate:
        """The largest less the smallest. Any pair might be the true extremes."""
        spans = self.values[:, None] - self.values
        doubts = np.linalg.norm(self.errors[:, None] - self.errors, axis=2)
        pairs = max(len(self.values) * (len(self.values) - 1) // 2, 1)
        low = np.max(spans - doubts * -ndtri(0.025 / pairs) / K95)
        value, high = spans.max(), np.max(spans + doubts)
        reach = float(max(value - low, high - value))
        return Estimate(float(value), reach, unit, {"plateaus": reach}, (float(low), float(high)))

    def slope(self, unit: str, temperature_accuracy: float) -> Estimate:
        """That of the least-squares line, for each kelvin."""
        offsets = self.kelvin - self.kelvin.mean()
        weights = offsets / (offsets @ offsets)
        slope = weights @ self.values
        budget = {
            "plateaus": float(np.linalg.norm(weights @ self.errors)),
            "temperature": abs(slope) * temperature_accuracy * np.abs(weights).sum(),
        }
        # Visits to one temperature show the wander in time that the line would take for slope.
        alike = np.abs(self.kelvin[:, None] - self.kelvin) < 1.0
        if (freedom := round(len(alike) - np.sum(1 / alike.sum(axis=1)))) > 0:
            scatter = self.values - alike @ self.values / alike.sum(axis=1)
            deviation = np.sqrt(scatter @ scatter / freedom * (weights @ weights))
            budget["repeat visits"] = stdtrit(freedom, 0.975) * deviation
        return Estimate.from_budget(slope, budget, unit)


def local_slopes(kelvin: Array, values: Array) -> Array:
    """At each point, the steeper of the slopes to the next temperature above it and below it."""
    found = np.zeros(len(values))
    for place, (here, value) in enumerate(zip(kelvin, values, strict=True)):
        for side in (kelvin - here, here - kelvin):
            if len(beyond := np.flatnonzero(side >= _APART)):
                other = beyond[side[beyond].argmin()]
                found[place] = max(found[place], abs(values[other] - value) / side[other])
    return found
