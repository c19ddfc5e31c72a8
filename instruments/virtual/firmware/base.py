"""What the firmware of every virtual unit has: its identity, its memory and its defects."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Literal

import numpy as np
from pydantic import Field

from instruments.dialogue import Dialogue
from instruments.dialogue.declaration import StoreName
from instruments.schema import Section
from instruments.virtual.sensors import Array
from instruments.wire.format import WireFormat

_LONGEST_COMMAND = 1024


class FirmwareSpec(Section):
    """The `[firmware]` table of a virtual unit. It acts only if the product has a dialogue."""

    serial: str | None = None
    """None reports the serial that was scanned."""
    version: str | None = None
    """None reports one that the product accepts."""
    self_test: Literal["passes", "fails"] = "passes"
    waits_for_start: bool = False
    writes: Literal["kept", "ignored", "forgotten", "unused"] = "kept"
    """What becomes of coefficients. The unit acknowledges them in every case."""
    stored: dict[StoreName, list[float]] = Field(default_factory=dict)
    """Its coefficients at the start, in the order and units in which it reports them."""


class UnitFirmware(ABC):
    """The firmware of a virtual unit."""

    def __init__(
        self, spec: FirmwareSpec, dialogue: Dialogue, wire: WireFormat, serial: str
    ) -> None:
        self.spec, self.dialogue, self.wire = spec, dialogue, wire
        self.serial = serial if spec.serial is None else spec.serial
        accepted = [each.replace("*", "0") for each in dialogue.firmware]
        self.version = spec.version or next(iter(accepted), "1.0.0")
        self.saved = self.factory_coefficients()
        """Each triad's coefficients in its permanent memory; `working` has those in force."""
        for sensor, numbers in spec.stored.items():
            if len(numbers) != (room := len(self.saved.get(sensor, ()))):
                raise ValueError(f"firmware.stored.{sensor}: this unit holds {room} numbers")
            self.saved[sensor] = list(numbers)
        self.latest = b""
        """The newest frame, with which a poll is answered."""
        self.power_up()

    def power_up(self) -> None:
        self.working = deepcopy(self.saved)
        self.streaming = not (self.spec.waits_for_start or self.dialogue.poll)
        self.pending = b""

    def receive(self, data: bytes) -> list[bytes]:
        """The replies to the commands that these bytes complete."""
        self.pending = (self.pending + data)[-_LONGEST_COMMAND:]
        replies = []
        while (reply := self.obey_next()) is not None:
            replies.append(reply)
        return list(filter(None, replies))

    def correct(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """The sensors' columns, in SI units, as the coefficients in force leave them."""
        corrected = dict(columns)
        for sensor, numbers in self.working.items() if self.spec.writes != "unused" else ():
            names = [f"{sensor}.{axis}" for axis in "xyz"]
            if all(name in columns for name in names):
                measured = np.array([columns[name] for name in names])
                corrected.update(zip(names, self.apply(sensor, numbers, measured), strict=True))
        return corrected

    @abstractmethod
    def obey_next(self) -> bytes | None:
        """Take a command out of `pending`, and give its reply. None if there is no whole one."""

    def factory_coefficients(self) -> dict[str, list[float]]:
        return {}

    def apply(self, sensor: str, numbers: Sequence[float], measured: Array) -> Array:
        """`measured` has a row for each axis."""
        return measured

    def store(self, sensor: str, numbers: Sequence[float]) -> None:
        if self.spec.writes != "ignored":
            self.working[sensor] = list(numbers)

    def save(self) -> None:
        if self.spec.writes != "forgotten":
            self.saved = deepcopy(self.working)

    def next_line(self) -> str | None:
        line, *rest = re.split(rb"[\r\n]", self.pending.lstrip(b"\r\n"), maxsplit=1)
        if not rest:
            return None
        self.pending = rest[0]
        return line.decode("latin-1")
