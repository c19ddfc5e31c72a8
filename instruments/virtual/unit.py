"""A virtual unit under test: its sensors, its own clock, and the bytes that it sends."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Annotated

import numpy as np
from pydantic import Field

from instruments.dialogue import Dialogue
from instruments.schema import NonNegative, Section, Vector
from instruments.units import TEMPERATURE_SCALES, from_kelvin, si_factor
from instruments.virtual.defects import Defects, DefectSpec
from instruments.virtual.firmware import FirmwareSpec, firmware_for
from instruments.virtual.physics import World, turned_by
from instruments.virtual.power import PowerSpec, PowerUp
from instruments.virtual.sensors import Array, SensorSpec
from instruments.virtual.thermal import Air, BodySpec, Room, ThermalBody
from instruments.wire.format import WireFormat

_LONGEST_LINE = 4096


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
    power: PowerSpec = PowerSpec()
    firmware: FirmwareSpec = FirmwareSpec()
    thermal: BodySpec | None = None


@dataclass(frozen=True)
class UnitSpec:
    """A virtual-unit file: its top-level keys, and the table of each sensor."""

    name: str
    header: UnitHeader
    sensors: Mapping[str, SensorSpec]
    dialogue: Dialogue | None = None
    """That of its product. Without one, it answers nothing."""
    label: str = "SN001"
    """The serial number that the operator scans."""

    @property
    def body(self) -> BodySpec | None:
        """How it follows the air; None if nothing in its file depends on temperature."""
        is_sensitive = any(getattr(sensor, "thermal", None) for sensor in self.sensors.values())
        return self.header.thermal or (BodySpec() if is_sensitive else None)


class VirtualUnit:
    """A virtual unit under test, which streams frames in its wire format.

    Set `silent`, or one of the counts such as `frames_to_lose`, to plant a fault on its link.
    It begins as if it had long been switched on.
    """

    def __init__(
        self,
        spec: UnitSpec,
        wire: WireFormat,
        mounting: Array,
        lever_arm: Array,
        rng: np.random.Generator,
        air: Air | None = None,
    ) -> None:
        self.silent = False
        self.frames_to_lose = self.frames_to_corrupt = 0
        self.replies_to_lose = self.replies_to_corrupt = 0
        self.commands: list[str] = []
        self._spec, self._header, self._wire, self._rng = spec, spec.header, wire, rng
        self._mounting, self._lever_arm = mounting @ turned_by(spec.header.mounting), lever_arm
        self._period = 1 / (wire.sample_rate * (1 + spec.header.clock_error))
        self._defects = Defects(spec.header.defects, wire)
        self._factors = {name: si_factor(unit) for name, unit in wire.units().items()}
        self.firmware = spec.dialogue and firmware_for(
            spec.header.firmware, spec.dialogue, wire, spec.label
        )
        power = spec.header.power
        self.shorted_from = inf if power.short_after is None else power.short_after
        self._volts = power.reference_voltage
        self._power_up: PowerUp | None = None
        self._orders: deque[tuple[float, Callable[[], list[bytes]]]] = deque()
        self._begin(0.0)
        self.body = spec.body and ThermalBody(spec.body, air or Room())
        if spec.body:
            self._thermometer = partial(spec.body.thermometer.read, rng=rng.spawn(1)[0])
        self._scales = {n: unit for n, unit in wire.units().items() if unit in TEMPERATURE_SCALES}

    def frames_until(self, time: float, world: World) -> bytes:
        """The frames of the samples that ended by `time` and have not been sent, and replies."""
        messages: list[bytes] = []
        # Samples are made late, and a command must not change those that had already ended.
        while self._orders and self._orders[0][0] <= time:
            received, obey = self._orders.popleft()
            messages += self._stream_until(received, world)
            messages += obey()
        messages += self._stream_until(time, world)
        after = self._header.silent_after
        if self.silent or time >= self.shorted_from or (after is not None and time > after):
            return b""
        return b"".join(messages)

    def listener(self, now: Callable[[], float]) -> Callable[[bytes], bytes]:
        """A connection's handler. The firmware gets every byte, and the sensors each whole line."""
        pending = bytearray()

        def receive(data: bytes) -> bytes:
            *whole, rest = (pending + data).replace(b"\r", b"\n").split(b"\n")
            pending[:] = rest[-_LONGEST_LINE:]
            lines = [line.decode("ascii", "replace") for line in whole if line]
            self._orders.append((now(), partial(self._obey, now(), data, lines)))
            self.commands += lines
            return b""

        return receive

    def load(self, volts: float, limit: float, time: float) -> tuple[float, float]:
        """The volts across it and the amps through it, on a supply with those settings."""
        return self._header.power.load(volts, limit, time >= self.shorted_from)

    def feed(self, volts: float, time: float, rise: float = 0.0) -> None:
        """Change its supply at `time`. If that switches it on, it starts `rise` later."""
        self._orders.append((time, partial(self._change_supply, volts, time + rise)))

    def _begin(self, time: float) -> None:
        self._start = time + self._rng.uniform(0.001, 0.001 + self._period)
        specs = self._spec.sensors.values()
        self._sensors = [
            sensor.build(stream, self._wire.sample_rate)
            for sensor, stream in zip(specs, self._rng.spawn(len(specs)), strict=True)
        ]
        self._awake_from, self._sent = time, 0

    def _change_supply(self, volts: float, time: float) -> list[bytes]:
        power = self._header.power
        if self.body:
            self.body.switch(volts >= power.lowest_voltage, time)
        if volts < power.lowest_voltage:
            self._awake_from = self._awake_from if power.fed_by_signals else inf
            return []
        self._volts = volts
        if self._awake_from == inf:
            self._begin(time + power.start_time)
            self._power_up = PowerUp(power, time, self._rng)
            if self.firmware:
                self.firmware.power_up()
        return []

    def _obey(self, time: float, data: bytes, lines: list[str]) -> list[bytes]:
        if not self._awake_from <= time < self.shorted_from:
            return []
        for line in lines:
            for sensor in self._sensors:
                sensor.command(line)
        replies = self.firmware.receive(data) if self.firmware else []
        replies, self.replies_to_lose, self.replies_to_corrupt = _damaged(
            replies, self.replies_to_lose, self.replies_to_corrupt
        )
        return replies

    def _stream_until(self, time: float, world: World) -> list[bytes]:
        frames = self._sample_until(time, world) if time >= self._awake_from else []
        if self.firmware and frames:
            self.firmware.latest = frames[-1]
        if self.firmware and not self.firmware.streaming:
            return []
        frames, self.frames_to_lose, self.frames_to_corrupt = _damaged(
            frames, self.frames_to_lose, self.frames_to_corrupt
        )
        return frames

    def _sample_until(self, time: float, world: World) -> list[bytes]:
        first, last = self._sent, int((time - self._start) / self._period)
        if last <= first:
            return []
        self._sent = last
        edges = self._start + np.arange(first, last + 1) * self._period
        stimulus = world.stimulus(edges, self._mounting, self._lever_arm)
        temperatures = {}
        if self.body:
            state = self.body.at(edges[1:] - self._period / 2)
            stimulus, kelvin = (
                replace(stimulus, thermal=state),
                self._thermometer(state.thermometer),
            )
            temperatures = {name: from_kelvin(kelvin, unit) for name, unit in self._scales.items()}
        columns = temperatures | {
            name: values
            for sensor in self._sensors
            for name, values in sensor.sample(stimulus).items()
        }
        if self._power_up:
            columns = self._power_up.disturb(columns, edges[1:], self._volts)
        if self.firmware:
            columns = self.firmware.correct(columns)
        sent = {name: columns[name] / k for name, k in self._factors.items() if name in columns}
        return self._defects.frames(sent, first, stimulus)


def _damaged(messages: list[bytes], to_lose: int, to_corrupt: int) -> tuple[list[bytes], int, int]:
    """What is left of them, and how many are still to be lost and to be corrupted."""
    lost = min(to_lose, len(messages))
    corrupt = min(to_corrupt, len(messages) - lost)
    for index in range(lost, lost + corrupt):
        message = bytearray(messages[index])
        message[len(message) // 2] ^= 0x10
        messages[index] = bytes(message)
    return messages[lost:], to_lose - lost, to_corrupt - corrupt
