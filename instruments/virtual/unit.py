"""A virtual unit under test: its sensors, its own clock, and the bytes that it sends."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from instruments.schema import NonNegative, Section, Vector
from instruments.units import si_factor
from instruments.virtual.defects import Defects, DefectSpec
from instruments.virtual.physics import World, turned_by
from instruments.virtual.sensors import Array, SensorSpec
from instruments.wire.format import WireFormat


class UnitHeader(Section):
    """The top-level keys of a virtual-unit file."""

    description: str = ""
    mounting: Vector = (0.0, 0.0, 0.0)
    """How far askew it is mounted: a rotation vector in degrees."""
    clock_error: Annotated[float, Field(gt=-0.5, lt=0.5)] = 0.0
    """Its true sample rate over the nominal one, minus 1."""
    silent_after: NonNegative | None = None
    """Seconds from power-up until it stops sending."""
    defects: tuple[DefectSpec, ...] = ()


@dataclass(frozen=True)
class UnitSpec:
    """A virtual-unit file: its top-level keys, and the table of each sensor."""

    name: str
    header: UnitHeader
    sensors: Mapping[str, SensorSpec]


class VirtualUnit:
    """A virtual unit under test, which streams frames in its wire format.

    Set `silent`, `frames_to_lose` or `frames_to_corrupt` to plant a fault on its link.
    """

    def __init__(
        self,
        spec: UnitSpec,
        wire: WireFormat,
        mounting: Array,
        lever_arm: Array,
        rng: np.random.Generator,
    ) -> None:
        self.silent = False
        self.frames_to_lose = 0
        self.frames_to_corrupt = 0
        self.commands: list[str] = []
        self._header, self._wire = spec.header, wire
        self._mounting, self._lever_arm = mounting @ turned_by(spec.header.mounting), lever_arm
        self._period = 1 / (wire.sample_rate * (1 + spec.header.clock_error))
        self._start = rng.uniform(0.001, 0.001 + self._period)
        self._sensors = [
            sensor.build(stream, wire.sample_rate)
            for sensor, stream in zip(
                spec.sensors.values(), rng.spawn(len(spec.sensors)), strict=True
            )
        ]
        self._defects = Defects(spec.header.defects, wire)
        self._factors = {name: si_factor(unit) for name, unit in wire.units().items()}
        self._sent = 0
        self._orders: deque[tuple[float, str]] = deque()

    def frames_until(self, time: float, world: World) -> bytes:
        """The frames of the samples that ended by `time` and have not been sent."""
        frames: list[bytes] = []
        # Samples are made late, and a command must not change those that had already ended.
        while self._orders and self._orders[0][0] <= time:
            received, line = self._orders.popleft()
            frames += self._sample_until(received, world)
            for sensor in self._sensors:
                sensor.command(line)
        frames += self._sample_until(time, world)
        after = self._header.silent_after
        if self.silent or (after is not None and time > after):
            return b""
        return b"".join(self._damaged(frames))

    def listener(self, now: Callable[[], float]) -> Callable[[bytes], bytes]:
        """A connection's handler, which passes each whole line to the sensors."""
        pending = bytearray()

        def receive(data: bytes) -> bytes:
            *lines, rest = (pending + data).replace(b"\r", b"\n").split(b"\n")
            pending[:] = rest
            for line in filter(None, lines):
                text = line.decode("ascii", "replace")
                self._orders.append((now(), text))
                self.commands.append(text)
            return b""

        return receive

    def _sample_until(self, time: float, world: World) -> list[bytes]:
        first, last = self._sent, int((time - self._start) / self._period)
        if last <= first:
            return []
        self._sent = last
        edges = self._start + np.arange(first, last + 1) * self._period
        stimulus = world.stimulus(edges, self._mounting, self._lever_arm)
        columns = {
            name: values / self._factors[name]
            for sensor in self._sensors
            for name, values in sensor.sample(stimulus).items()
            if name in self._factors
        }
        return self._defects.frames(columns, first, stimulus)

    def _damaged(self, frames: list[bytes]) -> list[bytes]:
        lost = min(self.frames_to_lose, len(frames))
        corrupt = min(self.frames_to_corrupt, len(frames) - lost)
        self.frames_to_lose -= lost
        self.frames_to_corrupt -= corrupt
        for index in range(lost, lost + corrupt):
            frame = bytearray(frames[index])
            frame[len(frame) // 2] ^= 0x10
            frames[index] = bytes(frame)
        return frames[lost:]
