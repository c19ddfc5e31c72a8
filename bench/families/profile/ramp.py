"""A unit's outputs and temperatures over a stretch of a cycle, thinned to a point every 10 s."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bench.capture.reader import Capture
from bench.config.chamber import CHAMBER
from bench.config.product import Product
from bench.control import thermometer
from bench.core.estimate import Array
from instruments.units import si_factor, to_kelvin

STEP = 10.0


@dataclass(frozen=True)
class ThermalRamp:
    """The way to a plateau and the soak there, with both axes at rest at 0. Kelvin and SI units."""

    time: Array
    columns: Mapping[str, Array]
    """Each column's mean. A thermometer's is in the wire's own degrees, as in `Samples`."""
    temperature: Array
    """The unit's own; NaN if it sends none."""
    air: Array
    """The chamber's; NaN if it was never read."""


class Thinning:
    """Follows a part of a capture, which may still be growing, and keeps only its means."""

    def __init__(self, product: Product, capture: Capture, start: float) -> None:
        self._product, self._start = product, start
        self._new_readings = capture.follow("auxiliary")
        self._readings: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._feed, self._units = capture.frame_feed(), product.wire.units()
        self._sums = np.zeros((0, len(self._units) + 2))
        self._thermometers = [list(self._units).index(n) for n in thermometer.columns(product)]
        self._latest: Array | None = None
        self.heard_at = self.changed_at = start
        """When the last good frame came, and the last in which the thermometer moved."""

    def ramp(self) -> ThermalRamp:
        self._catch_up()
        sums = self._sums[self._sums[:, 0] > 0]
        means = sums[:, 1:] / sums[:, :1]
        time, *values = means.T
        named = zip(self._units.items(), values, strict=True)
        columns = {name: each * si_factor(unit) for (name, unit), each in named}
        own = [to_kelvin(columns[n], self._units[n]) for n in thermometer.columns(self._product)]
        air, unknown = self.auxiliary(CHAMBER), np.full(len(time), np.nan)
        return ThermalRamp(
            time,
            columns,
            np.mean(own, axis=0) if own else unknown,
            np.interp(time, air.time, air.kelvin) if len(air) else unknown,
        )

    def auxiliary(self, name: str) -> thermometer.TemperatureSeries:
        for entry in self._new_readings():
            kelvin = entry["values"].get(thermometer.READING)
            if kelvin is not None and entry["time"] >= self._start:
                self._readings[entry["name"]].extend((entry["time"], kelvin))
        return thermometer.TemperatureSeries(*np.array(self._readings[name]).reshape(-1, 2).T)

    def _catch_up(self) -> None:
        for rows in self._feed.new_rows():
            kept = rows.usable & (rows.arrival > self._start)
            if not kept.any():
                continue
            # Frames that came in one piece were sent a period apart.
            last = np.searchsorted(rows.arrival, rows.arrival, side="right") - 1
            sent = rows.arrival - (rows.tick[last] - rows.tick) / self._product.wire.sample_rate
            time, values = np.maximum.accumulate(sent[kept]), rows.values[kept]
            bins = (np.maximum(time - self._start, 0) // STEP).astype(int)
            self._sums = np.pad(self._sums, [(0, max(bins[-1] + 1 - len(self._sums), 0)), (0, 0)])
            firsts = np.flatnonzero(np.diff(bins, prepend=-1))
            terms = np.column_stack([np.ones(len(time)), time, values])
            self._sums[bins[firsts]] += np.add.reduceat(terms, firsts)
            shown = values[:, self._thermometers]
            before = shown[:1] if self._latest is None else self._latest
            moved = np.diff(shown, axis=0, prepend=before).any(axis=1)
            self.changed_at = float(np.max(time[moved], initial=self.changed_at))
            self._latest, self.heard_at = shown[-1:], float(time[-1])
