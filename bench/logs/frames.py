"""A raw capture of a unit's own frames, read through its wire format."""

import mmap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.config.product import load_wire
from bench.logs import sizes
from bench.logs.source import LogRows, Source
from instruments.errors import InputError
from instruments.wire import SHIPPED, Frames, WireFormat, format_class, parse_wire

Offsets = NDArray[np.int64]

_CHUNK = 1 << 22
_HEAD = 1 << 18  # enough to recognise a format's settings
_SCALED_BY = {"gyro": ("gyro_", "angle_"), "accel": ("accel_",), "incl": ("incl_",)}


class FrameSource(Source):
    """A log that is a raw capture of a unit's frames."""

    place = "frame"

    def __init__(self, path: Path, format: str, sample_rate: float | None) -> None:
        self._path = path
        self._wire, self._assumed = _wire(path, format, sample_rate)
        first = next(self._frames())
        if not len(first):
            raise InputError(f"no {format} frame was found at the start of the file")
        declared = self._wire.units()
        names = list(dict.fromkeys([*declared, *first.columns]))
        units = [self._wire.unit_of(name) for name in names]
        super().__init__(f"{self._wire.format} frames", [names], units, [True] * len(names))
        self._frame_bytes = float(np.median(np.diff(first.end, prepend=0) - first.corrupt_before))

    def fits(self, index: int, chosen: Sequence[int]) -> bool:
        return False  # The decoder has counted the samples, so a time column adds nothing.

    def read(self, indices: Sequence[int]) -> LogRows:
        sizes.check_numbers(self._path.stat().st_size / self._frame_bytes * len(indices))
        names = [self.names[index] for index in indices]
        blocks, ends, gaps, kinds = [], [], [], []
        counters: list[Offsets] = []
        for frames in self._frames():
            block = np.column_stack([frames.column(name) for name in names])
            # A sound frame without the columns is another kind of message.
            kinds.append(~(np.isnan(block).any(axis=1) & frames.valid))
            blocks.append(np.where(frames.valid[:, None], block, np.nan))
            ends.append(frames.end)
            gaps.append(frames.corrupt_before)
            if frames.counter is not None:
                counters.append(frames.counter)
        is_sample, modulus = np.concatenate(kinds), self._wire.counter_modulus()
        values = np.concatenate(blocks)[is_sample]
        if not len(values):
            raise InputError(f"no frame holds all of {', '.join(names)[:200]}; give --columns")
        if counters and modulus:
            steps = np.mod(np.diff(np.concatenate(counters)[is_sample]), modulus)
            cause = f"do not follow one another at {self._wire.sample_rate:g} Hz"
            advice = "check the sample rate"
        else:
            lost = self._lost_before(np.concatenate(ends), np.concatenate(gaps))
            steps = 1 + np.diff(np.cumsum(lost)[is_sample])
            cause = "have bytes between them that look like corrupt frames"
            advice = "check the format's fields and checksum"
        if len(steps) > 10 and np.mean(steps == 1) < 0.5:
            raise InputError(f"most frames {cause}; {advice}")
        values[1:][steps == 0] = np.nan  # a repeated frame
        if count := int((steps - 1).clip(0).sum()):
            self.notes.warnings.append(f"{count} frames were lost or corrupt")
        self._note_assumptions(names)
        return LogRows(
            values,
            numbers=np.r_[0, np.cumsum(steps)],
            others=int(np.sum(~is_sample)),
            sample_rate=self._wire.sample_rate,
        )

    def _lost_before(self, ends: Offsets, gaps: Offsets) -> Offsets:
        """How many frames the unreadable bytes before each frame once were.

        Where they are mostly other packets, only the frames' own opening marks a lost one.
        """
        lost = np.ceil(gaps / self._frame_bytes).astype(np.int64)
        after = np.flatnonzero(gaps[1:]) + 1
        if len(after) < 5:
            return lost
        with (
            self._path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            starts = ends[:-1] + gaps[1:]
            own = Counter(data[at : at + 2] for at in starts[:1000]).most_common(1)[0][0]
            own = bytes.fromhex(getattr(self._wire, "sync", "")) or own
            openings = Counter(data[at : at + len(own)] for at in ends[after[:1000] - 1])
            other, times = openings.most_common(1)[0]
            is_foreign = other != own and (
                times > len(after[:1000]) / 4 or len(after) > len(ends) / 2
            )
            if not is_foreign:
                return lost
            # Other packets may hold the opening by chance, but then keep their usual length.
            plain = Counter(
                int(gaps[i]) for i in after[:1000] if own not in data[ends[i - 1] : starts[i - 1]]
            )
            lost[:] = 0
            for i in after[~np.isin(gaps[after], [n for n, c in plain.items() if c >= 3])]:
                lost[i] = data[ends[i - 1] : starts[i - 1]].count(own)
        self.notes.warnings.append(
            f"{gaps[after].sum():,} bytes between the frames were taken for other packets"
        )
        return lost

    def _note_assumptions(self, names: Sequence[str]) -> None:
        prefixes = tuple(p for name in names for p in _SCALED_BY.get(name.partition(".")[0], ()))
        if keys := [key for key in self._assumed if key.startswith(prefixes)]:
            taken = " and ".join(f"{key} = {getattr(self._wire, key)}" for key in keys)
            self.notes.guesses.append(
                f"the frames do not confirm {taken}; give --format a product file that states it"
            )

    def _frames(self) -> Iterator[Frames]:
        decoder = self._wire.decoder()
        with self._path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield decoder.feed(chunk)
        yield decoder.finish()


def _wire(path: Path, format: str, sample_rate: float | None) -> tuple[WireFormat, list[str]]:
    """The format, and those of its keys that neither the user nor the stream confirmed."""
    if format not in SHIPPED:
        return load_wire(format), []
    given = {"sample_rate": sample_rate} if sample_rate else {}
    try:
        with path.open("rb") as file:
            known = format_class(format).recognise(file.read(_HEAD), given) | given
        if "sample_rate" not in known:
            raise InputError(f"--format {format} needs --sample-rate")
        wire = parse_wire({"format": format, **known})
    except ValueError:
        raise InputError(
            f"--format {format} does not work at this sample rate with its default settings; "
            "give a product file whose [wire] table describes the unit"
        ) from None
    return wire, [key for key in wire.assumptions() if key not in known]
