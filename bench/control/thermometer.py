"""Temperatures from a capture, in kelvin: the unit's own, a probe's and the chamber's."""

from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from bench.capture.reader import Capture
from bench.capture.samples import Samples
from bench.capture.segment import Segment
from bench.config.product import Product
from bench.core.estimate import Array
from instruments.units import to_kelvin

READING = "temperature"
"""The reading that makes an auxiliary instrument a thermometer."""

_GLIMPSE = 2.0  # s of the stream that stand for a longer step


@dataclass(frozen=True)
class TemperatureSeries:
    """Temperatures against the bench's clock. It is empty where nothing was read."""

    time: Array
    kelvin: Array

    def __len__(self) -> int:
        return len(self.time)


def columns(product: Product, sensor: str | None = None) -> tuple[str, ...]:
    """The columns whose mean is that sensor's temperature, or the unit's; () if it sends none."""
    return product.header.thermometer.of(product.wire.units(), sensor)


def in_samples(product: Product, samples: Samples, sensor: str | None = None) -> Array:
    """One for each sample. Raises ValueError if the unit has no thermometer."""
    units, names = product.wire.units(), columns(product, sensor)
    if not names:
        raise ValueError(f"{product.name} sends no temperature; name its column in [thermometer]")
    return np.asarray(np.mean([to_kelvin(samples[name], units[name]) for name in names], axis=0))


def in_segment(product: Product, segment: Segment, sensor: str | None = None) -> float:
    """The mean over a segment."""
    blocks = (in_samples(product, block, sensor) for block in segment.blocks())
    total, count = np.sum([(np.nansum(each), np.isfinite(each).sum()) for each in blocks], axis=0)
    return float(total / count) if count else np.nan


def of_unit(
    product: Product,
    capture: Capture,
    start: float,
    end: float,
    step: float = _GLIMPSE,
    sensor: str | None = None,
) -> TemperatureSeries:
    """A mean for every `step` or less of a stretch of bench time, but for where no frames came.

    Only two seconds of each step are decoded, so a long stretch is cheap.
    """
    points = []
    if columns(product, sensor) and end > start:
        capture.stream.catch_up()
        count = ceil((end - start) / step)
        step = (end - start) / count
        reach = min(step, max(_GLIMPSE, 8 / product.wire.sample_rate)) / 2
        for middle in start + (np.arange(count) + 0.5) * step:
            if samples := capture.stream.samples(middle - reach, middle + reach):
                kelvin = in_samples(product, samples, sensor)
                if (read := np.isfinite(kelvin)).any():
                    points.append((middle, kelvin[read].mean()))
    return TemperatureSeries(*np.reshape(points, (-1, 2)).T)


def of_auxiliaries(
    capture: Capture, start: float = -inf, end: float = inf
) -> dict[str, TemperatureSeries]:
    """By name, the chamber's and each probe's readings in a stretch of bench time."""
    points: dict[str, list[tuple[float, float]]] = {}
    for entry in capture.entries("auxiliary"):
        kelvin = entry["values"].get(READING)
        if kelvin is not None and np.isfinite(kelvin) and start <= entry["time"] <= end:
            points.setdefault(entry["name"], []).append((entry["time"], kelvin))
    return {name: TemperatureSeries(*np.array(each).T) for name, each in points.items()}
