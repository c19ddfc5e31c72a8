"""From whatever a unit counts, to a count that steps by 1 per sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

ENDLESS = 1 << 62
"""The modulus of a counter that never wraps; differences still fit an int64."""


@dataclass
class SampleCounter:
    """A raw counter or clock that advances by `step` per sample and wraps at `period`."""

    period: int
    step: float = 1
    _last: tuple[int, int] | None = None

    @property
    def modulus(self) -> int:
        return self.period if self.step == 1 else max(2, round(self.period / self.step))

    def count(self, raw: NDArray[np.int64]) -> NDArray[np.int64]:
        """Each interval is rounded on its own, so a clock may jitter by up to half a sample."""
        if self.step == 1 or not len(raw):
            return raw % self.period
        previous, count = self._last or (int(raw[0]), int(raw[0] % self.period // self.step))
        ticks = self.ticks(np.concatenate(([previous], raw[:-1])), raw)
        steps = np.rint(ticks / self.step).astype(np.int64)
        counts: NDArray[np.int64] = (count + steps.cumsum()) % self.modulus
        self._last = int(raw[-1]), int(counts[-1])
        return counts

    def ticks(self, before: NDArray[np.int64], after: NDArray[np.int64]) -> NDArray[np.int64]:
        return (after - before) % self.period

    def raw(self, columns: Mapping[str, NDArray[Any]], first_sample: int) -> NDArray[np.int64]:
        """What the unit would send with these rows."""
        rows = len(next(iter(columns.values()), ()))
        samples = np.arange(first_sample, first_sample + rows, dtype=np.int64)
        if self.step != 1:
            samples = np.rint(samples * float(self.step)).astype(np.int64)
        return samples % self.period


def usual_step(values: NDArray[np.float64], period: float = np.inf) -> float | None:
    """The typical advance of a counter or clock, unmoved by losses and repeats."""
    steps = np.diff(values[np.isfinite(values)]) % period
    steps = steps[np.isfinite(steps) & (steps > 0)]
    if not len(steps):
        return None
    single = np.quantile(steps, 0.25, method="lower")
    return float(steps[np.abs(steps - single) < single / 2].mean())
