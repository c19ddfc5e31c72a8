"""A stored run's frames on the bench's clock, a block at a time, for export."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.capture.reader import Capture
from bench.capture.stream import Window
from bench.control.thermometer import of_auxiliaries
from bench.core.estimate import Array
from bench.storage.folder import stored_product, stored_station
from bench.storage.records import read_record
from instruments.units import from_kelvin


@dataclass(frozen=True)
class Block:
    """One row for each frame received. Nothing is filled in for a lost one."""

    time: Array
    sample: NDArray[np.int64]
    usable: NDArray[np.bool_]
    segment: NDArray[np.int64]
    """The position in `StoredSamples.takes`, from 1; 0 between segments."""
    table: Array
    tilt: Array
    """The read-back in degrees, interpolated; NaN before the first reading and after the last."""
    values: Array
    """In the wire format's own units; then each instrument's temperature, interpolated."""


class StoredSamples:
    """Every frame of a stored run, with its time, the axes' angles and its segment."""

    def __init__(self, folder: Path) -> None:
        self.record = read_record(folder)
        product = stored_product(folder, self.record.product)
        capture = Capture(folder, product, stored_station(folder))
        self._stream = capture.stream
        self._stream.catch_up()
        sent = product.wire.units()
        self._temperatures = {
            column: series
            for name, series in of_auxiliaries(capture).items()
            if (column := f"temperature.{name}") not in sent
        }
        self.units = sent | dict.fromkeys(self._temperatures, "degC")
        self.readback = capture.readback()
        attempts = capture.entries("take")
        # An analysis times a procedure by the bytes that had come when it ended.
        sizes = {each["procedure"]: each["bytes"] for each in attempts}
        self.takes: list[dict[str, Any]] = []
        self._windows: list[Window] = []
        for take in sorted(attempts, key=lambda take: take["start"]):
            window = self._stream.window(take["start"], take["end"], sizes[take["procedure"]])
            if window.covered and not take["spoiled"]:
                self.takes.append(take)
                self._windows.append(window)

    def blocks(self) -> Iterator[Block]:
        period = self._stream.period().seconds
        starts = np.array([window.first for window in self._windows], dtype=np.int64)
        stops = np.array([0, *(window.stop for window in self._windows)])
        # Inside a segment the times are those that the estimators saw; between, they are joined up.
        knots = {
            tick: window.origin + tick * (window.period.seconds - period)
            for window in self._windows
            for tick in (window.first, window.stop - 1)
        }
        for rows in self._stream.frames():
            knots = knots or {0: float(np.min(rows.arrival - rows.tick * period))}
            ticks, origins = np.array(sorted(knots.items())).T
            time = rows.tick * period + np.interp(rows.tick, ticks, origins)
            latest = np.searchsorted(starts, rows.tick, side="right")
            segment = np.where(rows.tick < stops[latest], latest, 0)
            table, tilt = (self._angle(axis, time) for axis in ("table", "tilt"))
            temperatures = (
                from_kelvin(np.interp(time, each.time, each.kelvin, left=np.nan, right=np.nan))
                for each in self._temperatures.values()
            )
            values = np.column_stack([rows.values, *temperatures])
            yield Block(time, rows.tick, rows.usable, segment, table, tilt, values)

    def _angle(self, axis: str, time: Array) -> Array:
        readings = self.readback
        if not len(readings):
            return np.full(len(time), np.nan)
        angle: Array = np.interp(time, readings["time"], readings[axis], left=np.nan, right=np.nan)
        return np.degrees(angle)
