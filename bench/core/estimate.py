"""A value with its uncertainty: what every estimator returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import hypot, isfinite
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

K95 = 1.959963984540054
"""Half-width of a normal distribution's 95 % interval, in standard deviations."""


@dataclass(frozen=True)
class Estimate:
    """A measured quantity, or the statement that it could not be observed."""

    value: float | None
    uncertainty: float | None
    """The 95 % half-width."""
    unit: str = "1"
    budget: Mapping[str, float] = field(default_factory=dict)
    """The half-width that each source would give alone. They add in quadrature."""
    interval: tuple[float, float] | None = None
    """The 95 % interval, where it is not symmetric about the value."""
    is_bound: bool = False
    """The data show only that the quantity lies below the interval's top."""
    note: str = ""

    @classmethod
    def from_budget(cls, value: float, budget: Mapping[str, float], unit: str = "1") -> Self:
        parts = {source: float(part) for source, part in budget.items()}
        return cls(float(value), hypot(*parts.values()), unit, parts)

    @classmethod
    def between(cls, value: float, low: float, high: float, unit: str = "1") -> Self:
        """A value with a lopsided interval, such as a probability."""
        reach = float(max(value - low, high - value))
        return cls(float(value), reach, unit, {"sampling": reach}, (float(low), float(high)))

    @classmethod
    def upper_bound(cls, bound: float, unit: str = "1", note: str = "") -> Self:
        """A size that cannot be told from zero, and lies below `bound` with 95 % confidence."""
        top = float(bound)
        return cls(0.0, top, unit, {"noise": top}, (0.0, top), True, note)

    @classmethod
    def unobservable(cls, why: str, unit: str = "1") -> Self:
        return cls(None, None, unit, note=why)

    @property
    def span(self) -> tuple[float, float] | None:
        """The ends of the 95 % interval; None unless the estimate is made of finite numbers."""
        if self.value is None or self.uncertainty is None or self.uncertainty < 0:
            return None
        low, high = self.interval or (self.value - self.uncertainty, self.value + self.uncertainty)
        finite = all(map(isfinite, (self.value, self.uncertainty, low, high)))
        return (low, high) if finite and low <= self.value <= high else None

    def scaled(self, factor: float, unit: str, offset: float = 0.0) -> Self:
        """The same estimate times a positive factor, plus any offset, in another unit."""
        if self.value is None or self.uncertainty is None:
            return replace(self, unit=unit)
        return replace(
            self,
            value=self.value * factor + offset,
            uncertainty=self.uncertainty * factor,
            unit=unit,
            budget={source: part * factor for source, part in self.budget.items()},
            interval=self.interval
            and (self.interval[0] * factor + offset, self.interval[1] * factor + offset),
        )
