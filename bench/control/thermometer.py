"""Temperatures from a capture, in kelvin: the unit's own, a probe's and the chamber's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import numpy as np

from bench.capture.reader import Capture
from bench.capture.samples import Samples
from bench.capture.segment import Segment
from bench.config.product import Product
from bench.config.station import Station
from bench.core.estimate import Array
from bench.core.record import TemperatureRange
from instruments.units import from_kelvin, to_kelvin

UNIT = "unit"
READING = "temperature"
"""The reading that makes an auxiliary instrument a thermometer."""

_GLIMPSE = 2.0  # s of the stream that stand for a longer step
_MOST_GLIMPSES = 200
_STALE = 10.0  # s; instruments are read only now and then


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


def during_takes(
    product: Product, station: Station, capture: Capture, takes: Sequence[Mapping[str, Any]]
) -> list[TemperatureRange]:
    """From the first of the journal's `takes` to the last: the unit, any probes, the chamber."""
    if not takes:
        return []
    start, end = min(take["start"] for take in takes), max(take["end"] for take in takes)
    step = max(_GLIMPSE, (end - start) / _MOST_GLIMPSES)
    others = of_auxiliaries(capture, start - _STALE, end)
    found = {UNIT: of_unit(product, capture, start, end, step)}
    found |= {name: others[name] for name in sorted(others, key="chamber".__eq__)}
    accuracies = {name: each.temperature_accuracy for name, each in station.auxiliaries.items()}
    accuracies[UNIT] = product.header.thermometer.accuracy
    return [
        TemperatureRange(
            source=source,
            mean=round(float(celsius.mean()), 3),
            lowest=round(float(celsius.min()), 3),
            highest=round(float(celsius.max()), 3),
            accuracy=accuracies.get(source),
        )
        for source, series in found.items()
        if len(celsius := from_kelvin(series.kelvin))
    ]
