"""Defects that are planted in what a virtual unit sends, whatever sensor made the values."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from instruments.schema import NonNegative, Positive, Section
from instruments.virtual.sensors import Array, Stimulus
from instruments.wire.format import RAISE_FLAG, WireFormat

Mask = NDArray[np.bool_]

_OF_FRAMES = ("flags", "loss")


class DefectSpec(Section):
    """One entry of a virtual unit's `[[defects]]`."""

    kind: Literal[
        "bias", "scale", "swap", "freeze", "spikes", "noise", "drift", "delay", "clipping",
        "flags", "loss",
    ]  # fmt: skip
    column: str = ""
    size: float = 0.0
    """In the column's unit on the wire: per second for a drift, and of one sample for noise.

    A factor for "scale", seconds for "freeze" and "delay", and a share for "flags" and "loss".
    """
    other: str = ""
    """The column that it is swapped with."""
    every: Positive = 1.0
    """Seconds from one freeze or spike to the next."""
    above: NonNegative = 0.0
    """It shows only while the unit turns at least this fast, in deg/s."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.column) == (self.kind in _OF_FRAMES):
            raise ValueError('`column` goes with every kind but "flags" and "loss"')
        if bool(self.other) != (self.kind == "swap"):
            raise ValueError('`other` goes with kind = "swap"')
        if self.kind in ("freeze", "delay") and not 0 <= self.size <= 60:
            raise ValueError("`size` must be from 0 to 60 s")
        return self


class Defects:
    """Alters a unit's samples, batch after batch."""

    def __init__(self, specs: Sequence[DefectSpec], wire: WireFormat) -> None:
        self._specs, self._wire, self._period = specs, wire, 1 / wire.sample_rate
        self._rng = np.random.default_rng(0)
        self._past: dict[int, Array] = {}

    def frames(self, columns: Mapping[str, Array], first: int, stimulus: Stimulus) -> list[bytes]:
        """The frames that are sent of those samples, of which `first` is the first's number."""
        if not self._specs:
            return self._wire.encode(columns, first)
        rate = np.degrees(np.linalg.norm(stimulus.rate, axis=1))
        altered, sent = self.plant(columns, first + np.arange(len(rate)), rate)
        return list(compress(self._wire.encode(altered, first), sent))

    def plant(
        self, columns: Mapping[str, Array], numbers: NDArray[np.int64], rate: Array
    ) -> tuple[dict[str, Array], Mask]:
        """The altered columns, and which frames are sent. `rate` is the unit's, in deg/s."""
        found, sent = dict(columns), np.ones(len(numbers), dtype=bool)
        for index, spec in enumerate(self._specs):
            active = rate >= spec.above
            if spec.kind in _OF_FRAMES:
                active &= self._rng.random(len(numbers)) < spec.size
                if spec.kind == "loss":
                    sent &= ~active
                else:
                    found[RAISE_FLAG] = found.get(RAISE_FLAG, 0.0) + active.astype(float)
                continue
            values = found.get(spec.column, np.zeros(len(numbers)))
            if spec.kind == "swap":
                altered = found.get(spec.other, np.zeros(len(numbers)))
                found[spec.other] = np.where(active, values, altered)
            else:
                altered = self._altered(index, values, numbers)
            found[spec.column] = np.where(active, altered, values)
        return found, sent

    def _altered(self, index: int, values: Array, numbers: NDArray[np.int64]) -> Array:
        spec = self._specs[index]
        phase = numbers % max(round(spec.every / self._period), 1)
        match spec.kind:
            case "bias":
                return values + spec.size
            case "scale":
                return values * spec.size
            case "spikes":
                return np.asarray(values + spec.size * (phase == 0))
            case "noise":
                return values + spec.size * self._rng.standard_normal(len(values))
            case "drift":
                return values + spec.size * self._period * numbers
            case "clipping":
                return np.clip(values, -abs(spec.size), abs(spec.size))
        samples = round(spec.size / self._period)
        line = np.append(self._past.get(index, np.repeat(values[:1], samples)), values)
        self._past[index] = line[len(values) :]
        late = samples if spec.kind == "delay" else np.where(phase <= samples, phase, 0)
        return np.asarray(line[np.arange(samples, len(line)) - late])
