"""A raw capture of a unit's own frames, read through its wire format."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.config.product import load_wire
from bench.logs import sizes
from bench.logs.source import LogRows, Source
from instruments.errors import InputError
from instruments.wire import SHIPPED, Frames, WireFormat, parse_wire

_CHUNK = 1 << 22


class FrameSource(Source):
    """A log that is a raw capture of a unit's frames."""

    place = "frame"

    def __init__(self, path: Path, format: str, sample_rate: float | None) -> None:
        self._path, self._wire = path, _wire(format, sample_rate)
        first = next(self._frames())
        if not len(first):
            raise InputError(f"{path}: no {format} frame was found at the start of the file")
        declared = self._wire.units()
        self.headers = [list(dict.fromkeys([*declared, *first.columns]))]
        self.units = [declared.get(name, "") for name in self.headers[0]]
        self.numeric = [True] * len(self.units)
        self.sample_rate = self._wire.sample_rate
        self._frame_bytes = float(first.end[-1]) / len(first)

    def read(self, indices: Sequence[int], clock: int | None = None) -> LogRows:
        sizes.check_numbers(
            self._path, self._path.stat().st_size / self._frame_bytes * len(indices)
        )
        names = [self.headers[0][index] for index in indices]
        blocks, garbage = [], []
        counters: list[NDArray[np.int64]] = []
        for frames in self._frames():
            absent = np.full(len(frames), np.nan)
            block = np.column_stack([frames.columns.get(name, absent) for name in names])
            blocks.append(np.where(frames.valid[:, None], block, np.nan))
            garbage.append(frames.corrupt_before)
            if frames.counter is not None:
                counters.append(frames.counter)
        values, modulus = np.concatenate(blocks), self._wire.counter_modulus()
        if counters and modulus:
            steps = np.mod(np.diff(np.concatenate(counters)), modulus)
        else:
            steps = 1 + np.ceil(np.concatenate(garbage)[1:] / self._frame_bytes).astype(np.int64)
        if len(steps) > 10 and np.mean(steps == 1) < 0.5:
            raise InputError(
                f"{self._path}: most frames do not follow one another at "
                f"{self._wire.sample_rate:g} Hz; check the sample rate"
            )
        values[1:][steps == 0] = np.nan  # a repeated frame
        lost = int((steps - 1).clip(0).sum())
        warnings = [f"{self._path}: {lost} frames were lost or corrupt"] if lost else []
        return LogRows(values, numbers=np.r_[0, np.cumsum(steps)], warnings=warnings)

    def _frames(self) -> Iterator[Frames]:
        decoder = self._wire.decoder()
        with self._path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield decoder.feed(chunk)
        yield decoder.finish()


def _wire(format: str, sample_rate: float | None) -> WireFormat:
    if format not in SHIPPED:
        return load_wire(format)
    if sample_rate is None:
        raise InputError(f"--format {format} needs --sample-rate")
    try:
        return parse_wire({"format": format, "sample_rate": sample_rate})
    except ValueError:
        raise InputError(
            f"--format {format} does not work at {sample_rate:g} Hz with its default settings; "
            "give a product file whose [wire] table describes the unit"
        ) from None
